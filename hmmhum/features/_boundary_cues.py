"""What the joint model observes: cues to the start and end of a note, from each frame and its surroundings.

No cue depends on gain or on the key. Levels are in decibels and pitch in semitones. A cue's name ends in the frame,
counted from the present one, at which it is read. The names are stored in users' models, so they never change:
"rough" is the log aperiodicity.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from hmmhum.features._dataflow import (
    Flow,
    Program,
    Signal,
    log,
    maximum,
    minimum,
    sqrt,
    total,
    window_max,
    window_median,
    window_min,
    window_sum,
)
from hmmhum.features._mel_spectrum import FILTERS, Spectrum
from hmmhum.features._tracker import Tracker

# The rows of `Measurements`. The powers of the mel filters fill the rest, from `MEL` on.
PITCH, APERIODICITY, POWER, MEL = range(4)

# Frames that the cues may look ahead, for a whole recording and live.
AFTER = 100
LIVE_AFTER = 11

_RANGE = 50.0  # Decibels; larger differences, such as that to digital silence, are cut to this.
_RECENT = 180  # Frames of the past against which loudness is measured.
_BAND_EDGES = (0, 3, 6, 9, 13, 19, 26)  # In mel filters; near 300, 650, 1,150, 2,000 and 4,000 Hz.
_COSINES = np.cos(np.pi * np.outer(np.arange(1, 13), np.arange(FILTERS) + 0.5) / FILTERS) / FILTERS

# A name, one signal or one for each band, and the frames at which they are read.
_Cue = tuple[str, Signal | list[Signal], tuple[int, ...]]


class Measurements:
    """Turns 16 kHz audio into rows of pitch, aperiodicity and `Spectrum`'s powers, a column a frame."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._spectrum = tracker, Spectrum()
        self._pitch, self._powers = np.zeros((2, 0), np.float32), np.zeros((1 + FILTERS, 0), np.float32)

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """The frames that both parts have ready."""
        pitch = np.concatenate([self._pitch, self._tracker.push(samples, last=last)], axis=1)
        powers = np.concatenate([self._powers, self._spectrum.push(samples, last=last)], axis=1)
        ready = min(pitch.shape[1], powers.shape[1])
        self._pitch, self._powers = pitch[:, ready:], powers[:, ready:]
        return np.concatenate([pitch[:, :ready], powers[:, :ready]])


@cache
def cue_names(after: int = AFTER) -> tuple[str, ...]:
    """The cues that look at most `after` frames ahead."""
    return tuple(name for name, signal in _signals().items() if signal.ahead <= after)


def cue_flow(names: tuple[str, ...], after: int = AFTER) -> Flow:
    """Turns a stream of `Measurements` into a row for each of the named cues, `after` frames late."""
    return Flow(_program(names, after))


@cache
def _program(names: tuple[str, ...], after: int) -> Program:
    return Program.of([_signals()[name] for name in names], after)


@cache
def _signals() -> dict[str, Signal]:
    named = {}
    for name, signals, lags in _all_cues():
        for lag in lags:
            if isinstance(signals, Signal):
                named[f"{name}@{lag}"] = signals.at(lag)
            else:
                named |= {f"{name}.{i}@{lag}": signal.at(lag) for i, signal in enumerate(signals)}
    return named


def _decibels(power: Signal) -> Signal:
    return log(power) * (10 / np.log(10))


def _limited(difference: Signal, limit: float = _RANGE) -> Signal:
    return maximum(minimum(difference, limit), -limit)


def _delta(signal: Signal) -> Signal:
    """HTK's regression slope over two frames either side."""
    return total([signal.at(lag) - signal.at(-lag) for lag in (1, 2)], (0.1, 0.2))


def _all_cues() -> Iterator[_Cue]:
    pitch, aperiodicity, brief, *mel = map(Signal.input, range(MEL + FILTERS))
    power = total(mel)
    level = _decibels(power)
    yield from _voicing_cues(aperiodicity)
    yield from _pitch_cues(pitch, aperiodicity, power)
    yield from _level_cues(level, _decibels(brief), aperiodicity)
    mel = [band + power * 10 ** (-_RANGE / 10) for band in mel]  # What lies far below the voice is noise.
    yield from _band_cues(mel, level)
    yield from _cepstral_cues(mel, power, level)
    yield from _change_cues(mel)


def _voicing_cues(aperiodicity: Signal) -> Iterator[_Cue]:
    log_aperiodicity = log(aperiodicity + 0.003)
    four = window_sum(log_aperiodicity, 4)
    yield "rough", log_aperiodicity, (-5, -1, 0, 2, 6)
    yield "rough sum 4", four, (-1, 4)
    yield "rough sum 16", window_sum(log_aperiodicity, 16), (-1, 16)
    yield "rough change", four.at(4) - four.at(-1), (-3, 0, 3)
    yield "cleanest", window_min(log_aperiodicity, 11), (0, 11)
    yield "roughest", window_max(log_aperiodicity, 8), (-2, 9)


def _pitch_cues(pitch: Signal, aperiodicity: Signal, power: Signal) -> Iterator[_Cue]:
    here = window_median(pitch, 3).at(1)
    slope = here.at(1) - here.at(-1)
    yield "slope", slope, (-3, 0)
    yield "speed", abs(slope), (-1, 2, 6)
    for width in (5, 11, 19):
        median = window_median(pitch, width)
        past, future = median.at(-1), median.at(width)
        yield f"step {width}", abs(future - past), (-2, 0, 2) if width == 5 else (0,)
        yield f"to future {width}", future - here, (0,)
        if width > 5:
            yield f"side {width}", abs(here - past) - abs(here - future), (-2, 0, 2)
        if width == 11:
            yield "from past", abs(here - past), (0,)
            yield "settling", abs(future.at(10) - future), (0,)
            yield "settled", abs(past.at(-10) - past), (0,)

    # Means and spreads that pass over consonants and silence.
    clarity = (1.001 - aperiodicity) * (1.001 - aperiodicity)
    for width in (8, 16, 32):
        _, mean, variance = _moments(here, sqrt(power) * (clarity * clarity), width)
        spread, step = sqrt(variance), abs(mean.at(width) - mean.at(-1))
        contrast = step / (spread.at(width) + spread.at(-1) + 0.15)
        yield f"spread {width}", spread, (-1, width)
        yield f"contrast {width}", contrast, (0,) if width == 32 else (-3, 0, 3)
        if width == 8:
            yield "rival contrast", window_max(contrast, 14), (-5, 18)
        if width == 16:  # About one cycle of vibrato, which therefore cancels.
            yield "mean step", step, (0,)
            yield "mean step trend", (step.at(3) - step.at(-3)) / (step + 0.2), (0,)
            yield "mean step peak", step - maximum(step.at(8), step.at(-8)), (0,)
    highest, lowest = window_max(here, 18), window_min(here, 18)
    ceiling, floor = (bound.at(20) - bound.at(-3) for bound in (highest, lowest))
    yield "ceiling step", abs(ceiling), (0,)
    yield "floor step", abs(floor), (0,)
    yield "shared step", abs(ceiling + floor) - abs(ceiling - floor), (0,)
    yield "swing", highest - lowest, (-3, 20)


def _moments(values: Signal, weight: Signal, width: int) -> tuple[Signal, Signal, Signal]:
    """The total weight, mean and variance of a window whose width is a power of two. Pooling its halves (Chan, Golub
    and LeVeque, 1979) keeps the precision that sums of squares would lose."""
    if width == 1:
        return weight, values, values * 0
    weight, mean, variance = _moments(values, weight, width // 2)
    back = -(width // 2)
    both, apart = weight + weight.at(back), mean.at(back) - mean
    late, early = weight / both, weight.at(back) / both
    return both, mean + early * apart, late * (variance + early * apart * apart) + early * variance.at(back)


def _level_cues(level: Signal, brief: Signal, aperiodicity: Signal) -> Iterator[_Cue]:
    sung = window_min(level - aperiodicity * 40, 5)  # A knock or a breath does not set the scale.
    for name, ahead in (("so far", LIVE_AFTER - 4), ("around", AFTER - 4)):
        yield f"loudness {name}", _limited(level - window_max(sung, _RECENT + ahead).at(ahead)), (-10, -4, 0, 4)
        yield f"above floor {name}", _limited(level - window_min(level, _RECENT + ahead).at(ahead)), (0,)
    yield "level change", _limited(level.at(1) - level.at(-1)), (-4, 0, 3, 6)
    yield "brief change", _limited(brief.at(1) - brief.at(-1)), (-1,)
    for width in (9, 30):
        peak, trough = window_max(level, width), window_min(level, width)
        below_past, below_future = _limited(peak - level), _limited(peak.at(width - 1) - level)
        yield f"below past {width}", below_past, (0,)
        yield f"below future {width}", below_future, (-3,)
        yield f"above past {width}", _limited(level - trough), (1,)
        yield f"above future {width}", _limited(level - trough.at(width - 1)), (0,)
        yield f"dip {width}", minimum(below_past, below_future), (-2, 0, 3)
        yield f"peak change {width}", below_future - below_past, (0,)


def _band_cues(mel: Sequence[Signal], level: Signal) -> Iterator[_Cue]:
    bands = [_decibels(total(mel[low:high])) for low, high in pairwise(_BAND_EDGES)]
    yield "balance", [band - level for band in bands], (0,)
    bands = bands[:-1]  # Many recordings have nothing above 4 kHz.
    means = [window_sum(band, 8) * (1 / 8) for band in bands]
    yield "band change 2", [_limited(band.at(2) - band.at(-2)) for band in bands], (0,)
    yield "band change 8", [_limited(mean.at(8) - mean.at(-1)) for mean in means], (0,)
    yield "band below past", [_limited(window_max(band, 20) - band) for band in bands], (0,)
    yield "band below future", [_limited(window_max(band, 20).at(19) - band) for band in bands], (0,)


def _cepstral_cues(mel: Sequence[Signal], power: Signal, level: Signal) -> Iterator[_Cue]:
    logs = [log(band / power) for band in mel]
    cepstra = [total(logs, weights) for weights in (10 / np.log(10) * _COSINES).tolist()]
    slopes = [*map(_delta, cepstra), _limited(_delta(level), 12)]
    yield "mfcc", cepstra, (0,)
    yield "mfcc delta", slopes, (0,)
    yield "mfcc delta delta", [*map(_delta, slopes)], (0,)
    yield "timbre speed", sqrt(total([slope * slope for slope in slopes[:-1]])), (-4, 0, 4)


def _change_cues(mel: Sequence[Signal]) -> Iterator[_Cue]:
    # Fourth roots of power stand in for loudness: unlike logarithms they let weak bands count for little.
    roots = [sqrt(sqrt(band)) for band in mel]
    for width in (2, 8):
        growth, decay, reshaping = _spectral_change(roots, width)
        yield f"growth {width}", growth, (-8, -4, -2, 0, 4, 8) if width == 2 else (0, 3)
        yield f"decay {width}", decay, (-4, 0, 2, 4, 8) if width == 2 else (-3, 0)
        yield f"reshaping {width}", reshaping, (0, 3) if width == 2 else (-3, 0, 3)
        if width == 2:
            recent = window_max(growth, 9)
            yield "growth lead", growth - recent.at(4), (0,)
            yield "rival growth", recent, (-21, -12, -3, 9, 18, 27)
            yield "rival decay", window_max(decay, 9), (-10, -1, 9, 18)
            yield "usual growth", window_sum(growth, 64), (0, 64)


def _spectral_change(bands: Sequence[Signal], width: int) -> tuple[Signal, Signal, Signal]:
    """Between the `width` frames before each frame and those after: the shares that grow, decay and change band."""
    sums = [window_sum(band, width) for band in bands]
    whole = total(sums)
    past, future = whole.at(-1), whole.at(width)
    # What each band has both before and after neither grows nor decays.
    kept = total([minimum(band.at(width), band.at(-1)) for band in sums])
    kept_share = total([minimum(share.at(width), share.at(-1)) for share in (band / whole for band in sums)])
    return (future - kept) / (past + future), (past - kept) / (past + future), 2 - kept_share * 2
