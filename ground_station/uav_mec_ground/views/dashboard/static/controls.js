// What the user can press: the operator's buttons of a live mission, and the player of a replay.

import { byId, setText } from "./panels.js";

const ANSWER_MS = 5000;
const COMMAND_TIMEOUT_MS = 15000;
const LONGEST_STEP_MS = 1000; // so that a replay does not jump ahead after its tab was hidden

const token = () => location.hash.slice(1);

export class Commands {
  #buttons = [...byId("commands").children];
  #releases = [...document.querySelectorAll(".card .release")];
  #answerTimer;

  constructor() {
    const dialog = byId("confirm");
    byId("commands").hidden = false;
    for (const button of this.#buttons) {
      button.addEventListener("click", () => {
        if (button.id === "return_home") dialog.showModal();
        else this.#send(button);
      });
    }
    this.#releases.forEach((button, uav) => {
      button.addEventListener("click", (event) => {
        event.stopPropagation(); // the card would pick out its UAV
        this.#send(button, `release/${uav}`);
      });
    });
    byId("confirm-no").addEventListener("click", () => dialog.close());
    byId("confirm-yes").addEventListener("click", () => {
      dialog.close();
      this.#send(byId("return_home"));
    });
  }

  /** Enables the buttons that make sense now. Stale data disables none, since a command may then matter most. */
  show(frame, status) {
    this.#releases.forEach((button, uav) => {
      button.hidden = !frame?.uavs.awaiting_release?.[uav];
    });
    const pointless = frame?.held ? "hold" : "resume";
    for (const button of [...this.#buttons, ...this.#releases]) {
      const needless = button.id === pointless && status !== "stale";
      button.disabled = !token() || status === "over" || needless;
      button.title = token() ? "" : "To command the fleet, open the whole address that uav-mec printed";
    }
  }

  async #send(button, command = button.id) {
    this.#showAnswer(button, "sending…", { refused: false });
    try {
      const response = await fetch(`api/${command}`, {
        method: "POST",
        headers: { Authorization: `Bearer ${token()}` },
        signal: AbortSignal.timeout(COMMAND_TIMEOUT_MS),
      });
      const { message } = await response.json();
      this.#showAnswer(button, message, { refused: !response.ok });
    } catch {
      this.#showAnswer(button, "no answer came, so it may not have been carried out", { refused: true });
    }
    this.#answerTimer = setTimeout(() => {
      byId("answer").hidden = true;
    }, ANSWER_MS);
  }

  #showAnswer(button, text, { refused }) {
    const answer = byId("answer");
    answer.textContent = `${button.textContent}: ${text}`;
    answer.className = refused ? "refused" : "";
    answer.hidden = false;
    clearTimeout(this.#answerTimer);
  }
}

export class Player {
  #position = 0; // in frames, with a fraction
  #moved_ms = performance.now();
  #slot_s;
  playing = true;

  constructor(slot_s) {
    this.#slot_s = slot_s;
    byId("player").hidden = false;
    byId("play").addEventListener("click", () => this.#toggle());
    byId("slider").addEventListener("input", () => {
      this.#position = byId("slider").valueAsNumber;
      this.#setPlaying(false);
    });
    addEventListener("keydown", (event) => {
      if (event.key !== " " || event.target.matches("button, select")) return;
      event.preventDefault();
      this.#toggle();
    });
  }

  /** The number of the frame that is due now, in a recording of so many. */
  due(frames) {
    const now_ms = performance.now();
    if (this.playing && frames) {
      const elapsed_s = Math.min(now_ms - this.#moved_ms, LONGEST_STEP_MS) / 1000;
      const played_s = elapsed_s * Number(byId("speed").value);
      this.#position = Math.min(this.#position + played_s / this.#slot_s, frames - 1);
      if (this.#position === frames - 1) this.#setPlaying(false);
    }
    this.#moved_ms = now_ms;
    const index = Math.floor(this.#position);
    byId("slider").max = Math.max(frames - 1, 0);
    byId("slider").value = index;
    return index;
  }

  #toggle() {
    if (!this.playing && this.#position >= Number(byId("slider").max)) this.#position = 0;
    this.#setPlaying(!this.playing);
  }

  #setPlaying(playing) {
    this.playing = playing;
    setText(byId("play"), playing ? "Pause" : "Play");
  }
}
