"""Energy and the mel spectrum every 10 ms, for the joint model.

No matrix product goes through BLAS: for such small ones its threads cost more than they save, and its rounding
would depend on the size of the chunk.
"""

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.features._fourier import power_spectra
from hmmhum.features._frames import HOP, Framer
from hmmhum.formats.sound._audio import RATE

FILTERS = 26
_SIZE = 512
_TAPER = np.hanning(_SIZE).astype(np.float32)
_SILENCE = 1e-26
_BATCH = 256  # Frames transformed at a time, so that they stay in the cache.


def _mel_filters() -> np.ndarray:
    """Triangles evenly spaced on HTK's mel scale, shaped (filters, bins)."""
    corners = 700 * ((1 + RATE / 2 / 700) ** np.linspace(0, 1, FILTERS + 2) - 1)
    hertz = np.fft.rfftfreq(_SIZE, 1 / RATE)
    return np.array([np.interp(hertz, corners[i : i + 3], (0, 1, 0)) for i in range(FILTERS)], np.float32)


_WEIGHTS = _mel_filters()
_CENTRE = _TAPER[(_SIZE - HOP) // 2 : (_SIZE + HOP) // 2] ** 2 * np.float32(_SIZE / 2)


class Spectrum:
    """Turns 16 kHz audio into powers shaped (1 + FILTERS, frames): that of the central 10 ms, then the mel bands."""

    def __init__(self) -> None:
        self._framer = Framer(_SIZE // 2)

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """The frames that are ready."""
        stretch, frames = self._framer.push(samples, last=last)
        powers = np.empty((1 + FILTERS, frames), np.float32)
        _central_power(stretch[(_SIZE - HOP) // 2 :], _CENTRE, powers[0])
        for first in range(0, frames, _BATCH):
            spectra = power_spectra(stretch[first * HOP :], min(_BATCH, frames - first), HOP, _TAPER, _WEIGHTS.shape[1])
            powers[1:, first : first + _BATCH] = combine(_WEIGHTS, spectra)
        powers += np.float32(_SILENCE)
        return powers


@kernel
def _central_power(stretch: np.ndarray, weights: np.ndarray, powers: np.ndarray) -> None:
    for t in range(len(powers)):
        total = np.float32(0)
        for n in range(HOP):
            total += weights[n] * stretch[t * HOP + n] * stretch[t * HOP + n]
        powers[t] = total


def combine(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The matrix product of float32 `weights` and `rows`. Weights of zero cost next to nothing."""
    result = np.zeros((len(weights), rows.shape[1]), np.float32)
    _add_rows(np.ascontiguousarray(weights), np.ascontiguousarray(rows), result)
    return result


@kernel
def _add_rows(weights: np.ndarray, rows: np.ndarray, result: np.ndarray) -> None:
    for i in range(len(weights)):
        for j in range(len(rows)):
            weight = weights[i, j]
            if weight:
                for t in range(rows.shape[1]):
                    result[i, t] += weight * rows[j, t]
