"""What the joint model observes: cues to the start and end of a note, from each frame and its surroundings.

No cue depends on gain or on the key. Levels are in decibels and pitch in semitones. A cue's name ends in the frame,
counted from the present one, at which it is read. The names are stored in users' models, so they never change:
"rough" is the log aperiodicity.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.features._frames import Context
from hmmhum.features._mel_spectrum import FILTERS, Spectrum, combine
from hmmhum.features._rolling import delta, rolling_max, rolling_median, rolling_min, rolling_sums, shifted
from hmmhum.features._tracker import Tracker

# The rows of `Measurements`. The powers of the mel filters fill the rest, from `MEL` on.
PITCH, APERIODICITY, POWER, MEL = range(4)

BEFORE = 200
AFTER = 100
LIVE_AFTER = 11

_RANGE = 50.0  # Decibels; larger differences, such as that to digital silence, are cut to this.
_BAND_EDGES = (0, 3, 6, 9, 13, 19, 26)  # In mel filters; near 300, 650, 1,150, 2,000 and 4,000 Hz.
_BANDS = np.array([[a <= i < b for i in range(FILTERS)] for a, b in pairwise(_BAND_EDGES)], np.float32)
_COSINES = (np.cos(np.pi * np.outer(np.arange(1, 13), np.arange(FILTERS) + 0.5) / FILTERS) / FILTERS).astype(np.float32)

# (name, rows, frames ahead that the rows already take in, lags at which to read them)
_Cue = tuple[str, np.ndarray, int, tuple[int, ...]]


class Measurements:
    """Turns 16 kHz audio into rows of pitch, aperiodicity and `Spectrum`'s powers, a column a frame."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._spectrum = tracker, Spectrum()
        self._pitch, self._powers = np.zeros((2, 0), np.float32), np.zeros((1 + FILTERS, 0), np.float32)

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """The frames that both parts have ready."""
        pitch = np.hstack([self._pitch, self._tracker.push(samples, last=last)])
        powers = np.hstack([self._powers, self._spectrum.push(samples, last=last)])
        ready = min(pitch.shape[1], powers.shape[1])
        self._pitch, self._powers = pitch[:, ready:], powers[:, ready:]
        return np.vstack([pitch[:, :ready], powers[:, :ready]])


class Cues:
    """Turns `Measurements` into cues. When `live`, only those that look at most `after` frames ahead."""

    def __init__(self, *, live: bool, after: int = LIVE_AFTER) -> None:
        self._after = after if live else AFTER
        self._context = Context(BEFORE, self._after)

    def push(self, measurements: np.ndarray, *, last: bool = False) -> dict[str, np.ndarray]:
        """Each cue's values for the frames that are ready; empty if there are none."""
        padded = self._context.push(measurements, last=last)
        if padded is None:
            return {}
        cues, end = {}, padded.shape[1] - self._after
        for name, rows, ahead, lags in _all_cues(padded):
            for lag in lags:
                if ahead + lag <= self._after:
                    part = rows[..., BEFORE + lag : end + lag]
                    if part.ndim == 1:
                        cues[f"{name}@{lag}"] = part
                    else:
                        cues.update((f"{name}.{i}@{lag}", row) for i, row in enumerate(part))
        return cues


def _decibels(power: np.ndarray) -> np.ndarray:
    return np.log(power) * np.float32(10 / np.log(10))


def _limited(difference: np.ndarray) -> np.ndarray:
    return np.maximum(np.minimum(difference, _RANGE), -_RANGE)


def _all_cues(measurements: np.ndarray) -> Iterator[_Cue]:
    pitch, aperiodicity, brief = measurements[PITCH], measurements[APERIODICITY], measurements[POWER]
    mel = measurements[MEL:]
    power = mel.sum(axis=0)
    level = _decibels(power)
    yield from _voicing_cues(aperiodicity)
    yield from _pitch_cues(pitch, aperiodicity, power)
    yield from _level_cues(level, _decibels(brief), aperiodicity)
    yield from _spectral_cues(mel, power, level)


def _voicing_cues(aperiodicity: np.ndarray) -> Iterator[_Cue]:
    log_aperiodicity = np.log(aperiodicity + np.float32(0.003))
    sums = rolling_sums(log_aperiodicity, 16)
    yield "rough", log_aperiodicity, 0, (-5, -1, 0, 2, 6)
    yield "rough sum 4", sums[4], 0, (-1, 4)
    yield "rough sum 16", sums[16], 0, (-1, 16)
    yield "rough change", shifted(sums[4], 4) - shifted(sums[4], -1), 4, (-3, 0, 3)
    yield "cleanest", rolling_min(log_aperiodicity, 11), 0, (0, 11)
    yield "roughest", rolling_max(log_aperiodicity, 8), 0, (-2, 9)


def _pitch_cues(pitch: np.ndarray, aperiodicity: np.ndarray, power: np.ndarray) -> Iterator[_Cue]:
    here = shifted(rolling_median(pitch, 3), 1)
    slope = shifted(here, 1) - shifted(here, -1)
    yield "slope", slope, 2, (-3, 0)
    yield "speed", np.abs(slope), 2, (-1, 2, 6)
    for width in (5, 11, 19):
        median = rolling_median(pitch, width)
        past, future = shifted(median, -1), shifted(median, width)
        yield f"step {width}", np.abs(future - past), width, (-2, 0, 2) if width == 5 else (0,)
        yield f"to future {width}", future - here, width, (0,)
        if width > 5:
            yield f"side {width}", np.abs(here - past) - np.abs(here - future), width, (-2, 0, 2)
        if width == 11:
            yield "from past", np.abs(here - past), 1, (0,)
            yield "settling", np.abs(shifted(future, 10) - future), 21, (0,)
            yield "settled", np.abs(shifted(past, -10) - past), 0, (0,)

    # Means and spreads that pass over consonants and silence.
    weight = np.sqrt(power).astype(np.float64) * np.square(np.square(1.001 - aperiodicity))
    sums = rolling_sums(np.array([weight, weight * here, weight * here * here]), 32)
    for width in (8, 16, 32):
        total, first, second = sums[width]
        mean = first / total
        spread = np.sqrt(np.maximum(second / total - mean * mean, 0)).astype(np.float32)
        step = np.abs(shifted(mean, width) - shifted(mean, -1)).astype(np.float32)
        contrast = step / (shifted(spread, width) + shifted(spread, -1) + np.float32(0.15))
        yield f"spread {width}", spread, 1, (-1, width)
        yield f"contrast {width}", contrast, width + 1, (0,) if width == 32 else (-3, 0, 3)
        if width == 8:
            yield "rival contrast", rolling_max(contrast, 14), 9, (-5, 18)
        if width == 16:  # About one cycle of vibrato, which therefore cancels.
            yield "mean step", step, 17, (0,)
            yield "mean step trend", (shifted(step, 3) - shifted(step, -3)) / (step + np.float32(0.2)), 20, (0,)
            yield "mean step peak", step - np.maximum(shifted(step, 8), shifted(step, -8)), 25, (0,)
    highest, lowest = rolling_max(here, 18), rolling_min(here, 18)
    ceiling, floor = (shifted(bound, 20) - shifted(bound, -3) for bound in (highest, lowest))
    yield "ceiling step", np.abs(ceiling), 21, (0,)
    yield "floor step", np.abs(floor), 21, (0,)
    yield "shared step", np.abs(ceiling + floor) - np.abs(ceiling - floor), 21, (0,)
    yield "swing", highest - lowest, 1, (-3, 20)


def _level_cues(level: np.ndarray, brief: np.ndarray, aperiodicity: np.ndarray) -> Iterator[_Cue]:
    sung = rolling_min(level - 40 * aperiodicity, 5)  # A knock or a breath does not set the scale.
    for name, ahead in (("so far", LIVE_AFTER - 4), ("around", AFTER - 4)):
        width = BEFORE - 20 + ahead
        yield f"loudness {name}", _limited(level - shifted(rolling_max(sung, width), ahead)), ahead, (-10, -4, 0, 4)
        yield f"above floor {name}", _limited(level - shifted(rolling_min(level, width), ahead)), ahead, (0,)
    yield "level change", _limited(shifted(level, 1) - shifted(level, -1)), 1, (-4, 0, 3, 6)
    yield "brief change", _limited(shifted(brief, 1) - shifted(brief, -1)), 1, (-1,)
    for width in (9, 30):
        peak, trough = rolling_max(level, width), rolling_min(level, width)
        below_past, below_future = _limited(peak - level), _limited(shifted(peak, width - 1) - level)
        yield f"below past {width}", below_past, 0, (0,)
        yield f"below future {width}", below_future, width - 1, (-3,)
        yield f"above past {width}", _limited(level - trough), 0, (1,)
        yield f"above future {width}", _limited(level - shifted(trough, width - 1)), width - 1, (0,)
        yield f"dip {width}", np.minimum(below_past, below_future), width - 1, (-2, 0, 3)
        yield f"peak change {width}", below_future - below_past, width - 1, (0,)


def _spectral_cues(mel: np.ndarray, power: np.ndarray, level: np.ndarray) -> Iterator[_Cue]:
    mel = mel + np.float32(10 ** (-_RANGE / 10)) * power  # What lies far below the voice is noise.
    bands = _decibels(combine(_BANDS, mel))
    yield "balance", bands - level, 0, (0,)
    bands = bands[:-1]  # Many recordings have nothing above 4 kHz.
    sums, peak = rolling_sums(bands, 8), rolling_max(bands, 20)
    yield "band change 2", _limited(shifted(bands, 2) - shifted(bands, -2)), 2, (0,)
    yield "band change 8", _limited((shifted(sums[8], 8) - shifted(sums[8], -1)) / 8), 8, (0,)
    yield "band below past", _limited(peak - bands), 0, (0,)
    yield "band below future", _limited(shifted(peak, 19) - bands), 19, (0,)

    cepstra = combine(_COSINES, _decibels(mel / power))
    slopes = delta(np.vstack([cepstra, level]))
    slopes[-1] = np.clip(slopes[-1], -12, 12)
    yield "mfcc", cepstra, 0, (0,)
    yield "mfcc delta", slopes, 2, (0,)
    yield "mfcc delta delta", delta(slopes), 4, (0,)
    yield "timbre speed", np.sqrt(np.square(slopes[:-1]).sum(axis=0)), 2, (-4, 0, 4)

    # Fourth roots of power stand in for loudness: unlike logarithms they let weak bands count for little.
    roots = np.sqrt(np.sqrt(mel))
    for width in (2, 8):
        growth, decay, reshaping = _spectral_change(roots, width)
        yield f"growth {width}", growth, width, (-8, -4, -2, 0, 4, 8) if width == 2 else (0, 3)
        yield f"decay {width}", decay, width, (-4, 0, 2, 4, 8) if width == 2 else (-3, 0)
        yield f"reshaping {width}", reshaping, width, (0, 3) if width == 2 else (-3, 0, 3)
        if width == 2:
            recent = rolling_max(growth, 9)
            yield "growth lead", growth - shifted(recent, 4), 6, (0,)
            yield "rival growth", recent, 2, (-21, -12, -3, 9, 18, 27)
            yield "rival decay", rolling_max(decay, 9), 2, (-10, -1, 9, 18)
            yield "usual growth", rolling_sums(growth, 64)[64], 2, (0, 64)


@jit
def _spectral_change(bands: np.ndarray, width: int) -> np.ndarray:
    """Between the `width` frames before each frame and those after: the shares that grow, decay and change band."""
    count = bands.shape[1] - 2 * width
    sums = np.zeros((len(bands), count + width + 1), np.float32)
    totals = np.zeros(count + width + 1, np.float32)
    for band in range(len(bands)):
        for lag in range(width):
            row = bands[band, lag:]
            for t in range(len(totals)):
                sums[band, t] += row[t]
        for t in range(len(totals)):
            totals[t] += sums[band, t]
    change = np.zeros((3, bands.shape[1]), np.float32)
    growth, decay, reshaping, later = change[0, width:], change[1, width:], change[2, width:], totals[width + 1 :]
    for band in range(len(bands)):
        past, future = sums[band], sums[band, width + 1 :]
        for t in range(count):
            growth[t] += max(future[t] - past[t], np.float32(0))
        for t in range(count):
            reshaping[t] += abs(future[t] / later[t] - past[t] / totals[t])
    for t in range(count):
        decay[t] = (growth[t] - later[t] + totals[t]) / (totals[t] + later[t])
        growth[t] /= totals[t] + later[t]
    return change
