// Which seconds and which pitches the roll shows, and where on it they are.

import { clamp } from "./dom.js";

export const RULER = 20; // Pixels above the notes, for the times,
export const FOOT = 36; // and below them, for the waveform.

const FEWEST_ROWS = 14;
const ROOMY_ROWS = 20; // While the notes need no more than these, none counts as far off.
const SHORTEST_SPAN = 0.5; // seconds

/** The lowest and highest of some pitches, without the few that lie far from the rest. */
export function bodyOf(pitches) {
  const sorted = pitches.toSorted((a, b) => a - b);
  const few = Math.max(Math.floor(sorted.length / 12), sorted.length > 3 ? 1 : 0);
  let [first, last] = [0, sorted.length - 1];
  while (sorted[last] - sorted[first] > ROOMY_ROWS - 4) {
    const cuts = []; // Each with the rows that it saves for a note that it leaves out.
    for (let at = first + 1; at <= few; at++) cuts.push([sorted[at] - sorted[first], at - first, at, last]);
    for (let at = last - 1; at >= sorted.length - 1 - few; at--) cuts.push([sorted[last] - sorted[at], last - at, first, at]);
    const worth = cuts.filter(([rows, notes]) => rows >= 6 && rows / notes >= 60 / sorted.length / 2);
    if (!worth.length) break;
    [, , first, last] = worth.reduce((best, cut) => (cut[0] / cut[1] > best[0] / best[1] ? cut : best));
  }
  return [sorted[first], sorted[last]];
}

export class Viewport {
  width = 1;
  height = 1;
  duration = 8;
  start = 0;
  span = 8;
  low = 50;
  high = 67;
  zoomedInPitch = false;

  get row() {
    return (this.height - RULER - FOOT) / (this.high - this.low + 1);
  }

  get perSecond() {
    return this.width / this.span;
  }

  get end() {
    return this.start + this.span;
  }

  x = (time) => (time - this.start) * this.perSecond;
  y = (pitch) => RULER + (this.high + 0.5 - pitch) * this.row;
  timeAt = (x) => this.start + x / this.perSecond;
  pitchAt = (y) => this.high + 0.5 - (y - RULER) / this.row;
  shows = (pitch) => pitch >= this.low - 0.5 && pitch <= this.high + 0.5;

  fit(duration, pitches) {
    this.duration = this.span = Math.max(duration, SHORTEST_SPAN);
    this.start = 0;
    this.fitPitches(pitches, FEWEST_ROWS);
  }

  fitPitches(pitches, fewest) {
    const [low, high] = pitches.length ? bodyOf(pitches) : [52, 65];
    const spare = Math.max((fewest - (high - low + 1)) / 2, 1.5);
    this.#rows(Math.ceil(low - spare), Math.ceil(high + spare));
    this.zoomedInPitch = false;
  }

  #rows(low, high) {
    const rows = Math.min(high - low, 127);
    this.low = clamp(low, 0, 127 - rows);
    this.high = this.low + rows;
  }

  moveTo(start) {
    this.start = clamp(start, 0, this.duration - this.span);
  }

  moveRows(rows) {
    this.#rows(this.low + rows, this.high + rows);
  }

  /** Zoom in by a factor, holding one time still. */
  zoomTime(factor, time) {
    const share = clamp((time - this.start) / this.span, 0, 1);
    this.span = clamp(this.span / factor, SHORTEST_SPAN, this.duration);
    this.moveTo(time - share * this.span);
  }

  zoomPitch(factor, pitch) {
    const [rows, share] = [this.high - this.low, clamp((pitch - this.low) / (this.high - this.low), 0, 1)];
    const wanted = clamp(factor > 1 ? Math.floor(rows / factor) : Math.ceil(rows / factor), 5, 96);
    const low = Math.round(pitch - share * wanted);
    this.#rows(low, low + wanted);
    this.zoomedInPitch = true;
  }

  /** Bring a time into sight, and perhaps a pitch. */
  reveal(time, pitch = this.low) {
    if (time < this.start || time > this.end - 0.04 * this.span) this.moveTo(time - 0.1 * this.span);
    if (this.shows(pitch)) return;
    const [low, high] = [Math.min(this.low, pitch - 1), Math.max(this.high, pitch + 2)];
    if (this.zoomedInPitch) this.moveRows(pitch < this.low ? low - this.low : high - this.high);
    else this.#rows(low, high);
  }
}
