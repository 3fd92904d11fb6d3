"""The first pass over a huge library: choosing, by their sketches, the lines that are worth loading."""

from typing import NamedTuple

import numpy as np

from hmmhum.search.matchers._candidate import shortlisted
from hmmhum.search.matchers._cores import on_every_core
from hmmhum.search.matchers._skim import Skim
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.representation._sketch import KIND, KINDS, SECONDS, SONG, Sketch
from hmmhum.search.representation._songs import Census

_FIRST_LOOK, _SECOND_LOOK = 9.0, 16.0  # Seconds of the query that are laid along every line, and along the best.
_LOOKED_AT_AGAIN = 1_800_000  # The best lines that last this many seconds in all get the second look.
_LISTED_SECONDS = (30_000, 300_000)  # The playing time of the short list, which settles most queries, and the long.
_COST_OF_ODDS = 5  # Among the best lines, their number was measured to grow e-fold with each such step in cost.
_SHORT_LINE = 30  # seconds


class Shortlist(NamedTuple):
    """The lines that are worth a scan: each one's song id, which of that song's lines it is, and its cost."""

    song: np.ndarray
    nth: np.ndarray
    cost: np.ndarray
    census: Census

    def lines_in(self, table: LineTable) -> tuple[np.ndarray, np.ndarray]:
        """Their numbers in a table of their songs, and their costs. Songs may have gone or changed meanwhile."""
        songs = np.array([song.id for song in table.songs], np.int64)[table.owner]
        first, after = np.searchsorted(songs, self.song), np.searchsorted(songs, self.song, side="right")
        there = after > first
        return np.minimum(first + self.nth, after - 1)[there], self.cost[there]


class Skimmer:
    """The sketches of a whole library. It never changes, so threads can share it."""

    def __init__(self, sketches: list[Sketch], census: Census) -> None:
        self._sketches, self._census = [sketch for sketch in sketches if len(sketch.lines)], census
        self._first = np.cumsum([0, *(len(sketch.lines) for sketch in self._sketches)])
        lines = np.concatenate([np.zeros((0, 4), np.int64), *(sketch.lines for sketch in sketches)])
        self._song, self._seconds = lines[:, SONG].copy(), lines[:, SECONDS].copy()
        self._recorded = lines[:, KIND] != KINDS.index("score")
        # Songs are equally likely, so any one place is less so in a long line, or in a song's second choice.
        odds_against = np.log(self._seconds.clip(_SHORT_LINE)) + (np.diff(self._song, prepend=-1) == 0)
        self._handicap = (_COST_OF_ODDS * odds_against).astype(np.float32)

    def shortlists(self, query: Query, count: int) -> list[Shortlist]:
        """The likeliest lines, of at least `count` songs: a short list, and a long one that includes it."""
        costs = self._costs(Skim(query, _FIRST_LOOK), np.arange(len(self._song)))
        lines = shortlisted(costs, self._seconds, self._recorded, _LOOKED_AT_AGAIN, 4 * count)
        costs = self._costs(Skim(query, _SECOND_LOOK), lines) if query.seconds > _FIRST_LOOK else costs[lines]

        def listed(seconds: float) -> Shortlist:
            best = shortlisted(costs, self._seconds[lines], self._recorded[lines], seconds, 4 * count)
            songs = self._song[lines[best]]
            return Shortlist(songs, lines[best] - np.searchsorted(self._song, songs), costs[best], self._census)

        return [listed(seconds) for seconds in _LISTED_SECONDS]

    def _costs(self, skim: Skim, lines: np.ndarray) -> np.ndarray:
        """`lines` are in order."""
        shares = np.split(lines, np.searchsorted(lines, self._first[1:-1]))
        found = on_every_core(
            lambda n: skim.along(self._sketches[n], shares[n] - self._first[n]), range(len(self._sketches))
        )
        return np.concatenate([np.zeros(0, np.int32), *found], dtype=np.float32) + self._handicap[lines]
