import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum.features._autocorrelation import AutocorrelationTracker
from hmmhum.features._mfcc import MfccFeatures
from hmmhum.features._rolling import rolling_max
from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.features._yin import YinTracker
from hmmhum.notes._music import hz_to_midi

TRACKERS = [YinTracker, AutocorrelationTracker]
NOISE = np.random.default_rng(0).standard_normal(8000).astype(np.float32)


def tone(hertz, harmonics=(1, 0.6, 0.4, 0.2)):
    phase = 2 * np.pi * hertz * np.arange(8000) / 16_000
    return sum(gain * np.sin(k * phase) for k, gain in enumerate(harmonics, 1)).astype(np.float32)


@pytest.mark.parametrize("tracker", TRACKERS)
@pytest.mark.parametrize(
    ("hertz", "harmonics"),
    [(hertz, harmonics) for hertz in (57, 70, 131, 333, 710, 1050) for harmonics in ((1,), (1, 0.6, 0.4, 0.2))]
    + [(hertz, (0, 1, 0.8, 0.6)) for hertz in (57, 70, 131, 333, 710)],
)
def test_a_tone_is_measured_within_ten_cents(tracker, harmonics, hertz):
    pitch, aperiodicity = tracker(PITCH_RANGES["voice"]).push(tone(hertz, harmonics), last=True)[:, 5:-5]
    assert np.abs(pitch - hz_to_midi(hertz)).max() < 0.1
    assert aperiodicity.max() < 0.15


@pytest.mark.parametrize("tracker", TRACKERS)
@pytest.mark.parametrize("hertz", [620, 1480, 2900, 3560])
def test_whistling(tracker, hertz):
    pitch, _ = tracker(PITCH_RANGES["whistle"]).push(tone(hertz, (1,)), last=True)[:, 5:-5]
    assert np.abs(pitch - hz_to_midi(hertz)).max() < 0.15


@pytest.mark.parametrize("tracker", TRACKERS)
@pytest.mark.parametrize("samples", [NOISE, 0 * NOISE], ids=["noise", "silence"])
def test_no_pitch(tracker, samples):
    frames = tracker(PITCH_RANGES["voice"]).push(samples, last=True)
    assert frames.shape == (2, 50)
    assert np.isfinite(frames).all()
    assert np.median(frames[1]) > 0.5


@pytest.mark.parametrize(
    "make",
    [lambda: YinTracker((55, 1100)), lambda: AutocorrelationTracker((55, 1100)), lambda: MfccFeatures(48, live=True)],
)
@given(st.lists(st.integers(0, 8000), max_size=5))
def test_chunks_leave_no_trace(make, cuts):
    samples, stage = tone(200) + 0.1 * NOISE, make()
    pieces = [*map(stage.push, np.split(samples, sorted(cuts))), stage.push(samples[:0], last=True)]
    np.testing.assert_allclose(np.hstack(pieces), make().push(samples, last=True), atol=1e-4)


def test_the_39_features_ignore_gain():
    loud, quiet = (MfccFeatures(48, live=False).push(gain * (tone(200) + NOISE), last=True) for gain in (1, 0.01))
    assert loud.shape == (39, 167)
    np.testing.assert_allclose(loud, quiet, atol=1e-3)


@pytest.mark.parametrize("width", [1, 3, 11, 19])
def test_rolling_statistics(width):
    windows = np.lib.stride_tricks.sliding_window_view(NOISE[:200].round(1), width)
    assert np.array_equal(rolling_max(NOISE[:200].round(1), width)[width - 1 :], windows.max(axis=1))
