"""The matchers, by name, over a library as it is at one moment."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hmmhum.search.matchers._calibration import RIVALS, TELLING_MOVES, Calibration, pitch_moves
from hmmhum.search.matchers._candidate import Candidate, shortlisted
from hmmhum.search.matchers._cascade import Cascade, kind_prior
from hmmhum.search.matchers._cores import on_every_core
from hmmhum.search.matchers._note_matcher import match_notes
from hmmhum.search.matchers._phrases import Found, combined, part, readings
from hmmhum.search.matchers._shortlist import Shortlist
from hmmhum.search.matchers._snippet_matcher import match_snippets
from hmmhum.search.matchers._spectral_matcher import Spectra, match_spectra
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.representation._songs import Snapshot

_SECONDS_FOR_PARTS = 40_000  # A query's parts are looked for in this much of the best of its shortlist.


class Matchers:
    """Over every song, or over one query's `shortlist`. It never changes, so threads can share it."""

    def __init__(self, snapshot: Snapshot, spectra: Spectra, shortlist: Shortlist | None = None) -> None:
        self.table, self._spectra = LineTable(snapshot), spectra
        self._census = None if shortlist is None else shortlist.census
        self._listed = None if shortlist is None else shortlist.lines_in(self.table)
        self.searched = len(self.table.songs) if self._census is None else self._census.songs

    @cached_property
    def cascade(self) -> Cascade:
        """The default matcher."""
        lines = None if self._listed is None else self._listed[0]
        return Cascade(self.table, kind_prior(self.table, self._census), lines, narrow=lines is None)

    def by_phrases(self, query: Query, whole: list[Candidate], calibration: Calibration) -> list[Candidate]:
        """The songs found for the `whole` query and for its parts, with the evidence of all; none without parts."""
        searched = self.searched

        def weighed(asked: Query, found: list[Candidate]) -> Found:
            songs = self.table.owner[[one.line for one in found]].tolist()
            odds = calibration.log_odds("cascade", found, asked, searched).tolist()
            if pitch_moves(asked) < TELLING_MOVES:  # Songs that agree over so little are not thereby one tune.
                found = [replace(one, contour=one.contour[:0]) for one in found]
            return Found(dict(zip(songs, found, strict=True)), dict(zip(songs, odds, strict=True)))

        if not (ways := readings(query.transcription)):
            return []
        parts = {run: part(query.transcription, run) for run in sorted({run for way in ways for run in way})}
        cascade = self._cascade_for_parts(whole)
        results = on_every_core(
            lambda one: weighed(one, cascade.match(one, RIVALS, calibration.ranking)), list(parts.values())
        )
        runs = dict(zip(parts, results, strict=True))
        return combined(weighed(query, whole), runs, ways, searched)

    def find(self, method: str, query: Query, count: int, ranking: np.ndarray) -> tuple[list[Candidate], int]:
        """A method's best `count` songs, and how many it chose among. `ranking` is the cascade's."""
        if method == "spectral":
            return match_spectra(self._spectra, self.table, query, count)
        if method == "cascade":
            found = self.cascade.match(query, count, ranking)
        else:
            found = (match_notes if method == "notes" else match_snippets)(self.table, query, count)
        return found, self.searched

    def _cascade_for_parts(self, whole: list[Candidate]) -> Cascade:
        """The skim has allowed for jumps between the parts, so they can all share the best of a shortlist."""
        if self._listed is None:
            return self.cascade
        (lines, costs), table = self._listed, self.table
        best = shortlisted(costs, table.seconds[lines], table.kind[lines] != "score", _SECONDS_FOR_PARTS, 2 * RIVALS)
        return Cascade(table, self.cascade.prior, np.union1d(lines[best], [one.line for one in whole]), narrow=False)
