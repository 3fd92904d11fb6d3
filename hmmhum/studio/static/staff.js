// Staff notation from the server's layout of bars. The signs are drawn here, so that no music font is needed.
// A staff's lines are 10 units apart, and its top line is at y = 0.

import { $, svg } from "./dom.js";

const SYSTEM = 118; // Height of one line of music.
const LETTERS = "CDEFGAB";
const TOP_LINE = { treble: 5 * 7 + 3, bass: 3 * 7 + 5 }; // F5 and A3, in steps from C0.
const SIGNATURE = { 1: [0, 15, -5, 10, 25, 5, 20], "-1": [20, 5, 25, 10, 30, 15, 35] }; // On the treble staff.
const FLAGS = { eighth: 1, "16th": 2, "32nd": 3 };

const thin = (d) => svg("path", { class: "thin", d });
const thick = (d) => svg("path", { class: "thick", d });
const solid = (d) => svg("path", { d, "fill-rule": "evenodd" });
const dot = (cx, cy, r = 1.9) => svg("circle", { cx, cy, r });
const at = (x, y, ...shapes) => svg("g", { transform: `translate(${x} ${y})` }, ...shapes);

const CLEFS = {
  treble: () => [
    thick("M13 34C7 31 9 22 16 22C25 22 26 38 14 39C2 40-2 27 6 18C12 11 20 6 19-5C19-10 17-13 16-13C11-9 10-1 12 9"),
    thin("M12 9L18 47C19 56 9 57 7 51"),
    dot(9.5, 50, 3.2),
  ],
  bass: () => [
    solid("M1 10C1-3 22-4 22 11C22 23 11 30 1 35C10 28 17 22 17 11C17-1 4 0 3 8Z"),
    dot(4.8, 10, 3.8), dot(26.5, 5), dot(26.5, 15),
  ],
};
const sharp = () => [thin("M-2-11V13M2-13V11"), thick("M-4-3L4-5.5M-4 5.5L4 3")];
const flat = () => [thin("M-3-17V6"), solid("M-3-2C3-9 10-1-3 7ZM-2.5-1V5C4-1 1-5-2.5-1Z")];
const ACCIDENTALS = {
  "-2": () => [at(-6, 0, ...flat()), ...flat()],
  "-1": flat,
  0: () => [thin("M-2.5-13V5M2.5-5V13"), thick("M-2-3L2-4.5M-2 4.5L2 3")],
  1: sharp,
  2: () => [thick("M-3.5-3.5L3.5 3.5M-3.5 3.5L3.5-3.5")],
};

function rest({ shape }, fillsBar) {
  if (fillsBar || shape === "whole") return [solid("M-6 10h12v5h-12z")];
  if (shape === "half") return [solid("M-6 15h12v5h-12z")];
  if (shape === "quarter") return [solid("M-2 5L5 14C0 19 0 21 5 27C-2 25-3 29 0 35C-8 28-5 22 1 24L-5 17C0 12 0 10-2 5Z")];
  const hooks = Array.from({ length: FLAGS[shape] }, (_, i) => at(-2.5 * i, 10 * i, dot(-3, 15, 2.6), thin("M-3 17Q2 18 5 13")));
  return [thin(`M5 13l${-2 - 2.5 * hooks.length} ${8 + 10 * hooks.length}`), ...hooks];
}

function head({ shape }) {
  const oval = "M-6.2 0A6.2 4.4 0 1 0 6.2 0A6.2 4.4 0 1 0-6.2 0Z";
  const hole = shape === "whole" ? "M-2.6 0A2.6 3.6 0 1 0 2.6 0A2.6 3.6 0 1 0-2.6 0Z" : "M-5 0A5 2.1 0 1 0 5 0A5 2.1 0 1 0-5 0Z";
  const open = shape === "whole" || shape === "half";
  return svg("g", { transform: shape === "whole" ? "scale(1.2 1)" : "rotate(-22)" }, solid(oval + (open ? hole : "")));
}

const widthOf = (sign) => 15 + 5.2 * Math.sqrt(sign.length) + (sign.accidental ? 13 : 0);
const barWidth = (bar) => 14 + bar.reduce((total, sign) => total + widthOf(sign), 0);

/** The stems, flags and beams of one note, or of the notes of one beam. */
function stems(group) {
  const up = group.reduce((total, { y }) => total + y, 0) / group.length > 20;
  const [side, ys] = [up ? -1 : 1, group.map(({ y }) => y)];
  const tip = up ? Math.min(Math.min(...ys) - 32, 20) : Math.max(Math.max(...ys) + 32, 20);
  const xs = group.map(({ x }) => x - side * 5.4);
  const shapes = group.map(({ y }, i) => thin(`M${xs[i]} ${y + side * 1.5}V${tip}`));
  for (const [i, { sign }] of group.entries()) {
    for (let level = 0; level < (FLAGS[sign.shape] ?? 0); level++) {
      const y = tip - side * 7 * level;
      const reaches = (other) => FLAGS[group[other]?.sign.shape] > level;
      const to = reaches(i + 1) ? xs[i + 1] : reaches(i - 1) ? xs[i] : xs[i] + (i ? -9 : 9);
      const flag = `M${xs[i]} ${y}c1 ${-side * 8} 13 ${-side * 11} 7 ${-side * 25}c3 ${side * 10}-3 ${side * 14}-7 ${side * 16}z`;
      shapes.push(solid(group.length > 1 ? `M${xs[i]} ${y}H${to}v${-side * 4.5}H${xs[i]}z` : flag));
    }
  }
  return shapes;
}

function drawSign({ sign, x, y }, staff, selected) {
  const fillsBar = sign.length === 12 * staff.beats_per_bar;
  if (sign.note === null) return [at(x, 0, ...rest(sign, fillsBar), ...(sign.dotted && !fillsBar ? [dot(11, 15)] : []))];
  const ledgers = [];
  for (let line = -10; line >= y; line -= 10) ledgers.push(thin(`M${x - 9} ${line}h18`));
  for (let line = 50; line <= y; line += 10) ledgers.push(thin(`M${x - 9} ${line}h18`));
  const note = at(x, y, head(sign));
  if (sign.dotted) note.append(dot(12, y % 10 ? 0 : -5));
  if (sign.accidental) note.append(at(-14, 0, ...ACCIDENTALS[sign.alter]()));
  note.classList.add("head");
  note.classList.toggle("selected", sign.note === selected);
  return [...ledgers, note];
}

function drawSystem(bars, staff, { width, first, last, selected }) {
  const shapes = [at(6, 0, ...CLEFS[staff.clef]())];
  const kind = Math.sign(staff.fifths);
  let x = 46;
  for (const y of SIGNATURE[kind]?.slice(0, Math.abs(staff.fifths)) ?? []) {
    shapes.push(at(x, y + (staff.clef === "bass" ? 10 : 0), ...ACCIDENTALS[kind]()));
    x += 10;
  }
  if (first) {
    shapes.push(svg("text", { x: x + 6, y: 19 }, staff.beats_per_bar), svg("text", { x: x + 6, y: 39 }, 4));
    x += 16;
  }
  const natural = bars.reduce((total, bar) => total + barWidth(bar), 0);
  const stretch = Math.min((width - 2 - x) / natural, last ? 1.6 : Infinity);
  const placed = [];
  for (const bar of bars) {
    x += 14 * stretch;
    for (const sign of bar) {
      const y = 5 * (TOP_LINE[staff.clef] - 7 * sign.octave - LETTERS.indexOf(sign.step));
      placed.push({ sign, x: x + 3 + (sign.accidental ? 13 : 0), y });
      x += widthOf(sign) * stretch;
    }
    shapes.push(thin(`M${x} 0v40`));
  }
  if (last) shapes.push(solid(`M${x - 3} 0h4v40h-4z`), thin(`M${x - 7} 0v40`));
  shapes.unshift(svg("path", { class: "lines", d: [0, 10, 20, 30, 40].map((y) => `M0 ${y}H${x}`).join("") }));

  let group = [];
  for (const [i, item] of placed.entries()) {
    const { sign, y } = item;
    shapes.push(...drawSign(item, staff, selected));
    if (sign.triplet && sign.start % 12 === 0) shapes.push(svg("text", { class: "tuplet", x: item.x + 22, y: -20 }, 3));
    if (sign.note === null) continue;
    const tie = (from, to, side = y > 20 ? 1 : -1) => thin(`M${from} ${y + 6 * side}q${(to - from) / 2} ${9 * side} ${to - from} 0`);
    if (sign.tied_to) shapes.push(tie(item.x + 5, (placed[i + 1]?.x ?? x) - 5));
    if (sign.tied_from && i === 0) shapes.push(tie(item.x - 20, item.x - 5));
    if (sign.shape !== "whole") group.push(item);
    if (group.length && ["", "end"].includes(sign.beam)) {
      shapes.push(...stems(group));
      group = [];
    }
  }
  return shapes;
}

export function drawStaff(staff, selected) {
  const pixels = $("staff").clientWidth;
  if (!pixels) return;
  const width = Math.max(pixels / 0.86, 440);
  const systems = [[]];
  let used = 0;
  for (const bar of staff.bars) {
    if (used && used + barWidth(bar) > width - 64 - 10 * Math.abs(staff.fifths)) {
      systems.push([]);
      used = 0;
    }
    systems.at(-1).push(bar);
    used += barWidth(bar);
  }
  $("staff").setAttribute("viewBox", `0 0 ${width} ${SYSTEM * systems.length + 4}`);
  $("staff").replaceChildren(...systems.map((bars, i) =>
    at(0, 42 + SYSTEM * i, ...drawSystem(bars, staff, { width, first: !i, last: i === systems.length - 1, selected }))));
}
