"""How long each note is written, once its onset has a place in the bar."""

import numpy as np

from hmmhum.notes._metre import METRES, TICKS, beat_ticks, strengths

_LONGEST_BREATH = 1.55 * TICKS  # Any longer silence is a rest.
_SHORTEST_REST = 0.9 * TICKS  # In notes that were played exactly, and so have no breaths.


def written_lengths(ticks: np.ndarray, sung: np.ndarray, metre: str, *, exact: bool) -> np.ndarray:
    """The lengths in ticks, given the written onsets and the lengths as sung.

    A note lasts until the next unless the silence is too long for a breath; then it ends on a beat, before a rest.
    """
    beat, gaps = beat_ticks(metre), np.diff(ticks, append=ticks[-1] + 10 * METRES[metre])
    ends = np.maximum(np.ceil((ticks + sung) / beat - 0.3), ticks // beat + 1).astype(int) * beat
    silence = gaps - sung
    rests = silence > np.maximum(_SHORTEST_REST if exact else _LONGEST_BREATH, 0.4 * np.minimum(gaps, 3 * TICKS))
    if not exact and metre != "6/8":  # A singer who ends a phrase on a strong beat leaves the note early.
        strong = strengths(metre)[ticks % METRES[metre]] <= (metre == "4/4")
        has_half_notes = np.any(strong[:-1] & (gaps[:-1] >= 2 * TICKS))
        ends = np.where(
            strong & (sung > (0.55 if has_half_notes else 1.05) * TICKS), np.maximum(ends, ticks + 2 * TICKS), ends
        )
    return np.asarray(np.where(rests, np.minimum(ends - ticks, gaps), gaps))
