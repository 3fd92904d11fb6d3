// What the roll paints rather than builds: keys, ruler, bar lines, waveform, pitch curve and the overview.

import { $, blank, clock, colour } from "./dom.js";
import { isBlack, nameOf } from "./music.js";
import { FOOT, RULER } from "./viewport.js";

const KEYS = 38; // pixels wide
const TIME_STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300];

export function paintPaper(port, { waveform, duration, bars = [], transpose = 0 }) {
  const { width, height, row } = port;
  const pen = blank($("roll-paper"), KEYS + width, height);
  const [faint, line, rule, quiet] = ["faint", "line", "rule", "quiet"].map(colour);
  const box = (style, ...place) => Object.assign(pen, { fillStyle: style }).fillRect(...place);
  const text = (...place) => Object.assign(pen, { fillStyle: quiet }).fillText(...place);
  pen.font = "10.5px system-ui, sans-serif";
  pen.textBaseline = "middle";
  for (let midi = port.low; midi <= port.high; midi++) {
    if (isBlack(midi + transpose)) box(faint, 0, port.y(midi + 0.5), KEYS + width, row);
    else if (row > 10 || (midi + transpose) % 12 === 0) text(nameOf(midi + transpose), 9, port.y(midi) + 0.5);
  }
  for (const y of [RULER, height - FOOT]) box(line, 0, y - 0.5, KEYS + width, 1);
  box(line, KEYS - 1, 0, 1, height);

  pen.translate(KEYS, 0);
  const step = TIME_STEPS.find((seconds) => seconds * port.perSecond > 56) ?? 600;
  for (let tick = Math.ceil(port.start / step); tick * step < port.end; tick++) {
    const [time, x] = [tick * step + 1e-6, Math.round(port.x(tick * step))];
    if (x) box(line, x, RULER - 7, 1, 7);
    if (x < width - 36) text(clock(time) + (step < 1 ? (time % 1).toFixed(1).slice(1) : ""), x + 4, RULER / 2 + 0.5);
  }
  const apart = bars.length < 2 ? width : (port.x(bars.at(-1)) - port.x(bars[0])) / (bars.length - 1);
  for (const x of apart > 28 ? bars.map(port.x) : []) {
    if (x >= 0) box(apart > 90 ? rule : line, Math.round(x) - 1, RULER, 1, height - RULER - FOOT);
  }
  const perPixel = waveform.length / duration / port.perSecond;
  pen.fillStyle = rule;
  for (let x = 0; x < width && waveform.length; x++) {
    const first = Math.floor((port.timeAt(x) / duration) * waveform.length);
    if (first >= waveform.length) break;
    const peak = 0.4 + (Math.max(...waveform.slice(first, first + Math.ceil(perPixel))) / 100) * (FOOT / 2 - 3);
    pen.fillRect(x, height - FOOT / 2 - peak, 1, 2 * peak);
  }
}

export function paintCurve(port, points) {
  const pen = blank($("roll-curve"), port.width, port.height);
  if (port.perSecond < 12) return; // So tightly drawn, it would only hide the notes.
  let [lastTime, lastPitch] = [-1, 0];
  for (const [time, pitch] of points) {
    if (time > port.end + 0.1) break;
    if (time < port.start - 0.1 || !port.shows(pitch)) continue;
    const joined = time - lastTime < 0.035 && Math.abs(pitch - lastPitch) < 3;
    pen[joined ? "lineTo" : "moveTo"](port.x(time), port.y(pitch));
    [lastTime, lastPitch] = [time, pitch];
  }
  const [lineWidth, globalAlpha] = port.perSecond < 40 ? [0.7, 0.45] : [1.1, 0.8];
  Object.assign(pen, { strokeStyle: colour("curve"), lineJoin: "round", lineWidth, globalAlpha }).stroke();
}

export function paintOverview(width, notes, duration, [low, high], isDoubtful) {
  const height = 30;
  const pen = blank($("overview-notes"), width, height);
  const [sure, doubt] = ["accent", "doubt-mark"].map(colour);
  for (const note of notes) {
    const share = Math.min(Math.max((high - note.midi) / Math.max(high - low, 1), 0), 1);
    pen.fillStyle = isDoubtful(note) ? doubt : sure;
    pen.fillRect((note.onset / duration) * width, 4 + share * (height - 10), Math.max(((note.offset - note.onset) / duration) * width, 1), 2);
  }
}
