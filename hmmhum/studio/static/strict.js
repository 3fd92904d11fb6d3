// The score in strict time, and the way between that time and the recording's.

const TAIL = 0.3; // Seconds for the last note to die away.

/** A point between two lists of rising times, from the one to the other. */
function between(from, to, time) {
  const next = from.findIndex((point) => point > time);
  if (next <= 0) return to.at(next) ?? 0;
  return to[next - 1] + ((time - from[next - 1]) * (to[next] - to[next - 1])) / (from[next] - from[next - 1]);
}

/** From a session's `written` page, and its notes as sung. Time 0 is the first bar line. */
export function strictTime({ tempo, metre, notes: written }, sung) {
  const quarter = 60 / (tempo ?? 120);
  const [beats, beat] = metre === "6/8" ? [2, 1.5 * quarter] : [Number(metre[0]), quarter];
  const notes = sung.filter(({ onset }) => written.has(onset)).map(({ onset, offset }) => {
    const { midi, beat: place, value } = written.get(onset);
    return { pitch: midi, onset: place * quarter, offset: (place + value) * quarter, sung: [onset, offset] };
  });
  const [own, recorded] = [notes.flatMap(({ onset, offset }) => [onset, offset]), notes.flatMap((note) => note.sung)];
  return {
    notes,
    end: (own.at(-1) ?? 0) + TAIL,
    toSung: (time) => between(own, recorded, time),
    /** Playing begins at the start of a note. */
    fromSung: (time) => (notes.find((note) => note.sung[1] > time) ?? notes[0])?.onset ?? 0,
    /** The whole beats that hold the notes within a loop, so that it goes round in time. */
    loop([start, end]) {
      const within = notes.filter(({ sung: [onset, offset] }) => (onset + offset) / 2 > start && (onset + offset) / 2 < end);
      return within.length ? [Math.floor(within[0].onset / beat + 1e-6) * beat, Math.ceil(within.at(-1).offset / beat - 1e-6) * beat] : null;
    },
    /** [time, whether it begins a bar] for each beat from one time up to another. */
    clicks(from, until) {
      const [first, last] = [from, Math.min(until, own.at(-1) ?? 0)].map((time) => Math.ceil(time / beat - 1e-6));
      return Array.from({ length: Math.max(last - first, 0) }, (_, index) => [(first + index) * beat, (first + index) % beats === 0]);
    },
  };
}
