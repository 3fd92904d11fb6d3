"""Counting the rhythm prior from written melodies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hmmhum._engine._forest import Forest
from hmmhum.formats.songs._tune import to_notes
from hmmhum.notes._metre import LONGEST_BAR, METRES, TICKS, is_swung, strengths
from hmmhum.training._boosting import boosting
from hmmhum.training.datasets._written_melodies import Written, written_melodies
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._simple_songs import simple_song
from hmmhum.transcription.notation._key import find_key
from hmmhum.transcription.notation._rhythm_prior import (
    ECHOES,
    GAP_KINDS,
    LONGEST_GAP,
    MEMORY,
    TIMING_CUES,
    RhythmPrior,
    accent_cues,
    echoes,
)
from hmmhum.transcription.notation._rhythm_search import expectations

NEEDS = ("written/lead-sheets/*.mxl", "written/pop-train/*.mid", "search/songs/folk_*.mid")
LEARNS_FROM = ("tune",)

# Each family's metre, its styles, and its share of what people hum, which no collection tells.
FAMILIES = {
    "4/4": ("4/4", 7, 0.56),
    "3/4": ("3/4", 2, 0.09),
    "6/8": ("6/8", 1, 0.04),
    "2/4": ("2/4", 1, 0.01),
    "swing": ("4/4", 1, 0.05),
    "simple 4/4": ("4/4", 1, 0.17),
    "simple 2/4": ("2/4", 1, 0.04),
    "simple 3/4": ("3/4", 1, 0.04),
}

_PASSAGE = 40  # Notes: about one hum.
_MOST_PASSAGES = 4  # Of one song, for pop songs repeat themselves at length.
_WEIGHTS = {"lead sheets": 1.5, "pop": 1.0, "folk": 0.4, "simple": 1.0}  # Of a passage.
_SIMPLE_SONGS = 400
_SMOOTHING = (12.0, 25.0, 15.0)  # Gaps' worth of the broader table that each narrower one starts from.
_SHAPE = (LONGEST_BAR, GAP_KINDS.max() + 1, LONGEST_GAP + 1)


def fit(job: Job) -> None:
    """On every written melody, whatever the effort, for some metres have few."""
    fit_rhythm(list(written_melodies(job.data)), job.seed).save(job.output)


def fit_rhythm(melodies: Sequence[Written], seed: int = 0) -> RhythmPrior:
    """Cluster passages into styles, and count each one's gaps, what repetition adds, and the signs of an accent."""
    rng = np.random.default_rng(seed)
    passages = [
        (family, *passage) for melody in melodies for family, one in _versions(melody) for passage in _passages(one)
    ]
    for _ in range(_SIMPLE_SONGS):
        passages += [(f"simple {metre}", simple_song(metre, rng), True) for metre in ("4/4", "3/4")]
        if not np.any((quick := simple_song("4/4", rng)).notes[:, 0] % 6):
            passages.append(("simple 2/4", replace(quick, metre="2/4", notes=quick.notes * (0.5, 0.5, 1, 1)), True))
    metres, plain, shares, firsts, tables, explained = [], [], [], [], [], []
    for family, (metre, styles, share) in FAMILIES.items():
        own = [(passage, opens) for name, passage, opens in passages if name == family]
        steps = [_steps(passage) for passage, _ in own]
        weights = np.array([_WEIGHTS[passage.collection] for passage, _ in own])
        belonging, gaps = _cluster(steps, weights, styles, _allowed(metre, swung=family == "swing"), rng)
        places = np.eye(LONGEST_BAR)[[int(passage.notes[0, 0]) % METRES[metre] for passage, _ in own]]
        opening = np.array([2.0 if opens else 0.5 for _, opens in own]) * weights
        anywhere = opening @ places / opening.sum() + 0.002 * _allowed(metre, swung=False).any(axis=1)
        first = ((belonging.T * opening) @ places + 30 * anywhere) * gaps.any(axis=(2, 3))
        metres += [metre] * styles
        plain += [family.startswith("simple")] * styles
        shares += list(share * (weights @ belonging) / weights.sum())
        firsts += list(first / first.sum(axis=1, keepdims=True))
        tables += list(gaps)
        explained += [
            (passage, gaps[style][step])
            for (passage, _), step, style in zip(own, steps, belonging.argmax(axis=1), strict=True)
        ]
    explained = [pair for pair in explained if pair[0].collection != "simple"]
    performed = [perform(passage, rng) for passage, _ in explained]
    common, first, gaps = (np.array(values, np.float32) for values in (shares, firsts, tables))
    trust, forests = _fit_trust(explained, performed), _fit_accents(explained, performed)
    return RhythmPrior(np.array(metres), np.array(plain), common, first, gaps, trust, *forests)


def perform(melody: Written, rng: np.random.Generator, *, jitter: float = 0.022) -> np.ndarray:
    """Rows of onset and offset in seconds, pitch and velocity, as a steady singer would give them."""
    ticks, ends, pitch, velocity = melody.notes.T
    usual = np.median(np.diff(ticks))
    pace = (
        60 / TICKS / melody.tempo if melody.tempo else np.clip(rng.lognormal(np.log(0.34), 0.25) / usual, 0.026, 0.083)
    )
    weakness = np.minimum(strengths(melody.metre)[ticks.astype(int) % METRES[melody.metre]], 2)
    velocity = velocity * np.exp(-rng.choice([0, rng.uniform(0, 0.15)]) * weakness)  # Some lean on the strong beats.
    gaps = (
        np.diff(ticks, append=max(ends[-1], ticks[-1] + 3)) * pace * np.exp(np.cumsum(rng.normal(0, 0.012, len(ticks))))
    )
    onsets = np.maximum.accumulate(np.append(0, np.cumsum(gaps)) + rng.normal(0, jitter, len(ticks) + 1) + 0.5)
    offsets = np.minimum(onsets[:-1] + np.maximum((ends - ticks) * pace, 0.2), onsets[1:] - rng.uniform(0, 0.08))
    return np.c_[
        onsets[:-1], np.maximum(offsets, onsets[:-1] + 0.01), pitch, velocity * rng.lognormal(0, 0.07, len(ticks))
    ]


def _versions(melody: Written) -> Iterator[tuple[str, Written]]:
    """A melody under its family, and in the other guises that the collections are short of."""
    ticks = melody.notes[:, 0].astype(int)
    long_short = np.sum(ticks % TICKS == 8) - np.sum(ticks % TICKS == 4)
    if melody.metre == "4/4" and long_short > 3 * np.sum(ticks % 4 > 0) + 5:
        yield "swing", melody
        return
    yield melody.metre, melody
    if melody.metre == "4/4" and melody.collection == "lead sheets":  # These are written straight and sung swung.
        swung = melody.notes.copy()
        swung[:, 0] += np.select([ticks % TICKS == 6, ticks % TICKS == 9], [2, -1])
        if is_swung(swung[:, 0].astype(int)) and np.all(np.diff(swung[:, 0]) > 0):
            yield "swing", replace(melody, notes=swung)
    if melody.metre == "4/4" and melody.collection == "folk" and not np.any(ticks % 6):  # A reel at a song's pace.
        yield "4/4", replace(melody, notes=melody.notes * (2, 2, 1, 1))


def _passages(melody: Written) -> Iterator[tuple[Written, bool]]:
    """Stretches that begin at phrases, and whether each opens the melody."""
    gaps, begin = np.diff(melody.notes[:, 0]), 0
    for _ in range(_MOST_PASSAGES):
        ahead = gaps[begin + _PASSAGE * 3 // 4 : begin + _PASSAGE * 5 // 4]
        end = begin + _PASSAGE * 3 // 4 + int(np.argmax(ahead)) + 1 if len(ahead) else len(melody.notes)
        if end - begin >= 12:
            yield replace(melody, notes=melody.notes[begin:end]), begin == 0
        begin = end


def _steps(passage: Written) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each gap stands in a style's table."""
    ticks, bar = passage.notes[:, 0].astype(int), METRES[passage.metre]
    gaps = np.diff(ticks)
    gaps = np.where(gaps > LONGEST_GAP, LONGEST_GAP - (LONGEST_GAP - gaps) % bar, gaps)
    return ticks[:-1] % bar, GAP_KINDS[np.append(LONGEST_GAP, gaps[:-1])], gaps


def _allowed(metre: str, *, swung: bool) -> np.ndarray:
    """(places, gaps) that can be written: onsets lie on sixteenths or triplets, and one beat never holds both."""
    place, gap = np.indices((LONGEST_BAR, LONGEST_GAP + 1))
    straight, triplet = ((place % step == 0, (place + gap) % step == 0) for step in (3, 4))
    straight = straight if not swung else triplet
    triplet = triplet if metre != "6/8" else straight
    same_beat = place % TICKS + gap < TICKS
    within = (straight[0] & straight[1]) | (triplet[0] & triplet[1])
    across = (straight[0] | triplet[0]) & (straight[1] | triplet[1])
    return np.asarray(np.where(same_beat, within, across) & (gap >= 3) & (place < METRES[metre]))


def _cluster(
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


def _fit_trust(explained: list[tuple[Written, np.ndarray]], performed: list[np.ndarray]) -> np.ndarray:
    """The shares of a mixture of the style's table and three kinds of repetition, by EM."""
    contexts, chances = [], []
    for (passage, usual), notes in zip(explained, performed, strict=True):
        places, _, gaps = _steps(passage)
        memory, heard = np.zeros((1, 2, MEMORY), np.uint8), echoes(notes[:, 0], notes[:, 2]).tolist()
        for n, (place, gap) in enumerate(zip(places.tolist(), gaps.tolist(), strict=True)):
            echo, *again = expectations(n, place, METRES[passage.metre], memory, 0, *heard[n])
            memory[0, :, n % MEMORY] = place, gap
            contexts.append(4 * echo + 2 * (again[1] > 0) + (again[2] > 0))
            chances.append([usual[n] + 1e-7, *(gap == one for one in again)])
    context, chance, trust = np.array(contexts), np.array(chances), np.full((4 * len(ECHOES), 4), 0.25)
    for _ in range(25):
        credit = trust[context] * chance
        credit /= credit.sum(axis=1, keepdims=True)
        trust = np.array([np.bincount(context, column, len(trust)) for column in credit.T]).T + 5 * np.eye(4)[0]
        trust /= trust.sum(axis=1, keepdims=True)
    return trust.reshape(len(ECHOES), 2, 2, 4).astype(np.float32)


def _fit_accents(explained: list[tuple[Written, np.ndarray]], performed: list[np.ndarray]) -> tuple[Forest, Forest]:
    cues = np.vstack([accent_cues(notes, find_key(to_notes(notes))) for notes in performed])
    wanted = np.concatenate(
        [strengths(one.metre)[one.notes[:, 0].astype(int) % METRES[one.metre]] for one, _ in explained]
    )
    weights = np.concatenate([np.full(len(one.notes), _WEIGHTS[one.collection]) for one, _ in explained])

    def fitted(columns: np.ndarray, rounds: int, leaves: int) -> Forest:
        trees = boosting(rounds, leaves, rate=0.25, least=150, bins=31)
        return Forest.fit(trees, columns, wanted, weights)

    return fitted(cues, 40, 24), fitted(cues[:, : len(TIMING_CUES)], 15, 16)
