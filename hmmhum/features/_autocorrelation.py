"""Short-time autocorrelation pitch with the harmonic spacings of Shih et al. (2003), section 3.3."""

import numpy as np

from hmmhum.features._frames import Framer
from hmmhum.features._tracker import PitchRange
from hmmhum.formats.sound._audio import RATE
from hmmhum.notes._music import hz_to_midi

_WINDOW = 320  # 20 ms
_PERIODS = 3  # That a window must hold.
_OCTAVE_BIAS = 0.08  # Multiples of the period correlate as well as the period does.
_OVERSAMPLING = 2  # Of the lags, by padding the spectrum: a high note has few samples a period.


class AutocorrelationTracker:
    """A `Tracker`. A frame's pitch is the median of H1, H2 - H1 and H3 - H2, where Hn is the nth harmonic.

    The paper's 20 ms window is too short for a low voice, so a window wide enough for the lowest pitch looks first,
    and its answer stands unless 20 ms holds enough periods of it.
    """

    def __init__(self, pitch_range: PitchRange) -> None:
        self._range = pitch_range
        self._reach = max(round(_PERIODS * RATE / pitch_range[0]), _WINDOW) // 2
        self._framer = Framer(self._reach)

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """See `Tracker.push`."""
        windows = self._framer.windows(samples, last=last).astype(np.float64)
        if not len(windows):
            return np.zeros((2, 0), np.float32)
        low, high = (np.full(len(windows), limit) for limit in self._range)
        hertz, height = _analyse(windows, low, high)
        short = hertz * _WINDOW / RATE >= _PERIODS + 1
        if short.any():
            middle = windows[short, self._reach - _WINDOW // 2 : self._reach + _WINDOW // 2]
            hertz[short], height[short] = _analyse(middle, hertz[short] / 1.2, hertz[short] * 1.2)
        return np.array([hz_to_midi(hertz), np.clip(1 - height, 0, 1)], np.float32)


def _analyse(windows: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each window's pitch between `low` and `high` hertz, and the height of its correlation peak."""
    length = windows.shape[1]
    size, taper = 2 ** int(np.ceil(np.log2(2 * length))), np.hanning(length + 2)[1:-1]
    power = np.abs(np.fft.rfft(np.vstack([taper, windows * taper]), size)) ** 2
    correlation = np.fft.irfft(power, size * _OVERSAMPLING)[:, : _OVERSAMPLING * (length // 2)]
    correlation /= correlation[:, :1] + 1e-40
    correlation = correlation[1:] / correlation[0]  # Undo the taper's own decay (Boersma, 1993).

    lag_hertz = RATE * _OVERSAMPLING / np.arange(1, correlation.shape[1] - 1)
    inner = correlation[:, 1:-1]
    usable = (inner > correlation[:, :-2]) & (inner >= correlation[:, 2:])
    # A rumble correlates well at any short lag. A period shows as a peak after a deep fall.
    fall = np.cumsum(1 - inner, axis=1) / np.arange(1, inner.shape[1] + 1)
    usable &= fall > 0.4
    usable &= (lag_hertz >= 0.97 * low[:, None]) & (lag_hertz <= 1.03 * high[:, None])
    best = np.argmax(np.where(usable, np.minimum(inner, 1) + _OCTAVE_BIAS * np.log2(lag_hertz), -np.inf), axis=1) + 1
    found = usable.any(axis=1)
    first = np.where(found, RATE * _OVERSAMPLING / _vertex(correlation, best), low)

    level = np.log(power[1:] + 1e-40)
    second, third = (_harmonic(level, first * size / RATE, number) * RATE / size for number in (2, 3))
    height = np.where(found, correlation[np.arange(len(best)), best], 0)
    return np.median([first, second - first, third - second], axis=0), height


def _harmonic(level: np.ndarray, fundamental: np.ndarray, number: int) -> np.ndarray:
    """The bin of the spectral peak near a harmonic, or the harmonic's nominal bin where there is no clear peak."""
    nominal, rows = number * fundamental, np.arange(len(level))
    near = np.clip(np.rint(nominal).astype(int)[:, None] + np.arange(-2, 3), 1, level.shape[1] - 2)
    peak = near[rows, np.argmax(level[rows[:, None], near], axis=1)]
    measured = _vertex(level, peak)
    clear = (level[rows, peak] > level.max(axis=1) - 6) & (np.abs(measured - nominal) < 0.06 * fundamental)
    return np.where(clear, measured, nominal)


def _vertex(curves: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Refine one peak a row by fitting a parabola."""
    before, here, after = (curves[np.arange(len(index)), index + step] for step in (-1, 0, 1))
    return index + np.clip(0.5 * (before - after) / np.minimum(before - 2 * here + after, -1e-12), -0.5, 0.5)
