"""Fitting the model that says whose notes are whose, and how likely each is to be right."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmhum._engine._forest import Forest
from hmmhum.features._frames import FRAME_RATE, HOP
from hmmhum.features._note_features import NOTE_FEATURES, VOICED_BELOW
from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.features._yin import YinTracker
from hmmhum.training._boosting import boosting
from hmmhum.training.augmentation._degradation import degrade
from hmmhum.training.augmentation._scenes import SCENE_FILES, Scene, SceneMixer
from hmmhum.training.augmentation._takes import STEM_FILES, unusual_take
from hmmhum.training.recipes._job import Job
from hmmhum.transcription.foreground._context_features import features
from hmmhum.transcription.foreground._source_classifier import (
    OTHER,
    SINGER,
    TALK,
    SourceClassifier,
    probability,
    save_classifiers,
)
from hmmhum.transcription.segmentation._model import Model, shipped_model
from hmmhum.transcription.segmentation._note_tracker import NoteTracker

NEEDS = (*SCENE_FILES, STEM_FILES)
LEARNS_FROM = ("transcriber",)

FOLDS = 3
UNKNOWN = -1
_SCENES = 1000  # Scenes in each fold. The live classifier learns from half, and the two-stage one from fewer.
_UNUSUAL = 0.14  # The share of scenes that are about an `unusual_take`.


@dataclass(frozen=True, eq=False)
class SceneNotes:
    """The notes found in a scene: their features, source, and 1 where they are right; the last two may be `UNKNOWN`."""

    note_features: np.ndarray
    source: np.ndarray
    right: np.ndarray
    fold: int


def fit(job: Job) -> None:
    """On the notes that the shipped transcriber finds in random scenes."""
    heard = listen_to_scenes(job, shipped_model())
    job.progress("Fitting the trees", 0.0)
    classifiers = {
        name: fit_classifier(scenes, live=name != "final", sources=name != "two-stage")
        for name, scenes in heard.items()
    }
    save_classifiers(job.output, classifiers)


def listen_to_scenes(job: Job, model: Model) -> dict[str, list[SceneNotes]]:
    """What each way of listening finds in random scenes."""
    assert model.joint and model.two_stage
    heard: dict[str, list[SceneNotes]] = {"final": [], "live": [], "two-stage": []}
    for fold in range(FOLDS):
        stage, count = SceneMixer(job.data, (fold, FOLDS)), job.scaled(_SCENES, 10)
        stems = sorted(job.data.glob(STEM_FILES))
        stems = stems[len(stems) * fold // FOLDS : len(stems) * (fold + 1) // FOLDS]
        for number in range(count):
            job.progress("Listening to scenes", (fold + number / count) / FOLDS)
            rng = np.random.default_rng([fold, number, job.seed])
            scene, gain = stage.scene(rng, unusual_take(stage, stems, rng) if rng.random() < _UNUSUAL else None)
            samples = degrade(scene.samples, rng) if rng.random() < 0.3 else scene.samples
            names = ["final", *["live"] * (number % 2), *["two-stage"] * (number % 8 == 0 and scene.notes is not None)]
            sung = YinTracker(PITCH_RANGES["auto"]).push(scene.singer, last=True) if scene.notes is None else None
            for name in names:
                segmenter = model.two_stage if name == "two-stage" else model.joint
                note_tracker = NoteTracker(segmenter, YinTracker(PITCH_RANGES["auto"]), live=name == "live")
                if segments := note_tracker.push(samples, last=True):
                    note_features = note_tracker.note_features(segments)
                    heard[name].append(SceneNotes(note_features, *_labels(scene, gain, sung, note_features), fold))
    return heard


def _labels(
    scene: Scene, gain: np.ndarray, sung: np.ndarray | None, note_features: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each note's source, and whether it is right. `sung` is the singer's pitch track, where there are no labels."""
    source, right = np.full((2, len(note_features)), UNKNOWN)
    for n, (onset, offset, pitch) in enumerate(note_features[:, : NOTE_FEATURES.index("level")]):
        frames = slice(round(onset * FRAME_RATE), round(offset * FRAME_RATE))
        span = slice(frames.start * HOP, frames.stop * HOP)
        singer, talk, other = (float(np.mean(part[span] ** 2)) for part in (scene.singer, scene.talk, scene.other))
        intruder = TALK if talk > other and talk > 0.1 * singer else OTHER
        if scene.notes is not None:
            onsets, offsets, pitches = scene.notes.T
            overlap = np.maximum(np.minimum(offsets, offset) - np.maximum(onsets, onset), 0) / (offset - onset)
            share = overlap[np.abs(pitches - pitch) < 4].sum()
            source[n] = SINGER if share > 0.3 else intruder
            right[n] = np.any((np.abs(onsets - onset) <= 0.05) & (np.abs(pitches - pitch) <= 0.5))
        elif sung is not None:
            voiced = sung[1] < VOICED_BELOW
            share = np.mean(voiced[frames] & (np.abs(sung[0, frames] - pitch) < 2))
            # What is faint or far off in an unlabelled take may be its own room's sound.
            usual = voiced.any() and abs(pitch - np.median(sung[0, voiced])) < 10
            if share < 0.25 or singer < 0.1 * (talk + other):
                source[n] = intruder if talk + other > 0.1 * singer or not usual else UNKNOWN
            elif usual and singer > 0.01 * np.mean(gain[span] ** 2):
                source[n] = SINGER
    return source, right


def fit_classifier(scenes: Sequence[SceneNotes], *, live: bool, sources: bool = True) -> SourceClassifier:
    """The second forest learns from beliefs that the first gave for singers and sounds that it had not met."""
    source, right = (np.concatenate([getattr(scene, name) for scene in scenes]) for name in ("source", "right"))
    sizes = [len(scene.source) for scene in scenes]
    fold, known = np.repeat([scene.fold for scene in scenes], sizes), source != UNKNOWN
    columns = np.vstack(
        [features(scene.note_features, np.ones(len(scene.note_features)), live=live) for scene in scenes]
    )
    if not sources:
        return SourceClassifier(None, None, _fit(columns[known], right[known], 60, 8), live)
    weights = np.repeat(np.clip(12 / np.array(sizes), 0.7, 2.5), sizes)  # Short takes matter as much as long ones.
    belief = np.zeros(len(source))
    for number in np.unique(fold):
        used = known & (fold != number)
        forest = _fit(columns[used], source[used] == SINGER, 120, 32, weights[used])
        belief[fold == number] = probability(forest.scores(columns[fold == number])[:, 0])
    first = _fit(columns[known], source[known] == SINGER, 120, 32, weights[known])
    beliefs = np.split(belief, np.cumsum(sizes)[:-1])
    columns = np.vstack([features(s.note_features, b, live=live) for s, b in zip(scenes, beliefs, strict=True)])
    labelled = (source == SINGER) & (right != UNKNOWN)
    second = _fit(columns[known], source[known], 80, 24, weights[known])
    return SourceClassifier(first, second, _fit(columns[labelled], right[labelled], 60, 10), live)


def _fit(
    columns: np.ndarray, targets: np.ndarray, rounds: int, leaves: int, weights: np.ndarray | None = None
) -> Forest:
    trees = boosting(rounds, leaves, rate=0.1, least=40, ridge=10.0, features=0.25, bins=47)
    return Forest.fit(trees, columns, targets, weights)
