"""The first pass over a library: choosing, by their sketches, the lines that are worth a scan."""

from collections.abc import Iterator, Mapping

import numpy as np

from hmmhum.search.matchers._candidate import shortlisted
from hmmhum.search.matchers._cores import on_every_core
from hmmhum.search.matchers._corrections import corrections
from hmmhum.search.matchers._skim import Skim
from hmmhum.search.representation._line_table import Query
from hmmhum.search.representation._sketch import FRAMES, KIND, KINDS, SECONDS, SONG, Sketch

_FIRST_LOOK, _SECOND_LOOK = 9.0, 16.0  # Seconds of the query that are laid along every line, and along the best.
_LOOKED_AT_AGAIN = 1_800_000  # The best lines that last this many seconds in all get the second look.
_LISTED_SECONDS = (30_000, 300_000)  # The playing time of the short list, which settles most queries, and the long.
_CORRECTED_AMONG, _CORRECTED_SECONDS = 6_000_000, 30_000  # Skimmed for each correction of a query, and listed.
_COST_OF_ODDS = 5  # Among the best lines, their number was measured to grow e-fold with each such step in cost.
_SHORT_LINE = 30  # seconds


class Skimmer:
    """The sketches of some songs, and how many `versions` each has. It never changes, so threads can share it."""

    def __init__(self, sketches: list[Sketch], versions: Mapping[int, int]) -> None:
        self._sketches = [sketch for sketch in sketches if len(sketch.lines)]
        self._first = np.cumsum([0, *(len(sketch.lines) for sketch in self._sketches)])
        self._ends = [np.cumsum(sketch.lines[:, FRAMES]) for sketch in self._sketches]
        lines = np.concatenate([np.zeros((0, 4), np.int64), *(sketch.lines for sketch in sketches)])
        self._song, self._seconds = lines[:, SONG].copy(), lines[:, SECONDS].copy()
        self._recorded = lines[:, KIND] != KINDS.index("score")
        # Songs are equally likely, so any one place is less so in a long line, or in a song's second choice.
        odds_against = np.log(self._seconds.clip(_SHORT_LINE)) + (np.diff(self._song, prepend=-1) == 0)
        if versions:
            odds_against -= np.log([versions.get(song, 1) for song in self._song.tolist()])
        self._handicap = (_COST_OF_ODDS * odds_against).astype(np.float32)

    def costs(self, query: Query) -> np.ndarray:
        """The cost of each line. This is for a library that is small enough to need no first look."""
        return self._costs(Skim(query, _SECOND_LOOK), np.arange(len(self._song)))

    def shortlists(self, query: Query, count: int) -> Iterator[np.ndarray]:
        """The ids of at least `count` likely songs: a short list, then a long one that serves the corrections too."""
        every = np.arange(len(self._song))
        first_costs = self._costs(Skim(query, _FIRST_LOOK), every)
        lines = self._best(every, first_costs, _LOOKED_AT_AGAIN, 4 * count)
        costs = self._costs(Skim(query, _SECOND_LOOK), lines) if query.seconds > _FIRST_LOOK else first_costs[lines]
        short, long = _LISTED_SECONDS
        yield np.unique(self._song[self._best(lines, costs, short, 4 * count)])
        listed, lines = [self._best(lines, costs, long, 4 * count)], self._best(every, first_costs, _CORRECTED_AMONG, 1)
        for correction in corrections(query):
            costs = self._costs(Skim(correction.query, _FIRST_LOOK), lines)
            listed.append(self._best(lines, costs, _CORRECTED_SECONDS, 1))
        yield np.unique(self._song[np.concatenate(listed)])

    def sketch_of(self, songs: np.ndarray) -> Sketch:
        """One sketch with all the lines of the songs that have these ids."""
        lines, rows, frames = np.flatnonzero(np.isin(self._song, songs)), [np.zeros((0, 4), np.int64)], []
        for number, share in enumerate(self._shares(lines)):
            if len(share):
                sketch = self._sketches[number]
                rows.append(sketch.lines[share])
                ends = self._ends[number][share]
                data = sketch.frames.data
                spans = zip((ends - rows[-1][:, FRAMES]).tolist(), ends.tolist(), strict=True)
                frames += [data[begin:end] for begin, end in spans]
        return Sketch(np.concatenate(rows), np.frombuffer(b"".join(frames), np.uint8))

    def _shares(self, lines: np.ndarray) -> list[np.ndarray]:
        """For each sketch, which of its own lines are among these, which are in order."""
        cuts = np.searchsorted(lines, self._first).tolist()
        return [lines[begin:end] - first for begin, end, first in zip(cuts, cuts[1:], self._first, strict=False)]

    def _best(self, lines: np.ndarray, costs: np.ndarray, seconds: float, fewest: int) -> np.ndarray:
        if len(lines) == len(self._song):
            return shortlisted(costs, self._seconds, self._recorded, seconds, fewest)
        return np.asarray(lines[shortlisted(costs, self._seconds[lines], self._recorded[lines], seconds, fewest)])

    def _costs(self, skim: Skim, lines: np.ndarray) -> np.ndarray:
        """`lines` are in order."""
        found = on_every_core(
            lambda pair: skim.along(*pair), list(zip(self._sketches, self._shares(lines), strict=True))
        )
        return np.concatenate([np.zeros(0, np.int32), *found], dtype=np.float32) + self._handicap[lines]
