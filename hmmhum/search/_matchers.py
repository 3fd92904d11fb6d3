"""The matchers, by name, over a library as it is at one moment."""

import numpy as np

from hmmhum.search._candidate import Candidate
from hmmhum.search._cascade import Cascade
from hmmhum.search._melodies import Melodies, Query
from hmmhum.search._note_matcher import match_notes
from hmmhum.search._snippet_matcher import match_snippets
from hmmhum.search._spectral_matcher import match_spectra
from hmmhum.search._store import Store


class Matchers:
    """It never changes, so threads can share it."""

    def __init__(self, store: Store) -> None:
        self._store, self.melodies = store, Melodies(store.snapshot())
        self.cascade = Cascade(self.melodies)

    def find(self, method: str, query: Query, count: int, ranking: np.ndarray) -> tuple[list[Candidate], int]:
        """A method's best `count` songs, and how many it chose among. `ranking` is the cascade's."""
        if method == "spectral":
            return match_spectra(self._store, self.melodies, query, count)
        if method == "cascade":
            found = self.cascade.match(query, count, ranking)
        else:
            found = (match_notes if method == "notes" else match_snippets)(self.melodies, query, count)
        return found, len(self.melodies.songs)
