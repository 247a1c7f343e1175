// Charts of the whole mission so far. What lies after the moment on show is faint.

import { clock, quantity, roundStep } from "./format.js";
import { Surface } from "./surface.js";

const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];
const LEAST_SPAN_S = 30;
const MOST_TALL_ALARMS = 12;
const LONGEST_NAME = 8;
const MOST_THICK_LINES = 12;
const LABEL_SPACING_REM = 3.6; // the least, on the time axis

/** The time axis, the alarms and the veil. A subclass draws the rest, in `plot`. */
class Chart {
  #veil = document.createElement("div");
  #shown = {};
  #x = null;

  constructor(canvas) {
    this.surface = new Surface(canvas, () => {
      if (this.#shown.series) this.#paint();
    });
    this.#veil.className = "veil";
    this.#veil.hidden = true;
    canvas.after(this.#veil);
  }

  /** A new time only moves the veil, which costs far less than painting the lines. */
  show(series, time_s, chosen) {
    if (series !== this.#shown.series || chosen !== this.#shown.chosen) this.surface.repaint();
    this.#shown = { series, time_s, chosen };
    if (this.#x) this.#moveVeil();
  }

  #moveVeil() {
    const { series, time_s } = this.#shown;
    this.#veil.hidden = time_s >= series.end_s;
    this.#veil.style.left = `${this.#x(time_s)}px`;
  }

  #paint() {
    const { surface } = this;
    const { rem, bad } = surface.theme;
    const { series, chosen } = this.#shown;
    const box = {
      left: 4.6 * rem,
      right: surface.width - 1.3 * rem,
      top: 0.8 * rem,
      bottom: surface.height - 1.8 * rem,
    };
    const x = this.#timeAxis(series, box);
    this.#x = x;
    this.plot(series, chosen, x, box);
    const foot = series.alarms_s.length > MOST_TALL_ALARMS ? box.top + 0.4 * rem : box.bottom;
    const alarms = series.alarms_s.map((at_s) => [[x(at_s), box.top], [x(at_s), foot]]);
    surface.stroke(alarms, { colour: bad, alpha: 0.4 });
    this.#moveVeil();
  }

  /** Writes the labels of the time axis, and returns the function from a time to its x. */
  #timeAxis(series, box) {
    const { rem } = this.surface.theme;
    const first_s = series.times_s[0];
    const span_s = Math.max(series.end_s - first_s, LEAST_SPAN_S);
    const x = (time_s) => box.left + ((time_s - first_s) / span_s) * (box.right - box.left);
    const least_s = (span_s * LABEL_SPACING_REM * rem) / Math.max(box.right - box.left, rem);
    const step_s = TIME_STEPS_S.find((step_s) => step_s >= least_s) ?? 3600 * roundStep(least_s / 3600);
    for (let at_s = Math.ceil(first_s / step_s) * step_s; at_s <= first_s + span_s; at_s += step_s) {
      const label = clock(at_s);
      const overhang = x(at_s) + 0.25 * rem * (label.length - 2) - box.right;
      const inset = Math.max(overhang, 0); // so that the last label is not cut off
      this.surface.write(label, x(at_s) - inset, box.bottom + 0.9 * rem, { align: "center" });
    }
    return x;
  }
}

export class LineChart extends Chart {
  /** It draws the series named by the canvas's id. `colours` names theme colours; without it, a line is a UAV. */
  constructor(canvas, unit, { colours = null, levels = [] } = {}) {
    super(canvas);
    this.key = canvas.id;
    this.unit = unit;
    this.colours = colours;
    this.levels = levels;
  }

  plot(series, chosen, x, box) {
    const { surface } = this;
    const { theme } = surface;
    const y = this.#valueAxis(series, box);
    const toPoint = (value, n) => [x(series.times_s[n]), y(value ?? NaN)];
    const lines = series[this.key].map((values) => values.map(toPoint));
    const width = theme.rem * (lines.length > MOST_THICK_LINES ? 0.07 : 0.12);
    lines.forEach((line, index) => {
      const colour = this.colours ? theme[this.colours[index]] : theme.uav(index);
      const alpha = this.colours || chosen === null || chosen === index ? 1 : 0.12;
      surface.stroke([line], { colour, width, alpha });
    });
    const levels = this.levels.map((level) => [[box.left, y(level)], [box.right, y(level)]]);
    surface.stroke(levels, { colour: theme.ink, alpha: 0.8, dash: [4, 4] });
  }

  /** Draws the grid and its labels, and returns the function from a value to its y. */
  #valueAxis(series, box) {
    const { surface } = this;
    const { theme } = surface;
    const peaks = series[this.key].map((values) => Math.max(...values));
    const peak = Math.max(1, ...this.levels, ...peaks);
    const step = roundStep(peak / 4);
    const steps = Math.ceil(peak / step);
    const y = (value) => box.bottom - (value / (steps * step)) * (box.bottom - box.top);
    for (let value = 0; value < (steps + 0.5) * step; value += step) {
      const gridLine = [[box.left, y(value)], [box.right, y(value)]];
      surface.stroke([gridLine], { colour: value ? theme.grid : theme.line });
      const label = value ? quantity(value, this.unit) : "0";
      surface.write(label, box.left - 0.4 * theme.rem, y(value), { align: "right" });
    }
    return y;
  }
}

/** A row for each UAV, with a bar for each part of each sortie. */
export class SortieChart extends Chart {
  constructor(canvas, uavs) {
    super(canvas);
    this.uavs = uavs;
  }

  plot(series, chosen, x, box) {
    const { surface } = this;
    const { theme } = surface;
    const row = (box.bottom - box.top) / this.uavs.length;
    const y = (uav) => box.top + (uav + 0.5) * row;
    const rowsPerName = Math.ceil((0.9 * theme.rem) / row);
    for (let uav = 0; uav < this.uavs.length; uav += Math.max(rowsPerName, 1)) {
      const name = this.uavs[uav].id.slice(0, LONGEST_NAME);
      surface.write(name, box.left - 0.4 * theme.rem, y(uav), { align: "right" });
    }
    for (const [uav, activity, start_s, end_s] of series.sorties) {
      const { fill, height, alpha } = this.#barStyle(uav, activity, row);
      const emphasis = chosen === null || chosen === uav ? 1 : 0.2;
      const bar = new Path2D();
      bar.rect(x(start_s), y(uav) - height / 2, x(end_s) - x(start_s), height);
      surface.shape(bar, { fill, alpha: alpha * emphasis });
    }
  }

  /** A flight is a bar in the UAV's colour. A time on the ground or out of reach is a thin line. */
  #barStyle(uav, activity, row) {
    const { theme } = this.surface;
    const thin = Math.min(2, row / 2);
    if (activity === "turnaround") return { fill: theme.dim, height: thin, alpha: 1 };
    if (activity === "out of reach") return { fill: theme.bad, height: thin, alpha: 1 };
    return { fill: theme.uav(uav), height: 0.7 * row, alpha: activity === "serving" ? 1 : 0.35 };
  }
}
