"""Labelled frames for the joint model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmhum.features._boundary_cues import Measurements, cue_flow, cue_names
from hmmhum.features._frames import FRAME_RATE, Conditioner
from hmmhum.features._rolling import rolling_max, shifted
from hmmhum.features._tracker import PITCH_RANGES, PitchRange
from hmmhum.features._yin import YinTracker
from hmmhum.formats.sound._audio import RATE
from hmmhum.notes import Note
from hmmhum.training.augmentation._degradation import background, change_speed, degrade
from hmmhum.training.synthesis._random_hums import random_hum
from hmmhum.transcription.segmentation._topology import ATTACK, RELEASE, frame_classes

_NOWHERE = np.zeros((0, 2))


@dataclass(frozen=True, eq=False)
class Examples:
    """A sample of frames: `cues` (frames, all cues), their `classes`, and `weights` that undo the uneven sampling."""

    cues: np.ndarray
    classes: np.ndarray
    weights: np.ndarray

    @classmethod
    def join(cls, parts: Sequence["Examples"]) -> "Examples":
        """One or more sets as one."""
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts), strict=True)))

    def columns(self, names: Sequence[str]) -> np.ndarray:
        """(frames, names)."""
        known = cue_names()
        return np.take(self.cues, [known.index(name) for name in names], axis=1)


def note_times(notes: Sequence[Note]) -> np.ndarray:
    """Rows of onset and offset."""
    return np.array([(note.onset, note.offset) for note in notes]).reshape(-1, 2)


def range_for(notes: Sequence[Note]) -> PitchRange:
    """The tracker's range for a clip with these labels."""
    return PITCH_RANGES["whistle" if 2 * sum(note.pitch > 80 for note in notes) > len(notes) else "auto"]


def measure(samples: np.ndarray, pitch_range: PitchRange) -> tuple[np.ndarray, float]:
    """The `Measurements` of a clip, and the time of its first frame."""
    conditioner = Conditioner()
    return Measurements(YinTracker(pitch_range)).push(conditioner.push(samples), last=True), conditioner.start


def measure_cues(samples: np.ndarray, pitch_range: PitchRange) -> tuple[dict[str, np.ndarray], float]:
    """Every cue of a clip, and the time of its first frame."""
    measured, start = measure(samples, pitch_range)
    rows = cue_flow(cue_names()).push(measured, last=True)
    return dict(zip(cue_names(), rows, strict=True)) if rows.shape[1] else {}, start


def clip_examples(
    samples: np.ndarray,
    times: np.ndarray,
    pitch_range: PitchRange,
    copies: int,
    share: float,
    rng: np.random.Generator,
    unlabelled: np.ndarray = _NOWHERE,
) -> Examples:
    """Frames from a clip as it is, and from `copies` - 1 altered versions. None comes from an `unlabelled` span."""
    parts = [sample_frames(samples, times, pitch_range, share, rng, unlabelled)]
    for _ in range(copies - 1):
        speed = np.exp(rng.uniform(-0.25, 0.25))
        altered = change_speed(samples, speed)
        if rng.random() < 0.3 and len(times) > 1:  # A recording may begin with the voice already there.
            cut = max(rng.choice(times[:2, 0]) / speed + rng.uniform(-0.1, 0.1), 0)
        else:
            cut = 0
        altered = altered[min(int(cut * RATE), len(altered) // 2) :]
        cut = (round(len(samples) / speed) - len(altered)) / RATE
        altered = degrade(altered, rng) if rng.random() < 0.8 else altered
        parts.append(sample_frames(altered, times / speed - cut, pitch_range, share, rng, unlabelled / speed - cut))
    return Examples.join(parts)


def synthetic_examples(share: float, rng: np.random.Generator) -> Examples:
    """Frames from one random hum, whistle or empty room."""
    kind = rng.random()
    if kind < 0.06:
        return sample_frames(background(6, rng), np.zeros((0, 2)), PITCH_RANGES["auto"], share, rng)
    hum = random_hum(rng, whistled=kind > 0.95)
    cut = rng.uniform(0, 0.32)
    samples = hum.samples[int(cut * RATE) : len(hum.samples) - int(rng.uniform(0, 0.35) * RATE)]
    samples = degrade(samples, rng) if rng.random() < 0.5 else samples
    return sample_frames(
        samples, note_times(hum.notes) - cut, PITCH_RANGES["whistle" if kind > 0.95 else "auto"], share, rng
    )


def sample_frames(
    samples: np.ndarray,
    times: np.ndarray,
    pitch_range: PitchRange,
    share: float,
    rng: np.random.Generator,
    unlabelled: np.ndarray = _NOWHERE,
) -> Examples:
    """Keep `share` of the frames near a boundary or that might pass for one, and fewer of the easy ones."""
    cues, start = measure_cues(samples, pitch_range)
    if not cues:
        return Examples(np.zeros((0, len(cue_names())), np.float32), np.zeros(0, np.uint8), np.zeros(0))
    frames = len(cues["rough@0"])
    spans = np.clip(np.rint((times - start) * FRAME_RATE), 0, frames).astype(int)
    classes = frame_classes(spans[spans[:, 1] - spans[:, 0] >= 4], frames)
    near = shifted(rolling_max(np.isin(classes, (ATTACK, RELEASE)).astype(np.float32), 7), 3)
    eventful = 3 * (cues["growth 2@0"] + cues["decay 2@0"]) + 0.15 * cues["contrast 8@0"]
    chance = np.clip(np.maximum(near, eventful * (cues["cleanest@0"] < -1.2)), 0.12, 1)
    for begin, end in np.clip(np.rint((unlabelled - start) * FRAME_RATE), 0, frames).astype(int):
        chance[begin:end] = 0
    kept = np.flatnonzero(rng.random(frames) < share * chance)
    return Examples(np.array(list(cues.values())).T[kept], classes[kept], 1 / chance[kept].astype(float))
