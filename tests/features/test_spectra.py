import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from hmmhum.features._fourier import power_spectra
from hmmhum.features._frames import Butterworth

NOISE = np.random.default_rng(0).standard_normal(9000).astype(np.float32)


@given(st.sampled_from([4, 64, 512, 2048]), st.integers(0, 40), st.integers(1, 160), st.integers(1, 1100))
def test_power_spectra_equal_numpy_s(size, frames, hop, bins):
    taper = np.hamming(size).astype(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(NOISE, size)[::hop][:frames]
    expected = np.abs(np.fft.rfft(windows * taper.astype(float)).T[:bins]) ** 2
    np.testing.assert_allclose(power_spectra(NOISE, frames, hop, taper, bins), expected, rtol=1e-3, atol=1e-5 * size)


def test_windows_past_the_end_are_refused():
    with pytest.raises(ValueError, match="do not hold 2 windows"):
        power_spectra(NOISE[:100], 2, 40, np.ones(64, np.float32), 33)


@given(st.floats(20, 7000), st.booleans(), st.lists(st.integers(0, 9000), max_size=5).map(sorted))
def test_the_filter_equals_scipy_s_wherever_the_chunks_are_cut(hertz, high_pass, cuts):
    samples, ours = np.append(np.float32(0), NOISE), Butterworth(hertz, high_pass=high_pass)
    expected = signal.lfilter(*signal.butter(2, hertz, "high" if high_pass else "low", fs=16_000), samples)
    np.testing.assert_allclose(np.concatenate([*map(ours.push, np.split(samples, cuts))]), expected, atol=1e-5)
