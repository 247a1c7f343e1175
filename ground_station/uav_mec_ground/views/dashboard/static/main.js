// Asks the server for one view at a time, so a slow browser skips frames and nothing piles up anywhere.

import { LineChart, SortieChart } from "./charts.js";
import { Commands, Player } from "./controls.js";
import { FleetMap } from "./map.js";
import { byId, Panels, setText } from "./panels.js";

const LIVE_INTERVAL_MS = 200;
const REPLAY_INTERVAL_MS = 40;
const SLOW_INTERVAL_MS = 1000; // for the charts, and after a failure
const REQUEST_TIMEOUT_MS = 20000;
const STALE_S = 3;
const STALE_TICKS = 3;

const sleep = (length_ms) => new Promise((resolve) => setTimeout(resolve, length_ms));

/** The server's reason for not answering a request, such as that the run's files are gone. */
class Refusal extends Error {}

async function get(path) {
  const response = await fetch(`api/${path}`, { signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.message);
  return answer;
}

class Page {
  view = null;
  series = null;
  chosen = null; // the UAV that is picked out
  failure = "";
  answered = false;
  viewed_ms = 0;
  charted_ms = -Infinity;

  constructor(scene) {
    const choose = (uav) => {
      this.chosen = uav === this.chosen ? null : uav;
      this.draw();
    };
    const budgets_w = [...new Set(scene.uavs.map((uav) => uav.power_budget_w).filter(Boolean))];
    byId("budget-key").hidden = !budgets_w.length;
    for (const key of document.querySelectorAll(".of-site")) key.hidden = !scene.site;
    this.scene = scene;
    this.panels = new Panels(scene, choose);
    this.map = new FleetMap(document.querySelector("#map canvas"), byId("tip"), scene, choose);
    this.charts = [
      new LineChart(byId("backlog_bits"), "bit", { colours: ["ink", "accent"] }),
      new LineChart(byId("energy_queue_j"), "J"),
      new LineChart(byId("power_w"), "W", { levels: budgets_w }),
      new SortieChart(byId("sorties"), scene.uavs),
    ];
    this.commands = scene.live ? new Commands() : null;
    this.player = scene.live ? null : new Player(scene.slot_s);
  }

  async follow() {
    setInterval(() => this.showStatus(), LIVE_INTERVAL_MS); // it must go on while a request hangs
    while (this.status().word !== "over") {
      try {
        await this.refresh();
        this.failure = "";
      } catch (error) {
        this.failure = error instanceof Refusal ? error.message : "The dashboard's server does not answer";
      }
      this.showStatus();
      await sleep(this.pause_ms());
    }
  }

  /** How long to wait before the next request. */
  pause_ms() {
    if (this.failure) return SLOW_INTERVAL_MS;
    return this.player ? REPLAY_INTERVAL_MS : LIVE_INTERVAL_MS;
  }

  async refresh() {
    const wanted = this.player ? this.player.due(this.view?.frames ?? 0) : "latest";
    const viewedLately = performance.now() < this.viewed_ms + SLOW_INTERVAL_MS;
    if (wanted === this.view?.index && viewedLately) return;
    const view = await this.read(`view/${wanted}`);
    this.answered = true;
    if (!view) return;
    const moved = view.index !== this.view?.index;
    this.view = view;
    this.viewed_ms = performance.now();
    if (moved) this.draw();
    const chartsDue = performance.now() > this.charted_ms + SLOW_INTERVAL_MS || view.frame.phase === "done";
    if (view.frames > (this.series?.frames ?? 0) && chartsDue) {
      this.series = await this.read("series");
      this.charted_ms = performance.now();
      this.draw();
    }
  }

  async read(path) {
    const { run, data } = await get(path);
    if (run === this.scene.run) return data;
    location.reload(); // a new server has the port
    return null;
  }

  draw() {
    if (!this.view) return;
    this.panels.show(this.view, this.chosen);
    this.map.show(this.view, this.chosen, this.player?.playing ?? true);
    const shown_s = this.player ? this.view.time_s : Infinity;
    for (const chart of this.charts) chart.show(this.series, shown_s, this.chosen);
  }

  /** The page's status in one word, and a banner where the picture must not be taken for the present. */
  status() {
    const { view, scene, failure } = this;
    if (!view) {
      if (failure) return { word: "offline", banner: failure };
      return { word: "waiting", banner: this.answered ? "Waiting for the ground station" : "Reading the history" };
    }
    if (scene.live) return this.liveStatus();
    if (failure) return { word: "offline", banner: failure };
    return { word: "replay", banner: bannerOf(view.frame) };
  }

  liveStatus() {
    const { view, scene, failure } = this;
    if (view.frame.phase === "done") return { word: "over", banner: "The mission is over" };
    const age_s = view.age_s + (performance.now() - this.viewed_ms) / 1000;
    if (failure) return { word: "offline", banner: `${failure}. This picture is ${Math.round(age_s)} s old` };
    if (age_s > Math.max(STALE_S, STALE_TICKS * scene.tick_s)) {
      return { word: "stale", banner: `No news from the ground station for ${Math.round(age_s)} s` };
    }
    const held = view.frame.held && !view.frame.devices_silent;
    return { word: held ? "held" : "live", banner: bannerOf(view.frame) };
  }

  showStatus() {
    const { word, banner } = this.status();
    document.body.dataset.status = word;
    setText(byId("status"), word);
    setText(byId("banner"), banner);
    byId("banner").hidden = !banner;
    this.commands?.show(this.view?.frame, word);
  }
}

function bannerOf(frame) {
  if (frame.devices_silent) return "The devices are silent, so their figures are old";
  return frame.held ? "The fleet is on hold" : "";
}

const page = new Page(await get("scene"));
page.follow();
