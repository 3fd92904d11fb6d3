"""The default matcher: a scan of every song, two alignments of the likeliest places, and a fitted ranking."""

from functools import partial

import numpy as np

from hmmhum.search._candidate import Candidate, alignment, best_of_each, cheapest
from hmmhum.search._melodies import Melodies, Query
from hmmhum.search._refine import RATE, Curve, Fits, fit_closely, fit_loosely, mix_measures
from hmmhum.search._scan import FINE, ROUGH, ROUGHEST, Outline, scan

# The fine scan takes this share of a library's playing time, within these seconds; a rough scan chooses it.
_SCANNED_SHARE, _SCANNED_SECONDS = 0.3, (35_000, 250_000)
_HUGE_SECONDS = 3_000_000  # About 45,000 songs.
_FITTED, _MEASURED = 384, 160  # Places that go on to each alignment.
_RECORDINGS_SHARE = 1 / 3
_MOST_FAVOUR = 10  # How many times likelier a song may be beforehand for being of a rare kind.


def kind_prior(melodies: Melodies) -> np.ndarray:
    """For each line, the log of how much likelier than the average song it is to be asked for.

    Someone's twenty records do not become a thousand times less likely for being filed beside a tune book. Scores and
    recordings share the probability by the square roots of their numbers: between equal odds for each song, and equal
    odds for each collection.
    """
    recorded = np.array([song.kind != "score" for song in melodies.songs], bool)
    counts = np.where(recorded, recorded.sum(), len(recorded) - recorded.sum())
    odds = np.minimum(np.sqrt(counts.max(initial=1) / counts), _MOST_FAVOUR)
    return np.log(odds * len(odds) / odds.sum())[melodies.owner]


class Cascade:
    """The default matcher over one `Melodies`. It never changes, so threads can share it.

    `prior` is the log of how much likelier than the average song each line's is to be asked for; by default
    `kind_prior`.
    """

    def __init__(self, melodies: Melodies, prior: np.ndarray | None = None) -> None:
        self.prior = kind_prior(melodies) if prior is None else prior
        self._melodies, self._recorded = melodies, melodies.kind != "score"
        seconds = melodies.seconds.sum()
        self._scanned = np.clip(_SCANNED_SHARE * seconds, *_SCANNED_SECONDS)
        self._large = seconds > 1.5 * self._scanned
        rough = ROUGH if seconds < _HUGE_SECONDS else ROUGHEST
        self._outline = Outline(melodies, np.arange(len(melodies.owner)), rough if self._large else FINE)

    def match(self, query: Query, count: int, ranking: np.ndarray) -> list[Candidate]:
        """The best `count` songs, by the weights that `ranking` gives to the columns of `measure`."""
        fits, measures = self.measure(query, count)
        return self.best(query, fits, measures @ ranking, count)

    def best(self, query: Query, fits: Fits, scores: np.ndarray, count: int) -> list[Candidate]:
        """The highest-scoring place in each of the `count` best songs."""
        scores = scores + self.prior[fits.line]
        best = best_of_each(self._melodies.owner[fits.line], -scores)[:count]
        fits, scores = fits.take(best), scores[best]
        length = np.log(query.seconds / 8)
        return [
            Candidate(
                line,
                score,
                np.array([score, score * length]),
                partial(alignment, self._melodies, line, query, clock, RATE),
                key,
                contour,
                clock[0],
            )
            for line, score, clock, key, contour in zip(
                fits.line,
                scores,
                fits.clock,
                np.median(fits.keys, axis=1),
                fits.along(fits.songs) + fits.keys,
                strict=True,
            )
        ]

    def measure(self, query: Query, count: int) -> tuple[Fits, np.ndarray]:
        """The likeliest places, in at least `count` songs, and a row of measurements for each.

        The row holds the measures, the same again for a recording (zeros for a score), those of a mix, and two flags
        for the kind of recording. A singer's own curve errs in other ways than a score does, and this lets one list
        rank both.
        """
        outline = self._narrowed(query, count) if self._large else self._outline
        places = scan(outline, query, int(np.clip(len(outline.pitch) // (4 * _FITTED), 2, 64)))
        places = places.take(self._choose(places.line, places.cost, _FITTED, count))
        curve = Curve(query)
        fits = fit_loosely(self._melodies, curve, places)
        fits = fits.take(self._choose(fits.line, (fits.cost + 0.1) * (fits.scan_cost + 0.1), _MEASURED, count))
        fits, named = fit_closely(self._melodies, query, curve, fits)
        measures, kind = np.column_stack(list(named.values())), self._melodies.kind[fits.line]
        return fits, np.column_stack(
            [
                measures,
                measures * self._recorded[fits.line, None],
                mix_measures(self._melodies, curve, fits),
                kind == "solo",
                kind == "mix",
            ]
        )

    def _narrowed(self, query: Query, count: int) -> Outline:
        """The fine outline of the lines that do best in a rough scan."""
        costs = scan(self._outline, query, 2**30).cost.reshape(-1, 2).min(axis=1)
        kept = [cheapest(costs, 2 * count)]
        for lines, share in ((np.flatnonzero(self._recorded), _RECORDINGS_SHARE), (np.arange(len(costs)), 1)):
            lines = lines[cheapest(costs[lines], 50_000)]
            kept.append(lines[np.cumsum(self._melodies.seconds[lines]) < share * self._scanned])
        return Outline(self._melodies, np.unique(np.concatenate(kept)), FINE)

    def _choose(self, lines: np.ndarray, costs: np.ndarray, places: int, songs: int) -> np.ndarray:
        """About `places` of the cheapest, few from any one line. Recordings, which cost more, are sure of a share."""
        near = cheapest(costs, max(200 * songs, len(costs) // 4))
        kept = [near[best_of_each(self._melodies.owner[lines[near]], costs[near])[:songs]]]
        recorded = self._recorded[lines]
        share = 1 if recorded.all() else _RECORDINGS_SHARE
        for group, most in ((recorded, int(share * places)), (~recorded, places)):
            members = np.flatnonzero(group)
            members = members[cheapest(costs[members], 6 * most)]
            each = max(3, 2 * most // max(len(np.unique(lines[members])), 1))
            kept.append(members[best_of_each(lines[members], costs[members], each)[:most]])
        return np.unique(np.concatenate(kept))
