// Saving takes, training on them, and the picture of the interval models.

import { call } from "./api.js";
import { $, count, guarded, svg } from "./dom.js";

export class Teacher {
  status = null;
  #models = [];
  #intervals = [];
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
    new ResizeObserver(() => this.drawIntervals(this.#intervals)).observe($("teach"));
  }

  async refresh() {
    await this.#show(await call("GET", "status"));
    return this.status;
  }

  async #show(status) {
    const { training, speakers } = (this.status = status);
    const running = training.state === "running";
    const saved = Object.entries(speakers).map(([name, takes]) => `${count(takes, "take")} by ${name}`);
    $("song-count").textContent = count(status.songs, "song");
    $("corpus").textContent = saved.length ? `${saved.join(", ")}, in ${status.corpus}` : "No takes are saved yet.";
    $("train").disabled = running || !saved.length;
    $("model").value = status.model;
    $("model").options[1].disabled = !status.has_trained_model;
    $("training").hidden = !running;
    $("training").value = training.fraction ?? 0;
    const done = status.model === "trained" ? "Trained. Your next hum uses the new model." : "";
    $("training-text").textContent = { running: training.stage, done, failed: training.error }[training.state] ?? "";
    clearTimeout(this.#poll);
    if (running) {
      this.#poll = setTimeout(guarded(() => this.refresh()), 400);
    } else {
      this.#models = (await call("GET", "intervals")).models;
      this.drawIntervals(this.#intervals);
    }
  }

  /** Draw [semitones, standard deviation] points over the models' ellipses of one standard deviation. */
  drawIntervals(intervals) {
    this.#intervals = intervals;
    const [width, height] = [$("intervals").clientWidth, 220];
    const reach = Math.max(width < 500 ? 5.6 : 7.6, ...intervals.map(([step]) => Math.abs(step) + 1));
    const models = this.#models.filter((model) => Math.abs(model.semitones) < reach - 0.5);
    if (!width || !models.length) return;
    const outlines = models.map(({ mean, covariance: [[xx, xy], [, yy]] }) =>
      Array.from({ length: 40 }, (_, i) => {
        const [u, v] = [Math.cos((i * Math.PI) / 20), Math.sin((i * Math.PI) / 20)];
        return [mean[0] + Math.sqrt(xx) * u, mean[1] + (xy / Math.sqrt(xx)) * u + Math.sqrt(yy - (xy * xy) / xx) * v];
      }));
    const spreads = [...outlines.flat(), ...intervals].map(([, spread]) => spread);
    const [low, high] = [Math.min(...spreads), Math.max(...spreads)];
    const x = (step) => 20 + ((step + reach) / (2 * reach)) * (width - 20);
    const y = (spread) => 12 + ((high - spread) / (high - low)) * (height - 42);
    $("intervals").setAttribute("height", height);
    $("intervals").replaceChildren(
      ...outlines.map((points) => svg("polygon", { class: "model", points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") })),
      ...models.map((model) => svg("text", { x: x(model.semitones), y: height - 8 }, model.symbol)),
      ...intervals.map(([step, spread]) => svg("circle", { class: "sung", cx: x(step), cy: y(spread), r: 4 })),
      svg("text", { transform: `translate(10 ${height / 2 - 10}) rotate(-90)` }, "steady pitch  →  wavering"),
    );
  }
}
