"""Fitting the search ranking and the confidences, on the tuning queries and the training mixes alone."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from hmmhum.formats.sound._audio import RATE, load_audio
from hmmhum.melody.symbolic._song_melodies import read_tunes
from hmmhum.notes import Transcription
from hmmhum.search._index import SETTLED
from hmmhum.search.indexing._recordings import recorded_content
from hmmhum.search.matchers._calibration import CONTEXT, METHODS, PHRASES, RIVALS, Calibration, outcomes
from hmmhum.search.matchers._candidate import Candidate
from hmmhum.search.matchers._cascade import Cascade
from hmmhum.search.matchers._matchers import Matchers
from hmmhum.search.matchers._phrases import EVIDENCE
from hmmhum.search.matchers._refine import MIX_MEASURES
from hmmhum.search.representation._line_table import MIN_NOTES, Query
from hmmhum.search.representation._songs import StoredSong
from hmmhum.search.store._origins import Origin
from hmmhum.search.store._store import Store
from hmmhum.training.augmentation._mixes import (
    MIX_FILES,
    Sources,
    is_as_written,
    random_mix,
    read_karaoke,
    read_records,
)
from hmmhum.training.augmentation._retakes import broken_take
from hmmhum.training.augmentation._search_mixes import hums_of, instrumental, medley, produced_take
from hmmhum.training.datasets._query_splits import tuning_queries
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._rendered_bands import Rendering, render_bands, require_fluidsynth
from hmmhum.transcription._transcriber import Transcriber

_QUERIES = ("search/qbsh.csv", "search/ioacas.csv", "search/hums.csv", "search/hummed-songs/*.ogg")
NEEDS = (*_QUERIES, *MIX_FILES, "written/pop-train/*.mid", "search/songs/*.mid", require_fluidsynth)
LEARNS_FROM = ("parts", "tune", "transcriber", "foreground", "melody")

MISLABELLED = 0.002  # The probability left to every outcome, since some queries are not of the song that is listed.
RENDERINGS = 40
SHARES = (1, 0.2, 0.03)  # Of the library, to learn how confidence depends on its size.


@dataclass(frozen=True)
class Take:
    path: Path
    song: str
    transcription: Transcription


@dataclass(frozen=True)
class Trial:
    """A query, and the lists to be made of its results: each is the right song, and the songs to leave out."""

    query: Query
    matchers: Matchers
    lists: list[tuple[int, set[int]]]


def tuning_takes(data: Path, name: str) -> list[Take]:
    transcriber = Transcriber()
    return [Take(path, song, transcriber.transcribe(path)) for path, song in tuning_queries(data, name)]


def stored_takes(
    takes: list[Take], sources: Sources, fillers: list[StoredSong], rng: np.random.Generator
) -> list[tuple[str, Path, StoredSong]]:
    """Takes of each song that several people sang, as songs to be found: alone, or produced over a band. Most of the
    mixes lie between two `fillers`, as a passage does in a whole song."""
    by_song: dict[str, list[Take]] = {}
    for number in rng.permutation(len(takes)):
        by_song.setdefault(takes[number].song, []).append(takes[number])
    stored = []
    for number, some in enumerate(some for some in by_song.values() if len(some) > 1):
        for take, kind in [*((take, "mix") for take in some[:2]), *([(some[-1], "solo")] if number % 2 else [])]:
            samples = produced_take(take.path, sources, rng) if kind == "mix" else load_audio(take.path)
            if content := recorded_content(take.song, samples, kind, None):
                if kind == "mix" and rng.random() < 0.8:
                    before, after = rng.choice(len(fillers), 2, replace=False)
                    content = medley([fillers[before], content, fillers[after]])
                stored.append((take.song, take.path, content))
    return stored


def instrumentals(
    renderings: list[Rendering], rng: np.random.Generator
) -> tuple[list[tuple[str, Path, StoredSong]], list[Take]]:
    """Rendered songs, and synthetic hums of them."""
    stored, takes, transcriber = [], [], Transcriber()
    for rendering in renderings:
        if content := recorded_content(rendering.name, instrumental(rendering, rng), "mix", None):
            stored.append((rendering.name, Path(rendering.name), content))
            hums = (transcriber.transcribe(hum, sample_rate=RATE) for hum in hums_of(rendering, 2, rng))
            takes += [Take(Path(), rendering.name, hum) for hum in hums if len(hum.notes) >= MIN_NOTES]
    return stored, takes


def library(songs: list[tuple[str, Path, StoredSong]]) -> Matchers:
    store = Store(None)
    store.put(
        (Origin(str(n), str(path)), [replace(content, title=song)]) for n, (song, path, content) in enumerate(songs)
    )
    return Matchers(store.snapshot(), store.spectrum)


def make_trials(job: Job, rng: np.random.Generator) -> tuple[list[Trial], list[Trial]]:
    """Queries sung in one go, and the same with restarts, repeats and jumps."""
    data, mixes = job.data, job.scaled(RENDERINGS, 3)
    takes = tuning_takes(data, "qbsh") + tuning_takes(data, "ioacas")
    hums = tuning_takes(data, "hums")
    scores = [
        (path.stem, path, StoredSong("", "score", 0, read_tunes(path)[0].lines))
        for path in sorted((data / "search" / "songs").glob("*.mid"))
    ]
    hummed = [
        (path.stem, path, content)
        for path in sorted((data / "search" / "hummed-songs").glob("*.ogg"))
        if (content := recorded_content(path.stem, load_audio(path), "solo", None))
    ]
    # The melody model has met the even-numbered MIDI files; the voices of the takes are new to it too.
    arrangements = sorted((data / "written" / "pop-train").glob("*.mid"))[1::2][:mixes]
    renderings = list(filter(is_as_written, render_bands(arrangements, 14, rng)))
    sources = Sources(read_karaoke(data), read_records(data), [], renderings)
    rivals = (
        recorded_content("", random_mix(replace(sources, voices=sources.karaoke), rng).sound, "mix", None)
        for _ in range(mixes)
    )
    fillers = [content for content in rivals if content]
    played, played_takes = instrumentals(renderings, rng)
    large, small = library(scores + hummed + played + stored_takes(takes, sources, fillers, rng)), library(hummed)
    takes += played_takes

    trials, broken = [], []
    for take, matchers in [*((take, large) for take in takes + hums), *((take, small) for take in hums)]:
        songs = matchers.table.songs
        same = {n for n, song in enumerate(songs) if song.title == take.song}
        lists = [(n, same - {n}) for n in sorted(same) if songs[n].source != str(take.path)]
        # People also hum less, and from the middle of a phrase; without such queries the song's start would rule.
        notes = take.transcription.notes
        skip, seconds = rng.uniform(0.5, 3) * (rng.random() < 0.7), rng.uniform(4, 9)
        part = [note for note in notes if 0 <= note.onset - notes[0].onset - skip < seconds]
        for some in (notes, part):
            if len(some) >= MIN_NOTES:
                trials.append(Trial(Query(replace(take.transcription, notes=some)), matchers, lists))
        if len(notes) >= 3 * MIN_NOTES:
            broken.append(Trial(Query(broken_take(take.transcription, rng)), matchers, lists))
    # Each recording here is asked for far more often than each score. A prior absorbs that, so that the weights
    # say only how well a song fits.
    songs = large.table.songs
    asked = Counter(songs[right].kind for trial in trials if trial.matchers is large for right, _ in trial.lists)
    counts = Counter(song.kind for song in songs)
    prior = {kind: np.log(asked[kind] / asked.total() * len(songs) / count) for kind, count in counts.items()}
    large.cascade = Cascade(large.table, np.array([prior[kind] for kind in large.table.kind]))
    return trials, broken


def fit_choice(
    lists: list[tuple[np.ndarray, np.ndarray, np.ndarray]], start: np.ndarray, ridge: np.ndarray
) -> np.ndarray:
    """Weights under which a softmax over each list's (rows, offsets) gives most probability to its right rows."""
    rows, offsets, right = (np.concatenate(column) for column in zip(*lists, strict=True))
    sizes = [len(one[0]) for one in lists]
    first, which = np.cumsum([0, *sizes[:-1]]), np.repeat(np.arange(len(lists)), sizes)
    scale = np.array([max(column[column != 0].std(), 0.1) if column.any() else 1 for column in rows.T])
    rows = rows / scale

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = rows @ weights + offsets
        odds = np.exp(logits - np.maximum.reduceat(logits, first)[which])
        chance = odds / np.add.reduceat(odds, first)[which]
        credit = chance * (right + MISLABELLED)
        total = np.add.reduceat(credit, first)
        return -np.log(total).sum() + ridge @ weights**2, (chance - credit / total[which]) @ rows + 2 * ridge * weights

    return minimize(loss, start * scale, jac=True, method="L-BFGS-B", options={"maxiter": 400}).x / scale


def fit_ranking(trials: list[Trial], measured: list) -> np.ndarray:
    lists = []
    for trial, (fits, measures) in zip(trials, measured, strict=True):
        table = trial.matchers.table
        owner, offsets = table.owner[fits.line], trial.matchers.cascade.prior[fits.line]
        for right, left_out in trial.lists:
            kept = ~np.isin(owner, list(left_out))
            if right in owner:
                lists.append((measures[kept], offsets[kept], owner[kept] == right))
    size = lists[0][0].shape[1]
    shared = (size - len(MIX_MEASURES)) // 2 - 1
    ridge = np.repeat([1.0, 5.0, 2.0, 0.001], [shared, shared, len(MIX_MEASURES), 2])
    return fit_choice(lists, -np.eye(size)[:3].sum(axis=0), ridge)


def fit_confidence(results: list, rng: np.random.Generator) -> np.ndarray:
    """Every query counts twice: with its song in the library, and without."""
    lists = []
    for trial, found, searched in results:
        owner = trial.matchers.table.owner[[one.line for one in found]]
        evidence = np.array([one.evidence for one in found])
        for right, left_out in trial.lists:
            for share in [share for share in SHARES if share * searched > 3]:
                others = ~np.isin(owner, [right, *left_out]) & (rng.random(len(owner)) < share)
                for kept in (np.flatnonzero(others)[:RIVALS], np.flatnonzero(others | (owner == right))[:RIVALS]):
                    lists.append((outcomes(evidence[kept], trial.query, share * searched), owner[kept] == right))
    return fit_outcomes(lists, 0, 0.001)


def calibrate(trials: list[Trial], rng: np.random.Generator) -> Calibration:
    measured = [trial.matchers.cascade.measure(trial.query, RIVALS) for trial in trials]
    ranking, weights = fit_ranking(trials, measured), {}
    for method in METHODS:
        if method == "cascade":
            results = [
                (t, t.matchers.cascade.best(t.query, fits, measures @ ranking, 160), len(t.matchers.table.songs))
                for t, (fits, measures) in zip(trials, measured, strict=True)
            ]
        else:
            some = trials[:: 7 if method == "spectral" else 3]
            results = [
                (t, *t.matchers.find(method, t.query, 200 if method == "spectral" else 100, ranking)) for t in some
            ]
        if method == "spectral":  # It cannot find a score, so only lists whose answer has a spectrum count.
            results = [(replace(t, lists=recorded_lists(t, found)), found, searched) for t, found, searched in results]
        weights[method] = fit_confidence(results, rng)
    return Calibration(ranking, weights)


def fit_phrases(trials: list[Trial], calibration: Calibration) -> np.ndarray:
    """The weights of a query's parts, from the lists that the whole query does not settle."""
    lists = []
    for trial in trials:
        matchers, query, searched = trial.matchers, trial.query, len(trial.matchers.table.songs)
        whole = matchers.cascade.match(query, RIVALS, calibration.ranking)
        if not trial.lists or not (pooled := matchers.by_phrases(query, whole, calibration)):
            continue
        odds = np.exp(np.minimum(calibration.log_odds("cascade", whole, query, searched), 50))
        found, owner = (matchers.table.owner[[one.line for one in some]] for some in (whole, pooled))
        evidence = np.array([one.evidence for one in pooled])
        for right, left_out in trial.lists:
            for absent in (list(left_out), [right, *left_out]):
                rivals, kept = odds[~np.isin(found, absent)], ~np.isin(owner, absent)
                if rivals.max() / (1 + rivals.sum()) < SETTLED:
                    lists.append((outcomes(evidence[kept], query, searched), owner[kept] == right))
    return fit_outcomes(lists, EVIDENCE.index("best"), 0.01)


def fit_outcomes(lists: list[tuple[np.ndarray, np.ndarray]], score: int, ridge: float) -> np.ndarray:
    """Weights for lists of `outcomes` and of which songs are right, starting from the column `score` alone."""
    start = np.eye(lists[0][0].shape[1])[score]
    # The outcome "none of them" begins level with the usual best song.
    start[-len(CONTEXT)] = np.median([rows[:-1, score].max(initial=rows[0, score]) for rows, _ in lists])
    choices = [(rows, np.zeros(len(rows)), np.append(hit, not hit.any())) for rows, hit in lists]
    return fit_choice(choices, start, np.full(len(start), ridge))


def recorded_lists(trial: Trial, found: list[Candidate]) -> list[tuple[int, set[int]]]:
    seen = trial.matchers.table.owner[[one.line for one in found]]
    return [one for one in trial.lists if one[0] in seen]


def fit(job: Job) -> None:
    """On the tuning queries, against scores, hums and mixes."""
    rng = np.random.default_rng(job.seed)
    job.progress("Transcribing and indexing", 0.0)
    trials, broken = make_trials(job, rng)
    job.progress("Searching and calibrating", 0.0)
    calibration = calibrate(trials, rng)
    calibration.weights[PHRASES] = fit_phrases(trials[::3] + broken[::2], calibration)
    calibration.save(job.output)
