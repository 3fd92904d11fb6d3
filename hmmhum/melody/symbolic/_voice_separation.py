"""Voice separation: features of each note of a polyphonic part, and the melody as the best path through them."""

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.formats.songs._parts import Part
from hmmhum.formats.songs._tune import skyline
from hmmhum.melody.symbolic._part_features import Cues

_CHORD = 0.035  # Seconds within which the notes of a chord begin.
_REACH = 48  # Notes looked at to either side, which bounds the work however dense the music is.
_NONE = 30.0  # The interval to a note that is not there.
_FREE_LEAP, _LEAP_COST = 7, 0.2  # Semitones that a path may move at no cost, and the log odds for each one more.
_PHRASE_GAP = 1.5  # Seconds after which it may go on from any pitch.

_SURROUNDINGS = (
    *("chord_above", "chord_below", "to_above", "to_below", "to_bass", "length_over_above", "length_over_below"),
    *("after_below", "octave_above", "octave_below", "held_above", "held_below", "under_held", "entering_above"),
    *("entering_below", "entering_close", "still_close", "over_peak_before", "over_peak_after"),
    *(f"{cue}_{side}" for side in ("before", "after") for cue in ("step", "gap", "rest", "length", "same", "any")),
)
# The same columns as constants that compiled code can use. Those of a neighbour count from `_BEFORE` or `_AFTER`.
_CHORD_ABOVE, _CHORD_BELOW, _TO_ABOVE, _TO_BELOW, _TO_BASS, _LENGTH_OVER_ABOVE, _LENGTH_OVER_BELOW = range(0, 7)
_AFTER_BELOW, _OCTAVE_ABOVE, _OCTAVE_BELOW, _HELD_ABOVE, _HELD_BELOW, _UNDER_HELD = range(7, 13)
_ENTERING_ABOVE, _ENTERING_BELOW, _ENTERING_CLOSE, _STILL_CLOSE, _OVER_PEAK_BEFORE, _OVER_PEAK_AFTER = range(13, 19)
_BEFORE, _AFTER = 19, 25
_STEP, _GAP, _REST, _LENGTH, _SAME, _ANY = range(6)


class Texture:
    """The notes of a part in order of onset, a note that is struck twice at once counting as one."""

    def __init__(self, part: Part) -> None:
        rows = np.column_stack([part.notes, np.zeros(len(part.notes)) if part.velocities is None else part.velocities])
        rows = rows[rows[:, 1] > rows[:, 0]]
        rows = rows[np.lexsort((rows[:, 0], rows[:, 2]))]
        first = np.flatnonzero(np.append(True, (np.diff(rows[:, 2]) != 0) | (np.diff(rows[:, 0]) > _CHORD)))
        single = np.column_stack([rows[first, 0], np.maximum.reduceat(rows[:, 1:], first)])
        order = np.lexsort((-single[:, 2], single[:, 0]))
        self.notes, self._velocity = np.ascontiguousarray(single[order, :3]), single[order, 3]
        self._struck = np.diff(first, append=len(rows))[order]

    def cues(self) -> Cues:
        """A value for each note, from the notes alone."""
        onset, offset, pitch = self.notes.T
        length, top = np.log((offset - onset).clip(0.02, 8)), skyline(self.notes)
        cues = dict(zip(_SURROUNDINGS, _surroundings(self.notes, len(_SURROUNDINGS)).T, strict=True))
        ones, highest = np.ones(len(onset)), cues["chord_above"] == 0
        return cues | {
            "pitch": pitch,
            "log_length": length,
            "struck": self._struck,
            "over_top_line": pitch - np.median(top[:, 2]),
            "over_all": (pitch - pitch.mean()) / (pitch.std() + 1),
            "over_near": pitch - self._mean(pitch, ones, 2),
            "over_tops_near": pitch - self._mean(pitch, highest, 4),
            "length_over_near": length - self._mean(length, ones, 2),
            "louder_than_chord": self._velocity - self._mean(self._velocity, ones, _CHORD),
            "louder_than_near": self._velocity - self._mean(self._velocity, ones, 2),
            "density": self._sum(ones, -2, 2),
            "chords_near": self._mean(cues["chord_below"] + cues["held_below"] + cues["held_above"], ones, 3),
            "top_share": ones * len(top) / len(onset),
            "lowest": ones * np.percentile(pitch, 5) - np.median(top[:, 2]),
            "since_start": (onset - onset[0]).clip(0, 40) if onset[-1] - onset[0] > 60 else 40 * ones,
            "until_end": (onset[-1] - onset).clip(0, 30) if onset[-1] - onset[0] > 60 else 30 * ones,
        }

    def context_cues(self, odds: np.ndarray) -> Cues:
        """A value for each note, from a first opinion of them all, as logits: how it fits the melody around it."""
        onset, offset, pitch = self.notes.T
        chance = 1 / (1 + np.exp(-odds))
        cues = {
            "odds": odds,
            "chord_rivals": self._sum(chance, -_CHORD, _CHORD) - chance,
            "interrupted": self._sum(chance, _CHORD, np.maximum(offset - onset - _CHORD, _CHORD)),
            "tune_before": self._sum(chance, -2, -_CHORD),
            "tune_after": self._sum(chance, _CHORD, 2),
            "tune_long_before": self._sum(chance, -8, -_CHORD),
            "tune_long_after": self._sum(chance, _CHORD, 8),
            "over_tune_near": pitch - self._mean(pitch, chance**2, 1.5),
            "over_tune_around": pitch - self._mean(pitch, chance**2, 6),
            "over_tune": pitch - np.average(pitch, weights=chance**2 + 1e-9),
        }
        likely = np.column_stack([self.notes, odds])[chance > 0.4]
        likely = np.vstack([[-99, -99, 0, 0], likely, [offset.max() + 99] * 2 + [0, 0]])
        before = likely[np.searchsorted(likely[:, 0], onset - _CHORD) - 1]
        after = likely[np.searchsorted(likely[:, 0], onset + _CHORD)]
        for side, other, rest in (("last", before, onset - before[:, 1]), ("next", after, after[:, 0] - offset)):
            cues[f"{side}_step"], cues[f"{side}_gap"] = pitch - other[:, 2], np.abs(other[:, 0] - onset).clip(0, 8)
            cues[f"{side}_rest"], cues[f"{side}_odds"] = rest.clip(-4, 8), other[:, 3]
        # Music repeats, and one hand keeps its touch: notes that are alike are mostly all melody or all not.
        length, key = np.rint((offset - onset) * 250), np.rint(pitch)
        kinds = {
            "pitch": key,
            "length": length,
            "velocity": self._velocity,
            "note": key + 128 * (length // 8),
            "figure": key + 128 * (np.rint(before[:, 2]) + 128 * np.rint(after[:, 2])),
        }
        for name, kind in kinds.items():
            group = np.unique(kind, return_inverse=True)[1]
            others = np.bincount(group, chance)[group] - chance
            cues[f"same_{name}"] = (others + chance.mean()) / np.bincount(group)[group]
        return cues

    def path(self, odds: np.ndarray) -> np.ndarray:
        """The indices of the notes, one at a time, whose log odds add up to most, less a cost for wide leaps."""
        return np.flatnonzero(_best_path(self.notes, odds.astype(np.float64)))

    def line(self, path: np.ndarray) -> np.ndarray:
        """The notes of a path, each cut off where the next begins."""
        line = self.notes[path]
        line[:-1, 1] = np.minimum(line[:-1, 1], line[1:, 0])
        return line

    def _sum(self, values: np.ndarray, start: float, end: float | np.ndarray) -> np.ndarray:
        """Over the notes that begin within these seconds of each."""
        onset, totals = self.notes[:, 0], np.append(0, np.cumsum(values))
        return np.asarray(totals[np.searchsorted(onset, onset + end)] - totals[np.searchsorted(onset, onset + start)])

    def _mean(self, values: np.ndarray, weights: np.ndarray, reach: float) -> np.ndarray:
        return (self._sum(values * weights, -reach, reach) + 1e-3 * values) / (self._sum(weights, -reach, reach) + 1e-3)


@jit
def _surroundings(notes: np.ndarray, columns: int) -> np.ndarray:
    """The columns of `_SURROUNDINGS`. A note's neighbour on each side is the nearest in time and pitch together."""
    cues = np.zeros((len(notes), columns))
    for i in range(len(notes)):
        onset, offset, pitch, row = notes[i, 0], notes[i, 1], notes[i, 2], cues[i]
        row[_TO_ABOVE] = row[_TO_BELOW] = row[_OVER_PEAK_BEFORE] = row[_OVER_PEAK_AFTER] = _NONE
        for side in (_BEFORE, _AFTER):
            row[side + _STEP] = _NONE
            row[side + _GAP] = row[side + _REST] = row[side + _SAME] = row[side + _ANY] = 4.0
        nearest_before = nearest_after = np.inf
        for j in range(max(i - _REACH, 0), min(i + _REACH + 1, len(notes))):
            delay, rise = notes[j, 0] - onset, notes[j, 2] - pitch
            ratio = (offset - onset) / (notes[j, 1] - notes[j, 0])
            if abs(delay) <= _CHORD:
                if rise > 0:
                    row[_CHORD_ABOVE] += 1
                    row[_OCTAVE_ABOVE] += rise == 12
                    if rise < row[_TO_ABOVE]:
                        row[_TO_ABOVE], row[_LENGTH_OVER_ABOVE] = rise, ratio
                elif rise < 0:
                    row[_CHORD_BELOW] += 1
                    row[_OCTAVE_BELOW] += rise == -12
                    row[_TO_BASS] = max(row[_TO_BASS], -rise)
                    if -rise < row[_TO_BELOW]:
                        row[_TO_BELOW], row[_LENGTH_OVER_BELOW], row[_AFTER_BELOW] = -rise, ratio, -delay
                continue
            later = delay > 0
            rest = notes[j, 0] - offset if later else onset - notes[j, 1]
            if rest < -0.05 and later:
                row[_ENTERING_ABOVE if rise > 0 else _ENTERING_BELOW] += 1
                row[_ENTERING_CLOSE] += abs(rise) <= 5
            elif rest < -0.05:
                row[_HELD_ABOVE if rise > 0 else _HELD_BELOW] += 1
                row[_UNDER_HELD] = max(row[_UNDER_HELD], rise)
                row[_STILL_CLOSE] += abs(rise) <= 5
            side, gap = _AFTER if later else _BEFORE, abs(delay)
            if gap < 1:
                row[_OVER_PEAK_BEFORE + later] = min(row[_OVER_PEAK_BEFORE + later], -rise)
            if rise == 0:
                row[side + _SAME] = min(row[side + _SAME], gap)
            row[side + _ANY] = min(row[side + _ANY], gap)
            distance = abs(rise) + 6 * gap + 6 * abs(rest)
            if distance < (nearest_after if later else nearest_before):
                row[side + _STEP], row[side + _GAP], row[side + _REST], row[side + _LENGTH] = rise, gap, rest, ratio
                nearest_before, nearest_after = (nearest_before, distance) if later else (distance, nearest_after)
    return cues


@jit
def _best_path(notes: np.ndarray, odds: np.ndarray) -> np.ndarray:
    count = len(notes)
    totals, previous = np.zeros(count), np.zeros(count, np.int64)
    settled, best = 0, -1  # The best end among the first `settled` notes, which are too far back for a leap to matter.
    for i in range(count):
        while notes[i, 0] - notes[settled, 0] > (_PHRASE_GAP if i - settled <= _REACH else _CHORD):
            if best < 0 or totals[settled] > totals[best]:
                best = settled
            settled += 1
        total, previous[i] = (totals[best], best) if best >= 0 and totals[best] > 0 else (0.0, -1)
        for j in range(settled, i):
            if notes[i, 0] - notes[j, 0] <= _CHORD:
                break
            through = totals[j] - _LEAP_COST * min(max(abs(notes[i, 2] - notes[j, 2]) - _FREE_LEAP, 0), 12)
            if through > total:
                total, previous[i] = through, j
        totals[i] = total + odds[i]
    taken, last = np.zeros(count, np.bool_), 0
    for i in range(count):
        last = i if totals[i] > totals[last] else last
    while last >= 0:
        taken[last], last = True, previous[last]
    return taken
