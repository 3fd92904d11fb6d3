// The piano roll: notes over the pitch curve, above the waveform. It draws what it is given and reports gestures.

import { $, clamp, clock, svg } from "./dom.js";

const SHARPS = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
const FLATS = ["C", "D♭", "D", "E♭", "E", "F", "G♭", "G", "A♭", "A", "B♭", "B"];
const FOOT = 58; // Pixels under the notes, for the waveform and the times.
const LIVE_SECONDS = 8;
const FEWEST_PIXELS = 64; // a second

const nameOf = (midi, flats) => (flats ? FLATS : SHARPS)[midi % 12] + (Math.floor(midi / 12) - 1);
const isBlack = (midi) => SHARPS[midi % 12].length > 1;

export class Roll {
  zoom = 1;
  #view = { notes: [], pitch: [], waveform: [], duration: 0 };
  #cursor = svg("line", { class: "cursor", y1: 0, y2: "100%", visibility: "hidden" });
  #drag = null;
  #scale = { perSecond: 1, row: 1, low: 0, high: 0, start: 0 };

  /** `on` has select(index, time), drag(index, part, seconds, semitones, done) and add(time, midi). */
  constructor(on) {
    const roll = $("roll");
    new ResizeObserver(() => this.draw(this.#view)).observe($("roll-scroll"));
    // A finger that lands on a note drags it; anywhere else it scrolls.
    roll.addEventListener("touchstart", (event) => event.target.closest(".note") && event.preventDefault(), { passive: false });
    roll.onpointerdown = (event) => {
      if (event.button || !this.#view.editable) return;
      const index = Number(event.target.closest(".note")?.dataset.index ?? -1);
      const [time, pitch] = this.#at(event);
      if (index >= 0) this.#drag = { index, part: event.target.dataset.part, time, pitch, moved: false };
      roll.setPointerCapture(event.pointerId);
      on.select(index, time);
    };
    const follow = (event, done) => {
      const drag = this.#drag;
      if (!drag) return;
      const [time, pitch] = event.type === "pointercancel" ? [drag.time, drag.pitch] : this.#at(event);
      const seconds = Math.abs(time - drag.time) * this.#scale.perSecond > 4 ? time - drag.time : 0;
      const semitones = Math.round(pitch - drag.pitch);
      drag.moved ||= Boolean(seconds || semitones);
      if (done) this.#drag = null;
      if (drag.moved) on.drag(drag.index, drag.part, seconds, semitones, done);
    };
    roll.onpointermove = (event) => follow(event, false);
    roll.onpointerup = roll.onpointercancel = (event) => follow(event, true);
    roll.ondblclick = (event) => {
      const [time, pitch] = this.#at(event);
      if (this.#view.editable && pitch > this.#scale.low - 0.5) on.add(time, Math.round(pitch));
    };
  }

  #at(event) {
    const { left, top } = $("roll").getBoundingClientRect();
    const { perSecond, row, high } = this.#scale;
    return [(event.clientX - left) / perSecond, high + 0.5 - (event.clientY - top) / row];
  }

  #x = (time) => +((time - this.#scale.start) * this.#scale.perSecond).toFixed(1);
  #y = (pitch) => +((this.#scale.high + 0.5 - pitch) * this.#scale.row).toFixed(1);

  /** `view` has notes, pitch, waveform and duration, and perhaps live, editable, selected, overlay and flats. */
  draw(view) {
    this.#view = view;
    const [visible, height] = [$("roll-scroll").clientWidth, $("keys").clientHeight];
    const start = view.live ? Math.max(view.duration - LIVE_SECONDS + 0.5, 0) : 0;
    const seconds = view.live || !view.duration ? LIVE_SECONDS : view.duration;
    const perSecond = view.editable ? Math.max(visible / seconds, FEWEST_PIXELS) * this.zoom : visible / seconds;
    const shown = view.notes.filter((note) => note.offset > start);
    const curve = view.pitch.slice(view.pitch.findLastIndex(([time]) => time < start) + 1);
    const [low, high] = this.#drag ? [this.#scale.low, this.#scale.high] : this.#range(shown, curve, view);
    this.#scale = { perSecond, start, low, high, row: (height - FOOT) / (high - low + 1) };

    $("roll").setAttribute("width", Math.floor(seconds * perSecond));
    $("roll").replaceChildren(
      ...this.#background(seconds, height),
      this.#waveform(view, height - FOOT / 2 - 6),
      ...shown.map((note, index) => this.#note(note, index, view)),
      svg("path", { class: "curve", d: this.#curve(curve) }),
      ...(view.overlay ?? []).map((note) => svg("rect", { class: "overlay", ...this.#box(note, note.pitch) })),
      this.#cursor,
    );
    if (view.selected >= 0) $("roll").setAttribute("aria-activedescendant", `note-${view.selected}`);
    else $("roll").removeAttribute("aria-activedescendant");
  }

  #range(notes, curve, view) {
    const pitches = [...notes.map((note) => note.midi), ...(view.overlay ?? []).map((note) => note.pitch)];
    const recent = curve.slice(-30).map(([, pitch]) => pitch).sort((a, b) => a - b);
    if (view.live && recent.length > 10) pitches.push(recent[recent.length >> 1]);
    if (!pitches.length) return [50, 67];
    const [low, high] = [Math.floor(Math.min(...pitches)) - 2, Math.ceil(Math.max(...pitches)) + 2];
    const { low: wasLow, high: wasHigh } = this.#scale;
    if (view.live && low >= wasLow && high <= wasHigh) return [wasLow, wasHigh]; // Hold still while it fits.
    const spare = Math.ceil(Math.max((view.live ? 20 : 14) - (high - low), 0) / 2);
    return [Math.max(low - spare, 0), high + spare];
  }

  #background(seconds, height) {
    const { low, high, row, start, perSecond } = this.#scale;
    const [shapes, keys] = [[], []];
    for (let midi = low; midi <= high; midi++) {
      const band = { class: "black-key", y: this.#y(midi + 0.5), width: "100%", height: row };
      if (isBlack(midi)) [shapes, keys].forEach((list) => list.push(svg("rect", band)));
      else if (row > 10.5 || midi % 12 === 0) keys.push(svg("text", { x: 9, y: this.#y(midi) + 3.5 }, nameOf(midi)));
    }
    $("keys").replaceChildren(...keys);
    const step = perSecond > 60 ? 1 : 2;
    for (let time = Math.ceil(start / step) * step; time < start + seconds; time += step) {
      const x = this.#x(time);
      shapes.push(svg("line", { class: "grid", x1: x, x2: x, y1: 0, y2: height }));
      shapes.push(svg("text", { x: x + 4, y: height - 4, "aria-hidden": true }, clock(time)));
    }
    return shapes;
  }

  #waveform({ waveform, duration }, middle) {
    const step = duration / waveform.length;
    const first = Math.floor(this.#scale.start / step) || 0;
    const edge = (side) =>
      waveform.slice(first).map((peak, i) => `${this.#x((first + i + 0.5) * step)},${middle + side * (0.4 + 18 * peak)}`);
    return svg("polygon", { class: "wave", points: [...edge(-1), ...edge(1).reverse()].join(" ") });
  }

  #curve(points) {
    const { low, high } = this.#scale;
    let [lastTime, lastPitch] = [-1, 0];
    return points.filter(([, pitch]) => pitch > low - 0.5 && pitch < high + 0.5).map(([time, pitch]) => {
      const joined = time - lastTime < 0.025 && Math.abs(pitch - lastPitch) < 3;
      [lastTime, lastPitch] = [time, pitch];
      return `${joined ? "L" : "M"}${this.#x(time)} ${this.#y(pitch)}`;
    }).join("");
  }

  #box({ onset, offset }, pitch) {
    const { perSecond, row } = this.#scale;
    return { x: this.#x(onset), y: this.#y(pitch + 0.5), width: (offset - onset) * perSecond, height: row, rx: 3 };
  }

  #note(note, index, { selected, flats }) {
    const [box, name] = [this.#box(note, note.midi), nameOf(note.midi, flats)];
    const [middle, grip] = [box.x + box.width / 2, clamp(box.width / 4, 2, 7)];
    const label = `${name}, ${note.symbol ?? "new"}, from ${note.onset.toFixed(2)} to ${note.offset.toFixed(2)} seconds`;
    const texts = [
      svg("text", { x: middle, y: box.y - 4 }, name),
      svg("text", { class: "symbol", x: middle, y: box.y + box.height + 12 }, note.symbol ?? ""),
    ];
    return svg(
      "g",
      { class: "note", id: `note-${index}`, "data-index": index, role: "option", "aria-label": label, "aria-selected": index === selected },
      svg("rect", { class: "body", "data-part": "body", ...box }),
      svg("rect", { class: "end", "data-part": "onset", ...box, width: grip }),
      svg("rect", { class: "end", "data-part": "offset", ...box, x: box.x + box.width - grip, width: grip }),
      ...(box.width > 11 ? texts : []),
    );
  }

  /** Put the cursor at a time, or hide it for null. */
  mark(time) {
    this.#cursor.setAttribute("visibility", time === null ? "hidden" : "visible");
    if (time === null) return;
    for (const end of ["x1", "x2"]) this.#cursor.setAttribute(end, this.#x(time));
  }

  /** Scroll so that a time is in sight. */
  reveal(time) {
    const [frame, x] = [$("roll-scroll"), this.#x(time)];
    if (x < frame.scrollLeft || x > frame.scrollLeft + frame.clientWidth - 20) frame.scrollLeft = x - 40;
  }
}
