"""Fit the note model for the sung line of a mix, on the lines that the shipped melody model finds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import ndimage

from hmmhum._engine._forest import Forest
from hmmhum._engine._named_forest import NamedForest
from hmmhum.formats.sound._audio import load_audio
from hmmhum.melody.audio._candidate_features import Named
from hmmhum.melody.audio._extraction import f0_posteriors, mono
from hmmhum.melody.audio._line_features import SungLine, frame_cues
from hmmhum.melody.audio._model import shipped_model
from hmmhum.melody.audio._note_choice import choice_cues, sung_pitches
from hmmhum.melody.audio._onset_context import onset_context
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.melody.audio._sung_notes import NOTE_MODEL, NoteModel, frame_odds, note_cues, note_spans, seconds
from hmmhum.training._boosting import boosting
from hmmhum.training.augmentation._degradation import change_speed
from hmmhum.training.augmentation._effects import HOP
from hmmhum.training.augmentation._hits import HIT_FILES, read_notes, remastered
from hmmhum.training.augmentation._layers import layered
from hmmhum.training.augmentation._mixes import Stem, in_key, mix_down, read_stems, yin_pitch
from hmmhum.training.augmentation._search_mixes import instrumental
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._rendered_bands import render_bands, require_fluidsynth

NEEDS = (
    *(*HIT_FILES, "notes/ssvd-train/*.flac", "polyphonic/train/*.voice.*", "records/train/*.voice.ogg"),
    *("written/pop-train/*.mid", require_fluidsynth),
)
LEARNS_FROM = ("melody",)

_SEMITONES = (0.0, -2.3, 2.6)  # By which each copy of a song is played faster.
_OVER_A_BAND = 0.3  # The share of the bare voices that get a band, and not another voice or a drone.
# With several times as many instrumentals, or with lines that are badly followed, singers' notes suffer.
_INSTRUMENTALS, _INSTRUMENTAL_SECONDS, _LEAST_FOLLOWED = 25, 14, 0.8
_ONSET_WIDTH = 0.03  # Seconds either side of an attack's middle within which a frame counts as an onset.
_EASY = 0.3  # The share that is kept of the frames far from an onset.
_FOLDS = 3


@dataclass(frozen=True, eq=False)
class Example:
    """The line that was found in a recording, and the rows of onset, offset and pitch that it was labelled with."""

    name: str
    line: SungLine
    notes: np.ndarray

    def frame_labels(self) -> tuple[np.ndarray, np.ndarray]:
        """The seconds from each frame to the middle of the nearest attack, and whether it lies within a note."""
        times, (onsets, offsets, _) = np.arange(len(self.line.pitch)) / MELODY_FRAME_RATE, self.notes.T
        inside = times < np.append(0, offsets)[np.searchsorted(onsets, times, "right")]
        return np.abs(times[:, None] - onsets - 1 / MELODY_FRAME_RATE).min(axis=1), inside  # An attack is two frames.

    def share_followed(self) -> float:
        """The share of the notes for most of which the line keeps within a semitone."""
        line, spans = self.line, (self.notes[:, :2] * MELODY_FRAME_RATE).astype(int) + np.array([1, 2])
        near = (
            (line.confidence[begin:end] > 0) & (np.abs(line.pitch[begin:end] - pitch) < 1)
            for (begin, end), pitch in zip(spans, self.notes[:, 2], strict=True)
        )
        return sum(frames.sum() > 0.6 * len(frames) for frames in near) / max(len(self.notes), 1)


def fit(job: Job) -> None:
    """On commercial songs, on sight-singers with bands, second voices and drones, and on a few instrumentals."""
    rng, examples = np.random.default_rng(job.seed), []
    job.progress("Following the singers", 0.0)
    for name, sound, notes in recordings(job, rng):
        pitch, confidence = f0_posteriors(sound, shipped_model().trees).sung_line
        if confidence.any():
            examples.append(Example(name, SungLine.of(mono(sound), pitch, confidence), notes))
    examples += islice(played_lines(job, rng), job.scaled(_INSTRUMENTALS, 2))
    job.progress("Fitting the trees", 0.0)
    NOTE_MODEL.save(job.output, fit_model(examples, rng, job.effort).to_arrays())


def recordings(job: Job, rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The name, sound and notes of each."""
    for path in job.files(HIT_FILES[0]):
        sound, notes = load_audio(path, stereo=True), read_notes(path)
        for semitones in _SEMITONES[: job.scaled(len(_SEMITONES), 1)]:
            speed = 2 ** (semitones / 12)
            copy = remastered(change_speed(sound, speed), rng) if semitones else sound
            yield path.stem, copy, notes / [speed, speed, 1] + [0, 0, semitones]
    bands = [band for name in ("polyphonic", "records") for *_, band in read_stems(job.data / name / "train")]
    for path in job.files("notes/ssvd-train/*.flac"):
        voice = load_audio(path)
        pitch = yin_pitch(voice)
        if rng.random() < _OVER_A_BAND:
            singer = Stem(path.stem, voice[: len(pitch) * HOP], pitch, np.zeros(len(pitch), bool))
            band = in_key(bands[rng.integers(len(bands))], singer)
            yield path.stem, mix_down(singer, band, rng, produced=False, rests=False).sound, read_notes(path)
        else:
            yield path.stem, layered(voice, pitch, rng), read_notes(path)


def played_lines(job: Job, rng: np.random.Generator) -> Iterator[Example]:
    """A fiddle or a flute can pass for a voice, and its notes are then wanted though they begin with no syllable."""
    scores = job.files("written/pop-train/*.mid")[::2]  # The others are left for the search recipe.
    for rendering in render_bands(scores, _INSTRUMENTAL_SECONDS, rng, free=True):
        sound = instrumental(rendering, rng)
        pitch, confidence = f0_posteriors(sound, shipped_model().trees).line("any")
        if confidence.any():
            example = Example(rendering.name, SungLine.of(mono(sound), pitch, confidence), rendering.notes)
            if example.share_followed() > _LEAST_FOLLOWED:
                yield example


def fit_model(examples: Sequence[Example], rng: np.random.Generator, effort: float) -> NoteModel:
    """The later trees must learn how far to trust the first on singers that those have not heard. So each fold of the
    recordings is judged by first trees fitted on the others, and the model has the mean of those."""
    names = list(dict.fromkeys(one.name for one in examples))
    folds = [names.index(one.name) % _FOLDS for one in examples]
    first = [
        fit_frames([one for one, fold in zip(examples, folds, strict=True) if fold != held_out], rng, effort)
        for held_out in range(_FOLDS)
    ]
    odds = [frame_odds(one.line, *first[fold]) for one, fold in zip(examples, folds, strict=True)]
    cues = [onset_context(one.line, scores) for one, scores in zip(examples, odds, strict=True)]
    context = _fit(cues, np.concatenate([one.frame_labels()[0] < _ONSET_WIDTH for one in examples]), 80, 16)
    for scores, table in zip(odds, cues, strict=True):
        scores[0] = context.odds(table)
    onset, inside = (_mean(forests) for forests in zip(*first, strict=True))
    return NoteModel(onset, inside, context, *fit_notes(examples, odds))


def fit_frames(examples: Sequence[Example], rng: np.random.Generator, effort: float) -> tuple[NamedForest, NamedForest]:
    """The trees `onset` and `inside`."""
    tables, rows = [], []
    for one in examples:
        away, inside = one.frame_labels()
        share = np.where(ndimage.maximum_filter1d(one.line.confidence, 21) > 0, _EASY, _EASY / 6)
        share[away < 3 * _ONSET_WIDTH] = 1
        kept = rng.random(len(share)) < share
        tables.append({name: cue[kept].astype(np.float32) for name, cue in frame_cues(one.line).items()})
        rows.append(np.array([away < _ONSET_WIDTH, inside, 1 / share])[:, kept])
    is_onset, is_inside, weights = np.concatenate(rows, axis=1)
    rounds, fewer = max(round(150 * effort), 10), [{name: cue[::3] for name, cue in _joined(tables).items()}]
    return _fit(tables, is_onset, rounds, 40, weights), _fit(fewer, is_inside[::3], rounds // 3, 24, weights[::3])


def fit_notes(examples: Sequence[Example], odds: Sequence[np.ndarray]) -> tuple[NamedForest, NamedForest]:
    """The trees `choice` and `right`, given each example's `frame_odds`."""
    found = [(one, scores, note_spans(one.line, scores)) for one, scores in zip(examples, odds, strict=True)]
    found = [(one, scores, spans) for one, scores, spans in found if len(spans)]
    tables, answers = [], []
    for one, _, spans in found:
        times, (choices, cues) = seconds(spans), choice_cues(one.line, spans)
        shared = np.minimum(times[:, 1:], one.notes[:, 1]) - np.maximum(times[:, :1], one.notes[:, 0])
        known = shared.max(axis=1) > 0.5 * (times[:, 1] - times[:, 0])
        wanted = one.notes[shared.argmax(axis=1), 2:] - one.line.tonality.tuning
        tables.append({name: cue[known].ravel() for name, cue in cues.items()})
        answers.append((np.abs(choices - wanted) <= 0.5)[known].ravel())
    choice, tables, answers = _fit(tables, np.concatenate(answers), 120, 16), [], []
    for one, scores, spans in found:
        midi, cues = note_cues(one.line, spans, scores, choice)
        on_time = np.abs(seconds(spans)[:, :1] - one.notes[:, 0]) <= 0.05
        in_tune = np.abs(sung_pitches(one.line, spans, midi)[:, None] - one.notes[:, 2]) <= 0.5
        tables.append(cues)
        answers.append((on_time & in_tune).any(axis=1))
    return choice, _fit(tables, np.concatenate(answers), 30, 6)


def _mean(models: Sequence[NamedForest]) -> NamedForest:
    total, count = Forest.join([model.forest for model in models]), len(models)
    return NamedForest(models[0].columns, replace(total, leaves=total.leaves / count, baseline=total.baseline / count))


def _joined(tables: Sequence[Named]) -> Named:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _fit(
    tables: Sequence[Named], answers: np.ndarray, rounds: int, leaves: int, weights: np.ndarray | None = None
) -> NamedForest:
    cues, trees = _joined(tables), boosting(rounds, leaves, least=60, ridge=30.0, features=0.2, bins=47)
    return NamedForest(tuple(cues), Forest.fit(trees, np.array(list(cues.values()), np.float32).T, answers, weights))
