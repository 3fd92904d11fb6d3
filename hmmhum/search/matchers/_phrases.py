"""Searching by the parts of a query, for people who stop, start again, repeat a phrase or jump to the chorus.

The query is cut at its likeliest breaks, and each run of parts is searched for alone. A *reading* is a set of runs
that covers the query. A song's evidence is that of the whole query together with that of its best reading.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from hmmhum.notes import Transcription
from hmmhum.search.matchers._candidate import Candidate
from hmmhum.search.representation._line_table import MIN_NOTES, Query

EVIDENCE = ("whole", "best", "best run", "other runs elsewhere", "other runs at the same place", "read in parts")

Run = tuple[int, int]  # The first note, and the one after the last.


class PhraseSettings(NamedTuple):
    """Where a query is cut, and how its parts count. The merit of a break is measured in seconds of pause."""

    most_notes: int = 200
    most_breaks: int = 2
    least_merit: float = 0.2
    longest_pause: float = 1.5  # A longer pause has no more merit.
    remark: float = 0.5  # The merit added where somebody talks.
    opening_again: float = 0.6  # The merit added where the query's opening comes again.
    opening_notes: int = 6
    same_opening: float = 0.6  # Two openings are the same if their steps agree within these semitones on average.
    shortest_run: float = 2.0  # A run of fewer seconds is not worth a search.
    same_place: float = 2.5  # Two runs that begin within these seconds of a song repeat each other.
    stray: float = 2.0  # Below this log likelihood ratio a run says nothing of a song, for it may be part of no tune.


SETTINGS = PhraseSettings()


class Found(NamedTuple):
    """What one search gave: its candidates by song, and their log odds against "none of them"."""

    candidates: dict[int, Candidate]
    odds: dict[int, float]


def readings(transcription: Transcription) -> list[list[Run]]:
    """Every way of cutting a query at its likeliest breaks; none if it has none."""
    notes = transcription.notes[: SETTINGS.most_notes]
    onsets, offsets, pitches = np.array([(note.onset, note.offset, note.pitch) for note in notes]).T
    merit = np.append(0, np.minimum(onsets[1:] - offsets[:-1], SETTINGS.longest_pause))
    remarks = np.searchsorted(onsets, [start for start, end in transcription.ignored if end - start > 0.5])
    merit[remarks[(remarks > 0) & (remarks < len(notes))]] += SETTINGS.remark
    if len(notes) >= 2 * SETTINGS.opening_notes:
        steps = np.lib.stride_tricks.sliding_window_view(np.diff(pitches), SETTINGS.opening_notes - 1)
        again = np.abs(steps - steps[0]).mean(axis=1) < min(SETTINGS.same_opening, np.abs(steps[0]).mean() / 2)
        merit[MIN_NOTES : len(again)] += SETTINGS.opening_again * again[MIN_NOTES:]
    breaks: list[int] = []
    while len(breaks) < SETTINGS.most_breaks and merit.max() >= SETTINGS.least_merit:
        breaks.append(int(np.argmax(merit)))
        merit[max(breaks[-1] - 2, 0) : breaks[-1] + 3] = 0

    def worth_a_search(first: int, after: int) -> bool:
        return after - first >= MIN_NOTES and offsets[after - 1] - onsets[first] >= SETTINGS.shortest_run

    ways = (cuts for count in range(1, len(breaks) + 1) for cuts in combinations(sorted(breaks), count))
    found = ([run for run in pairwise([0, *cuts, len(notes)]) if worth_a_search(*run)] for cuts in ways)
    return [reading for reading in found if reading]


def part(transcription: Transcription, run: Run) -> Query:
    """One run as a query of its own."""
    return Query(replace(transcription, notes=transcription.notes[slice(*run)]))


def combined(whole: Found, runs: Mapping[Run, Found], ways: Sequence[Sequence[Run]], searched: int) -> list[Candidate]:
    """A candidate for each song that any search found, whose `evidence` is `EVIDENCE`; in no order.

    It is the whole query's, or that of the run which speaks most for the song where the parts fit better.
    """
    songs = sorted({song for found in (whole, *runs.values()) for song in found.candidates})
    overall, starts = _support(whole, songs, searched), {run: _starts(found, songs) for run, found in runs.items()}
    support = {run: _support(found, songs, searched) for run, found in runs.items()}
    best = np.argmax([np.sum([support[run] for run in way], axis=0) for way in ways], axis=0)
    candidates = []
    for n, song in enumerate(songs):
        first, *rest = sorted(ways[best[n]], key=lambda run: -support[run][n])
        same = sum(support[run][n] for run in rest if abs(starts[run][n] - starts[first][n]) < SETTINGS.same_place)
        total = sum(support[run][n] for run in ways[best[n]])
        elsewhere = total - support[first][n] - same
        evidence = [overall[n], max(total, overall[n]), support[first][n], elsewhere, same, total > overall[n]]
        sources = (runs[first], whole) if support[first][n] > overall[n] else (whole, runs[first])
        chosen = next(found.candidates[song] for found in (*sources, *runs.values()) if song in found.candidates)
        candidates.append(replace(chosen, evidence=np.array(evidence, float)))
    return candidates


def _support(found: Found, songs: list[int], searched: int) -> np.ndarray:
    """The log likelihood ratio of each song against any song, less `stray`. A search that fails counts for 0."""
    unfound = min(found.odds.values(), default=-np.inf) - 1
    odds = np.array([found.odds.get(song, unfound) for song in songs])
    return np.asarray(np.logaddexp(odds + np.log(searched) - SETTINGS.stray, 0))


def _starts(found: Found, songs: list[int]) -> np.ndarray:
    return np.array([found.candidates[song].start if song in found.candidates else np.nan for song in songs])
