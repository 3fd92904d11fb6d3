"""The tune that was meant: an HMM over a slowly drifting tonic and the written note above it, a frame a note.

A state is a scale (major, minor, none at all, or a chromatic line), a place for the tonic within the octave, and a
choice among the three written notes nearest to what was sung. How far the prior may overrule the ear depends on how
accurately this person sings.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum._engine._viterbi import Decoder, Graph
from hmmhum.notes import Key
from hmmhum.transcription.notation._key import MODES, shipped_prior
from hmmhum.transcription.segmentation._interval_gmms import STEPS, WIDEST, Intervals, observations
from hmmhum.transcription.segmentation._segments import Segment, median

_DIVISIONS = 5  # Places for the tonic in a semitone.
_PLACES = 12 * _DIVISIONS
_CHOICES = 3
_MOVES = (-2, -1, 0, 1, 2)  # Of the tonic from note to note, in places.
_BLOCK = 64  # Notes decoded at a time.

_WORST_ERROR = 0.48  # Semitones.
_TAIL = 12.0  # Degrees of freedom of the pitch error's Student t: anybody can fluff a note.
_INTERVAL_WEIGHT = 0.2  # Small, since the interval repeats what the two notes' own pitches say.
_SCALE_COSTS = np.array([0.0, 1.0, 2.0, 4.0])  # Major, minor, none, chromatic.
# With a given key: of a tonic's straying past a quarter tone, a note and semitone; and of keeping to no scale.
_ASTRAY_COST, _OFF_KEY_COST = 3.0, 3.0
_CHROMATIC_SHARE = 0.7  # Of the steps of a chromatic line, which are semitones.


def intended_notes(segments: Sequence[Segment], intervals: Intervals, key: Key | None = None) -> list[int]:
    """The written MIDI number of each of one or more notes; in `key`, if it is known."""
    sung = np.array([segment.pitch for segment in segments])
    lengths = np.array([segment.offset - segment.onset for segment in segments])
    error = _singing_error(sung)
    graph, (scale, place, choice) = _states()
    step_scores, first_scores = _prior_scores()

    # Each note's candidates in semitones above the tonic, and how far the singing lies from them.
    above = sung[:, None] - np.arange(_PLACES) / _DIVISIONS
    written = np.rint(above).astype(np.int32)[:, :, None] + np.arange(_CHOICES, dtype=np.int32) - _CHOICES // 2
    spread = error * np.sqrt(1 + 0.1 / np.maximum(lengths, 0.05)) + 0.03  # Short notes stray more.
    miss = ((above[:, :, None] - written) / spread[:, None, None]).astype(np.float32)
    fit = -(_TAIL + 1) / 2 * np.log1p(miss * miss / _TAIL)

    heard = intervals.log_likelihoods(observations(segments))
    heard = _INTERVAL_WEIGHT * np.maximum(heard - heard.max(axis=1, keepdims=True, initial=-np.inf), -30)
    heard = np.vstack([np.zeros((1, len(STEPS)), np.float32), heard])
    drift = -0.5 * (np.array(_MOVES) / _DIVISIONS / (0.05 + 0.15 * error)) ** 2

    if key:
        astray = np.abs((np.arange(_PLACES) / _DIVISIONS - key.tonic + 6) % 12 - 6)
        fit -= (0.3 * astray**2 + _ASTRAY_COST * np.maximum(astray - 0.5, 0))[:, None].astype(np.float32)
        first_scores = first_scores - np.array([*(np.array(MODES) != key.mode) * 1e4, _OFF_KEY_COST, 0])[:, None]

    decoder = Decoder(graph)
    for begin in range(0, len(sung), _BLOCK):
        scores = fit[begin : begin + _BLOCK, place, choice]
        if not begin:
            scores[0] += first_scores[scale, written[0, place, choice] % 12]
        block = begin, begin + len(scores)
        decoder.push(scores, _edge_scores(*block, written, heard, drift.astype(np.float32), step_scores))
    path = decoder.finish()

    tonic = np.unwrap(place[path], period=_PLACES)
    line = written[np.arange(len(path)), place[path], choice[path]] - 12 * np.rint((tonic - place[path]) / _PLACES)
    offset = median(sung - line)
    return [int(midi) for midi in line + (key.tonic + 12 * round((offset - key.tonic) / 12) if key else round(offset))]


def _singing_error(sung: np.ndarray) -> float:
    """The standard deviation of a note's pitch, told from how closely intervals keep to whole semitones."""
    intervals = np.concatenate([sung[lag:] - sung[:-lag] for lag in (1, 2, 3)])
    intervals = intervals[np.abs(intervals) > 0.5]  # Anybody can repeat a note.
    # For Gaussian errors of deviation s on both notes, the mean of cos(2 pi interval) is exp(-4 pi^2 s^2).
    agreement = np.cos(2 * np.pi * intervals).sum() / (len(intervals) + 0.5)
    agreement = max(agreement, 1e-3)
    deviation = np.sqrt(-np.log(agreement)) / (2 * np.pi)
    # Good singers are trusted a little more than measured. Poor ones less: their errors of a whole semitone go unseen.
    return float(min(deviation * (0.7 + 1.4 * (1 - agreement) ** 4), _WORST_ERROR))


@cache
def _prior_scores() -> tuple[np.ndarray, np.ndarray]:
    """Log probabilities of steps (scales, 12, steps) and of first degrees (scales, 12)."""
    prior = shipped_prior()
    anywhere = np.einsum("md,mds->s", prior.degrees, prior.steps) / len(prior.degrees)
    free = np.exp(-np.abs(STEPS) / 4)
    free = (free / free.sum() + anywhere) / 2
    chromatic = _CHROMATIC_SHARE * (np.abs(STEPS) == 1) / 2 + (1 - _CHROMATIC_SHARE) * free
    steps = np.concatenate([prior.steps, np.repeat(np.array([free, chromatic])[:, None], 12, axis=1)])
    first = np.vstack([(prior.first + prior.degrees) / 2, np.full((2, 12), 1 / 12)])
    first = np.log(first) - _SCALE_COSTS[:, None]
    return np.log(steps).astype(np.float32), first


@cache
def _states() -> tuple[Graph, np.ndarray]:
    """The graph, and each state's scale, place and choice. Edges run in the order that `_edge_scores` fills them."""
    shape = (len(_SCALE_COSTS), _PLACES, _CHOICES)
    scale, place, choice, move, earlier = np.indices((*shape, len(_MOVES), _CHOICES)).reshape(5, -1)
    source = np.ravel_multi_index((scale, (place - np.array(_MOVES)[move]) % _PLACES, earlier), shape)
    target = np.ravel_multi_index((scale, place, choice), shape)
    graph = Graph.from_arrays(source, target, np.zeros(len(source)), np.zeros(np.prod(shape)))
    return graph, np.indices(shape).reshape(3, -1)


@jit
def _edge_scores(
    begin: int, end: int, written: np.ndarray, heard: np.ndarray, drift: np.ndarray, step_scores: np.ndarray
) -> np.ndarray:
    scales = len(step_scores)
    scores = np.zeros((end - begin, scales, _PLACES * _CHOICES * len(_MOVES) * _CHOICES), np.float32)
    for note in range(max(begin, 1), end):
        for place in range(_PLACES):
            for move in range(len(_MOVES)):
                before = place - _MOVES[move]
                for earlier in range(_CHOICES):
                    # A tonic that crosses the end of the octave is counted from twelve semitones further on.
                    previous = written[note - 1, before % _PLACES, earlier] - 12 * (before // _PLACES)
                    degree = previous % 12
                    for choice in range(_CHOICES):
                        step = min(max(written[note, place, choice] - previous, -WIDEST), WIDEST) + WIDEST
                        edge = ((place * _CHOICES + choice) * len(_MOVES) + move) * _CHOICES + earlier
                        shared = heard[note, step] + drift[move]
                        for scale in range(scales):
                            scores[note - begin, scale, edge] = shared + step_scores[scale, degree, step]
    return scores.reshape(end - begin, -1)
