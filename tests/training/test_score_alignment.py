import numpy as np
import pytest

from hmmhum import Voice, synthesize_hum
from hmmhum.training._sung_words import align_take
from hmmhum.training.datasets._sung_scores import SungScore
from hmmhum.transcription.segmentation._model import shipped_model

MIDI = [60, 62, 64, 67, 67, 67, 65, 69, 72, 71, 67, 64, 62, 62, 65, 59, 60, 55, 57, 60]
VALUES = np.resize([1, 0.5, 0.5, 1, 2], len(MIDI))
SCORE = np.c_[np.cumsum(VALUES) - VALUES, np.cumsum(VALUES), MIDI]


def aligned(hum):
    return align_take(SungScore(None, "ioacas", SCORE), hum.samples, shipped_model().joint.final)


def test_a_passage_is_found_in_another_key_and_tempo():
    hum = synthesize_hum([(MIDI[n] - 7.4, 0.45 * VALUES[n]) for n in range(3, 16)], Voice(syllable="la"))
    found = aligned(hum)
    assert (found.first, found.trusted.all()) == (3, True)
    assert found.spans[:, 0] == pytest.approx([note.onset for note in hum.notes], abs=0.05)


def test_another_tune_is_not_labelled():
    assert aligned(synthesize_hum([(midi, 0.3) for midi in (50, 56, 51, 61, 53, 47, 58, 49, 60, 52, 63, 55)])) is None
