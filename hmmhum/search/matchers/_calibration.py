"""The fitted part of search: the default matcher's ranking, and every matcher's confidence.

Confidence is a multinomial logistic model. Its outcomes are the songs found, and "none of them".
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._arrays import load_arrays, save_arrays, shipped
from hmmhum.search.matchers._candidate import Candidate
from hmmhum.search.matchers._cascade import RANKING_COLUMNS
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.representation._songs import song_name

METHODS = ("cascade", "notes", "snippet", "spectral")
PHRASES = "phrases"  # The cascade over the parts of a query, which has weights of its own.
RIVALS = 40  # Songs weighed for confidence, however many are asked for.
CONTEXT = ("constant", "library size", "seconds", "notes", "range", "large library")  # The last columns of `outcomes`.

_KIND, _VERSION = "search", 1
_SMALL, _LARGE = 2_000, 16_000  # Between these numbers of songs, the weights go over to those of a large library.
_FEWEST_MOVES, TELLING_MOVES = 4, 12  # Changes of pitch: to name any tune, and for unrelated tunes not to share them.
_SAME_TUNE = 0.25  # Mean semitones within which two songs are, over the stretch hummed, the same tune.


@dataclass(frozen=True, eq=False)
class Calibration:
    """`ranking` weighs `RANKING_COLUMNS`; `weights` weighs the columns of `outcomes`, for each method."""

    ranking: np.ndarray
    weights: dict[str, np.ndarray]

    def log_odds(self, method: str, found: list[Candidate], query: Query, searched: int) -> np.ndarray:
        """Of each candidate against "none of them"."""
        logits = outcomes(np.array([one.evidence for one in found]), query, searched) @ self.weights[method]
        return np.asarray(logits[:-1] - logits[-1])

    def confidences(
        self, method: str, found: list[Candidate], table: LineTable, query: Query, searched: int
    ) -> np.ndarray:
        """The probability that each of the candidates, best first, from among `searched` songs, is the one hummed."""
        logits = np.append(self.log_odds(method, found, query, searched), 0)
        odds = np.exp(logits - logits.max())
        moves = pitch_moves(query)
        # Two copies of a song are both right; they must not halve each other's confidence.
        # Several versions of another song are one rival, whose prior already counts them all.
        same, versions = (
            _same_tune(found[:RIVALS], table, telling=moves >= TELLING_MOVES),
            _versions(found[:RIVALS], table),
        )
        counted = odds[:-1][:RIVALS] * ~np.tril(versions, -1).any(axis=1)
        rivals = np.full(len(found), counted.sum())
        rivals[:RIVALS] -= (same | versions) @ counted
        chances = odds[:-1] / (odds[:-1] + rivals.clip(0) + odds[-1] + 1e-300)
        # A monotone or a scrap fits some song perfectly, but names none; the queries fitted on had too few of them.
        return np.minimum.accumulate(chances * np.interp(moves, (_FEWEST_MOVES - 2, _FEWEST_MOVES), (0.25, 1)))

    def save(self, path: StrPath) -> None:
        """Write a model file."""
        arrays = {"ranking": self.ranking, "ranking_columns": np.array(RANKING_COLUMNS), **self.weights}
        save_arrays(path, arrays, kind=_KIND, version=_VERSION)


@cache
def shipped_calibration() -> Calibration:
    """The one that comes with hmmhum."""
    arrays = load_arrays(shipped("search.npz"), kind=_KIND, version=_VERSION)
    if tuple(arrays.get("ranking_columns", ())) != RANKING_COLUMNS:
        raise HmmhumError(f"{shipped('search.npz')}: was fitted on other measures than this hmmhum takes")
    return Calibration(arrays["ranking"], {method: arrays[method] for method in (*METHODS, PHRASES)})


def outcomes(evidence: np.ndarray, query: Query, searched: int) -> np.ndarray:
    """A row for each candidate's evidence, and a last for "none of them", which is likelier in a large library,
    where some wrong song always fits, and for a short or flat query."""
    large = np.clip(np.log(searched / _SMALL) / np.log(_LARGE / _SMALL), 0, 1)
    size = np.log([searched, query.seconds / 8, len(query.notes) / 16, query.spread + 0.3])
    evidence = np.column_stack([evidence, large * evidence[:, 0]])
    rows = np.zeros((len(evidence) + 1, evidence.shape[1] + len(CONTEXT)))
    rows[:-1, : evidence.shape[1]], rows[-1, evidence.shape[1] :] = evidence, [1, *size, large]
    return rows


def pitch_moves(query: Query) -> int:
    """How often a query changes pitch."""
    return int(np.sum(np.abs(np.diff(query.pitch)) > 0.7))


def _versions(found: list[Candidate], table: LineTable) -> np.ndarray:
    """Which pairs have one artist and title."""
    songs, first = (table.songs[table.owner[one.line]] for one in found), dict[object, int]()
    names = np.array([first.setdefault(song_name(s.artist, s.title) or s.id, n) for n, s in enumerate(songs)])
    return np.asarray(names == names[:, None])


def _same_tune(found: list[Candidate], table: LineTable, *, telling: bool) -> np.ndarray:
    """Which pairs are one tune: copies in any key, and, if the query is `telling`, songs that agree all through it."""
    lines = (table.pitch[table.span(one.line)] for one in found)
    prints = np.array([hash((pitches[1:] - pitches[:-1]).tobytes()) for pitches in lines])
    same = prints == prints[:, None]
    sizes = np.array([len(one.contour) for one in found])  # They differ if they are of different parts of the query.
    for size in np.unique(sizes[sizes > 0]) if telling else ():
        group = np.flatnonzero(sizes == size)
        contours = np.nan_to_num(np.array([found[n].contour[:: size // 100 + 1] for n in group], np.float32))
        one, other = np.nonzero(group < group[:, None])
        apart = contours.take(one, axis=0) - contours.take(other, axis=0)
        agree = np.minimum(np.abs(apart, out=apart), 2, out=apart).mean(axis=1) < _SAME_TUNE
        same[group[one[agree]], group[other[agree]]] = same[group[other[agree]], group[one[agree]]] = True
    return np.asarray(same)
