// Corrections. Each takes the notes and the indices of the chosen ones, in order, and returns [new notes, notes to select].

import { clamp } from "./dom.js";

const SHORTEST = 0.04;
const ROUNDING = 1e-3; // Seconds that two writings of one time may differ by.

const rounded = (seconds) => Math.round(seconds * 1e4) / 1e4;
const length = (note) => note.offset - note.onset;
const picked = (notes, chosen) => [notes, chosen.map((index) => notes[index])];

/** A note that somebody has changed is no longer in doubt. */
function touched(note, change) {
  const { onset, offset, ...rest } = { ...note, ...change };
  return { ...rest, onset: rounded(onset), offset: rounded(offset), confidence: 1 };
}

/** The index of the first of some notes, which are in order, that ends after a time. */
export function firstAfter(notes, time) {
  let [low, high] = [0, notes.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (notes[middle].offset > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

export const overlaps = (note, others) => others[firstAfter(others, note.onset + ROUNDING)]?.onset < note.offset - ROUNDING;

function each(notes, chosen, change) {
  const changed = [...notes];
  for (const index of chosen) changed[index] = touched(notes[index], change(notes[index]));
  return picked(changed, chosen);
}

export const confirm = (notes, chosen) => each(notes, chosen, () => ({}));

/** All move alike, as far as MIDI's range lets them both before and after the score's transposition. */
export function repitch(notes, chosen, steps, transpose) {
  const pitches = chosen.flatMap((index) => [notes[index].midi, notes[index].midi + transpose]);
  steps = clamp(steps, 12 - Math.min(...pitches), 127 - Math.max(...pitches));
  return steps ? each(notes, chosen, ({ midi }) => ({ midi: midi + steps })) : picked(notes, chosen);
}

/** Move the "onset", the "offset" or the whole "body". A neighbour in the way is cut shorter, but never to nothing. */
export function shift(notes, chosen, part, seconds, duration) {
  const [starts, ends, moving] = [part !== "offset", part !== "onset", new Set(chosen)];
  const spare = (note) => Math.max(length(note) - SHORTEST, 0);
  let [least, most] = [-Infinity, Infinity];
  for (const index of chosen) {
    const [before, note, after] = [notes[index - 1], notes[index], notes[index + 1]];
    if (!starts) least = Math.max(least, -spare(note));
    else if (!before) least = Math.max(least, -note.onset);
    else if (!moving.has(index - 1)) least = Math.max(least, before.offset - spare(before) / (moving.has(index - 2) ? 2 : 1) - note.onset);
    else if (!ends) least = Math.max(least, before.offset - note.onset);
    if (!ends) most = Math.min(most, spare(note));
    else if (!after) most = Math.min(most, Math.max(duration - note.offset, 0));
    else if (!moving.has(index + 1)) most = Math.min(most, after.onset + spare(after) - note.offset);
    else if (!starts) most = Math.min(most, after.onset - note.offset);
  }
  seconds = rounded(clamp(seconds, Math.min(least, 0), Math.max(most, 0)));
  if (!seconds) return picked(notes, chosen);
  const [moved] = each(notes, chosen, ({ onset, offset }) => ({ onset: onset + starts * seconds, offset: offset + ends * seconds }));
  for (const index of chosen) {
    const [before, { onset, offset }, after] = [moved[index - 1], moved[index], moved[index + 1]];
    if (before?.offset > onset) moved[index - 1] = { ...before, offset: onset };
    if (after?.onset < offset) moved[index + 1] = { ...after, onset: offset };
  }
  return picked(moved, chosen);
}

/** Cut each in two: at a time if that is within it, else in the middle. */
export function split(notes, chosen, time) {
  const [cutting, firsts] = [new Set(chosen), []];
  const parts = notes.flatMap((note, index) => {
    if (!cutting.has(index) || length(note) < 2 * SHORTEST) return [note];
    const at = time > note.onset + SHORTEST && time < note.offset - SHORTEST ? time : (note.onset + note.offset) / 2;
    firsts.push(touched(note, { offset: at }));
    return [firsts.at(-1), touched(note, { onset: at })];
  });
  return firsts.length ? [parts, firsts] : picked(notes, chosen);
}

/** Join each run of chosen notes, or a single one and the next, at the pitch of the longest. */
export function merge(notes, chosen) {
  const [joining, runs] = [new Set(chosen.length > 1 ? chosen : [chosen[0], chosen[0] + 1]), []];
  for (const [index, note] of notes.entries()) {
    if (joining.has(index) && joining.has(index - 1)) runs.at(-1).push(note);
    else runs.push([note]);
  }
  const merged = runs.map((run) => {
    const longest = run.reduce((best, note) => (length(note) > length(best) ? note : best));
    return run.length > 1 ? touched(longest, { onset: run[0].onset, offset: run.at(-1).offset }) : longest;
  });
  const onsets = new Set(chosen.map((index) => notes[index].onset));
  return [merged, merged.filter(({ onset }) => onsets.has(onset))];
}

export function remove(notes, chosen) {
  const going = new Set(chosen);
  const left = notes.filter((_, index) => !going.has(index));
  return [left, left.length && chosen.length === 1 ? [left[Math.min(chosen[0], left.length - 1)]] : []];
}

/** Put in notes that overlap none of the others. */
export function insert(notes, added) {
  added = added.map((note) => touched(note, {}));
  return [[...notes, ...added].sort((a, b) => a.onset - b.onset), added];
}

/** A note of the same pitch after the last chosen one: in the silence that follows it, or else in its second half. */
export function addAfter(notes, chosen, duration) {
  const note = notes[chosen.at(-1)];
  const free = (notes[chosen.at(-1) + 1]?.onset ?? duration) - note.offset;
  if (free > Math.max(length(note) / 2, SHORTEST)) return insert(notes, [{ ...note, onset: note.offset, offset: note.offset + Math.min(free, length(note)) }]);
  if (length(note) < SHORTEST) return null;
  const middle = rounded(note.onset + length(note) / 2);
  return insert(notes.with(chosen.at(-1), { ...note, offset: middle }), [{ ...note, onset: middle }]);
}

/** A short note at a time, if there is room. */
export function add(notes, time, midi, duration) {
  const index = firstAfter(notes, time);
  const onset = Math.max(time - 0.15, notes[index - 1]?.offset ?? 0);
  const offset = Math.min(time + 0.15, notes[index]?.onset ?? duration);
  if (offset < time || offset - onset < SHORTEST) return null;
  return insert(notes, [{ onset, offset, midi: clamp(midi, 12, 127), velocity: 80 }]);
}
