"""Metres, and places in a bar. Written time is counted in ticks, twelve to the quarter note."""

from functools import cache

import numpy as np

TICKS = 12
METRES = {"2/4": 24, "3/4": 36, "4/4": 48, "6/8": 36}  # The ticks in a bar.
LONGEST_BAR = max(METRES.values())


def beat_ticks(metre: str) -> int:
    """The length of a beat: a dotted quarter in 6/8, otherwise a quarter."""
    return 18 if metre == "6/8" else TICKS


@cache
def strengths(metre: str) -> np.ndarray:
    """Of each place in a bar: 0 for its start, 1 its middle beat, 2 another beat, 3 half a beat, 4 anything finer."""
    bar, place = METRES[metre], np.arange(LONGEST_BAR)
    middle = (2 * place == bar) & (metre != "3/4")
    on_beat = (place % TICKS == 0) & (metre != "6/8")
    return np.select([place == 0, middle, on_beat, place % 6 == 0], [0, 1, 2, 3], 4)


def off_grid(ticks: np.ndarray) -> np.ndarray:
    """The ticks by which each position misses a sixteenth or a triplet. It is exact for misses of up to one tick."""
    return np.asarray(np.abs((ticks[:, None] + 1) % (3, 4) - 1).min(axis=1))


def is_swung(ticks: np.ndarray) -> bool:
    """Whether notes that begin at these places divide the beat long-short, again and again, and never evenly."""
    beats, places = np.divmod(ticks, TICKS)
    late = np.sum((places == 8) & ~np.isin(beats, beats[places == 4]))
    return bool(late >= 3 and not np.any(places % 4))
