"""The default matcher: a skim of every song, a scan of the best, two alignments of the likeliest places in those, and
a fitted ranking."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hmmhum.search.matchers._candidate import (
    RECORDINGS_SHARE,
    Candidate,
    alignment,
    best_of_each,
    best_of_runs,
    cheapest,
    shortlisted,
)
from hmmhum.search.matchers._corrections import CORRECTION_MEASURES, Correction
from hmmhum.search.matchers._mix_measures import MIX_MEASURES, mix_measures, pitch_classes
from hmmhum.search.matchers._refine import ALIGNMENT_RATE, MEASURES, Fits, QueryFrames, fit_closely, fit_loosely
from hmmhum.search.matchers._scan import FINE, subsequence_dtw
from hmmhum.search.matchers._shortlist import Skimmer
from hmmhum.search.matchers._spectral_matcher import Spectra
from hmmhum.search.representation._contours import Contours
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.representation._sketch import SONG, Sketch, draw
from hmmhum.search.representation._songs import Census

RANKING_COLUMNS = (
    *MEASURES,
    *(f"recording: {name}" for name in MEASURES),
    *(f"mix: {name}" for name in MIX_MEASURES),
    *CORRECTION_MEASURES,
    "is a solo",
    "is a mix",
)


class Effort(NamedTuple):
    """How much goes on from each stage to the next."""

    scanned_share: float  # The skim passes this share of the library's playing time on to the scan.
    scanned_seconds: tuple[float, float]  # That time is kept within these limits.
    aligned: int  # Places that get the first alignment.
    measured: int  # Places that get the second, and are ranked.


QUICK = Effort(0.02, (3_000, 30_000), 64, 32)  # This settles most queries.
THOROUGH = Effort(0.3, (35_000, 250_000), 384, 160)
LIGHT = Effort(0.08, (8_000, 40_000), 128, 48)  # For a query's corrections and its parts.

_MOST_FAVOUR = 10  # A song of a rare kind is at most this many times likelier beforehand.
_SHORT_RECORDING = 30  # seconds
_KEPT_SPECTRA = 256  # Mixes whose salience stays in memory, at about 150 kB each.


def kind_prior(table: LineTable, census: Census) -> np.ndarray:
    """For each line, the log of how much likelier than the average song it is to be asked for.

    Someone's twenty records do not become a thousand times less likely for being filed beside a tune book. Scores and
    recordings share the probability by the square roots of their numbers: between equal odds for each song, and equal
    odds for each collection. `census` is the whole library's, of which the table may have only some songs.
    """
    recorded = np.array([song.kind != "score" for song in table.songs], int)
    songs, recordings = census[:2]
    counts = np.array([songs - recordings, recordings])
    odds = np.minimum(np.sqrt(counts.max(initial=1) / counts.clip(1)), _MOST_FAVOUR)
    return np.log(odds * max(songs, 1) / max(odds @ counts, 1))[recorded][table.owner]


class Cascade:
    """The default matcher over one `LineTable`. Threads can share it.

    `prior` is the log of how much likelier than the average song each line's is to be asked for. It grows in step with
    the number of `versions` that the library has of the song, for people collect what people know. The table's
    `sketch` is drawn here unless it is given.
    """

    def __init__(
        self,
        table: LineTable,
        spectra: Spectra,
        census: Census,
        versions: Mapping[int, int],
        sketch: Sketch | None = None,
    ) -> None:
        self.prior = kind_prior(table, census) + np.log([versions.get(song.id, 1) for song in table.songs])[table.owner]
        self._table, self._recorded, self._versions = table, table.kind != "score", versions
        self._sketch = sketch
        self._skimmed = WeakKeyDictionary[Query, np.ndarray]()  # A second round skims nothing anew.
        self._seconds = max(census.seconds, table.seconds.sum())
        self._salience = lru_cache(_KEPT_SPECTRA)(lambda song: pitch_classes(spectra(song)))

    def match(
        self, query: Query, count: int, ranking: np.ndarray, effort: Effort, corrections: Sequence[Correction] = ()
    ) -> list[Candidate]:
        """The best `count` songs, by the weights that `ranking` gives to the columns of `measure`."""
        fits, measures = self.measure(query, count, effort, corrections)
        return self.best(query, fits, measures @ ranking, count)

    def offsets(self, lines: np.ndarray) -> np.ndarray:
        """The log prior of one place in each of these lines. The places of a recording share its song's prior."""
        places = self._table.seconds[lines].clip(_SHORT_RECORDING) / _SHORT_RECORDING
        return np.asarray(self.prior[lines] - self._recorded[lines] * np.log(places))

    def best(self, query: Query, fits: Fits, scores: np.ndarray, count: int) -> list[Candidate]:
        """The highest-scoring place in each of the `count` best songs."""
        scores = scores + self.offsets(fits.line)
        best = best_of_each(self._table.owner[fits.line], -scores)[:count]
        fits, scores = fits.take(best), scores[best]
        length = np.log(query.seconds / 8)
        keys, contours = np.median(fits.keys, axis=1), fits.along(fits.songs) + fits.keys
        found = []
        for line, score, clock, key, contour in zip(fits.line, scores, fits.clock, keys, contours, strict=True):
            align = partial(alignment, self._table, line, query, clock, ALIGNMENT_RATE)
            found.append(Candidate(line, score, np.array([score, score * length]), align, key, contour, clock[0]))
        return found

    def measure(
        self, query: Query, count: int, effort: Effort, corrections: Sequence[Correction] = ()
    ) -> tuple[Fits, np.ndarray]:
        """The likeliest places, in at least `count` songs, and a row of `RANKING_COLUMNS` for each.

        The row holds the measures, the same again for a recording (zeros for a score), those of a mix, those of a
        correction, and two flags for the kind of recording. A singer's own curve errs in other ways than a score does,
        and this lets one list rank both.
        """
        searches = [(Correction(query), count, effort), *((one, 1, LIGHT) for one in corrections)]
        fits, measures = zip(*(self._measured(*search) for search in searches), strict=True)
        return Fits.joined(list(fits)), np.concatenate(measures)

    def _measured(self, correction: Correction, count: int, effort: Effort) -> tuple[Fits, np.ndarray]:
        query, table = correction.query, self._table
        contours = self._narrowed(query, count, effort)
        stride = int(np.clip(len(contours.pitch) // (4 * effort.aligned), 2, 64))
        places = subsequence_dtw(contours, query, FINE, stride)
        places = places.take(self._choose(places.line, places.cost, effort.aligned, count))
        curve = QueryFrames(query)
        fits = fit_loosely(table, curve, places)
        fits = fits.take(self._choose(fits.line, (fits.cost + 0.1) * (fits.scan_cost + 0.1), effort.measured, count))
        fits, named = fit_closely(table, query, curve, fits)
        measures, kind = np.column_stack([named[name] for name in MEASURES]), table.kind[fits.line]
        if_recorded = measures * self._recorded[fits.line, None]
        if_mix = mix_measures(table, self._salience, curve, fits)
        if_corrected = correction.measures(fits.width, named["close fit"])
        return fits, np.column_stack([measures, if_recorded, if_mix, if_corrected, kind == "solo", kind == "mix"])

    @cached_property
    def _skimmer(self) -> Skimmer:
        songs = np.array([song.id for song in self._table.songs], np.int64)[self._table.owner]
        # Another program may have changed the library since the sketch was read.
        if self._sketch and np.array_equal(self._sketch.lines[:, SONG], songs):
            return Skimmer([self._sketch], self._versions)
        return Skimmer([draw(self._table)], self._versions)

    @cached_property
    def _every_contour(self) -> Contours:
        return Contours(self._table, np.arange(len(self._table.owner)), FINE.rate)

    def _narrowed(self, query: Query, count: int, effort: Effort) -> Contours:
        """The contours of the lines that do best in a skim; of all, if that would save little."""
        budget, seconds = np.clip(effort.scanned_share * self._seconds, *effort.scanned_seconds), self._table.seconds
        if seconds.sum() < 1.5 * budget:
            return self._every_contour
        if (costs := self._skimmed.get(query)) is None:
            costs = self._skimmed[query] = self._skimmer.costs(query)
        best_lines = best_of_runs(self._table.owner, costs, count)
        lines = np.union1d(best_lines, shortlisted(costs, seconds, self._recorded, budget, count))
        # A table that comes with a sketch is one query's shortlist, most of which is never scanned.
        return Contours(self._table, lines, FINE.rate) if self._sketch else self._every_contour.some(lines)

    def _choose(self, lines: np.ndarray, costs: np.ndarray, places: int, songs: int) -> np.ndarray:
        """About `places` of the cheapest, few from any one line. Recordings, which cost more, are sure of a share.

        The `lines` are in order.
        """
        kept = [best_of_runs(self._table.owner[lines], costs, songs)]
        recorded = self._recorded[lines]
        share = 1 if recorded.all() else RECORDINGS_SHARE
        for group, most in ((recorded, int(share * places)), (~recorded, places)):
            if not len(members := np.flatnonzero(group)):
                continue
            members = members[cheapest(costs[members], 6 * most)]
            each = max(3, 2 * most // max(len(np.unique(lines[members])), 1))
            kept.append(members[best_of_each(lines[members], costs[members], each)[:most]])
        return np.unique(np.concatenate(kept))
