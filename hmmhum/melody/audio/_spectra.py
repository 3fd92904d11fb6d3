"""Short-time spectra of a mix, at 8 kHz. Frame t is centred on t / MELODY_FRAME_RATE seconds."""

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from hmmhum._engine._jit import jit

ANALYSIS_RATE = 8000
MELODY_FRAME_RATE = 50
FFT_SIZE = 1280
BIN_HZ = ANALYSIS_RATE / FFT_SIZE

_WINDOW = 768  # 96 ms
_OVERSAMPLING = 4  # Enough for linear interpolation between samples.
_LONG_WINDOW = 4096
_STEADY_KEPT = 0.1
_WIDE_KEPT = 0.3
_MEDIAN_BLOCK = 256


class FanChirp:
    """The Fan Chirp Transform (Weruaga and Képesi, 2007).

    Reading a frame at the times where (1 + rate * t / 2) * t is evenly spaced makes all the harmonics of a voice that
    glides at that rate steady at once, so that a plain FFT shows them sharp. A rate is in relative change a second.
    """

    def __init__(self, samples: np.ndarray, rates: tuple[float, ...]) -> None:
        fine_rate = ANALYSIS_RATE * _OVERSAMPLING
        even = (np.arange(_WINDOW) - (_WINDOW - 1) / 2) / ANALYSIS_RATE
        warped = np.array([2 * even / (1 + np.sqrt(1 + 2 * rate * even)) for rate in rates]) * fine_rate
        margin = int(np.abs(warped).max()) + 2
        self._hop = fine_rate // MELODY_FRAME_RATE
        self._fine = np.pad(soxr.resample(samples, ANALYSIS_RATE, fine_rate), (margin, margin + self._hop))
        self._index = np.floor(warped + margin).astype(np.uint32)
        self._fraction = (warped + margin - self._index).astype(np.float32)
        self.frames = -(-len(samples) * MELODY_FRAME_RATE // ANALYSIS_RATE)

    def magnitudes(self, begin: int, end: int) -> np.ndarray:
        """Shaped (frames, rates, bins), for those of the frames from `begin` to `end` that exist."""
        from scipy.fft import rfft

        starts = np.arange(begin, min(end, self.frames)) * self._hop
        taper = np.hanning(_WINDOW).astype(np.float32)
        return np.abs(rfft(_warp(self._fine, starts, self._index, self._fraction, taper)))


@jit
def _warp(
    fine: np.ndarray, starts: np.ndarray, index: np.ndarray, fraction: np.ndarray, taper: np.ndarray
) -> np.ndarray:
    frames = np.zeros((len(starts), len(index), FFT_SIZE), np.float32)
    for t in range(len(starts)):
        here = fine[starts[t] :]
        for rate in range(len(index)):
            for n in range(len(taper)):
                before, after = here[index[rate, n]], here[index[rate, n] + np.uint32(1)]
                frames[t, rate, n] = taper[n] * (before + fraction[rate, n] * (after - before))
    return frames


def plain_magnitudes(samples: np.ndarray) -> np.ndarray:
    """Shaped (frames, bins): what `FanChirp` gives at a rate of 0."""
    from scipy.fft import rfft

    frames = sliding_window_view(np.pad(samples, _WINDOW // 2), _WINDOW)[
        : len(samples) : ANALYSIS_RATE // MELODY_FRAME_RATE
    ]
    return np.abs(rfft(frames * np.hanning(_WINDOW).astype(np.float32), FFT_SIZE))


def suppress_harmonic(samples: np.ndarray, side: np.ndarray | None = None) -> np.ndarray:
    """Turn held instrument tones down by 20 dB; and by 10 dB what is as loud in `side`, and so not in the centre.

    Through a half-second window a piano or organ partial is a thin line that lasts, while a voice, which never holds
    still, is a smear. This is harmonic-percussive source separation (HPSS) by median filtering along time and along
    frequency (FitzGerald, 2010).
    """
    from scipy.fft import irfft, rfft

    hop, taper = _LONG_WINDOW // 4, np.hanning(_LONG_WINDOW + 1)[:-1].astype(np.float32)
    margins = _LONG_WINDOW, _LONG_WINDOW + -len(samples) % hop

    def transform(sound: np.ndarray) -> np.ndarray:
        return rfft(sliding_window_view(np.pad(sound, margins), _LONG_WINDOW)[::hop] * taper)

    spectra = transform(samples)
    power = np.abs(spectra) ** 2
    lasting, smeared = _running_median(power, 9), _running_median(np.ascontiguousarray(power.T), 13).T
    spectra *= _STEADY_KEPT + (1 - _STEADY_KEPT) * smeared / (lasting + smeared + np.float32(1e-20))
    if side is not None:
        spectra *= np.maximum(1 - np.abs(transform(side)) ** 2 / (power + np.float32(1e-20)), np.float32(_WIDE_KEPT))
    quarters = (irfft(spectra) * (taper / 1.5)).reshape(-1, 4, hop)
    mixed = np.zeros((len(quarters) + 3, hop), np.float32)
    for quarter in range(4):
        mixed[quarter : quarter + len(quarters)] += quarters[:, quarter]
    return mixed.ravel()[_LONG_WINDOW : _LONG_WINDOW + len(samples)]


def _running_median(values: np.ndarray, width: int) -> np.ndarray:
    """Of powers, along the first axis, with the first and last rows repeated beyond the ends."""
    padded = np.pad(values, ((width // 2, width // 2), (0, 0)), mode="edge")
    # Floats that are not negative sort as their bits do, and integers are compared many at a time.
    bits = padded.ravel().view(f"i{values.itemsize}")
    return _medians(bits, width, values.shape[1]).view(values.dtype).reshape(values.shape)


@jit
def _medians(values: np.ndarray, width: int, stride: int) -> np.ndarray:
    """The median of each `width` values that lie `stride` apart, by a sorting network over a block of them at once."""
    medians = np.empty(len(values) - (width - 1) * stride, values.dtype)
    rows, carried = np.zeros((width, _MEDIAN_BLOCK), values.dtype), np.zeros(_MEDIAN_BLOCK, values.dtype)
    for begin in range(0, len(medians), _MEDIAN_BLOCK):
        count = min(_MEDIAN_BLOCK, len(medians) - begin)
        for shift in range(width):
            row, source = rows[shift], values[begin + shift * stride :]
            for n in range(count):
                row[n] = source[n]
        for done in range(width // 2 + 1):  # Each pass carries off the largest that is left.
            for n in range(_MEDIAN_BLOCK):
                carried[n] = rows[done, n]
            for other in range(done + 1, width):
                row = rows[other]
                for n in range(len(row)):
                    one, two = carried[n], row[n]
                    row[n], carried[n] = min(one, two), max(one, two)
        found = medians[begin:]
        for n in range(count):
            found[n] = carried[n]
    return medians
