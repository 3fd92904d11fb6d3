"""Counting how melodies move within their keys."""

from collections.abc import Iterable, Sequence

import numpy as np

from hmmhum.melody.symbolic._song_melodies import read_midi_melody
from hmmhum.notes import Note
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._arrangements import MAJOR_SCALE
from hmmhum.transcription.notation._key import MODES, TunePrior
from hmmhum.transcription.segmentation._interval_gmms import STEPS, WIDEST

NEEDS = ("search/songs/folk_*.mid",)
LEARNS_FROM = ("parts",)

_SMOOTHING = 0.15  # The share of each row that goes by the step's size and its goal alone.
_REPEAT_SHARE = 0.2  # Dance tunes, which most folk collections are, repeat a note less often than words make songs do.


def fit(job: Job) -> None:
    """Count the folk tunes. Nothing is drawn at random."""
    count_prior(map(read_midi_melody, job.files(NEEDS[0]))).save(job.output)


def count_prior(melodies: Iterable[Sequence[Note]]) -> TunePrior:
    """Each melody's scale is the diatonic one that holds most of it, and its last note tells major from minor."""
    steps = np.zeros((len(MODES), 12, len(STEPS)))
    degrees, first, last = np.ones((3, len(MODES), 12))
    for notes in melodies:
        midi = np.array([note.midi for note in notes])
        counts = np.bincount(midi % 12, minlength=12)
        major = int(
            np.argmax([counts[(tonic + MAJOR_SCALE) % 12].sum() + (tonic == midi[-1] % 12) for tonic in range(12)])
        )
        ending = (midi[-1] - major) % 12
        if ending in (2, 9):  # Dorian or Aeolian.
            mode, degree = MODES.index("minor"), (midi - midi[-1]) % 12
        elif ending in (0, 4, 7):
            mode, degree = MODES.index("major"), (midi - major) % 12
        else:
            continue
        np.add.at(steps[mode], (degree[:-1], np.clip(np.diff(midi), -WIDEST, WIDEST) + WIDEST), 1)
        np.add.at(degrees[mode], degree, 1)
        first[mode, degree[0]] += 1
        last[mode, degree[-1]] += 1

    degrees, first, last = map(_normalised, (degrees, first, last))
    plain = _normalised((degrees[:, (np.arange(12)[:, None] + STEPS) % 12] + 0.005) * np.exp(-np.abs(STEPS) / 4))
    steps = (1 - _SMOOTHING) * _normalised(steps + 20 * plain) + _SMOOTHING * plain
    steps[:, :, WIDEST] = np.maximum(steps[:, :, WIDEST], _REPEAT_SHARE)
    return TunePrior(_normalised(steps), degrees, first, last)


def _normalised(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=-1, keepdims=True)
