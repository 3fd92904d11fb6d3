"""The matchers, by name, over a library as it is at one moment."""

from dataclasses import replace

import numpy as np

from hmmhum.search._calibration import PHRASES, RIVALS, TELLING_MOVES, Calibration, pitch_moves
from hmmhum.search._candidate import Candidate
from hmmhum.search._cascade import Cascade
from hmmhum.search._melodies import Melodies, Query
from hmmhum.search._note_matcher import match_notes
from hmmhum.search._phrases import Found, combined, part, readings
from hmmhum.search._snippet_matcher import match_snippets
from hmmhum.search._spectral_matcher import match_spectra
from hmmhum.search._store import Store

SETTLED = 0.9  # A query that names a song with this confidence as a whole is not taken apart.


class Matchers:
    """It never changes, so threads can share it."""

    def __init__(self, store: Store) -> None:
        self._store, self.melodies = store, Melodies(store.snapshot())
        self.cascade = Cascade(self.melodies)

    def search(
        self, method: str, query: Query, count: int, calibration: Calibration
    ) -> tuple[list[Candidate], np.ndarray]:
        """A method's best `count` songs, and the confidence of each."""
        found, searched = self.find(method, query, max(count, RIVALS), calibration.ranking)
        confidences = calibration.confidences(method, found, self.melodies, query, searched)
        if method == "cascade" and confidences[0] < SETTLED and (pooled := self.by_phrases(query, found, calibration)):
            scores = calibration.log_odds(PHRASES, pooled, query, searched)
            found = [replace(pooled[n], score=scores[n]) for n in np.argsort(-scores, kind="stable")[: len(found)]]
            confidences = calibration.confidences(PHRASES, found, self.melodies, query, searched)
        return found[:count], confidences[:count]

    def by_phrases(self, query: Query, whole: list[Candidate], calibration: Calibration) -> list[Candidate]:
        """The songs found for the `whole` query and for its parts, with the evidence of all; none without parts."""
        searched = len(self.melodies.songs)

        def weighed(asked: Query, found: list[Candidate]) -> Found:
            songs = self.melodies.owner[[one.line for one in found]].tolist()
            odds = calibration.log_odds("cascade", found, asked, searched).tolist()
            if pitch_moves(asked) < TELLING_MOVES:  # Songs that agree over so little are not thereby one tune.
                found = [replace(one, contour=one.contour[:0]) for one in found]
            return Found(dict(zip(songs, found, strict=True)), dict(zip(songs, odds, strict=True)))

        if not (ways := readings(query.transcription)):
            return []
        parts = {run: part(query.transcription, run) for run in sorted({run for way in ways for run in way})}
        runs = {run: weighed(one, self.cascade.match(one, RIVALS, calibration.ranking)) for run, one in parts.items()}
        return combined(weighed(query, whole), runs, ways, searched)

    def find(self, method: str, query: Query, count: int, ranking: np.ndarray) -> tuple[list[Candidate], int]:
        """A method's best `count` songs, and how many it chose among. `ranking` is the cascade's."""
        if method == "spectral":
            return match_spectra(self._store, self.melodies, query, count)
        if method == "cascade":
            found = self.cascade.match(query, count, ranking)
        else:
            found = (match_notes if method == "notes" else match_snippets)(self.melodies, query, count)
        return found, len(self.melodies.songs)
