// Names of notes and keys.

const SHARPS = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
const FLATS = ["C", "D♭", "D", "E♭", "E", "F", "G♭", "G", "A♭", "A", "B♭", "B"];

const modulo = (number, size) => ((number % size) + size) % size;

export const nameOf = (midi, flats) => (flats ? FLATS : SHARPS)[modulo(midi, 12)] + (Math.floor(midi / 12) - 1);
export const isBlack = (midi) => SHARPS[modulo(midi, 12)].length > 1;
export const withSigns = (name) => name.replaceAll("#", "♯").replace(/(?<=^[A-G])b+/, (flats) => "♭".repeat(flats.length));

const VALUES = { 3: "sixteenth", 4: "triplet eighth", 6: "eighth", 8: "triplet quarter", 9: "dotted eighth", 12: "quarter", 18: "dotted quarter", 24: "half", 36: "dotted half", 48: "whole" };

/** The name of a length in quarter notes. */
export const valueName = (value) => VALUES[Math.round(12 * value)]?.concat(" note") ?? `${Number(value.toFixed(2))} quarter notes`;

/** The name of the key with so many sharps, or flats if negative. */
function keyName(fifths, mode) {
  const place = fifths + (mode === "minor" ? 4 : 1);
  return `${"FCGDAEB"[modulo(place, 7)]}${["b", "", "#"][Math.floor(place / 7) + 1]} ${mode}`;
}

/** [a key before transposition, the key that is then written] for each key of a mode, by its number of sharps. */
export function keysOf(mode, transpose) {
  const usual = (fifths) => modulo(fifths + 6, 12) - 6;
  const moved = transpose % 12 !== 0; // A transposed key has its usual spelling only.
  const signatures = Array.from({ length: moved ? 12 : 15 }, (_, index) => index - (moved ? 6 : 7));
  return signatures.map((fifths) => [keyName(moved ? usual(fifths - 7 * transpose) : fifths, mode), keyName(fifths, mode)]);
}
