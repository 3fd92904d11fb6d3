"""Rhythms in the manner of children's songs, which people hum more than any and the collections lack.

They are drawn from a small grammar whose odds are set by hand: even phrases that end on a held note.
"""

import numpy as np

from hmmhum.notes._metre import TICKS
from hmmhum.training.datasets._written_melodies import Written

Cells = dict[tuple[float, ...], float]  # Note values in quarters, and their odds.

_HALF_BARS: Cells = {
    (1, 1): 10,
    (1, 0.5, 0.5): 2,
    (0.5, 0.5, 1): 1.5,
    (0.5,) * 4: 1.5,
    (1.5, 0.5): 2,
    (0.75, 0.25, 1): 0.3,
}
_HALF_BARS |= {(1, 0.75, 0.25): 0.4, (0.5, 0.5, 0.75, 0.25): 0.2, (0.75, 0.25, 0.5, 0.5): 0.2, (0.5, 1, 0.5): 0.2}
_WALTZ_BARS: Cells = {(1, 1, 1): 5, (2, 1): 4, (1.5, 0.5, 1): 1.5, (1, 1, 0.5, 0.5): 0.6, (1, 0.5, 0.5, 1): 0.4}
_UPBEATS: Cells = {(1,): 5, (0.5, 0.5): 2, (0.75, 0.25): 1.5}


def simple_song(metre: str, rng: np.random.Generator) -> Written:
    """Four phrases of two bars, in "4/4" or "3/4". The pitches say nothing."""

    def drawn(cells: Cells) -> list[float]:
        odds = np.array(list(cells.values()))
        return list(list(cells)[rng.choice(len(cells), p=odds / odds.sum())])

    upbeat = drawn(_UPBEATS) if rng.random() < (0.2 if metre == "4/4" else 0.6) else []
    values = list(upbeat)
    for _ in range(4):
        if metre == "3/4":
            values += drawn(_WALTZ_BARS) + (drawn(_WALTZ_BARS) if rng.random() < 0.35 else [3 - sum(upbeat), *upbeat])
            continue
        values += drawn(_HALF_BARS) + ([2] if rng.random() < 0.2 else drawn(_HALF_BARS))
        ending, held = rng.random(), [2 - sum(upbeat), *upbeat]
        values += (
            [2 + held[0], *upbeat]
            if ending < 0.2
            else drawn(_HALF_BARS) + (held if ending < 0.75 else drawn(_HALF_BARS))
        )
    ticks = TICKS * (np.cumsum([0, *values]) + (int(metre[0]) - 1) * bool(upbeat))
    return Written("simple", metre, None, np.c_[ticks[:-1], ticks[1:], np.full((len(values), 2), (60, 80))])
