"""Adaptive least squares pitch (Saul et al., 2003), as Duchi and Phipps (2005) describe it in their section 3."""

import math

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.features._frames import HOP, Butterworth, Framer
from hmmhum.features._tracker import PitchRange
from hmmhum.formats.sound._audio import RATE
from hmmhum.notes._music import hz_to_midi

_HALF_WINDOW = 320  # 20 ms
_REACH = 1100  # Samples either side of a frame: its window, a lag, and the slowest filter's delay.
_OCTAVE_SLOPE = 0.3
_WHISTLE_FROM = 1000.0  # Hertz.


class AlsTracker:
    """A `Tracker`. Half-wave rectification puts energy at the fundamental; of a bank of octave-wide Chebyshev filters
    one then holds it alone, and Prony's method fits a sinusoid to each.

    The paper leaves the choice of band and the voicing to the fit's own error, but even noise is nearly a sinusoid in
    so narrow a band. Here that error is joined by how well the unfiltered sound repeats at the fitted period.
    """

    def __init__(self, pitch_range: PitchRange) -> None:
        from scipy import signal

        low, high = self._range = pitch_range
        self._centres = np.geomspace(1.15 * low, high / 1.15, max(math.ceil(2 * math.log2(high / low)) - 1, 2))
        edges = [(centre / np.sqrt(2), centre * np.sqrt(2)) for centre in self._centres]
        self._bank = [signal.cheby1(4, 0.5, band, "bandpass", fs=RATE, output="sos") for band in edges]  # 8th order
        self._states = np.zeros((len(self._bank), 4, 2))
        self._delays = [round(1.2 * RATE / centre) for centre in self._centres]  # The filters' delay, in samples.
        self._high_pass = Butterworth(low / 2, high_pass=True)
        self._low_pass = Butterworth(min(1.3 * high, 0.45 * RATE), high_pass=False)
        self._framers = [Framer(_REACH) for _ in range(len(self._bank) + 1)]

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """See `Tracker.push`."""
        from scipy import signal

        smooth = self._low_pass.push(self._high_pass.push(samples))
        stretch, frames = self._framers[-1].push(smooth, last=last)
        rectified = np.maximum(smooth, 1e-30, dtype=np.float64)  # Above zero, for denormal numbers are slow.
        hertz, errors = np.empty((2, len(self._bank), frames))
        for band, centre in enumerate(self._centres):
            passed = rectified
            if len(rectified):
                passed, self._states[band] = signal.sosfilt(self._bank[band], rectified, zi=self._states[band])
            passed, _ = self._framers[band].push(passed.astype(np.float32), last=last)
            # Comparing samples an eighth of a period apart stands in for the paper's downsampling.
            lag = max(round(RATE / centre / 8), 1)
            middle = _REACH + min(self._delays[band], _REACH - _HALF_WINDOW - lag)
            angle, errors[band] = _prony(passed, frames, middle, lag)
            hertz[band] = np.clip(angle * RATE / (2 * np.pi * lag), *self._range)
        aperiodicity = np.array([_aperiodicity(stretch, RATE / row) for row in hertz])
        # Any low sound is like itself after so short a time as a whistle's period, but only a tone is unlike at half.
        for band in np.flatnonzero(self._centres > _WHISTLE_FROM).tolist():
            halfway = _aperiodicity(stretch, RATE / hertz[band] / 2)
            aperiodicity[band] = np.minimum(aperiodicity[band] / (halfway + 1e-9), 1)
        cost = np.log(aperiodicity + 0.05) + 0.1 * np.log(errors + 1e-3) - _OCTAVE_SLOPE * np.log2(hertz)
        best = cost.argmin(axis=0), np.arange(frames)
        return np.array([hz_to_midi(hertz[best]), aperiodicity[best]], np.float32)


@jit
def _prony(passed: np.ndarray, frames: int, middle: int, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Fit x[n] = alpha * (x[n - lag] + x[n + lag]) / 2: the angle acos(1 / alpha), and the share left unexplained."""
    angles, errors = np.zeros(frames), np.ones(frames)
    taper = np.hanning(2 * _HALF_WINDOW)
    for t in range(frames):
        window = passed[t * HOP + middle - _HALF_WINDOW - lag :]
        xx, xy, yy = 0.0, 0.0, 0.0
        for n in range(0, 2 * _HALF_WINDOW, max(lag // 4, 1)):
            x, y = np.float64(window[n + lag]), 0.5 * (np.float64(window[n]) + window[n + 2 * lag])
            xx, xy, yy = xx + taper[n] * x * x, xy + taper[n] * x * y, yy + taper[n] * y * y
        if 0 < yy < abs(xy):  # Otherwise it is silence or an exponential, not a sinusoid.
            angles[t], errors[t] = np.arccos(yy / xy), max(1 - xy * xy / (xx * yy), 0.0)
    return angles, errors


@jit
def _aperiodicity(stretch: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """How unlike itself each frame is one period later: 0 for a clean tone, 1 for noise."""
    unlike = np.ones(len(periods))
    for t, period in enumerate(periods):
        whole, part = int(period), np.float32(period % 1)
        early = stretch[t * HOP + _REACH - _HALF_WINDOW * 3 // 4 - whole // 2 :]
        late = early[whole:]
        difference, power = np.float32(0), np.float32(0)
        for n in range(_HALF_WINDOW * 3 // 2):
            later = late[n] + part * (late[n + 1] - late[n])
            difference += (early[n] - later) ** 2
            power += early[n] ** 2 + later**2
        if power > 0:
            unlike[t] = min(float(difference / power), 1.0)
    return unlike
