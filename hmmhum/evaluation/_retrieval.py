"""Scoring search: ranks of the right song, and the ROC curve of Rocamora, Cancela and Pardo (2014).

A song outside the best `DEPTH` has the rank infinity, and so adds nothing to the mean reciprocal rank.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.tables._queries import read_queries
from hmmhum.formats.text._decoding import clean_title
from hmmhum.search import Library

DEPTH = 20


@dataclass(frozen=True, eq=False)
class SearchScores:
    """How a list of queries fared; the arrays have an entry a query.

    Attributes:
        ranks: Of the right song, from 1.
        right_scores, wrong_scores: The scores of the right song and of the best other; -inf where there is none.
        confidences: Of the first match; 0 where there is none.
        failed: The message for each recording that could not be read. It counts as not found.
    """

    ranks: np.ndarray = field(repr=False)
    right_scores: np.ndarray = field(repr=False)
    wrong_scores: np.ndarray = field(repr=False)
    confidences: np.ndarray = field(repr=False)
    failed: dict[str, str] = field(default_factory=dict)

    @property
    def mrr(self) -> float:
        """Mean reciprocal rank."""
        return float(np.mean(1 / self.ranks))

    def top(self, count: int) -> float:
        """The share of queries whose song is among the best `count`, up to 20."""
        return float(np.mean(self.ranks <= count))

    def roc(self) -> tuple[np.ndarray, np.ndarray]:
        """As a threshold on the score falls: the shares of best wrong songs, and of right songs, that pass it."""
        scores = np.concatenate([self.right_scores, self.wrong_scores])
        thresholds = np.append(np.inf, np.unique(scores)[::-1])
        false, true = (
            1 - np.searchsorted(np.sort(side), thresholds) / len(side)
            for side in (self.wrong_scores, self.right_scores)
        )
        return false, true

    def __repr__(self) -> str:
        return f"<SearchScores: {len(self.ranks)} queries, MRR {self.mrr:.3f}, top 10 {self.top(10):.3f}>"


def evaluate_search(
    library: Library, queries: StrPath, *, method: str = "cascade", progress: Callable[[str, float], None] | None = None
) -> SearchScores:
    """Search with every recording of a query list.

    The list is a table with the columns `query`, a path from the list's folder, and `song`: the right file's name,
    with or without its extension, or its title.
    """
    named = defaultdict(set)
    for song in library.songs():
        for name in (
            Path(song.source).stem,
            Path(song.source).name,
            song.source,
            song.title,
            f"{song.artist} - {song.title}",
        ):
            named[clean_title(name).casefold()].add(song.id)
    rows = []
    for recording, name, row in read_queries(queries):
        if not os.path.isfile(recording):  # noqa: PTH113 (never raises)
            raise row.error(f"there is no recording {recording}")
        if not (right := named.get(clean_title(name).casefold())):
            raise row.error(f"the library has no song named {name!r}")
        rows.append((recording, right))

    results, failed = [], {}
    for done, (recording, right) in enumerate(rows, 1):
        try:
            matches = library.search(recording, top=DEPTH, method=method)
        except HmmhumError as error:
            if not str(error).startswith(str(recording)):  # Not this query's fault, so the rest would fail too.
                raise
            matches, failed[str(recording)] = [], str(error)
            warnings.warn(f"{error}; counted as not found", HmmhumWarning, stacklevel=2)
        is_right = [any(one.song_id in right for one in (match, *match.copies)) for match in matches]
        hits = [(rank, match.score) for rank, match in enumerate(matches, 1) if is_right[rank - 1]]
        wrong = next((match.score for match, hit in zip(matches, is_right, strict=True) if not hit), -np.inf)
        results.append((*(hits[0] if hits else (np.inf, -np.inf)), wrong, matches[0].confidence if matches else 0))
        if progress:
            progress(f"searching with {len(rows):,} queries", done / len(rows))
    ranks, right_scores, wrong_scores, confidences = np.array(results, float).T
    return SearchScores(ranks, right_scores, wrong_scores, confidences, failed)
