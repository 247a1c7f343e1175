// All that is text: the heading, the figures, a card for each UAV and the event log. Names are only ever set as text.

import { clamp, clock, condition, count, percent, quantity, sum } from "./format.js";
import { onThemeChange, readTheme } from "./surface.js";

const MOST_LARGE_CARDS = 8;
const BUDGET_MARK = 0.7; // where the style sheet puts the mark on the power meter
const LOW_BATTERY = 0.2;
const LONGEST_NAME = 40; // in the event log
const LONGEST_DETAIL = 400;

export const byId = (id) => document.getElementById(id);

/** Leaves an unchanged text alone, which spares a layout and keeps a selection. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function create(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

function setMeter(meter, share, text, worrying) {
  meter.firstElementChild.style.width = `${100 * clamp(share, 0, 1)}%`;
  meter.classList.toggle("worrying", worrying);
  setText(meter.nextElementSibling, text);
}

function setFigure(id, text, of = "") {
  setText(byId(id), text);
  byId(id).dataset.of = of;
}

function eventLine({ time_s, uav, kind, detail, alarming }) {
  const what = create("b");
  if (uav !== null) what.append(create("bdi", uav.slice(0, LONGEST_NAME)), " ");
  what.append(kind.replaceAll("_", " "));
  const rest = detail.startsWith(`${kind} `) ? detail.slice(kind.length) : detail;
  const line = create("li", create("time", clock(time_s)), create("span", what, " ", rest.slice(0, LONGEST_DETAIL)));
  line.classList.toggle("alarming", alarming);
  return line;
}

function createCard(uav, choose) {
  const card = byId("card").content.firstElementChild.cloneNode(true);
  card.querySelector(".name").textContent = uav.id;
  card.querySelector("h3").title = uav.id;
  for (const mark of card.querySelectorAll(".meter i")) mark.hidden = uav.power_budget_w === null;
  card.addEventListener("click", choose);
  card.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target === card) choose();
  });
  return card;
}

export class Panels {
  #scene;
  #cards;
  #crowded;
  #logged = "";

  constructor(scene, choose) {
    this.#scene = scene;
    this.#crowded = scene.uavs.length > MOST_LARGE_CARDS;
    document.title = `${scene.name} · uav-mec`;
    document.querySelector("main").classList.toggle("crowded", this.#crowded);
    byId("rotation").hidden = !scene.rotates;
    byId("countdown").hidden = scene.horizon_s === null;
    setText(byId("name"), scene.name);
    const about = [`${scene.planner} planner`, count(scene.uavs, "UAV"), count(scene.devices, "device")];
    setText(byId("about"), about.join(" · "));
    this.#cards = scene.uavs.map((uav, index) => createCard(uav, () => choose(index)));
    byId("fleet").replaceChildren(...this.#cards);
    this.#colourCards();
    onThemeChange(() => this.#colourCards());
  }

  show(view, chosen) {
    for (const phase of byId("phases").children) {
      phase.classList.toggle("now", phase.textContent.trim() === view.frame.phase);
    }
    this.#showTimes(view);
    this.#showFigures(view);
    this.#cards.forEach((card, index) => {
      card.classList.toggle("chosen", index === chosen);
      this.#showCard(card, view, index);
    });
    this.#showEvents(view.events);
  }

  #colourCards() {
    const theme = readTheme();
    this.#cards.forEach((card, index) => card.style.setProperty("--colour", theme.uav(index)));
  }

  /** The service's clock stops at its end, and at the horizon while a plan finishes the work in hand. */
  #showTimes({ time_s, service_s, in_service_time, service_over }) {
    const horizon_s = this.#scene.horizon_s ?? Infinity;
    const served_s = in_service_time ? clamp(service_s, 0, horizon_s) : 0;
    if (in_service_time && time_s >= 0) {
      setText(byId("clock-name"), "Service time");
      setFigure("clock", clock(served_s));
    } else {
      setText(byId("clock-name"), in_service_time ? "Service starts in" : "Time since the start");
      setFigure("clock", clock(Math.abs(time_s)));
    }
    if (horizon_s === Infinity) return;
    const finishing = !service_over && served_s === horizon_s;
    const left_s = service_over ? 0 : Math.ceil(horizon_s - served_s - 1e-6);
    setFigure("left", clock(left_s), finishing ? "finishing" : `of ${clock(horizon_s)}`);
  }

  #showFigures({ frame, full_backlog_bits }) {
    const { uavs, devices, arrived_bits, completed_bits, availability } = frame;
    const conditions = uavs.state.map((_, index) => condition(this.#scene, uavs, index));
    const serving = conditions.filter(({ state }) => state === "serving").length;
    setFigure("serving", String(serving), `of ${this.#scene.on_station}`);
    setText(byId("availability"), availability === null ? "" : `${percent(availability)} availability so far`);

    const heardLinks = uavs.links.filter((_, index) => !conditions[index].silent);
    setFigure("links", String(heardLinks.flat().length));
    const backlog_bits = sum(devices.backlog_bits ?? []) + sum(uavs.backlog_bits);
    setFigure("backlog", quantity(backlog_bits, "bit"));
    if (arrived_bits) {
      setFigure("completed", percent(completed_bits / arrived_bits), `of ${quantity(arrived_bits, "bit")}`);
    } else {
      setFigure("completed", "–");
    }
    this.#showLatency(frame.tasks);
    setText(byId("full"), full_backlog_bits ? `≥ ${quantity(full_backlog_bits, "bit")}` : "(none so far)");
  }

  /** Shows the latency of the tasks that are complete so far. A run that did not follow its tasks has none. */
  #showLatency(tasks) {
    if (tasks?.completed) {
      const { p50, p95 } = tasks.latency_s;
      setFigure("latency", quantity(p50, "s"), `p95 ${quantity(p95, "s")}`);
    } else {
      setFigure("latency", "–");
    }
    let heading = "Task latency";
    for (const trouble of ["late", "lost"]) {
      if (tasks?.[trouble]) heading += ` · ${tasks[trouble].toLocaleString("en")} ${trouble}`;
    }
    setText(byId("promptness").firstElementChild, heading);
  }

  #showCard(card, { frame, heights_m }, index) {
    const { uavs } = frame;
    const { state, mood } = condition(this.#scene, uavs, index);
    const height_m = heights_m[index];
    card.dataset.mood = mood;
    setText(card.querySelector(".state"), state);
    setText(card.querySelector(".age"), `${Number(uavs.link_age_s[index].toFixed(1))} s`);
    setText(card.querySelector(".altitude"), height_m === null ? "" : `${Math.round(height_m)} m up`);
    this.#showBattery(card.querySelector(".battery"), uavs.battery_left_wh[index], this.#scene.uavs[index].battery_wh);
    this.#showPower(card, uavs, index);
  }

  #showBattery(meter, left_wh, capacity_wh) {
    if (left_wh === null) {
      setMeter(meter, 0, capacity_wh ? "–" : "no limit", false);
      return;
    }
    const charge = `${left_wh.toFixed(1)} Wh`;
    if (!capacity_wh) {
      setMeter(meter, 0, charge, false);
      return;
    }
    const share = left_wh / capacity_wh;
    const level = `${Math.round(100 * share)}%`;
    setMeter(meter, share, this.#crowded ? level : `${level} · ${charge}`, share < LOW_BATTERY);
  }

  /** The budget is on the mean power, so only that meter can be over it. */
  #showPower(card, uavs, index) {
    const budget_w = this.#scene.uavs[index].power_budget_w;
    const marked_w = budget_w ?? Math.max(...uavs.power_w, ...uavs.mean_power_w, 1);
    const ofBudget = budget_w === null ? "" : ` / ${Math.round(budget_w)}`;
    const showMeter = (selector, power_w, over) => {
      const share = (BUDGET_MARK * power_w) / marked_w;
      setMeter(card.querySelector(selector), share, `${Math.round(power_w)}${ofBudget} W`, over);
    };
    const mean_w = uavs.mean_power_w[index];
    showMeter(".power", uavs.power_w[index], false);
    showMeter(".mean", mean_w, budget_w !== null && Math.round(mean_w) > Math.round(budget_w));
  }

  #showEvents(events) {
    const logged = JSON.stringify(events);
    if (logged === this.#logged) return;
    this.#logged = logged;
    byId("events").replaceChildren(...events.map(eventLine).reverse());
  }
}
