// Corrections. Each takes the notes and an index, and returns [new notes, index to select], or null if it cannot.

import { clamp } from "./dom.js";

const SHORTEST = 0.04;

const room = (notes, index, duration) => [notes[index - 1]?.offset ?? 0, notes[index + 1]?.onset ?? duration];
const changed = (notes, index, change) => [notes.with(index, { ...notes[index], ...change }), index];

export const repitch = (notes, index, steps) => changed(notes, index, { midi: clamp(notes[index].midi + steps, 12, 127) });

/** Give a note new ends. A neighbour in the way is cut shorter, but never to nothing. */
export function place(notes, index, onset, offset, duration) {
  const [before, after] = [notes[index - 1], notes[index + 1]];
  const earliest = before ? Math.min(before.onset + SHORTEST, before.offset) : 0;
  const latest = after ? Math.max(after.offset - SHORTEST, after.onset) : Math.max(duration, notes[index].offset);
  onset = clamp(onset, earliest, latest - SHORTEST);
  offset = clamp(offset, onset + SHORTEST, latest);
  if (onset < earliest) return null;
  const [placed] = changed(notes, index, { onset, offset });
  if (before?.offset > onset) placed[index - 1] = { ...before, offset: onset };
  if (after?.onset < offset) placed[index + 1] = { ...after, onset: offset };
  return [placed, index];
}

export function split(notes, index, time) {
  const note = notes[index];
  if (note.offset - note.onset < 2 * SHORTEST) return null;
  if (!(time > note.onset + SHORTEST && time < note.offset - SHORTEST)) time = (note.onset + note.offset) / 2;
  return [notes.toSpliced(index, 1, { ...note, offset: time }, { ...note, onset: time }), index];
}

/** Join a note and the next, at the pitch of the longer. */
export function merge(notes, index) {
  const [first, second] = notes.slice(index, index + 2);
  if (!second) return null;
  const longer = second.offset - second.onset > first.offset - first.onset ? second : first;
  return [notes.toSpliced(index, 2, { ...longer, onset: first.onset, offset: second.offset }), index];
}

export const remove = (notes, index) => [notes.toSpliced(index, 1), Math.min(index, notes.length - 2)];

export function add(notes, time, midi, duration) {
  const index = notes.filter((note) => note.onset <= time).length;
  const added = notes.toSpliced(index, 0, null);
  const [free, until] = room(added, index, duration);
  const [onset, offset] = [Math.max(time - 0.15, free), Math.min(time + 0.15, until)];
  if (time < free || offset - onset < SHORTEST) return null;
  return [added.with(index, { onset, offset, midi: clamp(midi, 12, 127), velocity: 80 }), index];
}
