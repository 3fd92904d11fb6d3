"""How many things sound at once: the evidence for whether a recording is one voice or a full song.

A band has tones that are no harmonics of the strongest pitch, a bass, and a floor that moves in time with a beat. Noise
has none of these however loud it is, and a machine's tones never change.
"""

from collections.abc import Iterator

import numpy as np

from hmmhum.features._frames import HOP, Conditioner
from hmmhum.features._rolling import rolling_max, rolling_min, rolling_sums, shifted
from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.features._yin import YinTracker
from hmmhum.formats.sound._audio import RATE
from hmmhum.notes._music import midi_to_hz

SECONDS = 6  # The longest stretch that is described as one.

_SIZE, _STEP = 2048, 4  # Samples in a spectrum; pitch frames between spectra.
_TAPER = np.hanning(_SIZE).astype(np.float32)
_HERTZ = np.fft.rfftfreq(_SIZE, 1 / RATE)[:480].astype(np.float32)  # Many recordings have nothing above 4 kHz.
_BANDS = {"bass": slice(5, 19), "low": slice(19, 64), "middle": slice(64, 192), "high": slice(192, 464)}
_PROMINENCE = 7.0  # Decibels above the mean level around it that make a peak a tone.


def texture(samples: np.ndarray) -> dict[str, float]:
    """Named measurements of half a second or more of 16 kHz audio that is not all silence."""
    samples = Conditioner().push(samples / np.abs(samples).max() + np.float32(1e-9))
    pitch, aperiodicity = YinTracker(PITCH_RANGES["auto"]).push(samples, last=True)
    windows = np.lib.stride_tricks.sliding_window_view(samples, _SIZE)[:: _STEP * HOP]
    power = np.abs(np.fft.rfft(windows * _TAPER, norm="forward")[:, : len(_HERTZ)]) ** 2
    power += np.float32(1e-7) * power.max() + np.float32(1e-30)
    centres = _SIZE // 2 // HOP + _STEP * np.arange(len(power))
    level = 10 * np.log10(power.sum(axis=1))
    loud = level >= np.percentile(level, 90) - 12
    measured = (
        *_voice(pitch, aperiodicity, centres[loud], level),
        *_tones(power, midi_to_hz(pitch[centres]).astype(np.float32), loud),
        *_motion(power, level),
    )
    return {name: float(value) for name, value in measured}


def _voice(
    pitch: np.ndarray, aperiodicity: np.ndarray, loud: np.ndarray, level: np.ndarray
) -> Iterator[tuple[str, float]]:
    shares = (10, 35, 65, 90)
    yield from zip((f"aperiodicity {n}" for n in shares), np.percentile(aperiodicity[loud], shares), strict=True)
    yield from zip(
        (f"level {n}" for n in shares), np.percentile(level, (3, 12, 35, 60)) - np.percentile(level, 90), strict=True
    )
    voiced = loud[aperiodicity[loud] <= max(0.35, aperiodicity[loud].min())]
    lowest, middle, highest = np.percentile(pitch[voiced], (10, 50, 90))
    moves = np.abs(pitch[voiced] - pitch[voiced - _STEP])
    yield from (("low pitch", lowest), ("pitch", middle), ("pitch range", highest - lowest))
    yield from (
        ("leaps", np.mean(moves > 4)),
        ("steady", np.mean(moves < 0.06)),
        ("slides", np.mean((moves > 0.2) & (moves < 2))),
    )


def _tones(power: np.ndarray, f0: np.ndarray, loud: np.ndarray) -> Iterator[tuple[str, float]]:
    level = 10 * np.log10(power)
    above = level - shifted(rolling_sums(level, 16)[16], 8) / 16
    above[:, :8], above[:, -8:] = level[:, :8] - level[:, 2:18].mean(axis=1, keepdims=True), 0
    peak = (above > _PROMINENCE) & (level == shifted(rolling_max(level, 3), 1))
    near = shifted(rolling_max(peak, 3), 1)
    moving = peak & (near.mean(axis=0) < 0.75)  # Not a machine's.
    held = {frames: moving & (shifted(rolling_min(near.T, frames), frames // 2).T > 0) for frames in (4, 10)}
    number = _HERTZ / f0[:, None]
    foreign = np.abs(number - np.maximum(np.rint(number), 1)) * f0[:, None] > 8 + 0.015 * _HERTZ
    # Peaks stand on the grid of semitones only if instruments made them.
    semitone = np.exp(24j * np.pi * np.log2(_HERTZ[40:200]))
    counts = held[4][:, 40:200].sum(axis=0)
    yield "in tune", abs(counts @ semitone) / (counts.sum() + 20)
    yield "machine tones", np.sum(peak & ~moving) / len(peak)
    for name, band in _BANDS.items():
        yield f"{name} share", np.log(power[:, band].sum() / power.sum())
        yield f"{name} tones", peak[loud, band].sum(axis=1).mean()
        yield f"{name} tones when quiet", held[4][~loud, band].sum() / (np.sum(~loud) + 3)
        for frames, tones in held.items():
            others = tones[:, band] & foreign[:, band]
            yield f"{name} tones held {frames}", tones[loud, band].sum(axis=1).mean()
            yield f"{name} other tones held {frames}", others[loud].sum(axis=1).mean()
            yield f"{name} other power held {frames}", np.log((power[:, band] * others).sum() / power.sum() + 1e-5)


def _motion(power: np.ndarray, level: np.ndarray) -> Iterator[tuple[str, float]]:
    for name, band in _BANDS.items():
        floor = 10 * np.log10(power[:, band]).mean(axis=1)
        low, middle, high = np.percentile(floor, (5, 30, 90))
        yield from ((f"{name} floor's range", high - low), (f"{name} floor's unrest", middle - low))
        yield (
            f"{name} floor follows",
            np.mean((floor - floor.mean()) * (level - level.mean())) / (floor.std() * level.std() + 0.1),
        )
        rises = np.maximum(np.diff(floor), 0)
        yield f"{name} rises", rises.mean()
        rises -= rises.mean()
        beats = np.correlate(rises, rises, "full")[len(rises) + 4 : len(rises) + 40]
        yield f"{name} beat", beats.max(initial=0) / (rises @ rises + 1e-3)
