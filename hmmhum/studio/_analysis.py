"""A take as Shih, Narayanan and Kuo (2003) picture it."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from hmmhum._engine._viterbi import Decoder
from hmmhum.features._autocorrelation import AutocorrelationTracker
from hmmhum.features._frames import Conditioner
from hmmhum.features._tracker import resolve_range
from hmmhum.formats.sound._audio import audio_blocks
from hmmhum.studio._disk import Json
from hmmhum.studio._take import Take
from hmmhum.transcription._transcriber import Transcriber
from hmmhum.transcription.segmentation._model import shipped_model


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
    model = shipped_model().two_stage
    assert model is not None
    space, observer = (
        model.state_space(live=False),
        model.observer(AutocorrelationTracker(resolve_range("auto")), live=False),
    )
    conditioner, decoder = Conditioner(), Decoder(space.graph)
    for block in audio_blocks(audio):
        decoder.push(observer.push(conditioner.push(block), last=False)[0])
    decoder.push(observer.push(conditioner.push(np.zeros(0, np.float32)), last=True)[0])
    path = decoder.finish()
    changes = np.flatnonzero(np.diff(path, prepend=-1))
    times = (conditioner.start + changes / space.frame_rate).round(3)
    return list(zip(times.tolist(), path[changes].tolist(), strict=True))
