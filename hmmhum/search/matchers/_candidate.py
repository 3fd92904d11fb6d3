"""What a matcher finds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hmmhum.search.representation._line_table import LineTable, Query

RECORDINGS_SHARE = 1 / 3
_MOST_SHORTLISTED = 30_000


@dataclass(frozen=True, eq=False)
class Candidate:
    """The best place in one song.

    Attributes:
        line: In `LineTable`.
        score: On the matcher's own scale; higher is better.
        evidence: The measurements from which its confidence is worked out.
        align: Gives (points, 2): seconds into the query, and the seconds into the song that go with them.
        key: Semitones by which the query is higher than the song.
        contour: The song's pitch at each point, in the query's key; empty if unknown.
        start: Where it begins on the line's clock; NaN if unknown.
    """

    line: int
    score: float
    evidence: np.ndarray
    align: Callable[[], np.ndarray]
    key: float
    contour: np.ndarray
    start: float = np.nan


def alignment(table: LineTable, line: int, query: Query, song_clock: np.ndarray, rate: float) -> np.ndarray:
    """An alignment from the time on a line's clock of each query frame, without any that overhang."""
    inside = (song_clock >= 0) & (song_clock <= table.seconds[line])
    frames = np.flatnonzero(inside) if inside.sum() > 1 else np.arange(len(song_clock))
    # A frame stands for its centre; the alignment is wanted from the very start of the first.
    sung, written = query.real_time((frames + 0.5) / rate), table.real_time(line, song_clock[frames])
    return np.maximum(np.column_stack([sung, written]) - 0.5 / rate, 0)


def best_of_each(groups: np.ndarray, costs: np.ndarray, each: int = 1) -> np.ndarray:
    """Indices of the `each` cheapest members of every group, cheapest first."""
    order = np.lexsort((costs, groups))
    rank = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    kept = order[rank < each]
    return kept[np.argsort(costs[kept], kind="stable")]


def best_of_runs(groups: np.ndarray, costs: np.ndarray, count: int) -> np.ndarray:
    """As the first `count` of `best_of_each`, but quicker, for `groups` that are in order."""
    if not len(groups):
        return np.zeros(0, int)
    edges = np.flatnonzero(np.concatenate([[True], groups[1:] != groups[:-1], [True]]))
    best = cheapest(np.minimum.reduceat(costs, edges[:-1]), count)
    return np.array(
        [a + costs[a:b].argmin() for a, b in zip(edges[best].tolist(), edges[best + 1].tolist(), strict=True)], int
    )


def shortlisted(costs: np.ndarray, seconds: np.ndarray, recorded: np.ndarray, budget: float, fewest: int) -> np.ndarray:
    """Indices, in order, of the cheapest lines that last about `budget` seconds. Recordings are sure of a share."""
    best, sure = _filling(costs, seconds, budget, fewest), np.flatnonzero(recorded)
    return np.union1d(best, sure[_filling(costs[sure], seconds[sure], RECORDINGS_SHARE * budget, 0)])


def _filling(costs: np.ndarray, seconds: np.ndarray, budget: float, fewest: int) -> np.ndarray:
    """The cheapest lines within the budget, and at least the `fewest`."""
    # Sorting is slow, so it is tried first on as many lines as would fill the budget twice at the mean length.
    likely = int(2 * budget * len(seconds) / max(seconds.sum(), 1)) + 1
    for count in (min(likely, _MOST_SHORTLISTED), _MOST_SHORTLISTED):
        best = cheapest(costs, max(count, fewest))
        within = min(int(np.searchsorted(np.cumsum(seconds[best]), budget)), _MOST_SHORTLISTED)
        if within < len(best) or count == _MOST_SHORTLISTED:
            break
    return best[: max(within, fewest)]


def cheapest(costs: np.ndarray, count: int) -> np.ndarray:
    """Indices of the `count` lowest costs, lowest first."""
    some = np.sort(np.argpartition(costs, count)[:count]) if count < len(costs) else np.arange(len(costs))
    return some[np.argsort(costs[some], kind="stable")]
