"""How many pitches sound at once: the evidence for whether a recording is a solo or a mix.

A band, a second voice and a drone all have tones that are no harmonics of the strongest pitch. Those are found by
estimating that pitch, cancelling its harmonics and estimating again (Klapuri, 2006). Noise has no such tones however
loud it is, and a machine's are few.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.features._fourier import power_spectra
from hmmhum.features._mel_spectrum import combine
from hmmhum.formats.sound._audio import RATE
from hmmhum.notes._music import midi_to_hz

SECONDS = 4  # The longest stretch that is described as one.

Measured = Iterator[tuple[str, float]]

_SIZE, _HOP = 2048, 1024  # samples
_TAPER = np.hanning(_SIZE).astype(np.float32)
_HERTZ = np.fft.rfftfreq(_SIZE, 1 / RATE)[:480].astype(np.float32)  # Many recordings have nothing above 4 kHz.
_RUMBLE = (1 + (45 / _HERTZ.clip(1)) ** 8) ** -1
_BANDS, _BAND_EDGES = ("bass", "low", "middle", "high"), np.array([5, 19, 64, 192, 464])  # In bins.
_IN_BAND = np.array([[a <= i < b for i in range(len(_HERTZ))] for a, b in pairwise(_BAND_EDGES.tolist())], np.float32)
_SEMITONE = np.pad(np.exp(24j * np.pi * np.log2(_HERTZ[40:200])), (40, len(_HERTZ) - 200))  # A phase for each bin.
_PROMINENCE = 7.0  # Decibels above the mean level around it that make a peak a tone.
_PITCHES = np.arange(28, 103, 0.2, dtype=np.float32)


class _Tones(NamedTuple):
    """The prominent peaks of a spectrogram. Each array has a value for each."""

    bin: np.ndarray
    frame: np.ndarray
    power: np.ndarray
    strength: np.ndarray


def texture(samples: np.ndarray) -> dict[str, float]:
    """Named measurements of half a second or more of 16 kHz audio that is not all silence."""
    samples = ((samples - samples.mean()) / max(samples.max(), -samples.min())).astype(np.float32, copy=False)
    power = power_spectra(samples, (len(samples) - _SIZE) // _HOP + 1, _HOP, _TAPER, len(_HERTZ))
    power *= _RUMBLE[:, None]
    power += np.float32(1e-7) * power.max() + np.float32(1e-30)
    totals, decibels = power.sum(axis=0), np.log(power) * np.float32(10 / np.log(10))
    level = 10 * np.log10(totals)
    top = _percentiles(level, 90)[0]
    loud, peak = level >= top - 10, _peaks(decibels)
    bins, frames = np.divmod(places := np.flatnonzero(peak), len(level))
    tones = _Tones(bins, frames, heights := power.take(places), np.sqrt(np.sqrt(heights / totals.take(frames))))
    first = _strongest(tones, tones.strength, len(level))
    other_power = np.einsum("bf,fb->f", power, _combs()[1].take(first[0], axis=0)) / totals
    measured = (
        *_spread("level", level - top, (3, 12, 35, 60)),
        *_two_pitches(tones, first, other_power, loud),
        *_kinds_of_tone(tones, peak, first[2], loud, combine(_IN_BAND, power).sum(axis=1), totals.sum()),
        *_motion(combine(_IN_BAND, decibels) / np.diff(_BAND_EDGES)[:, None], level),
    )
    return {name: float(value) for name, value in measured}


def _peaks(decibels: np.ndarray) -> np.ndarray:
    """Which of (bins, frames) are local maxima that stand out from the 16 bins around them."""
    sums = decibels
    for width in (1, 2, 4, 8):
        sums = sums[width:] + sums[:-width]
    peak = np.zeros(decibels.shape, bool)
    peak[:8] = decibels[:8] - sums[2] / 16 > _PROMINENCE
    peak[8:-8] = decibels[8:-8] - sums[1:] / 16 > _PROMINENCE
    peak[1:] &= decibels[1:] >= decibels[:-1]
    peak[:-1] &= decibels[:-1] >= decibels[1:]
    return peak


def _percentiles(values: np.ndarray, *percents: float) -> list[float]:
    """The nearest values, with a twentieth of NumPy's overhead."""
    ordered = sorted(values.tolist())
    return [ordered[round(percent / 100 * (len(ordered) - 1))] for percent in percents]


def _spread(name: str, values: np.ndarray, percents: tuple[int, ...] = (15, 50, 85)) -> Measured:
    return zip([f"{name} {percent}" for percent in percents], _percentiles(values, *percents), strict=True)


@cache
def _combs() -> tuple[np.ndarray, np.ndarray]:
    """Each pitch's weights for harmonic summation, as (bins, pitches); and where it has no harmonic, as (pitches,
    bins)."""
    f0 = midi_to_hz(_PITCHES)[:, None]
    nearest = np.maximum(np.rint(_HERTZ / f0), 1) * f0
    away = np.abs(_HERTZ - nearest)
    weights = np.exp(-0.5 * (away / (4 + 0.006 * nearest)) ** 2) * (f0 + 27) / (nearest + 320)
    weights[weights < 1e-20] = 0  # Denormal numbers are slow.
    return np.ascontiguousarray(weights.T, np.float32), (away > 8 + 0.012 * _HERTZ).astype(np.float32)


def _strongest(tones: _Tones, strengths: np.ndarray, frames: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each frame's most salient pitch, as an index of `_PITCHES`; its salience; and the tones that are not its
    harmonics."""
    (weights, foreign), saliences = _combs(), np.zeros((frames, len(_PITCHES)), np.float32)
    _sum_harmonics(tones.frame, tones.bin, strengths, weights, saliences)
    best = saliences.argmax(axis=1)
    return (
        best,
        saliences[np.arange(frames), best] + 0.01,
        foreign.take(best.take(tones.frame) * len(_HERTZ) + tones.bin) > 0,
    )


@kernel
def _sum_harmonics(
    frames: np.ndarray, bins: np.ndarray, strengths: np.ndarray, weights: np.ndarray, saliences: np.ndarray
) -> None:
    for tone in range(len(frames)):
        strength = strengths[tone]
        if strength > 0:
            own, row = weights[bins[tone]], saliences[frames[tone]]
            for pitch in range(len(row)):
                row[pitch] += strength * own[pitch]


def _two_pitches(
    tones: _Tones, strongest: tuple[np.ndarray, np.ndarray, np.ndarray], other_power: np.ndarray, loud: np.ndarray
) -> Measured:
    """Of the loud frames: the strongest pitch, what it leaves, and the strongest pitch of that."""
    first, salience, foreign = strongest
    others, loudest = tones.strength * (foreign & loud[tones.frame]), np.zeros(len(loud), np.float32)
    second, second_salience, unexplained = _strongest(tones, others, len(loud))
    np.maximum.at(loudest, tones.frame, others)
    yield from _spread("salience", salience[loud])
    yield from _spread("second salience", (second_salience / salience)[loud])
    yield from _spread("other power", other_power[loud])
    yield from _spread("loudest other tone", loudest[loud])
    yield from _spread("second pitch's tones", np.bincount(tones.frame, foreign & ~unexplained, len(loud))[loud])
    yield from _spread("third pitch's tones", np.bincount(tones.frame, others * unexplained, len(loud))[loud])
    first, second = first[loud], second[loud]
    yield from _spread("interval", _PITCHES[second] - _PITCHES[first])
    count, before = len(first), np.arange(len(first)) - 1
    for name, pitch in (("pitch", _PITCHES[first]), ("second pitch", _PITCHES[second])):
        moves = np.abs(pitch - pitch[before])
        yield from _spread(name, pitch)
        for kind, moved in (("leaps", moves > 4), ("steady", moves < 0.1), ("slides", (moves > 0.3) & (moves < 2))):
            yield f"{name} {kind}", np.count_nonzero(moved) / count
    interval = second - first
    yield "in parallel", np.count_nonzero((np.abs(interval - interval[before]) <= 1) & (loudest[loud] > 0.2)) / count


def _kinds_of_tone(
    tones: _Tones, peak: np.ndarray, foreign: np.ndarray, loud: np.ndarray, band_power: np.ndarray, total: float
) -> Measured:
    """For each band: how many tones are held for three frames or six, and how many never change."""
    near = peak.copy()
    near[1:] |= peak[:-1]
    near[:-1] |= peak[1:]
    # A tone that is there in most frames is a drone's, or a machine's.
    fixed = (np.einsum("bf->b", near.view(np.uint8)) >= 0.7 * len(loud)).take(tones.bin)
    frames = np.minimum(np.maximum(np.arange(len(loud)) + np.arange(-2, 4)[:, None], 0), len(loud) - 1)
    around = near.take(tones.bin * len(loud) + frames.take(tones.frame, axis=1))
    kinds = {"held 3": ~fixed & around[1:4].all(axis=0), "held 6": ~fixed & around.all(axis=0), "fixed": fixed}
    # Peaks stand on the grid of semitones only if instruments made them.
    phases = _SEMITONE[tones.bin[kinds["held 3"]]]
    yield "in tune", abs(phases.sum()) / (np.count_nonzero(phases) + 12)
    yield "other fixed power", math.log(tones.power[fixed & foreign].sum() / total + 1e-5)

    is_loud, count, chosen = loud[tones.frame], np.count_nonzero(loud), np.array(list(kinds.values()))
    others = chosen & foreign
    rows = [[is_loud, kinds["held 3"] & ~is_loud], chosen & is_loud, others & is_loud, others * tones.power]
    sums = np.concatenate(rows, dtype=np.float32) @ _IN_BAND.T.take(tones.bin, axis=0)
    counts, other_counts, other_powers = sums[2:].reshape(3, len(kinds), -1)
    columns = {"share": np.log(band_power / total), "tones": sums[0] / count}
    columns["tones when quiet"] = sums[1] / (len(loud) - count + 2)
    for kind, *row in zip(
        kinds, counts / count, other_counts / count, np.log(other_powers / total + 1e-5), strict=True
    ):
        columns |= zip((f"tones {kind}", f"other tones {kind}", f"other power {kind}"), row, strict=True)
    yield from _each_band(columns)


def _motion(floors: np.ndarray, level: np.ndarray) -> Measured:
    """How the mean decibels of each band, its floor, move."""
    frames, level = len(level), level - level.sum() / len(level)
    low, middle, high = np.array([_percentiles(floor, 5, 30, 90) for floor in floors]).T
    rises = np.maximum(floors[:, 1:] - floors[:, :-1], 0)
    usual = rises.sum(axis=1) / (frames - 1)
    beats = [np.correlate(row, row, "full")[frames - 2 :] for row in rises - usual[:, None]]
    columns = {"floor's range": high - low, "floor's unrest": middle - low}
    columns["floor follows"] = floors @ level / frames / (floors.std(axis=1) * math.sqrt(level @ level / frames) + 0.1)
    columns |= {"rises": usual, "beat": np.array([row[3:26].max(initial=0) / (row[0] + 1e-3) for row in beats])}
    return _each_band(columns)


def _each_band(columns: dict[str, np.ndarray]) -> Measured:
    rows = zip(_BANDS, np.array(list(columns.values())).T.tolist(), strict=True)
    return ((f"{band} {name}", value) for band, row in rows for name, value in zip(columns, row, strict=True))
