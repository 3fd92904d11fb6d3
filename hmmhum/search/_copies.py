"""Showing each tune once: which of a search's results are copies of a better one.

Songs with one artist and title are versions of one song. Otherwise whole melodies are compared, never titles alone or
just the stretch that was hummed, which different songs can share.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmhum.search.representation._songs import Song, song_name

_FIGURE = 5  # Steps in the figures by which scores are compared.
_SHARED = 0.7  # Of each of two scores, the share that the other must have.
_FEW_FIGURES = 8  # A line with fewer different ones, such as an ostinato, is a copy only of its exact like.
_SLACK, _SLACK_SHARE = 8.0, 0.06  # By how much two recordings of one track may differ in length: seconds, or a share.
_AGREED = 0.7  # The share of their notes that they must have in common.
_BITS = 2039  # In a Bloom filter; a prime.
_DIGITS = 150 ** np.arange(_FIGURE)  # A step is a number under 150, and a figure has one for each digit.
_PACES = np.exp([-0.52, 0.52])  # The ratios of length beyond which a note is shorter or longer than the one before.
_IN_TUNE = 0.4  # semitones


class Figures(NamedTuple):
    """A line's figures in ascending order, of which `different` are unlike. `bits` is a Bloom filter of those, in which
    `lost` fell on a bit already set."""

    values: np.ndarray
    different: int
    bits: int
    lost: int


class Result:
    """A song that was found, with its first line and the line that matched, which may be the same."""

    def __init__(self, song: Song, first: np.ndarray, matched: np.ndarray) -> None:
        self.song, self.first, self.matched = song, first, matched
        self.name = song_name(song.artist, song.title)

    @cached_property
    def figures(self) -> list[Figures]:
        """Those of each line."""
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
    if one.name and one.name == other.name:
        return True
    if one.song.kind != "score" or other.song.kind != "score":
        return "score" not in (one.song.kind, other.song.kind) and _same_recording(one, other)
    # Two further lines may be accompaniments, which say nothing of the song.
    ours, theirs = one.figures, other.figures
    return (
        _same_figures(ours[0], theirs[0])
        or (len(theirs) > 1 and _same_figures(ours[0], theirs[1]))
        or (len(ours) > 1 and _same_figures(ours[1], theirs[0]))
    )


def _figures(line: np.ndarray) -> Figures:
    """Each run of steps as a number, whatever the key and tempo. A step is an interval, and whether the note that it
    leaves is shorter than the one before, about as long, or longer."""
    moves = line[1:] - line[:-1]
    waits = np.maximum(moves[:, 0], 0.01)
    steps = 3 * np.minimum(np.maximum(np.rint(moves[:, 2]), -24), 24).astype(np.int64) + 74
    steps[1:] += _PACES.searchsorted(waits[1:] / waits[:-1]) - 1
    if len(steps) < _FIGURE:
        steps = np.pad(steps, (0, _FIGURE - len(steps)))
    figures, present = np.convolve(steps, _DIGITS, "valid"), np.zeros(_BITS, bool)
    present[figures % _BITS] = True
    figures.sort()
    different, bits = 1 + np.count_nonzero(figures[1:] != figures[:-1]), int.from_bytes(np.packbits(present).tobytes())
    return Figures(figures, int(different), bits, int(different) - bits.bit_count())


def _same_figures(one: Figures, other: Figures) -> bool:
    """How often a verse is repeated does not matter."""
    ours, theirs = one.values, other.values
    if (fewer := min(one.different, other.different)) < _FEW_FIGURES:
        return np.array_equal(ours, theirs)
    if 2 * ((one.bits & other.bits).bit_count() + min(one.lost, other.lost)) < fewer:  # No more can be shared.
        return False
    shared = np.intersect1d(ours, theirs)
    return 2 * len(shared) >= fewer and all(
        np.isin(line, shared).sum() >= _SHARED * len(line) for line in (ours, theirs)
    )


def _same_recording(one: Result, other: Result) -> bool:
    """Whether, once one is moved in time, the two have the same pitches at the same moments."""
    slack = max(_SLACK, _SLACK_SHARE * one.song.duration)
    if abs(one.song.duration - other.song.duration) > slack:
        return False
    pairs = [(one.first, other.first)]
    if one.matched is not one.first or other.matched is not other.first:
        pairs.append((one.matched, other.matched))
    return any(_agreement(ours, theirs, slack) >= _AGREED for ours, theirs in pairs)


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
