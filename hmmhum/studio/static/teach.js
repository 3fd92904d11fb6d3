// Adding takes to the corpus, and training on them.

import { call } from "./api.js";
import { $, count, guarded } from "./dom.js";

export class Teacher {
  status = null;
  #poll = null;

  /** `savedTake` resolves to the current take once its corrections have reached the server. */
  constructor(savedTake) {
    $("corpus-form").onsubmit = guarded(async (event) => {
      event.preventDefault();
      await call("POST", `takes/${(await savedTake()).id}/corpus`, { speaker: $("speaker").value });
      await this.refresh();
    });
    $("train").onclick = guarded(async () => this.#show(await call("POST", "training")));
    $("model").onchange = guarded(async () => this.#show(await call("PUT", "model", { model: $("model").value })));
  }

  async refresh() {
    this.#show(await call("GET", "status"));
    return this.status;
  }

  #show(status) {
    const { training, speakers } = (this.status = status);
    const running = training.state === "running";
    const saved = Object.entries(speakers).map(([name, takes]) => `${count(takes, "take")} by ${name}`);
    $("browse").textContent = `Library (${status.songs.toLocaleString("en")})`;
    $("corpus").textContent = saved.length ? `${saved.join(", ")}, in ${status.corpus}` : "There are no takes to learn from yet.";
    $("train").disabled = running || !saved.length;
    $("model").value = status.model;
    $("model").options[1].disabled = !status.has_trained_model;
    $("training").hidden = !running;
    $("training").value = training.fraction ?? 0;
    const done = status.model === "trained" ? "Trained. Your next hum uses the new model." : "";
    $("training-text").textContent = { running: training.stage, done, failed: training.error }[training.state] ?? "";
    clearTimeout(this.#poll);
    if (running) this.#poll = setTimeout(guarded(() => this.refresh()), 400);
  }
}
