// Numbers as text, and what a frame says of one UAV.

const PREFIXES = ["", "k", "M", "G", "T", "P"];

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const count = (rows, noun) => `${rows.length.toLocaleString("en")} ${noun}${rows.length === 1 ? "" : "s"}`;

/** A value to three figures, with a metric prefix: 1.5e6 bit is "1.5 Mbit". */
export function quantity(value, unit) {
  const rounded = Number(value.toPrecision(3));
  const digits = Math.log10(Math.abs(rounded) || 1);
  const power = clamp(Math.floor(digits / 3), 0, PREFIXES.length - 1);
  const scaled = Number((rounded / 1000 ** power).toPrecision(3));
  return `${scaled} ${PREFIXES[power]}${unit}`;
}

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

/** A time as m:ss, or h:mm:ss. */
export function clock(time_s) {
  const whole_s = Math.floor(Math.abs(time_s) + 1e-6);
  const sign = time_s < 0 && whole_s > 0 ? "−" : "";
  const hours = Math.floor(whole_s / 3600);
  const minutes = Math.floor(whole_s / 60) % 60;
  const seconds = whole_s % 60;
  const padded = (number) => String(number).padStart(2, "0");
  if (hours) return `${sign}${hours}:${padded(minutes)}:${padded(seconds)}`;
  return `${sign}${minutes}:${padded(seconds)}`;
}

/** The least of 1, 2 and 5 times a power of ten that is no less than the value. */
export function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value * (1 - 1e-9));
}

const MOODS = {
  serving: "good",
  holding: "warn",
  unreleased: "warn",
  overridden: "bad",
  failed: "bad",
  "no link": "bad",
};

/** The state to show for a UAV. What a silent UAV last reported may no longer be true. */
export function condition(scene, uavs, index) {
  const silent = uavs.link_age_s[index] >= scene.link_timeout_s;
  const reported = uavs.awaiting_release?.[index] ? "unreleased" : uavs.state[index];
  const state = silent && !["failed", "landed"].includes(reported) ? "no link" : reported;
  return { state, silent, mood: MOODS[state] ?? "calm" };
}
