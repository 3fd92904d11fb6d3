"""How many pitches sound at once: the evidence for whether a recording is a solo or a mix.

A band, a second voice and a drone all have tones that are no harmonics of the strongest pitch. Those are found by
estimating that pitch, cancelling its harmonics and estimating again (Klapuri, 2006). Noise has no such tones however
loud it is, and a machine's are few.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from hmmhum.features._rolling import rolling_max, rolling_min, rolling_sums, shifted
from hmmhum.formats.sound._audio import RATE
from hmmhum.notes._music import midi_to_hz

SECONDS = 4  # The longest stretch that is described as one.

Measured = Iterator[tuple[str, float]]

_SIZE, _HOP = 2048, 1024  # samples
_TAPER = np.hanning(_SIZE).astype(np.float32)
_HERTZ = np.fft.rfftfreq(_SIZE, 1 / RATE)[:480].astype(np.float32)  # Many recordings have nothing above 4 kHz.
_RUMBLE = (1 + (45 / _HERTZ.clip(1)) ** 8) ** -1
_BANDS = {"bass": slice(5, 19), "low": slice(19, 64), "middle": slice(64, 192), "high": slice(192, 464)}
_PROMINENCE = 7.0  # Decibels above the mean level around it that make a peak a tone.
_PITCHES = np.arange(28, 103, 0.2, dtype=np.float32)


def texture(samples: np.ndarray) -> dict[str, float]:
    """Named measurements of half a second or more of 16 kHz audio that is not all silence."""
    samples = ((samples - samples.mean()) / np.abs(samples).max()).astype(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(samples, _SIZE)[::_HOP]
    power = np.abs(np.fft.rfft(windows * _TAPER, norm="forward")[:, : len(_HERTZ)]) ** 2 * _RUMBLE
    power += np.float32(1e-7) * power.max() + np.float32(1e-30)
    decibels, level = 10 * np.log10(power), 10 * np.log10(power.sum(axis=1))
    loud = level >= _percentiles(level, 90)[0] - 10
    above = decibels - shifted(rolling_sums(decibels, 16)[16], 8) / 16
    above[:, :8], above[:, -8:] = decibels[:, :8] - decibels[:, 2:18].mean(axis=1, keepdims=True), 0
    peak = (above > _PROMINENCE) & (decibels == shifted(rolling_max(decibels, 3), 1))
    shares = power / power.sum(axis=1, keepdims=True)
    tones = peak * shares**0.25
    first, foreign = _strongest(tones)
    measured = (
        *_spread("level", level - _percentiles(level, 90)[0], (3, 12, 35, 60)),
        *_two_pitches(first[loud], tones[loud], shares[loud], foreign[loud]),
        *_tones(power, peak, foreign, loud),
        *_motion(decibels, level),
    )
    return {name: float(value) for name, value in measured}


def _percentiles(values: np.ndarray, *percents: float) -> np.ndarray:
    """The nearest values, with a twentieth of NumPy's overhead."""
    return np.sort(values)[[round(percent / 100 * (len(values) - 1)) for percent in percents]]


def _spread(name: str, values: np.ndarray, percents: tuple[int, ...] = (15, 50, 85)) -> Measured:
    return zip((f"{name} {percent}" for percent in percents), _percentiles(values, *percents), strict=True)


@cache
def _combs() -> tuple[np.ndarray, np.ndarray]:
    """Shaped (pitches, bins): each pitch's weights for harmonic summation, and where it has no harmonic."""
    f0 = midi_to_hz(_PITCHES)[:, None]
    nearest = np.maximum(np.rint(_HERTZ / f0), 1) * f0
    away = np.abs(_HERTZ - nearest)
    weights = np.exp(-0.5 * (away / (4 + 0.006 * nearest)) ** 2) * (f0 + 27) / (nearest + 320)
    return weights.astype(np.float32), away > 8 + 0.012 * _HERTZ


def _strongest(tones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's most salient pitch, as an index of `_PITCHES`, and the bins that are not its harmonics."""
    weights, foreign = _combs()
    best = (tones @ weights.T).argmax(axis=1)
    return best, foreign[best]


def _two_pitches(first: np.ndarray, tones: np.ndarray, shares: np.ndarray, foreign: np.ndarray) -> Measured:
    """Of the loud frames: the strongest pitch, what it leaves, and the strongest pitch of that."""
    others, weights = tones * foreign, _combs()[0]
    second, unexplained = _strongest(others)
    saliences = [(some * weights[best]).sum(axis=1) + 0.01 for some, best in ((tones, first), (others, second))]
    yield from _spread("salience", saliences[0])
    yield from _spread("second salience", saliences[1] / saliences[0])
    yield from _spread("other power", (shares * foreign).sum(axis=1))
    yield from _spread("loudest other tone", others.max(axis=1))
    yield from _spread("second pitch's tones", ((others > 0) & ~unexplained).sum(axis=1))
    yield from _spread("third pitch's tones", (others * unexplained).sum(axis=1))
    yield from _spread("interval", _PITCHES[second] - _PITCHES[first])
    for name, pitch in (("pitch", _PITCHES[first]), ("second pitch", _PITCHES[second])):
        moves = np.abs(pitch - np.roll(pitch, 1))
        yield from _spread(name, pitch)
        yield from ((f"{name} leaps", np.mean(moves > 4)), (f"{name} steady", np.mean(moves < 0.1)))
        yield f"{name} slides", np.mean((moves > 0.3) & (moves < 2))
    interval = second - first
    yield "in parallel", np.mean((np.abs(interval - np.roll(interval, 1)) <= 1) & (others.max(axis=1) > 0.2))


def _tones(power: np.ndarray, peak: np.ndarray, foreign: np.ndarray, loud: np.ndarray) -> Measured:
    near, total = shifted(rolling_max(peak, 3), 1), power.sum()
    fixed = near.mean(axis=0) >= 0.7  # A drone's, or a machine's.
    held = {frames: peak & ~fixed & (shifted(rolling_min(near.T, frames), frames // 2).T > 0) for frames in (3, 6)}
    # Peaks stand on the grid of semitones only if instruments made them.
    semitone = np.exp(24j * np.pi * np.log2(_HERTZ[40:200]))
    counts = held[3][:, 40:200].sum(axis=0)
    yield "in tune", abs(counts @ semitone) / (counts.sum() + 12)
    kinds = {f"held {frames}": tones for frames, tones in held.items()} | {"fixed": peak & fixed}
    yield "other fixed power", np.log((power * (kinds["fixed"] & foreign)).sum() / total + 1e-5)
    for name, band in _BANDS.items():
        yield f"{name} share", np.log(power[:, band].sum() / total)
        yield f"{name} tones", peak[loud, band].sum() / loud.sum()
        yield f"{name} tones when quiet", held[3][~loud, band].sum() / (np.sum(~loud) + 2)
        for kind, tones in kinds.items():
            others = tones[:, band] & foreign[:, band]
            yield f"{name} tones {kind}", tones[loud, band].sum() / loud.sum()
            yield f"{name} other tones {kind}", others[loud].sum() / loud.sum()
            yield f"{name} other power {kind}", np.log(power[:, band][others].sum() / total + 1e-5)


def _motion(decibels: np.ndarray, level: np.ndarray) -> Measured:
    level = level - level.mean()
    for name, band in _BANDS.items():
        floor = decibels[:, band].mean(axis=1)
        low, middle, high = _percentiles(floor, 5, 30, 90)
        yield from ((f"{name} floor's range", high - low), (f"{name} floor's unrest", middle - low))
        yield f"{name} floor follows", np.mean(floor * level) / (floor.std() * level.std() + 0.1)
        rises = np.maximum(np.diff(floor), 0)
        yield f"{name} rises", rises.mean()
        rises -= rises.mean()
        beats = np.correlate(rises, rises, "full")[len(rises) + 2 : len(rises) + 25]
        yield f"{name} beat", beats.max(initial=0) / (rises @ rises + 1e-3)
