"""A take as Shih, Narayanan and Kuo (2003) picture it."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from hmmhum.studio._disk import Json
from hmmhum.studio._take import Take
from hmmhum.transcription._transcriber import Transcriber


def analysis_view(take: Take, transcriber: Transcriber) -> Json:
    """Its symbols, what the interval models see of each step, and the two-stage method's path through its states."""
    result = take.current
    return {
        "duration": result.duration,
        "notes": [[note.onset, note.offset, note.symbol] for note in result.notes],
        "intervals": transcriber.measure_intervals(result).astype(float).round(3).tolist(),
        "states": _states(take.audio) if take.duration else [],
    }


@lru_cache(maxsize=4)
def _states(audio: Path) -> list[tuple[float, int]]:
    """(seconds, state) wherever the shipped model's best path changes: 0 to 2 are a note's, and 3 to 5 a rest's."""
    states = Transcriber("two-stage").states(audio)
    changes = np.flatnonzero(np.diff(states.path, prepend=-1))
    return list(zip(states.times[changes].round(3).tolist(), states.path[changes].tolist(), strict=True))
