"""Fitting the search ranking and the confidences, on the tuning queries and the training mixes alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from hmmhum.formats.sound._audio import RATE, load_audio
from hmmhum.melody.symbolic._song_melodies import read_tunes
from hmmhum.notes import Transcription
from hmmhum.search._index import SETTLED, SearchIndex
from hmmhum.search.indexing._recordings import recorded_content
from hmmhum.search.matchers._calibration import CONTEXT, PHRASES, RIVALS, Calibration, outcomes
from hmmhum.search.matchers._candidate import Candidate
from hmmhum.search.matchers._cascade import THOROUGH
from hmmhum.search.matchers._corrections import CORRECTION_MEASURES, corrections
from hmmhum.search.matchers._matchers import Matchers
from hmmhum.search.matchers._mix_measures import MIX_MEASURES
from hmmhum.search.matchers._phrases import EVIDENCE
from hmmhum.search.matchers._refine import MEASURES
from hmmhum.search.representation._line_table import MIN_NOTES, Query
from hmmhum.search.representation._songs import Song, StoredSong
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
from hmmhum.training.augmentation._retakes import broken_take, narrow_take, octave_take
from hmmhum.training.augmentation._search_mixes import hums_of, instrumental, medley, produced_take
from hmmhum.training.datasets._query_splits import tuning_queries
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._rendered_bands import render_bands, require_fluidsynth
from hmmhum.training.synthesis._varied_songs import generated, training_melodies
from hmmhum.transcription._transcriber import Transcriber

_QUERIES = ("search/qbsh.csv", "search/ioacas.csv", "search/hums.csv", "search/hummed-songs/*.ogg")
NEEDS = (
    *_QUERIES,
    *MIX_FILES,
    "hits/train/*.ogg",
    "hits/train/*.csv",
    "written/pop-train/*.mid",
    "search/songs/*.mid",
    require_fluidsynth,
)
LEARNS_FROM = ("parts", "tune", "rhythm", "transcriber", "foreground", "melody", "lead")

MISLABELLED = 0.002  # The probability left to every outcome, since some queries are not of the song that is listed.
RENDERINGS = 40
SHARES = (1, 0.2, 0.03)  # Of the library, to learn how confidence depends on its size.
HUGE_SHARES = (1, 0.6)
HUGE = 32_000  # Songs in the library on which confidence is fitted for large ones.
ABSENT_FROM_HUGE = 0.05  # The odds that such a library lacks the song. For a small one they are even.
HUGE_TRIALS = 260
HOOKS = 20  # Hums of each commercial record.

Stored = tuple[str, Path, StoredSong]  # A song's name, the file that it came from, and what is kept of it.


@dataclass(frozen=True)
class Take:
    path: Path
    song: str
    transcription: Transcription


class Material(NamedTuple):
    """Songs and the takes that ask for them. The `hums` ask for the `hummed` songs, and the `synthetic` for mixes."""

    scores: list[Stored]
    hummed: list[Stored]
    recordings: list[Stored]
    takes: list[Take]
    hums: list[Take]
    synthetic: list[Take]


@dataclass(frozen=True)
class Trial:
    """A query, and the lists to be made of its results: each is the id of the right song, and the ids to leave out.

    `absent` is how often a list is also made without the right song.
    """

    query: Query
    index: SearchIndex
    lists: list[tuple[int, set[int]]]
    absent: float = 1.0

    def matchers(self) -> Matchers:
        """Those of the thorough round of a search."""
        *_, (matchers, _) = self.index.rounds("cascade", self.query, RIVALS)
        return matchers


class Results(NamedTuple):
    """The ids of the songs that a trial found, best first; the evidence for each; and how many were searched."""

    trial: Trial
    songs: np.ndarray
    evidence: np.ndarray
    searched: int


def tuning_takes(data: Path, name: str) -> list[Take]:
    transcriber = Transcriber()
    return [Take(path, song, transcriber.transcribe(path)) for path, song in tuning_queries(data, name)]


def stored_takes(
    takes: list[Take], sources: Sources, fillers: list[StoredSong], rng: np.random.Generator
) -> list[Stored]:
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


def synthetic_takes(name: str, tune: np.ndarray, count: int, rng: np.random.Generator) -> list[Take]:
    hums = (Transcriber().transcribe(hum, sample_rate=RATE) for hum in hums_of(tune, count, rng))
    return [Take(Path(), name, hum) for hum in hums if len(hum.notes) >= MIN_NOTES]


def gather(job: Job, rng: np.random.Generator) -> Material:
    """Transcribe the tuning queries, and make and index the recordings."""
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
    recordings, synthetic = stored_takes(takes, sources, fillers, rng), []
    for rendering in renderings:
        if content := recorded_content(rendering.name, instrumental(rendering, rng), "mix", None):
            recordings.append((rendering.name, Path(rendering.name), content))
            synthetic += synthetic_takes(rendering.name, rendering.notes, 2, rng)
    for path in sorted((data / "hits" / "train").glob("*.ogg")):
        if content := recorded_content(path.stem, load_audio(path, stereo=True), "mix", None):
            recordings.append((path.stem, path, content))
            tune = np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1, usecols=(0, 1, 2), ndmin=2)
            synthetic += synthetic_takes(path.stem, tune, job.scaled(HOOKS, 2), rng)
    return Material(scores, hummed, recordings, takes, hums, synthetic)


def library(songs: list[Stored]) -> tuple[Store, list[Song]]:
    store = Store(None)
    files = (
        (Origin(str(n), str(path)), [replace(content, title=name)]) for n, (name, path, content) in enumerate(songs)
    )
    return store, store.put(files)


def lists_for(take: Take, songs: list[Song]) -> list[tuple[int, set[int]]]:
    same = {song.id: song for song in songs if song.title == take.song}
    return [(right, same.keys() - {right}) for right, song in same.items() if song.source != str(take.path)]


def versions_of(take: Transcription, rng: np.random.Generator) -> list[Query]:
    """A take whole, a fragment of it, and sometimes the take with narrow intervals or a change of octave.

    People also hum less, and from the middle of a phrase; without such queries the song's start would rule.
    """
    if len(take.notes) < MIN_NOTES:
        return []
    skip, seconds = rng.uniform(0.5, 3) * (rng.random() < 0.7), rng.uniform(4, 9)
    fragment = [note for note in take.notes if 0 <= note.onset - take.notes[0].onset - skip < seconds]
    takes = [take, replace(take, notes=fragment)]
    takes += [change(take, rng) for change, share in ((narrow_take, 0.3), (octave_take, 0.2)) if rng.random() < share]
    return [Query(one) for one in takes if len(one.notes) >= MIN_NOTES]


def make_trials(material: Material, rng: np.random.Generator) -> tuple[list[Trial], list[Trial]]:
    """Queries sung in one go, and the same with restarts, repeats and jumps."""
    trials, broken = [], []
    for stored, takes in (
        (material.scores + material.hummed + material.recordings, material.takes + material.synthetic + material.hums),
        (material.hummed, material.hums),
    ):
        store, songs = library(stored)
        index, asked = SearchIndex(store), Counter[tuple[str, bool]]()
        kinds = {song.id: (song.kind, "hits" in Path(song.source).parts[-3:]) for song in songs}
        for take in takes:
            lists = lists_for(take, songs)
            asked.update(kinds[right] for right, _ in lists)
            trials += [Trial(query, index, lists) for query in versions_of(take.transcription, rng)]
            if len(take.transcription.notes) >= 3 * MIN_NOTES:
                broken.append(Trial(Query(broken_take(take.transcription, rng)), index, lists))
        # Each recording here is asked for far more often than each score, and each commercial record more often
        # still. A prior absorbs that, so that the weights say only how well a song fits.
        counts, matchers = Counter(kinds.values()), trials[-1].matchers()
        prior = {
            kind: np.log(max(asked[kind], 1) / asked.total() * len(songs) / count) for kind, count in counts.items()
        }
        matchers.cascade.prior = np.array([prior[kinds[song.id]] for song in songs])[matchers.table.owner]
    return trials, broken


def huge_trials(job: Job, material: Material, rng: np.random.Generator) -> list[Trial]:
    """Some of the real queries, among the scores and a great many varied songs.

    Long ones are preferred, for people hum longer than the eight seconds at which most of these were cut.
    """
    store, songs = library(material.scores)
    store.put(generated(training_melodies(job.data), round(HUGE * job.effort**2), rng))
    index = SearchIndex(store)
    trials = [
        Trial(query, index, lists_for(take, songs), ABSENT_FROM_HUGE)
        for take in material.takes
        for query in versions_of(take.transcription, rng)
    ]
    weights = np.array([trial.query.seconds for trial in trials]) ** 3
    chosen = rng.choice(len(trials), min(job.scaled(HUGE_TRIALS, 5), len(trials)), False, weights / weights.sum())
    return [trials[n] for n in chosen]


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


def ids_of(matchers: Matchers, lines: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.array([matchers.table.songs[owner].id for owner in matchers.table.owner[lines]])


def results_of(trial: Trial, matchers: Matchers, found: list[Candidate], searched: int) -> Results:
    evidence = np.array([one.evidence for one in found])
    return Results(trial, ids_of(matchers, [one.line for one in found]), evidence, searched)


def fit_ranking(trials: list[Trial]) -> tuple[np.ndarray, list[Results]]:
    """The cascade's weights, and what it finds with them."""
    lists, measured = [], []
    for trial in trials:
        matchers = trial.matchers()
        fits, measures = matchers.cascade.measure(trial.query, RIVALS, THOROUGH, corrections(trial.query))
        measured.append((trial, matchers, fits, measures))
        songs, offsets = ids_of(matchers, fits.line), matchers.cascade.offsets(fits.line)
        for right, left_out in trial.lists:
            kept = ~np.isin(songs, list(left_out))
            if right in songs:
                lists.append((measures[kept], offsets[kept], songs[kept] == right))
    sizes = len(MEASURES), len(MEASURES), len(MIX_MEASURES), len(CORRECTION_MEASURES), 2
    ridge = np.repeat([1.0, 5.0, 2.0, 0.1, 0.001], sizes)
    ranking = fit_choice(lists, -np.eye(len(ridge))[:3].sum(axis=0), ridge)
    return ranking, [
        results_of(trial, matchers, matchers.cascade.best(trial.query, fits, rows @ ranking, 160), matchers.searched)
        for trial, matchers, fits, rows in measured
    ]


def search(trial: Trial, method: str, ranking: np.ndarray) -> Results:
    matchers = trial.matchers()
    results = results_of(
        trial, matchers, *matchers.find(method, trial.query, 200 if method == "spectral" else 100, ranking)
    )
    if method != "spectral":
        return results
    # It cannot find a score, so only lists whose answer has a spectrum count.
    return results._replace(trial=replace(trial, lists=[one for one in trial.lists if one[0] in results.songs]))


def fit_confidence(results: list[Results], rng: np.random.Generator) -> np.ndarray:
    """A query counts with its song in the library, and again without."""
    lists = []
    for trial, songs, evidence, searched in results:
        for right, left_out in trial.lists:
            for share in [share for share in (SHARES if trial.absent == 1 else HUGE_SHARES) if share * searched > 3]:
                others = ~np.isin(songs, [right, *left_out]) & (rng.random(len(songs)) < share)
                for listed in [others | (songs == right), others][: 1 + (rng.random() < trial.absent)]:
                    kept = np.flatnonzero(listed)[:RIVALS]
                    lists.append((outcomes(evidence[kept], trial.query, round(share * searched)), songs[kept] == right))
    return fit_outcomes(lists, 0, 0.001)


def first_chance(results: Results, weights: np.ndarray) -> float:
    return float(softmax(outcomes(results.evidence[:RIVALS], results.trial.query, results.searched) @ weights)[0])


def fit_phrases(trials: list[Trial], calibration: Calibration, rng: np.random.Generator) -> np.ndarray:
    """The weights of a query's parts, from the lists that the whole query does not settle."""
    lists = []
    for trial in trials:
        matchers, query = trial.matchers(), trial.query
        whole, searched = matchers.find("cascade", query, RIVALS, calibration.ranking)
        odds = np.exp(np.minimum(calibration.log_odds("cascade", whole, query, searched), 50))
        found, unsettled = ids_of(matchers, [one.line for one in whole]), []
        for right, left_out in trial.lists:
            for absent in [list(left_out), [right, *left_out]][: 1 + (rng.random() < trial.absent)]:
                rivals = odds[~np.isin(found, absent)]
                if rivals.max() / (1 + rivals.sum()) < SETTLED:
                    unsettled.append((right, absent))
        if unsettled and (pooled := matchers.by_phrases(query, whole, calibration)):
            _, songs, evidence, _ = results_of(trial, matchers, pooled, searched)
            for right, absent in unsettled:
                kept = ~np.isin(songs, absent)
                lists.append((outcomes(evidence[kept], query, searched), songs[kept] == right))
    return fit_outcomes(lists, EVIDENCE.index("best"), 0.01)


def fit_outcomes(lists: list[tuple[np.ndarray, np.ndarray]], score: int, ridge: float) -> np.ndarray:
    """Weights for lists of `outcomes` and of which songs are right, starting from the column `score` alone."""
    start = np.eye(lists[0][0].shape[1])[score]
    # The outcome "none of them" begins level with the usual best song.
    start[-len(CONTEXT)] = np.median([rows[:-1, score].max(initial=rows[0, score]) for rows, _ in lists])
    choices = [(rows, np.zeros(len(rows)), np.append(hit, not hit.any())) for rows, hit in lists]
    return fit_choice(choices, start, np.full(len(start), ridge))


def fit(job: Job) -> None:
    """On the tuning queries, against scores, hums and mixes."""
    rng = np.random.default_rng(job.seed)
    job.progress("Transcribing and indexing", 0.0)
    material = gather(job, rng)
    trials, broken = make_trials(material, rng)
    job.progress("Fitting the ranking", 0.0)
    ranking, results = fit_ranking(trials)
    job.progress("Searching a large library", 0.0)
    huge = [search(trial, "cascade", ranking) for trial in huge_trials(job, material, rng)]
    job.progress("Calibrating", 0.0)
    calibration = Calibration(ranking, {"cascade": fit_confidence(results + huge, rng)})
    for method, every in (("notes", 7), ("snippet", 7), ("spectral", 23)):
        calibration.weights[method] = fit_confidence([search(one, method, ranking) for one in trials[::every]], rng)
    unsettled = [one.trial for one in huge if first_chance(one, calibration.weights["cascade"]) < SETTLED]
    calibration.weights[PHRASES] = fit_phrases(trials[::7] + broken[::3] + unsettled, calibration, rng)
    calibration.save(job.output)
