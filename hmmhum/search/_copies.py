"""Showing each tune once: which of a search's results are copies of a better one.

Whole melodies are compared, never titles alone or just the stretch that was hummed, which different songs can share.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hmmhum.search.representation._songs import Song

_FIGURE = 5  # Steps in the figures by which scores are compared.
_SHARED = 0.7  # Of each of two scores, the share that the other must have.
_FEW_FIGURES = 8  # A line with fewer different ones, such as an ostinato, is a copy only of its exact like.
_SLACK, _SLACK_SHARE = 8.0, 0.06  # By how much two recordings of one track may differ in length: seconds, or a share.
_AGREED, _AGREED_IF_TAGGED_ALIKE = 0.7, 0.45  # The share of their notes that they must have in common.
_IN_TUNE = 0.4  # semitones


class Result:
    """A song that was found, with its first line and the line that matched, which may be the same."""

    def __init__(self, song: Song, first: np.ndarray, matched: np.ndarray) -> None:
        self.song, self.first, self.matched = song, first, matched

    @cached_property
    def figures(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Those of each line, and how often each comes."""
        return [_figures(line) for line in ([self.first] if self.matched is self.first else [self.first, self.matched])]


def group_copies(results: Sequence[Result], most: int) -> list[list[int]]:
    """The places of the first `most` different tunes among results in order of merit, each followed by its copies'."""
    groups: list[list[int]] = []
    for place, result in enumerate(results):
        group = next((group for group in groups if _are_copies(results[group[0]], result)), None)
        if group is not None:
            group.append(place)
        elif len(groups) < most:
            groups.append([place])
    return groups


def _are_copies(one: Result, other: Result) -> bool:
    written = one.song.kind == "score", other.song.kind == "score"
    if not any(written):
        return _same_recording(one, other)
    # Two further lines may be accompaniments, which say nothing of the song.
    return all(written) and (
        any(_same_figures(one.figures[0], theirs) for theirs in other.figures)
        or any(_same_figures(ours, other.figures[0]) for ours in one.figures[1:])
    )


def _figures(line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run of steps as a number, whatever the key and tempo. A step is an interval, and whether the note that it
    leaves is shorter than the one before, about as long, or longer."""
    waits = np.log(np.diff(line[:, 0]).clip(0.01))
    pace = np.digitize(np.diff(waits, prepend=waits[:1]), (-0.52, 0.52))
    steps = 3 * (np.rint(np.diff(line[:, 2])).clip(-24, 24).astype(np.int64) + 24) + pace + 1
    if len(steps) < _FIGURE:
        steps = np.pad(steps, (0, _FIGURE - len(steps)))
    return np.unique(np.convolve(steps, 150 ** np.arange(_FIGURE), "valid"), return_counts=True)


def _same_figures(one: tuple[np.ndarray, np.ndarray], other: tuple[np.ndarray, np.ndarray]) -> bool:
    """How often a verse is repeated does not matter."""
    (ours, our_counts), (theirs, their_counts) = one, other
    if min(len(ours), len(theirs)) < _FEW_FIGURES:
        return np.array_equal(ours, theirs) and np.array_equal(our_counts, their_counts)
    places = np.searchsorted(theirs[:-1], ours)
    shared = theirs[places] == ours
    return bool(
        2 * shared.sum() >= min(len(ours), len(theirs))
        and our_counts[shared].sum() >= _SHARED * our_counts.sum()
        and their_counts[places[shared]].sum() >= _SHARED * their_counts.sum()
    )


def _same_recording(one: Result, other: Result) -> bool:
    """Whether, once one is moved in time, the two have the same pitches at the same moments."""
    slack = max(_SLACK, _SLACK_SHARE * one.song.duration)
    if abs(one.song.duration - other.song.duration) > slack:
        return False
    tags = [(song.artist.casefold(), song.title.casefold()) for song in (one.song, other.song)]
    needed = _AGREED_IF_TAGGED_ALIKE if tags[0] == tags[1] and one.song.artist else _AGREED
    pairs = [(one.first, other.first)]
    if one.matched is not one.first or other.matched is not other.first:
        pairs.append((one.matched, other.matched))
    return any(_agreement(ours, theirs, slack) >= needed for ours, theirs in pairs)


def _agreement(ours: np.ndarray, theirs: np.ndarray, slack: float) -> float:
    """The lesser share of either line's sound that the other has, at the delay on which most onsets agree."""
    sample = ours[:: len(ours) // 100 + 1]
    delays = theirs[:, 0] - sample[:, :1]
    delays = np.sort(delays[(np.abs(delays) < slack) & (np.abs(theirs[:, 2] - sample[:, 2:]) < _IN_TUNE)])
    if not len(delays):
        return 0.0
    votes = np.searchsorted(delays, delays + 0.06) - np.arange(len(delays))
    delay = delays[np.argmax(votes) + votes.max() // 2]
    return min(_heard_in(theirs, ours, delay), _heard_in(ours, theirs, -delay))


def _heard_in(line: np.ndarray, notes: np.ndarray, delay: float) -> float:
    times = notes[:, :1] + (notes[:, 1:2] - notes[:, :1]) * (0.25, 0.5, 0.75) + delay
    there = line[(np.searchsorted(line[:, 0], times) - 1).clip(0)]
    same = (np.abs(there[..., 2] - notes[:, 2:]) < _IN_TUNE) & (there[..., 0] <= times) & (times < there[..., 1] + 0.05)
    return float(np.average(same.mean(axis=1), weights=(notes[:, 1] - notes[:, 0]).clip(0.01, 1)))
