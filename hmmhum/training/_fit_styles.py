"""Counting the styles of rhythm in written melodies, and how much their repetitions and phrases foretell."""

from collections.abc import Sequence

import numpy as np

from hmmhum.notes._metre import LONGEST_BAR, METRES, TICKS
from hmmhum.training.datasets._written_melodies import Written
from hmmhum.transcription.notation._phrasing import ENDS, echoes, phrase_ends
from hmmhum.transcription.notation._rhythm_beam import STEP, expectations
from hmmhum.transcription.notation._rhythm_prior import ECHOES, GAP_KINDS, LONGEST_GAP

_SMOOTHING = (12.0, 25.0, 15.0)  # Gaps' worth of the broader table that each narrower one starts from.
_SHAPE = (LONGEST_BAR, GAP_KINDS.max() + 1, LONGEST_GAP + 1)


def gap_cells(passage: Written) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each gap stands in a style's table."""
    ticks, bar = passage.notes[:, 0].astype(int), METRES[passage.metre]
    gaps = np.diff(ticks)
    gaps = np.where(gaps > LONGEST_GAP, LONGEST_GAP - (LONGEST_GAP - gaps) % bar, gaps)
    return ticks[:-1] % bar, GAP_KINDS[np.append(LONGEST_GAP, gaps[:-1])], gaps


def writable(metre: str, *, swung: bool) -> np.ndarray:
    """(places, gaps) that can be written: onsets lie on sixteenths or triplets, and one beat never holds both."""
    place, gap = np.indices((LONGEST_BAR, LONGEST_GAP + 1))
    straight, triplet = ((place % step == 0, (place + gap) % step == 0) for step in (3, 4))
    straight = straight if not swung else triplet
    triplet = triplet if metre != "6/8" else straight
    same_beat = place % TICKS + gap < TICKS
    within = (straight[0] & straight[1]) | (triplet[0] & triplet[1])
    across = (straight[0] | triplet[0]) & (straight[1] | triplet[1])
    return np.asarray(np.where(same_beat, within, across) & (gap >= 3) & (place < METRES[metre]))


def cluster_styles(
    steps: Sequence[tuple[np.ndarray, ...]],
    weights: np.ndarray,
    styles: int,
    allowed: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """A mixture of Markov chains, by EM: how far each passage belongs to each style, and the styles' tables."""
    cells = np.concatenate([np.ravel_multi_index(step, _SHAPE) for step in steps])
    owner = np.repeat(np.arange(len(steps)), [len(step[0]) for step in steps])

    def counted(shares: np.ndarray) -> np.ndarray:
        return np.bincount(cells, (shares * weights)[owner], np.prod(_SHAPE)).reshape(_SHAPE) * allowed[:, None]

    def leaning(counts: np.ndarray, broader: np.ndarray, strength: float) -> np.ndarray:
        counts = counts + strength * broader
        return np.asarray(counts / (counts.sum(axis=-1, keepdims=True) + 1e-12))

    # Any gap that can be written keeps a little chance, the more the shorter it is and the stronger its goal.
    place, gap = np.indices(allowed.shape)
    goal = np.array([1, 0.01, 0.01, 0.1, 0.03, 0.01, 0.5, 0.01, 0.03, 0.1, 0.01, 0.01])[(place + gap) % TICKS]
    plain = leaning(allowed * goal / (gap + 3.0) ** 2, allowed, 0)
    family = leaning(counted(np.ones(len(steps))).sum(axis=1), plain, _SMOOTHING[0])
    family = 0.995 * family + 0.005 * plain
    density = np.array([np.mean(np.log(step[2])) for step in steps]) + rng.normal(0, 0.15, len(steps))
    belonging = np.eye(styles)[np.argsort(np.argsort(density)) * styles // len(steps)]
    for _ in range(20 if styles > 1 else 1):
        counts = np.array([counted(shares) for shares in belonging.T])
        tables = leaning(counts, leaning(counts.sum(axis=2), family, _SMOOTHING[1])[:, :, None], _SMOOTHING[2])
        fits = np.array([np.bincount(owner, np.log(table.ravel()[cells] + 1e-7)) for table in tables]).T
        belonging = np.exp(fits - fits.max(axis=1, keepdims=True)) * (weights @ belonging)
        belonging /= belonging.sum(axis=1, keepdims=True)
    return belonging, np.where(allowed[:, None], np.maximum(tables, 2e-7), 0)  # The least that half precision holds.


def fit_trust(passages: Sequence[Written], usual: Sequence[np.ndarray], sung: Sequence[np.ndarray]) -> np.ndarray:
    """`RhythmPrior.trust`, by EM. `usual` has the probability of each gap in the passage's style."""
    contexts, chances = [], []
    for passage, by_style, notes in zip(passages, usual, sung, strict=True):
        steps = np.zeros(len(notes), STEP)
        steps["onset"], steps["parent"], steps["tick"] = (
            range(len(notes)),
            range(-1, len(notes) - 1),
            passage.notes[:, 0],
        )
        heard = echoes(notes[:, 0], notes[:, 2]).tolist()
        for n, gap in enumerate(np.diff(steps["tick"]).tolist()):
            echo, *again = expectations(steps, n, METRES[passage.metre], *heard[n])
            contexts.append(4 * echo + 2 * (again[1] > 0) + (again[2] > 0))
            chances.append([by_style[n] + 1e-7, *(gap == one for one in again)])
    context, chance, trust = np.array(contexts), np.array(chances), np.full((4 * len(ECHOES), 4), 0.25)
    for _ in range(25):
        credit = trust[context] * chance
        credit /= credit.sum(axis=1, keepdims=True)
        trust = np.array([np.bincount(context, column, len(trust)) for column in credit.T]).T + 5 * np.eye(4)[0]
        trust /= trust.sum(axis=1, keepdims=True)
    return trust.reshape(len(ECHOES), 2, 2, 4).astype(np.float32)


def count_parallel(passages: Sequence[Written], sung: Sequence[np.ndarray]) -> np.ndarray:
    """A row of `RhythmPrior.parallel`: how often, beyond chance, a phrase begins where in the bar the last one did."""
    same, by_chance, total = np.zeros((3, ENDS + 1))
    for passage, notes in zip(passages, sung, strict=True):
        bar = METRES[passage.metre]
        anchor, *places = (passage.notes[:, 0] % bar).tolist()
        for place, ending in zip(places, phrase_ends(notes[:, 0], notes[:, 1]).tolist(), strict=False):
            same[ending] += place == anchor
            by_chance[ending] += TICKS / bar
            total[ending] += 1
            anchor = place if ending == ENDS else anchor
    return np.clip((same - by_chance) / (total - by_chance + 10), 0, 0.9) * (np.arange(ENDS + 1) > 0)
