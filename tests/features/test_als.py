import numpy as np
import pytest

from hmmhum import Transcriber, Voice, synthesize_hum
from hmmhum.features._als import AlsTracker
from hmmhum.features._tracker import PITCH_RANGES


def track(samples, pitch_range="voice"):
    return AlsTracker(PITCH_RANGES[pitch_range]).push(samples.astype(np.float32), last=True)


@pytest.mark.parametrize(("midi", "fundamental"), [(37, 1), (45, 0.05), (57, 1), (64, 0.05), (81, 1), (96, 1)])
def test_finds_the_pitch_in_the_right_octave(midi, fundamental):
    hum = synthesize_hum([(midi, 1.0)], Voice(vibrato=0, unsteadiness=0, fundamental=fundamental))
    pitch, aperiodicity = track(hum.samples, "whistle" if midi > 90 else "voice")[:, 55:110]
    assert np.abs(pitch - midi).max() < 0.2
    assert aperiodicity.max() < 0.1


def test_noise_and_silence_are_aperiodic():
    assert np.median(track(np.random.default_rng(0).standard_normal(16000))[1]) > 0.6
    silence = track(np.zeros(1601))
    assert silence.shape == (2, 11)
    assert np.isfinite(silence).all()
    assert (silence[1] == 1).all()


def test_chunks_leave_no_trace():
    samples = synthesize_hum([(55, 0.4), (60, 0.4)]).samples
    tracker = AlsTracker(PITCH_RANGES["voice"])
    pieces = [tracker.push(chunk) for chunk in np.split(samples, [0, 1, 700, 5000])]
    assert np.allclose(np.hstack([*pieces, tracker.push(samples[:0], last=True)]), track(samples), atol=1e-4)


@pytest.mark.parametrize("method", ["joint", "two-stage"])
def test_it_can_be_chosen_for_transcription(method):
    hum = synthesize_hum([(55, 0.5), (57, 0.5), (60, 0.5), (55, 0.7)])
    result = Transcriber(method, tracker="als").transcribe(hum.samples, sample_rate=16000)
    assert result.symbols == ["R", "U2", "U3", "D5"]
