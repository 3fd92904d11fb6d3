"""Pitch contours: songs and queries sampled at a low frame rate, as subsequence matching reads them."""

from copy import copy

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.search.representation._line_table import LineTable, Query

PITCH_UNIT = 64  # Steps in a semitone. The highest pitch, 140, is 8,960, so a difference of differences fits 16 bits.
WALL = 2  # Columns before each line, which no path may cross.

_SAMPLES = 4  # Samples of the query that are averaged into each frame.
_GAP_WEIGHT = 0.5  # The weight of a frame in which the voice is silent.


class Contours:
    """Some lines at `rate` frames a second, end to end; `lines[n]` has the columns `first[n]` to `first[n + 1]`."""

    def __init__(self, table: LineTable, lines: np.ndarray, rate: float) -> None:
        self.lines, self.rate, self.is_fragment = lines, rate, table.kind[lines] == "solo"
        self.first = np.concatenate([[0], np.cumsum(np.ceil(table.seconds[lines] * rate).astype(int) + WALL)])
        self.pitch, self.mark = np.zeros(self.first[-1], np.int16), np.zeros(self.first[-1], np.int8)
        _rasterise(
            table.notes, table.clock, table.boundary, table.first_note, lines, self.first, rate, self.pitch, self.mark
        )

    def some(self, which: np.ndarray) -> "Contours":
        """Those that an index chooses. Copying them is several times quicker than sampling them again."""
        other, starts = copy(self), self.first[which]
        other.lines, other.is_fragment = self.lines[which], self.is_fragment[which]
        other.first = np.concatenate([[0], np.cumsum(self.first[which + 1] - starts)])
        spans = list(map(slice, starts.tolist(), self.first[which + 1].tolist()))
        other.pitch, other.mark = (
            np.concatenate([row[:0], *(row[span] for span in spans)]) for row in (self.pitch, self.mark)
        )
        return other


def query_contour(query: Query, rate: float, seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each frame of the query's first `seconds`: its mean pitch, its weight, and whether a note begins in it."""
    pitch, sounding, note = query.frames(rate * _SAMPLES)
    shape = min(max(len(pitch) // _SAMPLES, 1), int(seconds * rate)), _SAMPLES
    rows = np.array([pitch, sounding, note != np.append(0, note[:-1])])
    pitch, sounding, onsets = (
        rows.take(np.arange(shape[0] * _SAMPLES), axis=1, mode="wrap").reshape(3, *shape).sum(axis=2) / _SAMPLES
    )
    return pitch.clip(0, 140), _GAP_WEIGHT + (1 - _GAP_WEIGHT) * sounding, onsets > 0


@kernel
def _rasterise(
    notes: np.ndarray,
    clock: np.ndarray,
    boundary: np.ndarray,
    first_note: np.ndarray,
    lines: np.ndarray,
    first: np.ndarray,
    rate: float,
    pitch: np.ndarray,
    mark: np.ndarray,
) -> None:
    """Each frame's mean pitch; and its mark: 0, or 1 where a note begins, up to 17 where a phrase does."""
    for index in range(len(lines)):
        n, last, base = first_note[lines[index]], first_note[lines[index] + 1] - 1, first[index] + WALL
        mark[base] = 17
        width, column = first[index + 1] - base, 0
        while column < width:
            level, held = np.int16(min(notes[n, 2], 140.0) * PITCH_UNIT), pitch[base + column :]
            count = (min(int(clock[n + 1] * rate), width) if n < last else width) - column
            for within in range(count):  # These frames lie wholly within one note.
                held[within] = level
            column += max(count, 0)
            if column == width:
                break
            mean, now = 0.0, float(column)
            while n < last and clock[n + 1] * rate < column + 1:
                mean += (clock[n + 1] * rate - now) * notes[n, 2]
                n += 1
                now = clock[n] * rate
                mark[base + column] = max(mark[base + column] * 1.0, 1 + 16.0 * boundary[n])
            pitch[base + column] = min(mean + (column + 1 - now) * notes[n, 2], 140.0) * PITCH_UNIT
            column += 1
