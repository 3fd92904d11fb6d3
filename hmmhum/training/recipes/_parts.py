"""Fitting the model that finds the tune of an arrangement, and measuring it on songs that it has not met."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmhum._engine._forest import Forest
from hmmhum._engine._named_forest import NamedForest
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._songs import read_scores
from hmmhum.formats.songs._tune import skyline
from hmmhum.melody.symbolic._part_features import Cues, Ensemble
from hmmhum.melody.symbolic._part_model import PartModel
from hmmhum.melody.symbolic._part_selection import CANDIDATES, tune_lines
from hmmhum.melody.symbolic._voice_separation import Texture
from hmmhum.training._boosting import boosting
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis import _arrangements as arranging
from hmmhum.training.synthesis._arrangements import Arrangement

NEEDS = ("written/pop-train/*.mid", "arrangements/*.mid", "written/lead-sheets/*.mxl", "search/songs/folk_*.mid")
LEARNS_FROM = ()

_PHRASE = 14  # Notes in about as much as one hums.
_FOLDS = 2  # A second stage learns from the first's opinion of songs that the first was not fitted on.

Rows = tuple[Cues, np.ndarray]  # Cues, and whether each row is the tune.


@dataclass(frozen=True)
class Sources:
    """Real songs: bands and piano arrangements with a part named "melody", and bare melodies."""

    bands: list[Arrangement]
    pianos: list[Arrangement]
    melodies: list[np.ndarray]

    @classmethod
    def read(cls, job: Job) -> "Sources":
        """From the data folder."""
        bands, pianos, lead_sheets, folk = map(job.files, NEEDS)
        with warnings.catch_warnings(action="ignore", category=HmmhumWarning):
            band, piano = ([arranging.labelled(read_scores(p)[0]) for p in paths] for paths in (bands, pianos))
            lines = [skyline(read_scores(path)[0].parts[0].notes) for path in lead_sheets + folk[::4]]
        trusted = [song for song in band if song and not _is_mislabelled(song)]
        return cls(trusted, [*filter(None, piano)], [line for line in lines if len(line) >= 20])

    def split(self, every: int) -> tuple["Sources", "Sources"]:
        """All but each so-manyth song, and those. A song that has a phrase of one of those is in neither."""
        held = Sources(self.bands[::every], self.pianos[::every], self.melodies[::every])
        known = set().union(*map(_phrases, [*(song.tune for song in held.bands + held.pianos), *held.melodies]))
        bands, pianos = ([it for it in songs if not _phrases(it.tune) & known] for songs in (self.bands, self.pianos))
        return Sources(bands, pianos, [line for line in self.melodies if not _phrases(line) & known]), held


def fit(job: Job) -> None:
    """On the scores whose tune is known."""
    fit_part_model(Sources.read(job), seed=job.seed).save(job.output)


def fit_part_model(sources: Sources, *, seed: int = 0) -> PartModel:
    """Fit all four sets of trees."""
    if min(len(sources.bands), len(sources.melodies)) < 2 * _FOLDS:
        raise HmmhumError(f'training needs at least {2 * _FOLDS} files with a track named "melody", and as many tunes')
    part, window = fit_choice(sources, np.random.default_rng(seed))
    return PartModel(part, window, *fit_separation(sources, np.random.default_rng(seed)))


def fit_choice(sources: Sources, rng: np.random.Generator) -> tuple[NamedForest, NamedForest]:
    """The trees for whole parts, and for windows of them."""
    songs = [(fold, song) for fold, song in _ensembles(sources, rng) if len(song.parts) > 1]
    ensembles = [Ensemble(song.parts, song.syllables) for _, song in songs]
    answers = [_holders(ensemble, song) for ensemble, (_, song) in zip(ensembles, songs, strict=True)]
    rows = [(ensemble.part_cues(), whole) for ensemble, (whole, _) in zip(ensembles, answers, strict=True)]
    windows = []
    opinions = _out_of_fold_odds(rows, [fold for fold, _ in songs], trees=150, leaves=24)
    for odds, (_, local) in zip(opinions, answers, strict=True):
        ensemble = ensembles.pop(0)  # Its cues take much memory.
        chosen = (ensemble.played > 0) & (odds >= np.sort(odds)[-CANDIDATES:][0])[:, None]
        chosen &= rng.random(chosen.shape) < 25 / ensemble.windows
        windows.append(({name: cue[chosen] for name, cue in ensemble.window_cues(odds).items()}, local[chosen]))
    return _fit(rows, trees=300, leaves=24), _fit(windows, trees=120, leaves=31, least=200)


def fit_separation(sources: Sources, rng: np.random.Generator) -> tuple[NamedForest, NamedForest]:
    """The trees for the notes of one part, at first sight and in context."""
    songs = list(_textures(sources, rng))
    textures = [Texture(song.parts[0]) for _, song in songs]
    rows = [
        (_compact(texture.cues()), _among(texture.notes, song.tune, octaves=False))
        for texture, (_, song) in zip(textures, songs, strict=True)
    ]
    # The whole of a song gives its notes their context, but a sample of them is enough to learn from.
    samples = [rng.random(len(answers)) < 600 / len(answers) for _, answers in rows]
    opinions = _out_of_fold_odds(rows, [fold for fold, _ in songs], trees=100, leaves=63, samples=samples)
    context = [
        _taken((cues | _compact(texture.context_cues(odds)), answers), sample)
        for (cues, answers), texture, odds, sample in zip(rows, textures, opinions, samples, strict=True)
    ]
    first = _fit(list(map(_taken, rows, samples)), trees=100, leaves=63)
    return first, _fit(context, trees=150, leaves=63)


def measure(model: PartModel, sources: Sources, *, seed: int = 0) -> dict[str, tuple[float, ...]]:
    """For each kind of song: how many; the shares of phrases that the first line has, and any line; lines a song."""
    rng, results = np.random.default_rng(seed), defaultdict(list)
    kinds = {
        "bands": sources.bands,
        "bands without lyrics": [replace(song, syllables=np.zeros(0)) for song in sources.bands],
        "bands, the tune handed over": [arranging.handed_over(song, rng) for song in sources.bands],
        "melody and piano in one track": [_one_track(song, rng) for song in sources.pianos],
        "harmonised melodies": [arranging.harmonised(line, rng) for line in sources.melodies],
    }
    for kind, songs in kinds.items():
        for song in songs:
            found = [phrases_found(song.tune, line.notes) for line in tune_lines(song.parts, song.syllables, model)]
            results[kind].append((found[0].mean(), np.any(found, axis=0).mean(), len(found)))
    return {kind: (len(rows), *np.mean(rows, axis=0).tolist()) for kind, rows in results.items()}


def phrases_found(tune: np.ndarray, line: np.ndarray) -> np.ndarray:
    """For each run of 14 notes of a tune, whether a line has it in some octave, with three wrong notes at most."""
    size = min(_PHRASE, len(tune))
    met = np.convolve(_among(tune, line), np.ones(size), "valid")
    starts, ends = tune[: len(met), 0] - 0.05, tune[size - 1 :, 0] + 0.05
    played = np.searchsorted(line[:, 0], ends) - np.searchsorted(line[:, 0], starts)
    return np.asarray(np.maximum(played, size) - met <= 3)


def _is_mislabelled(song: Arrangement) -> bool:
    """Whether the lyrics plainly go with another part than the one named "melody", which is then often the bass."""
    if len(song.parts) < 2 or len(song.syllables) < 30:
        return False
    fit = Ensemble(song.parts, song.syllables).part_cues()["lyric_fit"]
    return bool(fit.max() > max(0.75, fit[np.argmax([len(share) for share in song.shares])] + 0.25))


def _ensembles(sources: Sources, rng: np.random.Generator) -> Iterator[tuple[int, Arrangement]]:
    """Songs of several parts, each with its fold."""
    for number, song in enumerate(sources.bands + sources.pianos):
        yield number % _FOLDS, song
        yield number % _FOLDS, arranging.disguised(song, rng)
        other = arranging.thinned(song, rng) if rng.random() < 0.5 else song
        if (chance := rng.random()) < 0.5 and len(other.tune) > 30:
            other = arranging.handed_over(other, rng)
        elif chance < 0.7:
            other = arranging.merged(other, rng, others=1)
        yield number % _FOLDS, arranging.disguised(other, rng)
    for number, song in enumerate(sources.pianos):
        yield number % _FOLDS, arranging.two_hands(arranging.merged(song, rng, others=1), rng)
    for number, line in enumerate(sources.melodies):
        for _ in range(3):
            yield number % _FOLDS, arranging.harmonised(line, rng)


def _textures(sources: Sources, rng: np.random.Generator) -> Iterator[tuple[int, Arrangement]]:
    """Songs whose first part has the tune among other notes, each with its fold."""
    for number, song in enumerate(sources.pianos):
        for others in (1, 1, 1, 2, 2):
            yield number % _FOLDS, arranging.merged(song, rng, others=others)
        yield number % _FOLDS, arranging.two_hands(arranging.merged(song, rng, others=1), rng)
    for number, song in enumerate(sources.bands):
        own = arranging.merged(song, rng, others=0)
        if len(own.tune) < 0.93 * len(own.parts[0].notes):
            yield number % _FOLDS, own
        elif rng.random() < 0.5:
            stretch = arranging.excerpt(song, rng.uniform(10, 70), rng)
            yield number % _FOLDS, arranging.merged(stretch, rng, others=int(rng.integers(1, 4)))
    for number, line in enumerate(sources.melodies):
        song = arranging.harmonised(line, rng)
        song = arranging.excerpt(song, rng.uniform(2, 30), rng)
        yield number % _FOLDS, arranging.merged(song, rng, others=int(rng.integers(1, 5)))
        for seconds in (rng.uniform(1.5, 4), rng.uniform(4, 15)):  # A bar or two gives little context to go by.
            song = arranging.excerpt(arranging.over_left_hand(line, rng), seconds, rng)
            yield number % _FOLDS, arranging.merged(song, rng, others=1)


def _holders(ensemble: Ensemble, song: Arrangement) -> tuple[np.ndarray, np.ndarray]:
    """Which parts have much of the tune, and which have it in each window. A part that doubles it has it too."""

    def counts(notes: np.ndarray) -> np.ndarray:
        return np.bincount(ensemble.window_of(notes[:, 0]).clip(0, ensemble.windows - 1), minlength=ensemble.windows)

    tune = song.tune
    due, own = counts(tune), np.array([counts(share) for share in song.shares])
    shared = np.array([counts(line[_among(line, tune)]) for line in ensemble.lines])
    local = (2 * own > due) | ((shared >= 0.4 * (due + ensemble.played)) & (shared > 1))
    return (own.sum(axis=1) > 0.2 * len(tune)) | (local @ due > 0.75 * len(tune)), local


def _among(notes: np.ndarray, line: np.ndarray, *, octaves: bool = True) -> np.ndarray:
    """Which notes a line has too."""
    found = np.zeros(len(notes), bool)
    for ahead in (0, 1):
        other = line[(np.searchsorted(line[:, 0], notes[:, 0] - 0.05) + ahead).clip(0, len(line) - 1)]
        apart = other[:, 2] - notes[:, 2]
        found |= (np.abs(other[:, 0] - notes[:, 0]) < 0.05) & ((apart % 12 if octaves else apart) == 0)
    return found


def _phrases(line: np.ndarray) -> set[bytes]:
    """Its runs of 20 changes of pitch that are varied enough not to be shared by chance."""
    steps = np.diff(line[:, 2]).astype(np.int8)
    runs = (steps[steps != 0][start : start + 20].tobytes() for start in range(np.count_nonzero(steps) - 19))
    return {run for run in runs if len(set(run)) > 5}


def _one_track(song: Arrangement, rng: np.random.Generator) -> Arrangement:
    """The tune and its chief accompaniment alone, at one velocity."""
    song = arranging.merged(song, rng, others=1)
    return Arrangement([replace(song.parts[0], velocities=None)], song.shares[:1], song.syllables)


def _compact(cues: Cues) -> Cues:
    return {name: values.astype(np.float32) for name, values in cues.items()}


def _taken(rows: Rows, sample: np.ndarray) -> Rows:
    return {name: values[sample] for name, values in rows[0].items()}, rows[1][sample]


def _out_of_fold_odds(
    rows: Sequence[Rows], folds: Sequence[int], *, trees: int, leaves: int, samples: Sequence[np.ndarray] = ()
) -> list[np.ndarray]:
    """Each song's log odds, by trees that were fitted on the other folds."""
    taught = list(map(_taken, rows, samples)) if samples else rows
    judges = [
        _fit([one for one, its in zip(taught, folds, strict=True) if its != fold], trees=trees, leaves=leaves)
        for fold in range(_FOLDS)
    ]
    return [judges[fold].odds(cues) for (cues, _), fold in zip(rows, folds, strict=True)]


def _fit(rows: Sequence[Rows], *, trees: int, leaves: int, least: int = 40) -> NamedForest:
    columns = tuple(rows[0][0])
    table = np.array([np.concatenate([cues[name] for cues, _ in rows]) for name in columns], np.float32).T
    model = boosting(trees, leaves, rate=15 / trees, least=least, ridge=5, features=0.3)
    return NamedForest(columns, Forest.fit(model, table, np.concatenate([answers for _, answers in rows])))
