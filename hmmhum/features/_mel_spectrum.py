"""Energy and the mel spectrum every 10 ms, for the joint model.

No matrix product goes through BLAS: for such small ones its threads cost more than they save, and its rounding
would depend on the size of the chunk.
"""

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.features._frames import HOP, Framer
from hmmhum.formats.sound._audio import RATE

FILTERS = 26
_SIZE = 512
_TAPER = np.hanning(_SIZE).astype(np.float32)
_SILENCE = 1e-26
_BATCH = 64  # Frames transformed at a time, so that they stay in the cache.


def _mel_filters() -> np.ndarray:
    """Triangles evenly spaced on HTK's mel scale, shaped (filters, bins)."""
    corners = 700 * ((1 + RATE / 2 / 700) ** np.linspace(0, 1, FILTERS + 2) - 1)
    hertz = np.fft.rfftfreq(_SIZE, 1 / RATE)
    return np.array([np.interp(hertz, corners[i : i + 3], (0, 1, 0)) for i in range(FILTERS)], np.float32)


_WEIGHTS = _mel_filters() * _SIZE**2
_SPANS = np.array([np.flatnonzero(row)[[0, -1]] for row in _WEIGHTS], np.uint64)


class Spectrum:
    """Turns 16 kHz audio into powers shaped (1 + FILTERS, frames): that of the central 10 ms, then the mel bands."""

    def __init__(self) -> None:
        self._framer = Framer(_SIZE // 2)

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """The frames that are ready."""
        stretch, frames = self._framer.push(samples, last=last)
        powers = np.empty((1 + FILTERS, frames), np.float32)
        for first in range(0, frames, _BATCH):
            tapered = _tapered(stretch[first * HOP :], min(_BATCH, frames - first), _TAPER)
            spectra = np.fft.rfft(tapered, norm="forward")  # Unscaled, NumPy takes a path that is half as fast.
            _fill_powers(tapered, spectra.view(np.float32), _WEIGHTS, _SPANS, powers, first)
        return powers


@jit
def _tapered(stretch: np.ndarray, frames: int, taper: np.ndarray) -> np.ndarray:
    tapered = np.empty((frames, _SIZE), np.float32)
    for t in range(frames):
        window = stretch[t * HOP :]
        for n in range(_SIZE):
            tapered[t, n] = window[n] * taper[n]
    return tapered


@jit
def _fill_powers(
    tapered: np.ndarray, spectra: np.ndarray, weights: np.ndarray, spans: np.ndarray, powers: np.ndarray, first: int
) -> None:
    power = np.empty(weights.shape[1], np.float32)
    for t in range(len(tapered)):
        total = np.float32(_SILENCE)
        for n in range((_SIZE - HOP) // 2, (_SIZE + HOP) // 2):
            total += tapered[t, n] * tapered[t, n]
        powers[0, first + t] = total * np.float32(_SIZE / 2)
        for k in range(len(power)):
            power[k] = spectra[t, 2 * k] * spectra[t, 2 * k] + spectra[t, 2 * k + 1] * spectra[t, 2 * k + 1]
        for band in range(FILTERS):
            total = np.float32(_SILENCE)
            for k in range(spans[band, 0], spans[band, 1] + np.uint64(1)):
                total += weights[band, k] * power[k]
            powers[1 + band, first + t] = total


@jit
def combine(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The matrix product of `weights` and `rows`."""
    result = np.zeros((len(weights), rows.shape[1]), np.float32)
    for i in range(len(weights)):
        for j in range(len(rows)):
            weight = weights[i, j]
            if weight:
                for t in range(rows.shape[1]):
                    result[i, t] += weight * rows[j, t]
    return result
