// The paper's picture of a take: R/U/D symbols, the two-stage method's states, and the interval models.

import { call } from "./api.js";
import { $, clock, svg, whenStill } from "./dom.js";

const STATES = ["note 1", "note 2", "note 3", "rest 1", "rest 2", "rest 3"];
const [LANE, TOP, PER_SECOND] = [15, 26, 110]; // pixels

export class Analysis {
  #data = null;
  #models = [];

  /** `session` gives the open take's. Nothing is worked out while the view is closed. */
  constructor(session) {
    this.refresh = whenStill(async () => {
      const asked = session();
      if (!$("analysis").open || !asked?.isSaved) return;
      const [data, { models }] = await Promise.all([call("GET", `takes/${asked.take.id}/analysis`), call("GET", "intervals")]);
      if (asked !== session()) return;
      const first = !this.#data;
      [this.#data, this.#models] = [data, models];
      this.#draw();
      if (first) $("states-scroll").scrollLeft = ((data.notes[0]?.[0] ?? 0) - 0.4) * PER_SECOND;
    });
    $("analysis").ontoggle = () => this.refresh();
    new ResizeObserver(() => this.#draw()).observe($("desk"));
  }

  clear() {
    this.#data = null;
    for (const id of ["symbols", "states", "intervals"]) $(id).replaceChildren();
  }

  #draw() {
    if (!this.#data || !$("intervals").clientWidth) return;
    $("symbols").textContent = this.#data.notes.map(([, , symbol]) => symbol).join(" ");
    this.#drawStates();
    this.#drawIntervals();
  }

  #drawStates() {
    const { duration, notes, states } = this.#data;
    const [width, height] = [Math.max(duration * PER_SECOND, $("states-scroll").clientWidth), TOP + 6 * LANE + 16];
    const x = (time) => +((time / (duration || 1)) * width).toFixed(1);
    const y = (state) => TOP + (state + 0.5) * LANE;
    const path = states.map(([time, state], index) => (index ? `H${x(time)}V${y(state)}` : `M${x(time)} ${y(state)}`)).join("");
    for (const id of ["states", "state-names"]) $(id).setAttribute("height", height);
    $("states").setAttribute("width", Math.floor(width));
    $("state-names").replaceChildren(svg("text", { y: 14 }, "steps"), ...STATES.map((name, state) => svg("text", { y: y(state) + 4 }, name)));
    $("states").replaceChildren(
      ...["note-lanes", "rest-lanes"].map((name, half) => svg("rect", { class: name, y: TOP + 3 * half * LANE, width, height: 3 * LANE })),
      ...notes.map(([onset, offset]) => svg("rect", { class: "step", x: x(onset), y: 1, width: x(offset - onset), height: 18, rx: 3 })),
      ...notes.map(([onset, offset, symbol]) => svg("text", { class: "symbol", x: x((onset + offset) / 2), y: 14 }, symbol)),
      svg("path", { class: "path", d: path && `${path}H${width}` }),
      ...Array.from({ length: Math.ceil(duration) }, (_, second) => svg("text", { x: x(second), y: height - 3 }, clock(second))),
    );
  }

  /** Each step as [semitones, standard deviation], over the models' ellipses of one standard deviation. */
  #drawIntervals() {
    const [width, height] = [$("intervals").clientWidth, 220];
    const widest = width < 500 ? 7.6 : 12.6;
    const intervals = this.#data.intervals.filter(([step]) => Math.abs(step) < widest);
    const reach = Math.min(Math.max(5.6, ...intervals.map(([step]) => Math.abs(step) + 1)), widest);
    const models = this.#models.filter((model) => Math.abs(model.semitones) < reach - 0.5);
    const outlines = models.map(({ mean, covariance: [[xx, xy], [, yy]] }) =>
      Array.from({ length: 40 }, (_, i) => {
        const [u, v] = [Math.cos((i * Math.PI) / 20), Math.sin((i * Math.PI) / 20)];
        return [mean[0] + Math.sqrt(xx) * u, mean[1] + (xy / Math.sqrt(xx)) * u + Math.sqrt(yy - (xy * xy) / xx) * v];
      }));
    const spreads = [...outlines.flat(), ...intervals].map(([, spread]) => spread);
    const [low, high] = [Math.min(...spreads), Math.max(...spreads)];
    const x = (step) => 20 + ((step + reach) / (2 * reach)) * (width - 20);
    const y = (spread) => 12 + ((high - spread) / (high - low)) * (height - 42);
    const beyond = this.#data.intervals.length - intervals.length;
    $("intervals").setAttribute("height", height);
    $("intervals").replaceChildren(
      ...outlines.map((points) => svg("polygon", { class: "model", points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") })),
      ...models.map((model) => svg("text", { x: x(model.semitones), y: height - 8 }, model.symbol)),
      ...intervals.map(([step, spread]) => svg("circle", { class: "sung", cx: x(step), cy: y(spread), r: 4 })),
      svg("text", { transform: `translate(10 ${height / 2 - 10}) rotate(-90)` }, "steady pitch  →  wavering"),
      svg("text", { x: width - 70, y: 10 }, beyond ? `and ${beyond} wider` : ""),
    );
  }
}
