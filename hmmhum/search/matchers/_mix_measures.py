"""How a query meets all that was heard in a mix, and not only the line that it was aligned with.

Where a mix's two lines differ, or its line is silent, the fault may well be the line's. The stored salience has the
pitches that neither line took.
"""

from collections.abc import Callable

import numpy as np

from hmmhum.search.matchers._refine import Fits, QueryFrames
from hmmhum.search.representation._line_table import LineTable
from hmmhum.search.representation._songs import SPECTRUM_HOP, SPECTRUM_PITCHES, SPECTRUM_STEPS, SPECTRUM_ZERO

MIX_MEASURES = (
    *("own line", "either line", "silent", "lines differ", "fit if silent", "fit if they differ", "second line"),
    "salience",
)

_OCTAVE = 24  # Columns of a spectrum.
_STRONG = 0.15  # The log ratio of harmonics to noise from which a pitch counts as fully heard.


def pitch_classes(spectrum: np.ndarray | None) -> np.ndarray:
    """(frames, 24): how far each pitch class, or a quarter tone beside it, stands out of its frame, in 127ths."""
    if spectrum is None or not len(spectrum):
        return np.zeros((1, _OCTAVE), np.int8)
    folded = np.zeros((len(spectrum), _OCTAVE), np.uint8)
    for first in range(0, spectrum.shape[1], _OCTAVE):
        octave = spectrum[:, first : first + _OCTAVE]
        np.maximum(folded[:, : octave.shape[1]], octave, out=folded[:, : octave.shape[1]])
    folded = np.maximum(folded, np.maximum(np.roll(folded, 1, axis=1), np.roll(folded, -1, axis=1)))
    heard = ((folded - np.float32(SPECTRUM_ZERO)) / np.float32(SPECTRUM_STEPS * _STRONG)).clip(0, 1)
    return np.asarray(127 * (heard - heard.mean(axis=1, keepdims=True))).astype(np.int8)


def mix_measures(table: LineTable, salience: Callable[[int], np.ndarray], curve: QueryFrames, fits: Fits) -> np.ndarray:
    """(places, MIX_MEASURES), zeros but for a mix. `salience` gives the `pitch_classes` of a song's id."""
    measures, mixes = np.zeros((len(fits.line), len(MIX_MEASURES))), np.flatnonzero(table.kind[fits.line] == "mix")
    if not len(mixes):
        return measures
    fits, weights = fits.take(mixes), (curve.weights == 1) / max(np.sum(curve.weights == 1), 1)
    clock, meant = fits.clock, fits.sung - fits.keys
    heard, salient = np.zeros((2, *clock.shape), np.float32), np.zeros(clock.shape)
    classes = np.rint(2 * (meant - SPECTRUM_PITCHES[0])).astype(int) % _OCTAVE
    for line in np.unique(fits.line).tolist():
        rows, frames = fits.line == line, salience(table.songs[table.owner[line]].id)
        seconds = table.real_time(line, clock[rows])
        heard[:, rows] = table.heard(line, seconds)
        salient[rows] = (
            frames[np.rint(seconds / SPECTRUM_HOP).astype(int).clip(0, len(frames) - 1), classes[rows]] / 127
        )
    errors = np.abs((meant - heard + 6) % 12 - 6)
    own, either = (np.nan_to_num(np.minimum(some, 1.5), nan=0.9) @ weights for some in (errors[0], np.fmin(*errors)))
    silent, doubt = np.isnan(heard[0]) @ weights, (np.abs(heard[0] - heard[1]) > 0.7) @ weights
    second, fit = fits.line > table.first_lines(fits.line), np.log(fits.cost + 0.1)
    measures[mixes] = np.column_stack(
        [
            *(np.log(own + 0.05), np.log(either + 0.05), silent, doubt, silent * fit, doubt * fit, second),
            salient @ weights,
        ]
    )
    return measures
