"""A library as it is held in memory for searching, and when a search tries again."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.search._copies import Result, group_copies
from hmmhum.search.matchers._calibration import PHRASES, RIVALS, shipped_calibration
from hmmhum.search.matchers._candidate import Candidate
from hmmhum.search.matchers._matchers import Matchers
from hmmhum.search.matchers._shortlist import Skimmer
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.representation._sketch import is_huge
from hmmhum.search.store._store import Store

SETTLED = 0.9  # A search that names a song with this confidence looks no further.
_KEPT_RESULTS = 2000


class SearchIndex:
    """What is held between searches: every line, or of a huge library only the sketches."""

    def __init__(self, store: Store) -> None:
        self._store, self._census, self._versions = store, store.census(), store.versions()
        self._skimmer = Skimmer(store.sketches(), self._versions) if is_huge(self._census) else None
        self._whole = None if self._skimmer else self._matchers(None)
        self._results: dict[int, Result] = {}

    def search(self, method: str, query: Query, top: int) -> tuple[LineTable, list[list[tuple[Candidate, float]]]]:
        """The songs looked among, and the best `top` tunes: for each, a candidate and its confidence, then its copies'.

        A search tries again in three ways. If a quick one is not `SETTLED`, a thorough one follows, which also tries
        corrections of the query's pitches; and after that the query is taken phrase by phrase. If copies crowd out
        other tunes, more songs are asked for.
        """
        calibration, fewest = shipped_calibration(), max(top, RIVALS)
        for matchers, quick in self.rounds(method, query, fewest):
            count = fewest
            if not (table := matchers.table).songs:
                return table, []
            while True:
                found, searched = matchers.find(method, query, count, calibration.ranking, quick=quick)
                if not found:
                    raise HmmhumError(
                        f'{self._store.name}: the "{method}" method searches recordings, and this library has none'
                    )
                confidences = calibration.confidences(method, found, table, query, searched)
                by_phrases = method == "cascade" and not quick and confidences[0] < SETTLED
                if by_phrases and (pooled := matchers.by_phrases(query, found, calibration)):
                    odds = calibration.log_odds(PHRASES, pooled, query, searched)
                    found = [replace(pooled[n], score=odds[n]) for n in np.argsort(-odds, kind="stable")[: len(found)]]
                    confidences = calibration.confidences(PHRASES, found, table, query, searched)
                if quick and confidences[0] < SETTLED:
                    groups = []
                    break
                groups = group_copies([self._result(matchers, one.line) for one in found[:count]], top)
                if len(groups) == top or len(found) < count or count >= len(table.songs):
                    break
                count *= 4
            if len(groups) == min(top, self._census.songs) and confidences[0] >= SETTLED:
                break
        return table, [[(found[at], confidences[at]) for at in group] for group in groups]

    def rounds(self, method: str, query: Query, count: int) -> Iterator[tuple[Matchers, bool]]:
        """The songs to look among in each round of a search, and whether it is a quick one."""
        if self._skimmer and method == "cascade":
            yield from zip(map(self._matchers, self._skimmer.shortlists(query, count)), (True, False), strict=True)
            return
        self._whole = self._whole or self._matchers(None)
        if method == "cascade":
            yield self._whole, True
        yield self._whole, False

    def _matchers(self, songs: np.ndarray | None) -> Matchers:
        sketch = self._skimmer.sketch_of(songs) if self._skimmer and songs is not None else None
        return Matchers(self._store.snapshot(songs), self._store.spectrum, self._census, self._versions, sketch)

    def _result(self, matchers: Matchers, line: int) -> Result:
        """Those of the whole library are kept, with their figures, since the same songs come up again and again."""
        if matchers is not self._whole:
            return _result(matchers.table, line)
        if len(self._results) > _KEPT_RESULTS:
            self._results.clear()
        return self._results.get(line) or self._results.setdefault(line, _result(matchers.table, line))


def _result(table: LineTable, line: int) -> Result:
    first = int(table.owner.searchsorted(table.owner[line]))
    notes = {one: table.notes[table.span(one)] for one in (first, line)}
    return Result(table.songs[table.owner[line]], notes[first], notes[line])
