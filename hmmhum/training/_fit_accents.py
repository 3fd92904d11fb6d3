"""Fitting the accents of the rhythm model as a conditional random field, by gradient tree boosting.

The method is that of Dietterich, Ashenfelter and Bulatov (2004). Each passage's true bar lines compete with every other
way of barring the same note values. The styles' tables give each reading a score to start from, so the trees learn
only what those leave unsaid.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from hmmhum._engine._forest import Bins, Forest
from hmmhum.notes._metre import METRES
from hmmhum.training._boosting import boosting
from hmmhum.training._fit_styles import gap_cells
from hmmhum.training.datasets._written_melodies import Written
from hmmhum.transcription.notation._rhythm_prior import STRENGTHS, RhythmPrior

_CLASSES = 2 * STRENGTHS
_SCALES = (1, 2, 0.5)
_RIVALS = 24  # The readings that are kept for each passage.
_BINS = 31


def fit_accents(
    prior: RhythmPrior, passages: Sequence[Written], cues: np.ndarray, weights: np.ndarray, steps: int, seed: int
) -> Forest:
    """`RhythmPrior.accent_trees`, from `cues` that have a row for each note of each passage."""
    sizes = np.array([len(passage.notes) for passage in passages])
    columns, starts, right = [], np.zeros((len(passages), _RIVALS)), np.zeros((len(passages), _RIVALS), bool)
    for number, (passage, first) in enumerate(zip(passages, np.cumsum(sizes) - sizes, strict=True)):
        is_right, scores, classes = (np.concatenate(part) for part in zip(*_readings(prior, passage), strict=True))
        kept = np.argsort(-scores - 1e3 * is_right)[:_RIVALS]
        starts[number], right[number] = scores[kept], is_right[kept]
        columns.append(((first + np.arange(sizes[number])) * _CLASSES + classes[kept]).ravel())
    rows = np.append(0, np.cumsum(np.repeat(sizes, _RIVALS)))
    # A row for each reading, with a 1 for each of its notes in the column of that note and its class.
    uses = sparse.csr_array((np.ones(rows[-1]), np.concatenate(columns), rows), (starts.size, sizes.sum() * _CLASSES))

    binned, potentials, forests = Bins.of(cues, _BINS), np.zeros((len(cues), _CLASSES)), list[Forest]()
    for _ in range(steps):
        scores = starts + (uses @ potentials.ravel()).reshape(starts.shape)
        believed, wanted = (
            (uses.T @ np.exp(some - logsumexp(some, axis=1, keepdims=True)).ravel()).reshape(potentials.shape)
            for some in (scores, np.where(right, scores, -np.inf))
        )
        # The notes of a reading move together, so a step that suits one note alone would be far too long.
        curvature = believed * (1 - believed) + 0.02
        for kind in range(_CLASSES):
            used = np.flatnonzero(believed[:, kind] + wanted[:, kind] > 0.003)
            if len(used) < 200:
                continue
            trees = boosting(
                3, 20, rate=0.045, least=60, ridge=30.0, features=0.4, seed=seed + len(forests), regression=True
            )
            target = ((wanted - believed) / curvature)[used, kind]
            weight = (np.repeat(weights, sizes) * curvature[:, kind])[used]
            forest = Forest.fit(trees, Bins(binned.values[used], binned.edges), target, weight)
            forests.append(replace(forest, output=forest.output + kind, baseline=np.zeros(_CLASSES)))
            potentials += forests[-1].scores(cues)
    return Forest.join(forests)


def _readings(prior: RhythmPrior, passage: Written) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For groups of readings: whether each is the true one, its score by the tables, and its notes' accent classes."""
    ticks, classes = passage.notes[:, 0].astype(int), prior.accent_classes
    for scale in (scale for scale in _SCALES if not np.any((ticks - ticks[0]) * scale % 1)):
        scaled = ((ticks - ticks[0]) * scale).astype(int)
        for metre, plain in sorted({*zip(prior.metres.tolist(), prior.plain.tolist(), strict=True)}):
            styles, bar = np.flatnonzero((prior.metres == metre) & (prior.plain == plain)), METRES[metre]
            places = (np.union1d(np.arange(0, bar, 3), [ticks[0] % bar])[:, None] + scaled) % bar
            _, kinds, gaps = gap_cells(replace(passage, metre=metre, notes=scaled[:, None]))
            chances = prior.gaps[styles[:, None, None], places[:, :-1], kinds, gaps]
            # Repetition explains much of any reading, which leaves the tables less to say than they would alone.
            scores = 0.8 * np.log(chances + 1e-9).sum(axis=2)
            scores += np.log(prior.shares[styles, None] * prior.first[styles[:, None], places[:, 0]] + 1e-9)
            # Smaller values are cheaper to tell apart by ear, and the tempo's prior speaks against either change.
            scores -= 2.0 * (scale != 1)
            is_right = (places[:, 0] == ticks[0] % bar) & (scale == 1) & (metre == passage.metre)
            yield is_right, logsumexp(scores, axis=0), classes[styles[0], places]
