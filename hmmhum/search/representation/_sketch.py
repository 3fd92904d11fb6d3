"""Sketches: all that a search of a huge library holds in memory. They have a byte a frame, and each verse once.

A frame's upper six bits are its pitch, in half semitones from 16 semitones under its line's mean. The lower two are
its mark. Where a repeat is left out stands a wall. A sketch only chooses lines: places are found in the lines
themselves, so it needs no way back to their times.
"""

from typing import NamedTuple

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.search.representation._contours import PITCH_UNIT, WALL, Contours
from hmmhum.search.representation._line_table import LineTable
from hmmhum.search.representation._songs import Census, checksum_of

SKETCH_METHOD = 1  # Raise it with any change to what `draw` gives; stored sketches are then drawn again.
SKETCH_RATE = 4.0  # Frames a second.
SONG, KIND, SECONDS, FRAMES = range(4)  # The columns of `Sketch.lines`.
BARRED, HELD, ONSET, PHRASE = range(4)  # The marks.
KINDS = ("score", "solo", "mix")

_HUGE_SECONDS = 1_000_000  # About 4,000 pop songs, or 15,000 folk tunes.
_STEPS = 8  # From note to note, in the figures by which repeats are known.
_CONTEXT = 3.0  # Seconds kept either side of a new figure, so that a hum may run into it or out of it.
_NEAREST_REPEAT = 10.0  # Seconds. One hum may well hold both a figure and a nearer repeat of it.
_SHORTEST_CUT = 8  # frames
_SLOTS = 4093  # For remembering figures by their hashes; a prime.
_PHRASE_MARK = 7  # The least mark of a contour that counts as the start of a phrase.


def is_huge(census: Census) -> bool:
    """Whether a library is searched through its sketches."""
    return census.seconds > _HUGE_SECONDS


class Sketch(NamedTuple):
    """Some lines, end to end.

    Attributes:
        lines: Little-endian int64 rows: the song's id, its place in `KINDS`, the whole line's seconds, and its frames.
        frames: Bytes. Each line's begin with a wall.
    """

    lines: np.ndarray
    frames: np.ndarray

    def encoded(self) -> tuple[bytes, bytes, int]:
        """The columns `lines`, `frames` and `checksum`."""
        lines, frames = self.lines.astype("<i8").tobytes(), self.frames.tobytes()
        return lines, frames, checksum_of(lines, frames)

    @staticmethod
    def decoded(lines: bytes, frames: bytes, checksum: int) -> "Sketch | None":
        """None if it is damaged. The skim checks no bounds, so the sizes are not taken on trust."""
        try:
            sketch = Sketch(np.frombuffer(lines, "<i8").reshape(-1, 4), np.frombuffer(frames, np.uint8))
        except (TypeError, ValueError):
            return None
        sizes = sketch.lines[:, FRAMES]
        fits = np.all((sizes > WALL) & (sizes <= len(frames))) and sizes.sum() == len(frames)
        return sketch if fits and checksum_of(lines, frames) == checksum else None


def draw(table: LineTable) -> Sketch:
    """The sketch of every line of a table."""
    contours = Contours(table, np.arange(len(table.owner)), SKETCH_RATE)
    steps = np.diff(table.pitch, append=np.float32(0))
    frames, sizes = np.zeros(len(contours.pitch), np.uint8), np.zeros(len(table.owner), np.int64)
    new = np.ones(len(steps), np.bool_)
    _mark_repeats(steps, table.clock, table.length, table.first_note, np.empty(_SLOTS, np.int64), new)
    _draw(
        table.clock, table.length, table.first_note, new, contours.pitch, contours.mark, contours.first, frames, sizes
    )
    songs = np.array([song.id for song in table.songs], np.int64)[table.owner]
    kinds = np.argmax(table.kind[:, None] == np.array(KINDS), axis=1)
    lines = np.column_stack([songs, kinds, np.ceil(table.seconds).astype(np.int64), sizes])
    # The frames are read-only like stored ones, so that the skim is compiled only once.
    return Sketch(lines, np.frombuffer(frames[: sizes.sum()].tobytes(), np.uint8))


@kernel
def _draw(
    clock: np.ndarray,
    length: np.ndarray,
    first_note: np.ndarray,
    new: np.ndarray,
    pitch: np.ndarray,
    mark: np.ndarray,
    first: np.ndarray,
    frames: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Fill in the frames around each new figure, and how many each line has."""
    size = 0
    for line in range(len(sizes)):
        begin, end, base = first_note[line], first_note[line + 1], first[line] + WALL
        width, total = first[line + 1] - base, 0
        for column in range(base, base + width):
            total += pitch[column]
        centre = total // (width * PITCH_UNIT) * PITCH_UNIT
        opening, drawn, size = size, 0, size + WALL
        for n in range(max(end - begin - _STEPS, 1)):
            if not new[begin + n]:
                continue
            last = min(begin + n + _STEPS, end - 1)
            since = int((clock[begin + n] - _CONTEXT) * SKETCH_RATE)
            until = min(int((clock[last] + length[last] + _CONTEXT) * SKETCH_RATE), width)
            if drawn + _SHORTEST_CUT < since < until:
                drawn, size = since, size + WALL
            while drawn < until:
                height = (pitch[base + drawn] - centre + PITCH_UNIT // 4) // (PITCH_UNIT // 2) + 32
                while not 0 <= height < 64:  # What does not fit moves by octaves.
                    height += 24 if height < 0 else -24
                strength = mark[base + drawn]
                frames[size] = 4 * height + (PHRASE if strength >= _PHRASE_MARK else ONSET if strength else HELD)
                drawn, size = drawn + 1, size + 1
        sizes[line] = size - opening


@kernel
def _mark_repeats(
    steps: np.ndarray, clock: np.ndarray, length: np.ndarray, first_note: np.ndarray, seen: np.ndarray, new: np.ndarray
) -> None:
    """Clear `new` for each note that begins a figure which its line has had before, in any key.

    A note or two that differ within a repeat, as they do to fit other words, do not make it new.
    """
    for slot in range(_SLOTS):
        seen[slot] = -1
    for line in range(len(first_note) - 1):
        lag, repeated = 0, -1  # How many notes back the latest repeat was from, and where it was.
        for n in range(first_note[line], first_note[line + 1] - _STEPS):
            if not (lag and _alike(steps, length, n, n - lag)):
                code = 0
                for k in range(n, n + _STEPS):
                    code = 31 * code + (int(steps[k] + 128.5) & 255)
                earlier = seen[code % _SLOTS]
                if earlier < first_note[line] or not _alike(steps, length, n, earlier):
                    seen[code % _SLOTS] = n
                    continue
                if clock[n] - clock[earlier] < _NEAREST_REPEAT:
                    continue
                if abs(n - earlier - lag) > 2:
                    repeated = -1
                lag = n - earlier
            for k in range(repeated + 1 if repeated >= 0 and n - repeated <= _STEPS + 3 else n, n + 1):
                new[k] = False
            repeated = n


@kernel
def _alike(steps: np.ndarray, length: np.ndarray, one: int, other: int) -> bool:
    """Whether the figures at two notes differ by less than a sketch's frames would show."""
    ahead = 0.0
    for k in range(_STEPS):
        ahead += length[one + k] - length[other + k]
        if abs(steps[one + k] - steps[other + k]) > 0.5 or abs(ahead) > 0.35:
            return False
    return True
