"""What an untrained hummer may have meant: wider intervals, or a passage in another octave.

Each correction is a hypothesis. It is searched for beside the query as sung, and the ranking weighs them all in one
list, with a fitted price for each correction.
"""

from typing import NamedTuple

import numpy as np

from hmmhum.search.representation._line_table import Query

CORRECTION_MEASURES = (
    *("widened", "widened: range as sung", "widened: width", "widened: unusual width", "widened: fit"),
    *("octave", "octave: plausibility", "octave: fit"),
)

_USUAL_WIDTH = 1.6  # The scan widens a timid hummer's intervals by this; each place then gets its own estimate.
_NARROW_SPREADS = (0.4, 3.0)  # Semitones. Under the first a query is a monotone, and over the second it is not narrow.

# A plain model of a tune, by which octave shifts are proposed: Laplacian steps, and Gaussian pitches about their mean.
_STEP_SCALE = 2.5  # semitones
_PITCH_VARIANCE = 40.0  # Four times a tune's own, since about four neighbouring notes count as one observation.
_RETURN_COST = 2.0  # The log odds against coming back to the first octave.
_MOST_SHIFTS, _NEARLY_AS_GOOD = 2, 2.0  # A second shift is tried if its log likelihood is this close to the first's.
_SHORTEST_PASSAGE = 3  # Notes. The alignment forgives shorter slips by itself.


class Correction(NamedTuple):
    """A corrected query. `plausibility` is the log likelihood that an octave shift gains, and 0 without one."""

    query: Query
    plausibility: float = 0.0

    def measures(self, widths: np.ndarray, fit: np.ndarray) -> np.ndarray:
        """(places, CORRECTION_MEASURES), from each place's own width and the log of its cost."""
        widened, shifted = np.full(len(fit), self.query.width > 1), np.full(len(fit), self.plausibility > 0)
        as_sung, width = np.log(self.query.spread / self.query.width + 0.3), np.log(widths / _USUAL_WIDTH)
        return np.column_stack(
            [widened * value for value in (1, as_sung, width, width**2, fit)]
            + [shifted * value for value in (1, np.log1p(self.plausibility), fit)]
        )


def corrections(query: Query) -> list[Correction]:
    """Those that the query's own pitches make worth a search."""
    low, high = _NARROW_SPREADS
    widened = [Correction(query.corrected(width=_USUAL_WIDTH))] if low < query.spread < high else []
    return widened + [Correction(query.corrected(octaves=shift), gain) for shift, gain in _octave_shifts(query.pitch)]


def _octave_shifts(pitch: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """The passages that make the notes more like a tune when moved by an octave: each note's shift, and the gain."""
    count, steps, sums = len(pitch), np.diff(pitch), np.append(0, np.cumsum(pitch - pitch.mean()))
    first, after = np.triu_indices(count + 1, _SHORTEST_PASSAGE)
    first, after = first[first >= 2], after[first >= 2]
    size, shift = after - first, np.array([[12], [-12]])
    squares = 2 * shift * (sums[after] - sums[first]) + shift**2 * size * (1 - size / count)
    entering, leaving = steps[first - 1], steps[np.minimum(after, count - 1) - 1]
    gains = (np.abs(entering) - np.abs(entering + shift)) / _STEP_SCALE - squares / (2 * _PITCH_VARIANCE)
    gains += (after < count) * ((np.abs(leaving) - np.abs(leaving - shift)) / _STEP_SCALE - _RETURN_COST)
    found = []
    for place in np.argsort(-gains, axis=None)[:_MOST_SHIFTS]:
        way, passage = divmod(place, len(first))
        if (gain := gains[way, passage]) > max(gains.max() - _NEARLY_AS_GOOD, 0):
            octaves = np.zeros(count, int)
            octaves[first[passage] : after[passage]] = shift[way, 0] // 12
            found.append((octaves, float(gain)))
    return found
