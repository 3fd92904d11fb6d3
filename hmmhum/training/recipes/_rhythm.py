"""The recipe for rhythm.npz: styles and accents from written melodies, and timing from real singers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import cast

import numpy as np

from hmmhum._engine._named_forest import NamedForest
from hmmhum.formats.sound._audio import load_audio
from hmmhum.notes._metre import LONGEST_BAR, METRES, TICKS, is_swung
from hmmhum.training._fit_accents import fit_accents
from hmmhum.training._fit_styles import cluster_styles, count_parallel, fit_trust, gap_cells, writable
from hmmhum.training._fit_timing import TimedTake, fit_timings
from hmmhum.training._sung_words import align_take
from hmmhum.training.datasets._sung_scores import tuning_pages
from hmmhum.training.datasets._written_melodies import FILES, Written, passages, require_music21, written_melodies
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._performance import perform
from hmmhum.transcription.notation._phrasing import accent_cues, gaps_before
from hmmhum.transcription.notation._rhythm_prior import RHYTHM_MODEL, RhythmPrior
from hmmhum.transcription.segmentation._model import shipped_model

NEEDS = (*FILES, "pages/pjs-train/*.*", "notes/qbsh/*/*.*", require_music21)
LEARNS_FROM = ("transcriber",)

# Each family's metre, its number of styles, and its share of what people hum, which no collection tells.
FAMILIES = {
    "4/4": ("4/4", 6, 0.36),
    "swing": ("4/4", 1, 0.04),
    "3/4": ("3/4", 1, 0.03),
    "6/8": ("6/8", 1, 0.02),
    "plain 4/4": ("4/4", 4, 0.25),
    "children's 4/4": ("4/4", 1, 0.15),
    "plain 3/4": ("3/4", 3, 0.11),
    "plain 6/8": ("6/8", 1, 0.04),
    "plain 2/4": ("2/4", 1, 0.01),
}
_STEPS = 16  # Of boosting the accents.
# For each collection: the most passages that are taken from a song, and the weight of one.
_COLLECTIONS = {"lead sheets": (8, 1.5), "pop": (8, 1.0), "children": (2, 3.0), "folk": (1, 0.7), "chinese": (1, 0.5)}


def fit(job: Job) -> None:
    """On the lead sheets, the pop melodies and the folk songs, and on the takes that may be tuned on."""
    job.progress("Aligning takes with their scores", 0.0)
    timings = fit_timings([*timed_takes(job.data)])
    job.progress("Counting the written melodies", 0.0)
    prior = fit_rhythm(written_melodies(job.data, job.effort), timings, steps=job.scaled(_STEPS, 1), seed=job.seed)
    RHYTHM_MODEL.save(job.output, prior.to_arrays())


def timed_takes(data: Path) -> Iterator[TimedTake]:
    """The tuning takes that have a score, with the onsets that the shipped transcriber's forced alignment gives."""
    joint = shipped_model().joint
    assert joint
    for take in tuning_pages(data):
        if found := align_take(take, load_audio(take.recording), joint.final):
            ticks = np.rint(take.notes[found.first :][: len(found.spans), 0] * TICKS).astype(np.int64)
            if np.all(np.diff(ticks) > 0):
                yield TimedTake(found.spans[:, 0].copy(), ticks, *gaps_before(*found.spans.T))


def fit_rhythm(melodies: Sequence[Written], timings: np.ndarray, *, steps: int, seed: int = 0) -> RhythmPrior:
    """Cluster passages into styles, count each one's gaps and what repetition adds, and boost the accents."""
    rng, found = np.random.default_rng(seed), {family: list[tuple[Written, bool]]() for family in FAMILIES}
    for family, melody in chain.from_iterable(map(_versions, melodies)):
        found[family] += passages(melody, rng, _COLLECTIONS[melody.collection][0])
    styles, explained, usual = list[tuple](), [], []
    for family, (metre, count, share) in FAMILIES.items():
        if len(found[family]) < count:
            continue
        own, opens = zip(*found[family], strict=True)
        cells, weights = [*map(gap_cells, own)], np.array([_COLLECTIONS[one.collection][1] for one in own])
        belonging, tables = cluster_styles(cells, weights, count, writable(metre, swung=family == "swing"), rng)
        places = np.eye(LONGEST_BAR)[[int(one.notes[0, 0]) % METRES[metre] for one in own]]
        opening = np.where(opens, 2.0, 0.5) * weights
        anywhere = opening @ places / opening.sum() + 0.002 * writable(metre, swung=False).any(axis=1)
        first = ((belonging.T * opening) @ places + 30 * anywhere) * tables.any(axis=(2, 3))
        plain, shares = family.startswith(("plain", "children")), share * (weights @ belonging) / weights.sum()
        styles += zip([metre] * count, [plain] * count, shares, first / first.sum(axis=1)[:, None], tables, strict=True)
        explained += [(one, plain) for one in own]
        usual += [tables[style][cell] for cell, style in zip(cells, belonging.argmax(axis=1), strict=True)]

    written = [one for one, _ in explained]
    sung = [perform(one, rng, jitter=rng.uniform(0.01, 0.03), loose=rng.random() < 0.8) for one in written]
    groups = [[i for i, (_, plain) in enumerate(explained) if plain == kind] for kind in (False, True)]
    parallel = np.array([count_parallel([written[i] for i in some], [sung[i] for i in some]) for some in groups])
    cues = [accent_cues(notes, one.key) for one, notes in zip(written, sung, strict=True)]
    metres, plains, shares, first, gaps = map(np.array, zip(*styles, strict=True))
    gaps, trust = gaps.astype(np.float16).astype(np.float32), fit_trust(written, usual, sung)
    prior = RhythmPrior(metres, plains, shares, first, gaps, trust, parallel, timings, cast(NamedForest, None))
    rows = np.vstack([np.array([*one.values()], np.float32).T for one in cues])
    weights = np.array([_COLLECTIONS[one.collection][1] for one in written])
    return replace(
        prior, accent_trees=NamedForest(tuple(cues[0]), fit_accents(prior, written, rows, weights, steps, seed))
    )


def _versions(melody: Written) -> Iterator[tuple[str, Written]]:
    """A melody under its family, and in the other guises that the collections are short of."""
    ticks = melody.notes[:, 0].astype(int)
    if melody.collection not in ("pop", "lead sheets") or melody.metre in ("2/4", "6/8"):
        childs = melody.collection == "children" and melody.metre == "4/4"
        yield "children's 4/4" if childs else f"plain {melody.metre}", melody
        if melody.metre == "6/8" and not np.any(ticks % 6):  # Without sixteenths it can go at the pace of a jig.
            yield "6/8", replace(melody, tempo=150.0)
        if childs and not np.any(ticks % 6):
            yield "plain 2/4", replace(melody, metre="2/4", notes=melody.notes * (0.5, 0.5, 1, 1))
        return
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
