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

_MOST_NOTES, _MOST_BREAKS = 200, 2
_LEAST_BREAK, _LONGEST_PAUSE = 0.2, 1.5  # Seconds of pause; the signs of a break below count as more of them.
_REMARK, _OPENING_AGAIN = 0.5, 0.6
_OPENING_NOTES, _SAME_OPENING = 6, 0.6  # Their steps agree within this many semitones on average.
_SHORTEST_SECONDS = 2.0  # Of a run that is worth a search.
_SAME_PLACE = 2.5  # Seconds of a song within which two runs begin, if one repeats the other.
_STRAY = 2.0  # The log likelihood ratio below which a run says nothing of a song: it may be no part of any tune.


class Found(NamedTuple):
    """What one search gave: its candidates by song, and their log odds against "none of them"."""

    candidates: dict[int, Candidate]
    odds: dict[int, float]


def readings(transcription: Transcription) -> list[list[Run]]:
    """Every way of cutting a query at its likeliest breaks; none if it has none."""
    notes = transcription.notes[:_MOST_NOTES]
    onsets, offsets, pitches = np.array([(note.onset, note.offset, note.pitch) for note in notes]).T
    merit = np.append(0, np.minimum(onsets[1:] - offsets[:-1], _LONGEST_PAUSE))
    remarks = np.searchsorted(onsets, [start for start, end in transcription.ignored if end - start > 0.5])
    merit[remarks[(remarks > 0) & (remarks < len(notes))]] += _REMARK
    if len(notes) >= 2 * _OPENING_NOTES:
        steps = np.lib.stride_tricks.sliding_window_view(np.diff(pitches), _OPENING_NOTES - 1)
        again = np.abs(steps - steps[0]).mean(axis=1) < min(_SAME_OPENING, np.abs(steps[0]).mean() / 2)
        merit[MIN_NOTES : len(again)] += _OPENING_AGAIN * again[MIN_NOTES:]
    breaks: list[int] = []
    while len(breaks) < _MOST_BREAKS and merit.max() >= _LEAST_BREAK:
        breaks.append(int(np.argmax(merit)))
        merit[max(breaks[-1] - 2, 0) : breaks[-1] + 3] = 0

    def worth_a_search(first: int, after: int) -> bool:
        return after - first >= MIN_NOTES and offsets[after - 1] - onsets[first] >= _SHORTEST_SECONDS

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
        same = sum(support[run][n] for run in rest if abs(starts[run][n] - starts[first][n]) < _SAME_PLACE)
        total = sum(support[run][n] for run in ways[best[n]])
        in_parts = total > overall[n]
        evidence = [
            overall[n],
            max(total, overall[n]),
            support[first][n],
            total - support[first][n] - same,
            same,
            in_parts,
        ]
        sources = (runs[first], whole) if support[first][n] > overall[n] else (whole, runs[first])
        chosen = next(found.candidates[song] for found in (*sources, *runs.values()) if song in found.candidates)
        candidates.append(replace(chosen, evidence=np.array(evidence, float)))
    return candidates


def _support(found: Found, songs: list[int], searched: int) -> np.ndarray:
    """The log likelihood ratio of each song against any song, from `_STRAY` up: a search that fails counts for 0."""
    unfound = min(found.odds.values(), default=-np.inf) - 1
    odds = np.array([found.odds.get(song, unfound) for song in songs])
    return np.asarray(np.logaddexp(odds + np.log(searched) - _STRAY, 0))


def _starts(found: Found, songs: list[int]) -> np.ndarray:
    return np.array([found.candidates[song].start if song in found.candidates else np.nan for song in songs])
