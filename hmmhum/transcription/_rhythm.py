"""Tempo, bars and note values from the times at which notes begin.

Two small HMMs run one after the other. The first has a frame for each gap between onsets and a state for each
(tempo, place within the beat); it lets the tempo drift and turns seconds into beats. The second has a frame for each
beat and a state for each beat of a 4/4 or 3/4 bar; it draws the bar lines, and may lengthen or shorten a held note
by a beat, as singers do when they breathe. Lengths are counted in ticks, twelve to the quarter note.
"""

from dataclasses import replace
from functools import cache
from itertools import product
from numbers import Real

import numpy as np

from hmmhum._viterbi import Decoder, Graph, decode
from hmmhum.errors import HmmhumError
from hmmhum.notes import Transcription

MIN_TEMPO, MAX_TEMPO = 20, 400

_TICKS = 12
_USUAL_TEMPO = 120.0
_TEMPO_STEP = 0.045  # in natural logarithms
_LOG_TEMPI = _TEMPO_STEP * np.arange(-20, 14)  # relative to the usual tempo: 49 to 215 a minute
_TEMPO_SPREAD, _GIVEN_TEMPO_SPREAD = 0.6, 0.12  # Each note pays for the distance, so these are wide.
_DRIFT = 0.12  # The chance of moving one tempo step up at a note, and of moving one down.

# For each place within a beat: where the next onset falls, in ticks from this one, and how likely that is.
_NEXT_ONSET = {
    0: {3: 0.03, 4: 0.006, 6: 0.24, 8: 0.002, 9: 0.04, 12: 0.47, 18: 0.05, 24: 0.1, 30: 0.004, 36: 0.03, 48: 0.03},
    3: {3: 0.85, 6: 0.06, 9: 0.04, 21: 0.01},
    4: {4: 0.97, 8: 0.02},
    6: {3: 0.06, 6: 0.88, 12: 0.02, 18: 0.015, 30: 0.005, 42: 0.005},
    8: {4: 0.97, 16: 0.01},
    9: {3: 0.95, 9: 0.01, 15: 0.015, 27: 0.005},
}
_FIRST_ONSET = {0: 0.9, 3: 0.001, 4: 0.001, 6: 0.08, 8: 0.001, 9: 0.01}
_PLACES = list(_NEXT_ONSET)
_PAUSE = 4.6 * _TICKS  # A gap longer than this is a pause, whose length says nothing of the tempo.

_JITTER_SECONDS, _JITTER_SHARE = 0.035, 0.09
_LOG_GAPS = np.arange(np.log(0.04), np.log(8), 0.025)  # Gaps between onsets are scored by looking up the nearest.
_BLOCK = 256

_EMPTY, _TIED, _PLAIN, _DIVIDED = range(4)  # A beat has no onset, only later ones, one at its start, or both.
_BEAT_KINDS = np.log(
    [
        [0.03, 0.01, 0.68, 0.28],
        [0.20, 0.10, 0.38, 0.32],
        [0.13, 0.01, 0.58, 0.28],
        [0.36, 0.05, 0.30, 0.29],
        [0.03, 0.01, 0.74, 0.22],
        [0.38, 0.12, 0.30, 0.20],
        [0.15, 0.02, 0.48, 0.35],
    ]
)
_BAR_LENGTH = np.array([4, 4, 4, 4, 3, 3, 3])
_BEAT_IN_BAR = np.array([0, 1, 2, 3, 0, 1, 2])
_FIRST_BEAT = np.log([0.66, 0.01, 0.03, 0.14, 0.08, 0.005, 0.075])
_SLIP, _SLIP_IN_PAUSE = -4.0, -0.7
_REPETITION_WEIGHT = 0.7


def checked_tempo(tempo: object) -> float | None:
    """A tempo that a user gave, in quarter notes a minute, or None."""
    if tempo is None:
        return None
    if not isinstance(tempo, Real) or not MIN_TEMPO <= float(tempo) <= MAX_TEMPO:
        raise HmmhumError(f"the tempo must be {MIN_TEMPO} to {MAX_TEMPO} quarter notes a minute, got {tempo!r}")
    return float(tempo)


def with_rhythm(transcription: Transcription, *, tempo: float | None = None) -> Transcription:
    """Fill in `tempo`, `beats_per_bar` and each note's `beat` and `value`. A given `tempo` may still drift."""
    tempo, notes = checked_tempo(tempo), transcription.notes
    if not notes:
        return replace(transcription, tempo=None)
    gaps = np.maximum(np.diff([note.onset for note in notes]), 1e-3)
    ticks, periods = _count_ticks(gaps, tempo)
    ticks, beats_per_bar = _draw_bars(ticks)
    lengths = _written_lengths(np.array(transcription.durations) / periods * _TICKS, gaps / periods[:-1], ticks)
    written = [
        replace(note, beat=beat, value=value)
        for note, beat, value in zip(notes, (ticks / _TICKS).tolist(), (lengths / _TICKS).tolist(), strict=True)
    ]
    tempo = tempo or round(60 / float(periods.mean()), 1)
    return replace(transcription, notes=written, tempo=tempo, beats_per_bar=beats_per_bar)


def _count_ticks(gaps: np.ndarray, tempo: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Each onset's position in ticks, and the seconds that a beat lasts there."""
    graph, edge_scores, edge_ticks, edge_between = _beat_model()
    # A given tempo is brought to the middle of the grid by scaling time.
    centre, spread = (tempo, _GIVEN_TEMPO_SPREAD) if tempo else (_USUAL_TEMPO, _TEMPO_SPREAD)
    rows = np.searchsorted(_LOG_GAPS[1:] - 0.0125, np.log(gaps * centre / _USUAL_TEMPO))
    rows = np.concatenate([[0], rows])  # No edge leads into the first frame.
    preference = (-0.5 * (_LOG_TEMPI / spread) ** 2).astype(np.float32)
    decoder = Decoder(graph)
    for begin in range(0, len(rows), _BLOCK):
        block = rows[begin : begin + _BLOCK]
        decoder.push(np.tile(preference, (len(block), 1)), edge_scores[block])
    states = decoder.finish()
    periods = 60 / centre * np.exp(-_LOG_TEMPI[states // len(_PLACES)])
    steps = edge_ticks[rows[1:], edge_between[states[:-1], states[1:]]].astype(int)
    heard = gaps / periods[1:] * _TICKS
    steps += np.where(heard > _PAUSE, _TICKS * np.maximum(np.rint((heard - steps) / _TICKS), 0), 0).astype(int)
    return _PLACES[states[0] % len(_PLACES)] + np.concatenate([[0], np.cumsum(steps)]), periods


@cache
def _beat_model() -> tuple[Graph, np.ndarray, np.ndarray, np.ndarray]:
    """The graph; each edge's score and likeliest length for each gap; and the edge from one state to another."""
    gaps = np.exp(_LOG_GAPS)[:, None, None]
    tick_seconds = 60 / _USUAL_TEMPO / _TICKS * np.exp(-_LOG_TEMPI)[:, None]
    edges, scores, lengths = [], [], []
    for (start, place), (end, next_place) in product(enumerate(_PLACES), repeat=2):
        choices = {step: p for step, p in _NEXT_ONSET[place].items() if (place + step) % _TICKS == next_place}
        if not choices:
            continue
        steps = np.array(list(choices))
        fit = _timing_score(gaps, steps * tick_seconds) + np.log(list(choices.values()))
        best, step = fit.max(axis=2), steps[fit.argmax(axis=2)]
        paused = gaps[:, 0] > _PAUSE * tick_seconds.T
        best = np.where(paused, np.maximum(best, np.log(0.01 * _FIRST_ONSET[next_place])), best)
        for tempo, change in product(range(len(_LOG_TEMPI)), (-1, 0, 1)):
            if 0 <= tempo - change < len(_LOG_TEMPI):
                chance = _DRIFT if change else 1 - 2 * _DRIFT
                edges.append(((tempo - change) * len(_PLACES) + start, tempo * len(_PLACES) + end, np.log(chance)))
                scores.append(best[:, tempo])
                lengths.append(step[:, tempo])
    order = np.argsort([target for _, target, _ in edges], kind="stable")
    first = np.tile(np.log([_FIRST_ONSET[place] for place in _PLACES]), len(_LOG_TEMPI))
    graph = Graph.from_edges(edges, first, np.arange(len(first)) // len(_PLACES))
    between = np.zeros((len(first), len(first)), np.int32)
    between[graph.source, graph.target] = np.arange(len(edges))
    return graph, np.array(scores, np.float32)[order].T.copy(), np.array(lengths, np.uint8)[order].T, between


def _timing_score(heard: np.ndarray, written: np.ndarray) -> np.ndarray:
    """Log density of the logarithm of a gap: Student's t with four degrees of freedom, for slips are common."""
    spread = np.hypot(_JITTER_SECONDS / written, _JITTER_SHARE)
    return -2.5 * np.log1p((np.log(heard / written) / spread) ** 2 / 4) - np.log(spread)


def _draw_bars(ticks: np.ndarray) -> tuple[np.ndarray, int]:
    """Positions from the start of the first bar, and the beats in a bar."""
    beats, places = np.divmod(ticks, _TICKS)
    kinds = np.zeros(beats[-1] + 1, int)
    kinds[beats[places > 0]] = _TIED
    kinds[beats[places == 0]] += _PLAIN
    empty = kinds == _EMPTY
    last_onset = np.maximum.accumulate(np.where(empty, 0, np.arange(len(kinds))))
    paused = np.arange(len(kinds)) - last_onset >= 4
    observations = np.where(paused[:, None], 0, _BEAT_KINDS.T[kinds])
    # A tune begins with an onset wherever in the bar that is, so the first frame carries other evidence: rhythms
    # tend to come round again after two bars.
    observations[0] = _REPETITION_WEIGHT * np.where(_BAR_LENGTH == 3, _repetition(kinds, 6), _repetition(kinds, 8))
    graph, advance = _bar_model()
    # Only an empty beat may be dropped (advance 0) or counted twice (advance 2).
    slip = np.where(empty, np.where(paused, _SLIP_IN_PAUSE, _SLIP), -np.inf)
    states = decode(graph, observations, np.where(advance == 1, 0, slip[:, None]))
    beats_per_bar, in_bar = int(_BAR_LENGTH[states[0]]), _BEAT_IN_BAR[states]
    counted = in_bar[0] + np.concatenate([[0], np.cumsum(np.diff(in_bar) % beats_per_bar)])
    return counted[beats] * _TICKS + places, beats_per_bar


def _repetition(kinds: np.ndarray, lag: int) -> float:
    """The log likelihood ratio of "a beat is often of the same kind as the one `lag` before" against chance."""
    shares = np.bincount(kinds) / len(kinds)
    same = kinds[lag:-1] == kinds[: max(len(kinds) - lag - 1, 0)]  # How the last beat goes on is unknown.
    return float(np.log(0.4 + 0.6 * same / shares[kinds[lag:-1]]).sum())


@cache
def _bar_model() -> tuple[Graph, np.ndarray]:
    """The graph, and how many beats each of its edges advances."""
    advance = (_BEAT_IN_BAR - _BEAT_IN_BAR[:, None]) % _BAR_LENGTH
    allowed = (_BAR_LENGTH[:, None] == _BAR_LENGTH) & (advance <= 2)
    graph = Graph.from_matrix(np.where(allowed, 0, -np.inf), _FIRST_BEAT)
    return graph, advance[graph.source, graph.target]


def _written_lengths(sung: np.ndarray, gaps: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    """A note lasts until the next unless the silence is most of a beat; then it ends on a beat, before a rest.

    `sung` and `ticks` are in ticks, and `gaps` between onsets in beats.
    """
    ends = np.maximum(np.ceil((ticks + sung) / _TICKS - 0.3), ticks // _TICKS + 1).astype(int) * _TICKS
    silence = gaps - sung[:-1] / _TICKS
    rests = (silence > 0.9) & (silence > 0.4 * np.minimum(gaps, 3))
    ends[:-1] = np.where(rests, np.minimum(ends[:-1], ticks[1:]), ticks[1:])
    return ends - ticks
