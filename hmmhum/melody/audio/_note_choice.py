"""Which semitone a note of a sung line stands for. Singers scoop up to a note, and touch it only briefly."""

import numpy as np

from hmmhum.features._frames import FRAME_RATE
from hmmhum.melody.audio._candidate_features import Named
from hmmhum.melody.audio._line_features import SungLine
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.melody.audio._tonality import CHROMA_STEP
from hmmhum.transcription.segmentation._note_pitch import held_pitch

_CHOICES = np.arange(-2, 4)  # Semitones from the middle of a note's curve.
_POINTS = 24  # At which each note's curve is read.
_QUANTILES = (2, 7, 12, 17, 22)  # Of those points, in order of pitch.
_WITHIN = 0.45  # Semitones from the chosen note within which its pitch as sung lies.


def choice_cues(line: SungLine, spans: np.ndarray) -> tuple[np.ndarray, Named]:
    """The MIDI numbers that each note may have, and their cues, all shaped (notes, choices). `spans` are rows of first
    frame and frame after the last, each with a sung frame in it."""
    tonality, frames = line.tonality, _points(line, spans)
    curve = line.pitch[frames] - tonality.tuning
    ordered = np.sort(curve, axis=1)
    middle = ordered[:, _POINTS // 2]
    choices = np.rint(middle).astype(int)[:, None] + _CHOICES
    away = curve[:, None] - choices[:, :, None]
    near, loud = np.exp(-0.5 * (away / 0.4) ** 2), 10 ** (line.level[frames] / 20) * line.confidence[frames]
    steady = np.exp(-np.abs(line.pitch[frames] - line.pitch[np.maximum(frames - 1, 0)]) / 0.2) + 1e-3
    cues = {f"quantile {n}": ordered[:, n, None] - choices for n in _QUANTILES}
    for n, (some, held) in enumerate(zip(np.split(away, 4, axis=2), np.split(near, 4, axis=2), strict=True)):
        cues |= {f"quarter {n}": some.mean(axis=2), f"near in quarter {n}": held.mean(axis=2)}
    for name, weight in (("all", np.ones_like(loud)), ("loud", loud + 1e-9), ("steady", steady)):
        share = (near * weight[:, None]).sum(axis=2) / weight.sum(axis=1, keepdims=True)
        cues |= {f"near {name}": share, f"near {name} below best": share - share.max(axis=1, keepdims=True)}
    totals = np.cumsum(np.pad(tonality.chroma, ((1, 0), (0, 0))), axis=0)
    first, last = (spans[:, 0] // CHROMA_STEP - 1).clip(0), (spans[:, 1] // CHROMA_STEP + 2).clip(0, len(totals) - 1)
    chord = totals[last] - totals[first] + 1e-20
    profiles = {"band": tonality.band[None], "sung": tonality.sung[None], "chord": chord / chord.sum(axis=1)[:, None]}
    for name, profile in profiles.items():
        below, here, above = (np.take_along_axis(profile, (choices + step) % 12, 1) for step in (-1, 0, 1))
        cues |= {name: here, f"{name} over lower": here / (here + below), f"{name} over higher": here / (here + above)}
    cues |= {"last": np.roll(middle, 1)[:, None] - choices, "next": np.roll(middle, -1)[:, None] - choices}
    own = {"frames": spans[:, 1] - spans[:, 0], "range": ordered[:, -2] - ordered[:, 1]}
    own |= {"confidence": line.confidence[frames].mean(axis=1), "in tune": np.full(len(spans), tonality.strength)}
    return choices, cues | {name: np.broadcast_to(values[:, None], choices.shape) for name, values in own.items()}


def sung_pitches(line: SungLine, spans: np.ndarray, midi: np.ndarray) -> np.ndarray:
    """Each note's pitch as sung: that which its curve holds within a semitone of the chosen note."""
    pitches = midi + line.tonality.tuning
    for n, (begin, end) in enumerate(spans):
        away, confidence = line.pitch[begin:end] - pitches[n], line.confidence[begin:end]
        if (near := (confidence > 0) & (np.abs(away) < 1)).any():
            rows = np.repeat([away[near], 0.9 * (1 - np.sqrt(confidence[near]))], FRAME_RATE // MELODY_FRAME_RATE, 1)
            pitches[n] += np.clip(held_pitch(*rows.astype(np.float32)), -_WITHIN, _WITHIN)
    return np.asarray(pitches)


def _points(line: SungLine, spans: np.ndarray) -> np.ndarray:
    """(notes, `_POINTS`): frames spread evenly over the sung ones of each note."""
    sung = np.flatnonzero(line.confidence)
    first, end = np.searchsorted(sung, spans).T[:, :, None]
    return np.asarray(sung[(first + (end - first) * (np.arange(_POINTS) + 0.5) / _POINTS).astype(int)])
