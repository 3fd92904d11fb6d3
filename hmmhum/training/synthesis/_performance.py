"""A written melody as a singer might time it, without any sound."""

import numpy as np

from hmmhum.notes._metre import TICKS
from hmmhum.training.datasets._written_melodies import Written


def perform(melody: Written, rng: np.random.Generator, *, jitter: float = 0.022, loose: bool = False) -> np.ndarray:
    """Rows of onset and offset in seconds, pitch and velocity.

    A `loose` singer also stretches the gaps, breathes after long notes, and now and then sings a wrong note.
    """
    ticks, ends, pitch, velocity = melody.notes.T
    written, count = np.diff(ticks, append=max(ends[-1], ticks[-1] + 3)), len(ticks)
    usual = np.median(written)
    pace = (
        60 / TICKS / melody.tempo if melody.tempo else np.clip(rng.lognormal(np.log(0.36), 0.25) / usual, 0.027, 0.06)
    )
    gaps = written * pace * np.exp(np.cumsum(rng.normal(0, 0.012, count)))
    silences = np.full(count, rng.uniform(0, 0.08))
    if loose:
        gaps = np.maximum(gaps + rng.normal(0, rng.uniform(0, 0.06) * np.sqrt(gaps)), 0.06)
        breaths = (written > 1.4 * usual) * (rng.random(count) < np.minimum(written / usual / 4, 0.9))
        silences += breaths * np.minimum(rng.uniform(0.15, 0.6, count), gaps / 2)
        pitch = pitch + rng.choice([-1, 0, 1], count, p=(0.02, 0.96, 0.02))
    onsets = np.maximum.accumulate(np.append(0, np.cumsum(gaps)) + rng.normal(0, jitter, count + 1) + 0.5)
    offsets = np.minimum(onsets[:-1] + np.maximum((ends - ticks) * pace, 0.2), onsets[1:] - silences)
    return np.c_[onsets[:-1], np.maximum(offsets, onsets[:-1] + 0.01), pitch, velocity]
