// The piano roll. It draws what it is given, and only what is in sight; gestures.js handles the pointer.

import { paintCurve, paintOverview, paintPaper } from "./backdrop.js";
import { $, clamp, clock, html, svg } from "./dom.js";
import { firstAfter } from "./edits.js";
import { nameOf } from "./music.js";
import { bodyOf, FOOT, RULER, Viewport } from "./viewport.js";

const LIVE_SECONDS = 8;
const LONG_SECONDS = 20; // A longer take always has its overview.
const FAR = 9; // Pixels: the height of the sign for a note that is out of sight.

export const EMPTY = { notes: [], pitch: [], waveform: [], duration: LIVE_SECONDS };

export class Roll {
  port = new Viewport();
  view = EMPTY;
  #time = null;
  #loop = null;
  #drawn = {};
  #bringBack;

  /** `bringBack` is given the notes of an ignored sound. */
  constructor(bringBack) {
    this.#bringBack = bringBack;
    const afresh = () => {
      [this.port.width, this.port.height] = [$("roll-area").clientWidth || 1, $("roll-area").clientHeight || 100];
      this.#drawn = {};
      this.draw();
    };
    new ResizeObserver(afresh).observe($("roll-area"));
    matchMedia("(prefers-color-scheme: dark)").onchange = afresh;
  }

  fit(view = this.view) {
    const sounds = view.notes.length ? view.notes : (view.ignored ?? []).flat();
    this.port.fit(view.duration, sounds.map(({ midi }) => midi));
    this.draw(view);
  }

  /** Show the last seconds of a recording in progress. The pitches hold still while they fit. */
  follow(view) {
    const { port } = this;
    port.duration = Math.max(view.duration + 0.5, LIVE_SECONDS);
    port.span = LIVE_SECONDS;
    port.moveTo(Infinity);
    const recent = view.pitch.slice(-30).map(([, pitch]) => Math.round(pitch)).sort((a, b) => a - b);
    const latest = [...view.notes.slice(-1).map(({ midi }) => midi), ...(recent.length > 10 ? [recent[recent.length >> 1]] : [])];
    if (latest.some((midi) => midi <= port.low || midi >= port.high)) {
      port.fitPitches([...view.notes.slice(firstAfter(view.notes, port.start)).map(({ midi }) => midi), ...latest, ...latest], 20);
    }
    this.#drawn = {};
    this.draw(view);
  }

  /**
   * `view` has notes, pitch, waveform and duration. A finished take adds `editable`, `selected` (a set of onsets),
   * `active`, `ignored` (lists of notes), `overlay`, `bars`, `transpose`, `flats`, `written`, `ends`, `isDoubtful`
   * and `describe`.
   */
  draw(view = this.view) {
    this.view = view;
    const { port } = this;
    const place = [port.start, port.span, port.low, port.high].join();
    const part = (name, reasons, draw) => {
      if (!this.#drawn[name]?.every((reason, index) => reason === reasons[index])) draw();
      this.#drawn[name] = reasons;
    };
    part("paper", [place, view.waveform, view.bars, view.transpose], () => paintPaper(port, view));
    part("curve", [place, view.pitch], () => paintCurve(port, view.pitch));
    part("ignored", [place, view.ignored], () => this.#offerIgnored());
    part("notes", [place, view.notes, view.ignored, view.selected, view.overlay, view.transpose, view.written, view.ends?.join()], () => this.#notes());
    const overview = Boolean(view.editable) && (view.duration > LONG_SECONDS || port.span < port.duration - 1e-6);
    $("overview").hidden = !overview;
    if (overview) {
      const range = () => bodyOf(view.notes.map(({ midi }) => midi));
      part("overview", [view.notes, view.written], () => paintOverview(port.width, view.notes, port.duration, range(), view.isDoubtful));
      const share = (seconds) => `${(100 * seconds) / port.duration}%`;
      Object.assign($("overview-window").style, { left: share(port.start), width: share(port.span) });
    }
    this.mark(this.#time);
    this.showLoop(this.#loop);
  }

  /** Where a note is drawn. One that is above or below the rows in sight is a sign at their edge. */
  box({ onset, offset, midi }, pitch = midi) {
    const { port } = this;
    const [x, width] = [port.x(onset), Math.max((offset - onset) * port.perSecond - 1, 1.5)];
    if (port.shows(pitch)) return { x, y: port.y(pitch + 0.5), width, height: port.row };
    return { x: x + width / 2 - 6, y: pitch > port.high ? RULER + 2 : port.height - FOOT - FAR - 2, width: 12, height: FAR, far: true };
  }

  inSight(notes) {
    const first = firstAfter(notes, this.port.start);
    return notes.slice(first, firstAfter(notes, this.port.end) + 1).map((note, index) => [note, first + index]);
  }

  #notes() {
    const { port, view } = this;
    const { selected, describe = ({ midi }) => ({ name: nameOf(midi) }), ends, ignored = [], overlay = [] } = view;
    const [shapes, labels] = [[], []];
    for (const sound of ignored) {
      const [left, right] = [port.x(sound[0].onset), port.x(sound.at(-1).offset)];
      if (right < 0 || left > port.width) continue;
      shapes.push(svg("rect", { class: "ignored", x: left, y: RULER, width: right - left, height: port.height - RULER }));
      shapes.push(...sound.map((note) => svg("rect", { class: "ghost", rx: 3, ...this.box(note) })));
    }
    for (const span of ends ? [[0, ends[0]], [ends[1], view.duration]] : []) {
      const [left, right] = span.map((time) => clamp(port.x(time), 0, port.width));
      if (right > left) shapes.push(svg("rect", { class: "trimmed", x: left, y: 0, width: right - left, height: port.height }));
    }
    const labelled = {}; // How far each row's labels reach.
    for (const [note, index] of this.inSight(view.notes)) {
      const { far, ...box } = this.box(note);
      const [{ name, value, doubt }, middle] = [describe(note), box.x + box.width / 2];
      const common = {
        class: `note${doubt ? " doubtful" : ""}${box.width < 6 ? " tiny" : ""}${far ? " far" : ""}`,
        id: `note-${index}`,
        role: "option",
        "aria-label": `${[name, value, doubt].filter(Boolean).join(", ")}, from ${note.onset.toFixed(2)} to ${note.offset.toFixed(2)} seconds`,
        "aria-selected": selected?.has(note.onset) ?? false,
      };
      const above = note.midi > port.high;
      const [tip, base] = above ? [box.y, box.y + FAR] : [box.y + FAR, box.y];
      shapes.push(far ? svg("path", { ...common, d: `M${middle} ${tip}L${box.x} ${base}h12z` }) : svg("rect", { ...common, ...box, rx: 3 }));
      const row = clamp(note.midi, port.low - 1, port.high + 1);
      if (port.perSecond < 22 || box.width < 9 || port.row < 5 || labelled[row] > middle - 3.6 * name.length) continue;
      labelled[row] = middle + 3.6 * name.length;
      labels.push(svg("text", { class: "label", "aria-hidden": true, x: middle, y: above ? box.y + FAR + 11 : box.y - 3 }, name));
    }
    for (const note of overlay.filter(({ pitch }) => port.shows(pitch))) {
      shapes.push(svg("rect", { class: "overlay", rx: 3, ...this.box(note, note.pitch) }));
    }
    $("roll").classList.toggle("distant", port.perSecond < 25);
    $("roll").replaceChildren(...shapes, ...labels);
    if (view.active >= 0) $("roll").setAttribute("aria-activedescendant", `note-${view.active}`);
    else $("roll").removeAttribute("aria-activedescendant");
  }

  #offerIgnored() {
    const { port } = this;
    const buttons = (this.view.ignored ?? []).flatMap((sound) => {
      const [left, right] = [sound[0].onset, sound.at(-1).offset].map((time) => clamp(port.x(time), 0, port.width));
      if (right - left < 70) return [];
      const button = html("button", { "aria-label": `Bring back the sound at ${clock(sound[0].onset)}` }, "Bring back");
      button.style.left = `${(left + right) / 2}px`;
      button.onclick = () => this.#bringBack(sound);
      return [button];
    });
    $("roll-ignored").replaceChildren(...buttons);
  }

  /** Put the cursor at a time, or hide it for null. */
  mark(time) {
    this.#time = time;
    $("roll-cursor").hidden = time === null;
    if (time === null) return;
    $("roll-cursor").style.translate = `${this.port.x(time)}px`;
    $("roll-cursor").dataset.time = time.toFixed(2);
  }

  /** Shade [start, end], or nothing for null. */
  showLoop(loop) {
    this.#loop = loop;
    $("roll-loop").hidden = !loop;
    if (!loop) return;
    const [left, right] = loop.map((time) => clamp(this.port.x(time), -5, this.port.width + 5));
    Object.assign($("roll-loop").style, { left: `${left}px`, width: `${right - left}px` });
  }

  reveal(time, pitch) {
    this.port.reveal(time, pitch);
    this.draw();
  }
}
