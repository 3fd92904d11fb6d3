"""Places on a page that stands, for notes that were added, moved or resized in the time of the recording."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from hmmhum.notes import Note, Transcription
from hmmhum.notes._metre import METRES, TICKS

_TOUCHING = 0.1  # Seconds of silence within which a changed note is written up to the next.

Clock = Callable[[float], float]  # From seconds to ticks.


def start_of(note: Note) -> int:
    """Where it is written, in ticks."""
    return round((note.beat or 0) * TICKS)


def end_of(note: Note) -> int:
    """Where its written value ends, in ticks."""
    return start_of(note) + max(round((note.value or 0) * TICKS), 1)


def at_ticks(note: Note, start: int, end: int) -> Note:
    """Written from one tick to another."""
    return replace(note, beat=start / TICKS, value=(end - start) / TICKS)


def placed(shown: Transcription, notes: Sequence[Note]) -> list[Note]:
    """`notes` written in the rhythm of `shown`, which has at least one note.

    A note that begins as one of `shown` does keeps that beat, and one that also ends as it does keeps its value,
    unless a new note is now within it. A note before the first bar puts whole bars before all the others.
    """
    began = {_instant(note.onset): note for note in shown.notes}
    ended = {_instant(note.offset): note for note in shown.notes}
    kept = [began.get(_instant(note.onset)) for note in notes]
    clock = _clock([note for note in kept if note] or shown.notes, shown.tempo or 120)
    step = 3 if any(start_of(note) % 6 == 3 for note in shown.notes) else 6
    origins = _origins(shown.notes, kept)

    def moved(tick: int, then: float, now: float) -> int:
        """An edge stays where it is written until it is dragged nearer to another step of the grid."""
        steps = round(clock(now) / step) - round(clock(then) / step)
        return step * (round(tick / step) + steps) if steps else tick

    wishes = [
        moved(start_of(old), old.onset, note.onset) if old else clock(note.onset)
        for note, old in zip(notes, origins, strict=True)
    ]
    starts = _starts(notes, wishes, kept, step, -1 if shown._notation.chosen.click else -np.inf)
    bar, written = METRES[shown.metre], []
    lead = -(min(starts[0], 0) // bar) * bar if starts else 0
    for index, (note, start, old) in enumerate(zip(notes, starts, origins, strict=True)):
        following = (starts[index + 1], notes[index + 1].onset) if index + 1 < len(notes) else (np.inf, np.inf)
        if same_end := ended.get(_instant(note.offset)):
            end = end_of(same_end)
        elif following[1] - note.offset < _TOUCHING:
            end = int(following[0])
        else:
            end = moved(end_of(old), old.offset, note.offset) if old else step * round(clock(note.offset) / step)
        end = int(min(end if end > start else start + step, following[0]))
        doubts = {"pitch_doubt": old.pitch_doubt, "value_doubt": old.value_doubt} if old else {}
        written.append(at_ticks(replace(note, **doubts), start + lead, end + lead))  # type: ignore[arg-type]
    return written


def _instant(seconds: float) -> int:
    return round(seconds * 1e4) // 10


def _clock(anchors: Sequence[Note], tempo: float) -> Clock:
    """Through the onsets of some notes, and at the tempo before the first and after the last."""
    times, ticks = np.array([(note.onset, start_of(note)) for note in anchors]).T.copy()

    def clock(seconds: float) -> float:
        beyond = seconds - min(max(seconds, times[0]), times[-1])
        return float(np.interp(seconds, times, ticks) + beyond * tempo / 60 * TICKS)

    return clock


def _runs(kept: Sequence[Note | None]) -> list[range]:
    """The indices of each stretch of notes that have a new onset."""
    runs = [list(run) for is_new, run in groupby(range(len(kept)), lambda index: kept[index] is None) if is_new]
    return [range(run[0], run[-1] + 1) for run in runs]


def _origins(old: Sequence[Note], kept: Sequence[Note | None]) -> list[Note | None]:
    """What each note was before. New onsets that stand in for just as many old ones are those notes, moved."""
    origins, onsets = list(kept), [note.onset for note in old]
    for run in _runs(kept):
        before, after = kept[run.start - 1] if run.start else None, kept[run.stop] if run.stop < len(kept) else None
        first = bisect_left(onsets, before.onset) + 1 if before else 0
        gone = old[first : bisect_left(onsets, after.onset) if after else len(old)]
        if len(gone) == len(run):
            origins[run.start : run.stop] = gone
    return origins


def _starts(
    notes: Sequence[Note], wishes: Sequence[float], kept: Sequence[Note | None], step: int, floor: float
) -> list[int]:
    """Rising ticks. New notes go on the coarsest grid that has room for them, and leave the note before whole
    if they can.
    """
    starts = [start_of(old) if old else 0 for old in kept]
    for run in _runs(kept):
        before = kept[run.start - 1] if run.start else None
        low, high = start_of(before) if before else floor, starts[run.stop] if run.stop < len(kept) else np.inf
        wanted = wishes[run.start : run.stop]
        exact = [wish for wish in wanted if isinstance(wish, int)]  # Those of notes that were moved.
        if len(exact) == len(run) and all(a < b for a, b in pairwise([low, *exact, high])):
            starts[run.start : run.stop] = exact
            continue
        untouched = before and _instant(before.offset) == _instant(notes[run.start - 1].offset)
        lows = [end_of(before) - 1, low] if before and untouched else [low]
        found = next(
            filter(None, (_on_grid(wanted, grid, low, high) for low in lows for grid in (step, 3, 4, 1))), None
        )
        starts[run.start : run.stop] = found or [int(low) + 1] * len(run)
    for index in range(1, len(starts)):  # Only where there is not a tick for each are later notes pushed on.
        starts[index] = max(starts[index], starts[index - 1] + 1)
    return starts


def _on_grid(wishes: Sequence[float], grid: int, low: float, high: float) -> list[int] | None:
    """Different multiples of `grid` that are near the wishes and strictly between two ticks, if there are enough."""
    first = low // grid + 1 if np.isfinite(low) else low
    last = (high - 1) // grid if np.isfinite(high) else high
    if last - first + 1 < len(wishes):
        return None
    order = np.arange(len(wishes))
    slack = np.maximum.accumulate(np.rint(np.array(wishes) / grid) - order).clip(first, last - len(wishes) + 1)
    return (grid * (slack + order)).astype(int).tolist()
