"""The default matcher: a scan of every song, two alignments of the likeliest places, and a fitted ranking."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hmmhum.search.matchers._candidate import (
    RECORDINGS_SHARE,
    Candidate,
    alignment,
    best_of_each,
    cheapest,
    shortlisted,
)
from hmmhum.search.matchers._refine import (
    ALIGNMENT_RATE,
    MEASURES,
    MIX_MEASURES,
    Fits,
    QueryFrames,
    fit_closely,
    fit_loosely,
    mix_measures,
)
from hmmhum.search.matchers._scan import COARSE, FINE, subsequence_dtw
from hmmhum.search.representation._contours import Contours
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.representation._songs import Census

RANKING_COLUMNS = (
    *MEASURES,
    *(f"recording: {name}" for name in MEASURES),
    *(f"mix: {name}" for name in MIX_MEASURES),
    "is a solo",
    "is a mix",
)


class CascadeSettings(NamedTuple):
    """How much goes on from each stage to the next."""

    scanned_share: float = 0.3  # The coarse scan passes this share of the playing time on to the fine one.
    scanned_seconds: tuple[float, float] = (35_000, 250_000)  # That time is kept within these limits.
    aligned: int = 384  # Places that get the first alignment.
    measured: int = 160  # Places that get the second, and are ranked.
    most_favour: float = 10  # A song of a rare kind is at most this many times likelier beforehand.


SETTINGS = CascadeSettings()


def kind_prior(table: LineTable, census: Census | None = None) -> np.ndarray:
    """For each line, the log of how much likelier than the average song it is to be asked for.

    Someone's twenty records do not become a thousand times less likely for being filed beside a tune book. Scores and
    recordings share the probability by the square roots of their numbers: between equal odds for each song, and equal
    odds for each collection. `census` is the whole library's, if the table has only some of its songs.
    """
    recorded = np.array([song.kind != "score" for song in table.songs], int)
    songs, recordings = census[:2] if census else (len(recorded), recorded.sum())
    counts = np.array([songs - recordings, recordings])
    odds = np.minimum(np.sqrt(counts.max(initial=1) / counts.clip(1)), SETTINGS.most_favour)
    return np.log(odds * max(songs, 1) / max(odds @ counts, 1))[recorded][table.owner]


class Cascade:
    """The default matcher over one `LineTable`. It never changes, so threads can share it.

    `prior` is the log of how much likelier than the average song each line's is to be asked for; by default
    `kind_prior`. Only `lines` are searched, if given; with `narrow` off, all of them finely.
    """

    def __init__(
        self, table: LineTable, prior: np.ndarray | None = None, lines: np.ndarray | None = None, *, narrow: bool = True
    ) -> None:
        self.prior = kind_prior(table) if prior is None else prior
        self._table, self._recorded = table, table.kind != "score"
        lines = np.arange(len(table.owner)) if lines is None else lines
        seconds = table.seconds[lines].sum()
        self._scanned = np.clip(SETTINGS.scanned_share * seconds, *SETTINGS.scanned_seconds)
        self._large = narrow and seconds > 1.5 * self._scanned
        self._contours = Contours(table, lines, (COARSE if self._large else FINE).rate)

    def match(self, query: Query, count: int, ranking: np.ndarray) -> list[Candidate]:
        """The best `count` songs, by the weights that `ranking` gives to the columns of `measure`."""
        fits, measures = self.measure(query, count)
        return self.best(query, fits, measures @ ranking, count)

    def best(self, query: Query, fits: Fits, scores: np.ndarray, count: int) -> list[Candidate]:
        """The highest-scoring place in each of the `count` best songs."""
        scores = scores + self.prior[fits.line]
        best = best_of_each(self._table.owner[fits.line], -scores)[:count]
        fits, scores = fits.take(best), scores[best]
        length = np.log(query.seconds / 8)
        keys, contours = np.median(fits.keys, axis=1), fits.along(fits.songs) + fits.keys
        found = []
        for line, score, clock, key, contour in zip(fits.line, scores, fits.clock, keys, contours, strict=True):
            align = partial(alignment, self._table, line, query, clock, ALIGNMENT_RATE)
            found.append(Candidate(line, score, np.array([score, score * length]), align, key, contour, clock[0]))
        return found

    def measure(self, query: Query, count: int) -> tuple[Fits, np.ndarray]:
        """The likeliest places, in at least `count` songs, and a row of `RANKING_COLUMNS` for each.

        The row holds the measures, the same again for a recording (zeros for a score), those of a mix, and two flags
        for the kind of recording. A singer's own curve errs in other ways than a score does, and this lets one list
        rank both.
        """
        contours = self._narrowed(query, count) if self._large else self._contours
        places = subsequence_dtw(
            contours, query, FINE, int(np.clip(len(contours.pitch) // (4 * SETTINGS.aligned), 2, 64))
        )
        places = places.take(self._choose(places.line, places.cost, SETTINGS.aligned, count))
        curve = QueryFrames(query)
        fits = fit_loosely(self._table, curve, places)
        fits = fits.take(self._choose(fits.line, (fits.cost + 0.1) * (fits.scan_cost + 0.1), SETTINGS.measured, count))
        fits, named = fit_closely(self._table, query, curve, fits)
        measures, kind = np.column_stack([named[name] for name in MEASURES]), self._table.kind[fits.line]
        if_recorded, if_mix = measures * self._recorded[fits.line, None], mix_measures(self._table, curve, fits)
        return fits, np.column_stack([measures, if_recorded, if_mix, kind == "solo", kind == "mix"])

    def _narrowed(self, query: Query, count: int) -> Contours:
        """The fine contours of the lines that do best in a coarse scan."""
        lines, places = self._contours.lines, subsequence_dtw(self._contours, query, COARSE, 2**30)
        costs = places.cost.reshape(-1, 2).min(axis=1)
        kept = shortlisted(costs, self._table.seconds[lines], self._recorded[lines], self._scanned, 2 * count)
        return Contours(self._table, lines[kept], FINE.rate)

    def _choose(self, lines: np.ndarray, costs: np.ndarray, places: int, songs: int) -> np.ndarray:
        """About `places` of the cheapest, few from any one line. Recordings, which cost more, are sure of a share."""
        near = cheapest(costs, max(200 * songs, len(costs) // 4))
        kept = [near[best_of_each(self._table.owner[lines[near]], costs[near])[:songs]]]
        recorded = self._recorded[lines]
        share = 1 if recorded.all() else RECORDINGS_SHARE
        for group, most in ((recorded, int(share * places)), (~recorded, places)):
            members = np.flatnonzero(group)
            members = members[cheapest(costs[members], 6 * most)]
            each = max(3, 2 * most // max(len(np.unique(lines[members])), 1))
            kept.append(members[best_of_each(lines[members], costs[members], each)[:most]])
        return np.unique(np.concatenate(kept))
