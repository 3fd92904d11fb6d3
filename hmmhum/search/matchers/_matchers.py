"""The matchers, by name, over a library as it is at one moment."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from hmmhum.search.matchers._calibration import RIVALS, TELLING_MOVES, Calibration, pitch_moves
from hmmhum.search.matchers._candidate import Candidate
from hmmhum.search.matchers._cascade import LIGHT, QUICK, THOROUGH, Cascade
from hmmhum.search.matchers._cores import on_every_core
from hmmhum.search.matchers._corrections import corrections
from hmmhum.search.matchers._note_matcher import match_notes
from hmmhum.search.matchers._phrases import Found, combined, part, readings
from hmmhum.search.matchers._snippet_matcher import match_snippets
from hmmhum.search.matchers._spectral_matcher import Spectra, match_spectra
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.representation._sketch import Sketch
from hmmhum.search.representation._songs import Census, Snapshot


class Matchers:
    """Over every song, or over one query's shortlist. It never changes, so threads can share it.

    `census` and `versions` are those of the whole library. `sketch` is that of the snapshot, if it is at hand.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        spectra: Spectra,
        census: Census,
        versions: Mapping[int, int],
        sketch: Sketch | None = None,
    ) -> None:
        self.table, self.searched = LineTable(snapshot), max(census.songs, len(snapshot.songs))
        self._spectra, self._census, self._versions, self._sketch = spectra, census, versions, sketch

    @cached_property
    def cascade(self) -> Cascade:
        """The default matcher."""
        return Cascade(self.table, self._spectra, self._census, self._versions, self._sketch)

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
        results = on_every_core(
            lambda one: weighed(one, self.cascade.match(one, RIVALS, calibration.ranking, LIGHT)), list(parts.values())
        )
        runs = dict(zip(parts, results, strict=True))
        return combined(weighed(query, whole), runs, ways, searched)

    def find(
        self, method: str, query: Query, count: int, ranking: np.ndarray, *, quick: bool = False
    ) -> tuple[list[Candidate], int]:
        """A method's best `count` songs, and how many it chose among. `ranking` and `quick` are the cascade's."""
        if method == "spectral":
            return match_spectra(self._spectra, self.table, query, count)
        if method == "cascade":
            found = self.cascade.match(
                query, count, ranking, *((QUICK, []) if quick else (THOROUGH, corrections(query)))
            )
        else:
            found = (match_notes if method == "notes" else match_snippets)(self.table, query, count)
        return found, self.searched
