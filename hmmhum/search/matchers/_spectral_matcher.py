"""`method="spectral"`: Duchi and Phipps (2005). The query's notes are aligned with the spectrum of each recording,
under a tempo that may change from note to note, in all twelve transpositions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.search.matchers._candidate import Candidate
from hmmhum.search.matchers._note_matcher import tuning
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.representation._songs import SPECTRUM_HOP, SPECTRUM_PITCHES, SPECTRUM_STEPS

Spectra = Callable[[int], np.ndarray | None]  # From a song's id to its stored spectrum, if it has one.

_OCTAVE = 24  # columns
_SCALES = 2.0 ** np.linspace(-1, 1, 9)  # The set M of tempo factors.
_RHO, _FIRST_RHO = 0.65, 0.8  # Spreads of the log-normal tempo model: of each change, and of the first factor.
_FIRST = (-0.5 * (np.log(_SCALES) / _FIRST_RHO) ** 2).astype(np.float32)
_CHANGE = (-0.5 * (np.log(_SCALES / _SCALES[:, None]) / _RHO) ** 2).astype(np.float32)
_SHORTEST_REST, _LONGEST_REST, _REST_WEIGHT = 0.15, 2.0, 0.3
_SHARPNESS = 24  # Turns log ratios into probabilities of being the sung pitch.
_FLOOR = 0.3  # Added to each likelihood, so that no one frame rules a note out.
_APART = (np.arange(_OCTAVE) - np.arange(_OCTAVE)[:, None] + 12) % _OCTAVE - 12
_TOLERANCE = 0.5 ** ((_APART / 2) ** 2)  # A semitone either side counts for half, as the paper proposes.


@dataclass(frozen=True)
class _Events:
    """The query's notes and rests.

    Attributes:
        columns: (events, 2): a note's pitch class twice; for a rest, those of the notes either side.
        frames: (events, scales): its length under each tempo factor.
        weights: Negative for a rest, in which those pitches should not be heard.
        times: The seconds at which each begins, and at which the last ends.
    """

    columns: np.ndarray
    frames: np.ndarray
    weights: np.ndarray
    times: np.ndarray

    def align(self, sums: np.ndarray, semitones: int) -> np.ndarray:
        """`_gamma` for one transposition."""
        return _gamma(sums, (self.columns + 2 * semitones) % _OCTAVE, self.frames, self.weights)


def match_spectra(spectra: Spectra, table: LineTable, query: Query, count: int) -> tuple[list[Candidate], int]:
    """The best `count` recordings, and how many there are."""
    events, found = _events(query), []
    for line in np.flatnonzero(table.kind != "score").tolist():
        spectrum = spectra(table.songs[table.owner[line]].id)
        if spectrum is not None:
            found.append(_candidate(table, line, query, events, _summed_likelihoods(spectrum)))
    if not found:
        return [], 0
    # How far a song stands out says more than its score, whose level depends on the query.
    usual = np.percentile([one.score for one in found], 40, method="lower")
    found.sort(key=lambda one: -one.score)
    return [replace(one, evidence=np.append(one.evidence, one.score - usual)) for one in found[:count]], len(found)


def _events(query: Query) -> _Events:
    columns = np.rint(2 * (query.pitch - tuning(query.pitch) - SPECTRUM_PITCHES[0])).astype(int)
    rows = []
    for n, (onset, offset, _) in enumerate(query.notes.tolist()):
        following = query.notes[n + 1, 0] if n + 1 < len(columns) else offset
        rests = following - offset >= _SHORTEST_REST
        rows.append((onset, (offset if rests else following) - onset, columns[n], columns[n], 1.0))
        if rests:
            rows.append((offset, min(following - offset, _LONGEST_REST), columns[n], columns[n + 1], -_REST_WEIGHT))
    starts, seconds, before, after, signs = np.array(rows).T
    return _Events(
        np.column_stack([before, after]).astype(int),
        np.maximum(np.rint(np.outer(seconds, _SCALES) / SPECTRUM_HOP), 1).astype(int),
        (signs * np.sqrt(np.maximum(seconds, 0.01))).astype(np.float32),
        np.append(starts, query.notes[-1, 1]),
    )


def _summed_likelihoods(spectrum: np.ndarray) -> np.ndarray:
    """(pitch classes, frames + 1): running sums of the log likelihood, so that any block's takes constant time.

    The paper's raw ratios favour whichever song has loud notes in the query's key. So each pitch is taken against
    its own mean over the song, and each frame against its other pitches.
    """
    ratio = np.ascontiguousarray(spectrum.T, np.float32) / SPECTRUM_STEPS
    ratio -= ratio.mean(axis=1, keepdims=True)
    peak = ratio.max(axis=0)
    chance = np.exp(_SHARPNESS * (ratio - peak))
    register = np.convolve((chance / chance.sum(axis=0)) @ peak.clip(0) ** 2, np.hanning(31), "same")
    chance *= (register[:, None] / (register.max() + 1e-9) + 0.02).astype(np.float32)  # Where the singer mostly is.
    chance = np.pad(chance, ((0, -len(chance) % _OCTAVE), (0, 0))).reshape(-1, _OCTAVE, len(peak)).sum(axis=0)
    likelihood = np.log((_TOLERANCE / _TOLERANCE.mean()) @ (chance / chance.sum(axis=0)) + _FLOOR) - np.log1p(_FLOOR)
    likelihood -= likelihood.max(axis=0) / 2
    return np.pad(np.cumsum(likelihood, axis=1), ((0, 0), (1, 0))).astype(np.float32)


def _candidate(table: LineTable, line: int, query: Query, events: _Events, sums: np.ndarray) -> Candidate:
    semitones = int(np.argmax([events.align(sums, semitones)[-1].max() for semitones in range(12)]))
    gamma = events.align(sums, semitones)
    scale, end = np.unravel_index(np.argmax(gamma[-1]), gamma[-1].shape)
    score, ends = max(gamma[-1, scale, end] / events.weights.clip(0).sum(), -5), [int(end)]
    for event in range(len(gamma) - 1, -1, -1):
        ends.append(max(ends[-1] - events.frames[event, scale], 0))
        scale = np.argmax(gamma[event - 1, :, ends[-1]] + _CHANGE[:, scale])
    seconds = np.array(ends[::-1]) * SPECTRUM_HOP
    # The alignment knows only pitch classes; the octave comes from the notes that were extracted.
    notes = table.notes[table.span(line)]
    key = tuning(query.pitch) - semitones
    key += 12 * round((np.median(query.pitch) - key - np.median(notes[:, 2])) / 12)
    evidence = np.array([score, score * np.log(query.seconds / 8)])
    return Candidate(line, score, evidence, lambda: np.column_stack([events.times, seconds]), key, np.zeros(0))


@jit
def _gamma(sums: np.ndarray, columns: np.ndarray, frames: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The paper's figure 4, in logarithms: the best score with event `i` ending at frame `t` under tempo factor `m`."""
    scales, size = len(_SCALES), sums.shape[1]
    gamma = np.empty((len(columns), scales, size), np.float32)
    for i in range(len(columns)):
        total = sums[columns[i, 0]] + sums[columns[i, 1]]
        for m in range(scales):
            length = min(frames[i, m], size)
            gamma[i, m, :length] = -1e4
            row, ended, weight = gamma[i, m, length:], total[length:], np.float32(weights[i] / (2 * length))
            row[:] = -1e4 if i else _FIRST[m]
            for previous in range(scales if i else 0):
                before, cost = gamma[i - 1, previous], _CHANGE[previous, m]
                for t in range(len(row)):
                    row[t] = max(row[t], before[t] + cost)
            for t in range(len(row)):
                row[t] += weight * (ended[t] - total[t])
    return gamma
