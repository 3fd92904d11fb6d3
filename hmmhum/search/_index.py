"""A library as it is held in memory for searching, and when a search tries again."""

from dataclasses import replace

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.search._copies import Result, group_copies
from hmmhum.search.matchers._calibration import PHRASES, RIVALS, shipped_calibration
from hmmhum.search.matchers._candidate import Candidate
from hmmhum.search.matchers._matchers import Matchers
from hmmhum.search.matchers._shortlist import Shortlist, Skimmer
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.representation._sketch import is_huge
from hmmhum.search.store._store import Store

SETTLED = 0.9  # A search that names a song with this confidence looks no further.


class SearchIndex:
    """What is held between searches: every line, or of a huge library only the sketches."""

    def __init__(self, store: Store) -> None:
        census = store.census()
        self._store, self._skimmer = store, Skimmer(store.sketches(), census) if is_huge(census) else None
        self._whole = None if self._skimmer else self._matchers(None)

    def search(self, method: str, query: Query, top: int) -> tuple[LineTable, list[list[tuple[Candidate, float]]]]:
        """The songs looked among, and the best `top` tunes: for each, a candidate and its confidence, then its copies'.

        A search tries again in three ways. If it is not `SETTLED`, a huge library's short list gives way to the long
        one, and in the last list the query is taken phrase by phrase. If copies crowd out other tunes, more songs are
        asked for.
        """
        calibration, fewest, skimmer = shipped_calibration(), max(top, RIVALS), self._skimmer
        shortlists = skimmer.shortlists(query, fewest) if skimmer and method == "cascade" else [None]
        for shortlist in shortlists:
            matchers, count = self._matchers(shortlist) if shortlist else self._everything(), fewest
            if not (table := matchers.table).songs:
                return table, []
            while True:
                found, searched = matchers.find(method, query, count, calibration.ranking)
                if not found:
                    raise HmmhumError(
                        f'{self._store.name}: the "{method}" method searches recordings, and this library has none'
                    )
                confidences = calibration.confidences(method, found, table, query, searched)
                by_phrases = method == "cascade" and shortlist is shortlists[-1] and confidences[0] < SETTLED
                if by_phrases and (pooled := matchers.by_phrases(query, found, calibration)):
                    odds = calibration.log_odds(PHRASES, pooled, query, searched)
                    found = [replace(pooled[n], score=odds[n]) for n in np.argsort(-odds, kind="stable")[: len(found)]]
                    confidences = calibration.confidences(PHRASES, found, table, query, searched)
                groups = group_copies([_result(table, one.line) for one in found[:count]], top)
                if len(groups) == top or len(found) < count or count >= len(table.songs):
                    break
                count *= 4
            if len(groups) == top and confidences[0] >= SETTLED:
                break
        return table, [[(found[at], confidences[at]) for at in group] for group in groups]

    def _everything(self) -> Matchers:
        self._whole = self._whole or self._matchers(None)
        return self._whole

    def _matchers(self, shortlist: Shortlist | None) -> Matchers:
        return Matchers(self._store.snapshot(shortlist.song if shortlist else None), self._store.spectrum, shortlist)


def _result(table: LineTable, line: int) -> Result:
    first = int(table.first_lines(np.array(line)))
    notes = {one: table.notes[table.span(one)] for one in (first, line)}
    return Result(table.songs[table.owner[line]], notes[first], notes[line])
