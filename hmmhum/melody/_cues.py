"""What the trees are told about each F0gram peak. Every cue is independent of the recording's gain."""

from dataclasses import dataclass

import numpy as np

from hmmhum._music import midi_to_hz
from hmmhum.melody._contours import Contours
from hmmhum.melody._f0gram import MEASURED_HARMONICS, PITCH_STEP, PITCHES, f0gram, read_partials
from hmmhum.melody._spectra import BIN_HZ, FRAME_RATE, FanChirp, without_steady_tones

_GROUPS = (0, 1, 2, 3, 4, 5, 7, 10, 14)  # Where each group of harmonics begins.
_BANDS = (np.array([0, 120, 400, 1000, 2200]) / BIN_HZ).astype(int)
_CARRIED = 16  # The first cues of a peak's sound are shown to the second trees too.


@dataclass(frozen=True, eq=False)
class Peaks:
    """The peaks of a section of a mix: `pitch` is shaped (frames, peaks) and `cues` (cues, frames, peaks)."""

    pitch: np.ndarray
    contours: Contours
    cues: np.ndarray


def describe(samples: np.ndarray) -> Peaks:
    """Find the peaks of 8 kHz audio, and describe the sound of each and the contour that it lies on."""
    gram = f0gram(without_steady_tones(samples))
    pitch, height, contours = gram.pitch, gram.height, Contours(gram.pitch, gram.chirp)
    mix = FanChirp(samples, (0.0,)).magnitudes(0, len(pitch))
    bands = np.add.reduceat(mix[:, 0] ** 2, _BANDS, axis=1)
    loud = np.float32(np.percentile(bands[:, 1:].sum(axis=1), 80) + 1e-3 * bands.max() + 1e-20)

    def decibels(power: np.ndarray) -> np.ndarray:
        return 10 * np.log10(power / loud + np.float32(1e-8))

    def grouped(magnitudes: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.add.reduceat(magnitudes**2, _GROUPS, axis=2), 2, 0)

    def salience_at(semitones: float) -> np.ndarray:
        places = np.rint((pitch + semitones - PITCHES[0]) / PITCH_STEP).astype(int)
        return np.take_along_axis(gram.salience, places.clip(0, len(PITCHES) - 1), 1)

    harmonics = gram.partials[:, :, 1::2]
    moving, between = grouped(harmonics), grouped(gram.partials[:, :, ::2])
    whole = grouped(read_partials(mix, np.zeros(pitch.shape, np.int64), midi_to_hz(pitch))[:, :, 1::2])
    level, partials = decibels(moving.sum(axis=0)), decibels(moving)
    upper = decibels(moving[2:].sum(axis=0))
    unsteady = level - decibels(whole.sum(axis=0))  # Near 0 for a voice, and -20 for a held piano note.
    clarity = level - decibels(between.sum(axis=0))
    contrast, kept = partials - decibels(between), partials - decibels(whole)
    share, lead = level - decibels(gram.power)[:, None], height - height[:, :1]
    odd = decibels((harmonics[:, :, ::2] ** 2).sum(axis=2)) - level
    centroid = harmonics @ np.arange(1, MEASURED_HARMONICS + 1) / (harmonics.sum(axis=2) + 1e-20)
    step = contours.shifted(pitch, 1) - contours.shifted(pitch, -1)
    bend = np.abs(contours.shifted(pitch, 1) + contours.shifted(pitch, -1) - 2 * pitch)
    # Instruments keep to the song's tuning, which the steady peaks give away.
    tuning = np.angle((np.exp(2j * np.pi * pitch) * whole.sum(axis=0) ** 0.5 * (unsteady < -10)).sum()) / (2 * np.pi)
    off_key = np.abs((pitch - tuning + 0.5) % 1 - 0.5)
    loudness = decibels(gram.power)

    cues = [pitch, level, upper, height, unsteady, clarity, share, lead, contours.before, contours.after]
    cues += [contours.shifted(level, frames) - level for frames in (-3, -1, 1, 3)]
    cues += [gram.chirp, contours.deviation(pitch, 5)]
    cues += [*partials, *contrast, *kept, odd, centroid, step, off_key, height - height[:, 1:2]]
    cues += [height - salience_at(semitones) for semitones in (-19, -12, -7, 7, 12, 19)]
    cues += [2 * height - salience_at(-0.4) - salience_at(0.4), height - gram.salience.mean(axis=1, keepdims=True)]
    cues += [contours.mean(cue, 4) for cue in (*(partials[:7] - level), contrast.mean(axis=0), bend, np.abs(step))]
    cues += [contours.mean(cue, reach) for cue in (level, height, unsteady, lead, off_key) for reach in (3, 12)]
    cues += [contours.mean(cue) for cue in (level, upper, height, share, clarity, np.abs(gram.chirp))]
    cues += [contours.deviation(pitch, 2), contours.deviation(pitch, 15), contours.before + contours.after]
    cues += [contours.deviation(cue, 8) for cue in (centroid, level, upper - level)]
    cues += [level - contours.mean(level, 12), pitch - contours.mean(pitch, 12)]
    cues += [column[:, None] for column in (*decibels(bands).T, loudness - np.percentile(loudness, 80))]
    cues += [(loudness - _smoothed(loudness, 25))[:, None], height - np.percentile(height[:, 0], 80)]
    return Peaks(pitch, contours, _stacked(cues, pitch.shape))


def context_cues(peaks: Peaks, logits: np.ndarray) -> np.ndarray:
    """Each peak against a first opinion of the whole section: where the singer seems to be, how loud, how high."""
    pitch, contours, chance = peaks.pitch, peaks.contours, 1 / (1 + np.exp(-logits))
    sung = np.minimum(chance.sum(axis=1), 1)
    weight = chance**2 + 1e-6

    def typical(values: np.ndarray, reach: int) -> np.ndarray:
        return (_smoothed((weight * values).sum(axis=1), reach) / _smoothed(weight.sum(axis=1), reach))[:, None]

    def later(values: np.ndarray, frames: int) -> np.ndarray:
        return values[np.clip(np.arange(len(values)) + frames, 0, len(values) - 1)]

    cues = [logits, logits - logits.max(axis=1, keepdims=True), chance.sum(axis=1, keepdims=True) - chance]
    cues += [contours.mean(chance, reach) for reach in (2, 6, 20, None)]
    cues += [contours.mean(chance, 6) - contours.mean(chance, 6).max(axis=1, keepdims=True)]
    for frames in (-10, -5, -3, -2, -1, 1, 2, 3, 5, 10):  # Is there singing near this pitch, on any contour?
        near = np.abs(pitch[:, :, None] - later(pitch, frames)[:, None]) < 0.6 + 0.25 * abs(frames)
        cues.append(np.einsum("tpq,tq->tp", near, later(chance, frames)))
    cues += [later(sung, frames)[:, None] for frames in (-4, -2, -1, 1, 2, 4)]
    cues += [later(_smoothed(sung, reach), side * reach)[:, None] for reach in (8, 40) for side in (-1, 1)]
    cues += [_smoothed(sung, 3 * FRAME_RATE)[:, None], np.percentile(sung, 80)]
    cues += [pitch - typical(pitch, reach) for reach in (5, 20, 100, 1000)]
    cues += [cue - typical(cue, reach) for cue in peaks.cues[1:6] for reach in (15, 500)]
    # The same singer sounds alike throughout, and so does the band: fit this section's own line between them.
    sounds = peaks.cues.reshape(len(peaks.cues), -1)
    sounds = (sounds - sounds.mean(axis=1, keepdims=True)) / (sounds.std(axis=1, keepdims=True) + 1e-6)
    covariance = sounds @ sounds.T / sounds.shape[1] + 0.05 * np.eye(len(sounds))
    likeness = (
        np.linalg.solve(covariance, sounds @ chance.ravel() / chance.sum()).astype(np.float32) @ sounds
    ).reshape(pitch.shape)
    cues += [likeness, contours.mean(likeness, 6)]
    return _stacked([*cues, *peaks.cues[:_CARRIED]], pitch.shape)


def _smoothed(values: np.ndarray, reach: int) -> np.ndarray:
    """The mean over `reach` frames either side, as far as there are any."""
    totals, frames = np.concatenate([[0], np.cumsum(values, dtype=np.float64)]), np.arange(len(values))
    begin, end = np.maximum(frames - reach, 0), np.minimum(frames + reach + 1, len(values))
    return (totals[end] - totals[begin]) / (end - begin)


def _stacked(cues: list, shape: tuple[int, ...]) -> np.ndarray:
    stacked = np.empty((len(cues), *shape), np.float32)
    for row, cue in zip(stacked, cues, strict=True):
        row[:] = cue
    return stacked
