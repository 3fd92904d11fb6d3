"""The tune that was meant: an HMM over a slowly drifting tonic and the written note above it, a frame a note.

A state is a scale, a place for the tonic within the octave, and a choice among the three written notes nearest to what
was sung. How far the prior may overrule the ear depends on how accurately this person sings.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum._engine._viterbi import Decoder, Graph
from hmmhum.notes import Key
from hmmhum.transcription.notation._key import MODES, TUNE_MODEL
from hmmhum.transcription.notation._phrasing import repeated_pairs
from hmmhum.transcription.segmentation._interval_gmms import STEPS, WIDEST, Intervals, observations
from hmmhum.transcription.segmentation._segments import Segment, median


class Settings(NamedTuple):
    """The hand-set numbers, chosen on the tuning singers. Pitches are in semitones, and costs are log odds.

    Attributes:
        worst_error: The most that a singer's error is taken to be.
        short_note: Seconds; the variance of a note this short is twice that of a long one.
        least_error: Added to every note's deviation.
        tail: The degrees of freedom of the pitch error's Student t, since anybody can fluff a note.
        long_note: Seconds from which a note counts in full towards the singer's error.
        drift: The deviation of the tonic from note to note: for anybody, and for each semitone of the singer's error.
        interval_weight: Of the interval models. It is small, since they repeat what the two notes' own pitches say.
        repeat_weight: How much a note's other singings in a repeated phrase count towards its pitch.
        minor, exotic, free, chromatic: The cost of each kind of scale against major.
        astray, off_key: With a given key, the cost of a tonic's straying past a quarter tone, for each note and
            semitone; and that of keeping to another scale.
    """

    worst_error: float = 0.48
    short_note: float = 0.1
    least_error: float = 0.03
    tail: float = 4.0
    long_note: float = 0.3
    drift: tuple[float, float] = (0.05, 0.15)
    interval_weight: float = 0.2
    repeat_weight: float = 0.5
    minor: float = 1.0
    exotic: float = 7.0
    free: float = 2.0
    chromatic: float = 4.0
    astray: float = 3.0
    off_key: float = 3.0


class Tune(NamedTuple):
    """For each note: the written MIDI number, and the probability that a neighbouring one was meant."""

    midi: list[int]
    doubts: np.ndarray


USUAL = Settings()

_DIVISIONS = 5  # Places for the tonic in a semitone.
_PLACES = 12 * _DIVISIONS
_CHOICES = 3
_MOVES = (-2, -1, 0, 1, 2)  # Of the tonic from note to note, in places.
_BLOCK = 6  # Notes decoded at a time, so that their edges' scores stay in the processor's cache.
_CHROMATIC_SHARE = 0.7  # Of the steps of a chromatic line, which are semitones.
# Harmonic minor, of which hijaz is a mode; the double harmonic scale, or bhairav; and whole tones.
EXOTIC_SCALES = ((0, 2, 3, 5, 7, 8, 11), (0, 1, 4, 5, 7, 8, 11), (0, 2, 4, 6, 8, 10))


def intended_tune(
    segments: Sequence[Segment], intervals: Intervals, key: Key | None = None, settings: Settings = USUAL
) -> Tune:
    """What was meant by one or more notes; in `key`, if it is known."""
    onsets, offsets, sung = np.array([segment[:3] for segment in segments]).T
    error = singing_error(sung, offsets - onsets, settings)
    variances = error**2 * (1 + settings.short_note / np.maximum(offsets - onsets, 0.04))
    sung, variances = _pooled(sung, variances, repeated_pairs(onsets, sung), settings.repeat_weight)
    step_scores, first_scores = _prior_scores()
    costs = [0, settings.minor, *[settings.exotic] * len(EXOTIC_SCALES), settings.free, settings.chromatic]
    first_scores = first_scores - np.array(costs)[:, None]
    graph, (scale, place, choice) = _states(len(costs))

    # Each note's candidates in semitones above the tonic, and how far the singing lies from them.
    above = sung[:, None] - np.arange(_PLACES) / _DIVISIONS
    written = np.rint(above).astype(np.int32)[:, :, None] + np.arange(_CHOICES, dtype=np.int32) - _CHOICES // 2
    spread = np.sqrt(variances) + settings.least_error
    miss = ((above[:, :, None] - written) / spread[:, None, None]).astype(np.float32)
    fit = -(settings.tail + 1) / 2 * np.log1p(miss * miss / settings.tail)

    leaps = intervals.log_likelihoods(observations(segments))
    leaps = settings.interval_weight * np.maximum(leaps - leaps.max(axis=1, keepdims=True, initial=-np.inf), -30)
    leaps = np.vstack([np.zeros((1, len(STEPS)), np.float32), leaps])
    drift = -0.5 * (np.array(_MOVES) / _DIVISIONS / (settings.drift[0] + settings.drift[1] * error)) ** 2

    if key:
        astray = np.abs((np.arange(_PLACES) / _DIVISIONS - key.tonic + 6) % 12 - 6)
        fit -= (0.3 * astray**2 + settings.astray * np.maximum(astray - 0.5, 0))[:, None].astype(np.float32)
        first_scores[: len(MODES)] -= 1e4 * (np.array(MODES) != key.mode)[:, None]
        first_scores[len(MODES) : -1] -= settings.off_key

    decoder, edges = Decoder(graph), np.zeros((_BLOCK, len(costs), len(graph.source) // len(costs)), np.float32)
    tables = written, leaps, drift.astype(np.float32), step_scores.reshape(len(costs), -1)
    scores, room = np.tile(fit.reshape(len(fit), -1), len(costs)), np.empty(edges.shape[2], np.uint16)
    scores[0] += first_scores[scale, written[0, place, choice] % 12]
    for begin in range(0, len(sung), _BLOCK):
        block = scores[begin : begin + _BLOCK]
        _edge_scores(*tables, begin, room, edges[: len(block)])
        decoder.push(block, edges[: len(block)].reshape(len(block), -1))
    path = decoder.finish()

    notes, places = np.arange(len(path)), place[path]
    octaves = np.rint((np.unwrap(places, period=_PLACES) - places) / _PLACES).astype(int)
    options = written[notes, places] - 12 * octaves[:, None]
    line = options[notes, choice[path]]
    doubts = _doubts(options, line, fit[notes, places], step_scores[scale[path[0]]])
    offset = median(sung - line)
    line += key.tonic + 12 * round((offset - key.tonic) / 12) if key else round(offset)
    return Tune(line.tolist(), doubts)


def singing_error(sung: np.ndarray, lengths: np.ndarray, settings: Settings = USUAL) -> float:
    """The standard deviation of a long note's pitch, told from how closely intervals keep to whole semitones."""
    trust = np.minimum(lengths / settings.long_note, 1) ** 2
    intervals = np.concatenate([sung[lag:] - sung[:-lag] for lag in range(1, 4)])
    weights = np.concatenate([trust[lag:] * trust[:-lag] for lag in range(1, 4)])
    weights *= np.abs(intervals) > 0.5  # Anybody can repeat a note.
    # For Gaussian errors of deviation s on both notes, the mean of cos(2 pi interval) is exp(-4 pi^2 s^2).
    agreement = max(np.cos(2 * np.pi * intervals) @ weights / (weights.sum() + 0.5 * trust.max() ** 2), 1e-3)
    deviation = np.sqrt(-np.log(agreement)) / (2 * np.pi)
    # Good singers are trusted a little more than measured. Poor ones less: their errors of a whole semitone go unseen.
    return min(float(deviation * (0.7 + 1.4 * (1 - agreement) ** 4)), settings.worst_error)


def _pooled(sung: np.ndarray, variances: np.ndarray, pairs: np.ndarray, weight: float) -> tuple[np.ndarray, np.ndarray]:
    """The pitches and their variances once each note has borrowed from its twin in a repeated phrase.

    `pairs` are rows of earlier note, later note, and the semitones by which the later phrase was sung higher.
    """
    earlier, later, shift = pairs[:, 0].astype(int), pairs[:, 1].astype(int), pairs[:, 2]
    own, other, moved = np.r_[earlier, later], np.r_[later, earlier], np.r_[-shift, shift]
    # A twin that is far off by this singer's standards is a variant, and not a slip.
    apart = (sung[other] + moved - sung[own]) ** 2 / (variances[own] + variances[other])
    borrowed = weight * (apart < 6) / variances[other]
    precisions = 1 / variances + np.bincount(own, borrowed, len(sung))
    return (
        sung / variances + np.bincount(own, borrowed * (sung[other] + moved), len(sung))
    ) / precisions, 1 / precisions


def _doubts(options: np.ndarray, line: np.ndarray, fit: np.ndarray, step_scores: np.ndarray) -> np.ndarray:
    """The probability of each note's other options, given its neighbours as they are written."""
    before, after = line[:-1, None], line[1:, None]
    scores = fit.astype(float)
    scores[1:] += step_scores[before % 12, np.clip(options[1:] - before, -WIDEST, WIDEST) + WIDEST]
    scores[:-1] += step_scores[options[:-1] % 12, np.clip(after - options[:-1], -WIDEST, WIDEST) + WIDEST]
    chances = np.exp(0.7 * (scores - scores.max(axis=1, keepdims=True)))
    # Both factors calibrate the result against how often the tuning singers' notes were wrong.
    return np.asarray(0.7 * (chances * (options != line[:, None])).sum(axis=1) / chances.sum(axis=1))


@cache
def _prior_scores() -> tuple[np.ndarray, np.ndarray]:
    """Log probabilities of steps (scales, 12, steps) and of first degrees (scales, 12).

    The scales are the modes, the `EXOTIC_SCALES`, none at all, and a chromatic line.
    """
    prior = TUNE_MODEL.shipped()
    anywhere = np.einsum("md,mds->s", prior.degrees, prior.steps) / len(prior.degrees)
    free = np.exp(-np.abs(STEPS) / 4)
    free = (free / free.sum() + anywhere) / 2
    chromatic = _CHROMATIC_SHARE * (np.abs(STEPS) == 1) / 2 + (1 - _CHROMATIC_SHARE) * free
    members = np.array([np.isin(range(12), scale) for scale in EXOTIC_SCALES]) + 0.02
    # No collection has tunes in those scales, so a step is the likelier the fewer of their notes it passes.
    goals = members[:, (np.arange(12)[:, None] + STEPS) % 12]
    ranks = np.cumsum(goals > 1, axis=2)
    exotic = goals * np.where(STEPS == 0, 0.2, 0.35 ** np.maximum(np.abs(ranks - ranks[..., [WIDEST]]), 1) + 0.002)
    exotic /= exotic.sum(axis=2, keepdims=True)
    steps = np.concatenate([prior.steps, exotic, np.repeat(np.array([free, chromatic])[:, None], 12, axis=1)])
    first = np.vstack(
        [(prior.first + prior.degrees) / 2, members / members.sum(axis=1)[:, None], np.full((2, 12), 1 / 12)]
    )
    return np.log(steps).astype(np.float32), np.log(first)


@cache
def _states(scales: int) -> tuple[Graph, np.ndarray]:
    """The graph, and each state's scale, place and choice. Edges run in the order that `_edge_scores` fills them."""
    shape = (scales, _PLACES, _CHOICES)
    scale, place, choice, move, earlier = np.indices((*shape, len(_MOVES), _CHOICES)).reshape(5, -1)
    source = np.ravel_multi_index((scale, (place - np.array(_MOVES)[move]) % _PLACES, earlier), shape)
    target = np.ravel_multi_index((scale, place, choice), shape)
    graph = Graph.from_arrays(source, target, np.zeros(len(source)), np.zeros(np.prod(shape)))
    return graph, np.indices(shape).reshape(3, -1)


@kernel
def _edge_scores(
    written: np.ndarray,
    heard: np.ndarray,
    drift: np.ndarray,
    step_scores: np.ndarray,
    first: int,
    steps: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill in the `scores`, shaped (notes, scales, edges), of the notes from the `first` on. `step_scores` has a row
    for each scale, and `steps` is room for each edge's place in such a row."""
    for note in range(max(first, 1), first + len(scores)):
        shared = scores[note - first, 0]
        for place in range(_PLACES):
            for move in range(len(_MOVES)):
                before = place - _MOVES[move]
                for earlier in range(_CHOICES):
                    # A tonic that crosses the end of the octave is counted from twelve semitones further on.
                    previous = written[note - 1, before % _PLACES, earlier] - 12 * (before // _PLACES)
                    degree = previous % 12
                    for choice in range(_CHOICES):
                        step = np.uint64(min(max(written[note, place, choice] - previous, -WIDEST), WIDEST) + WIDEST)
                        edge = ((place * _CHOICES + choice) * len(_MOVES) + move) * _CHOICES + earlier
                        shared[edge] = heard[note, step] + drift[move]
                        steps[edge] = np.uint64(degree * (2 * WIDEST + 1)) + step
        for scale in range(len(step_scores) - 1, -1, -1):  # The first scale's row holds what is shared until last.
            own = scores[note - first, scale]
            for edge in range(len(steps)):
                own[edge] = shared[edge] + step_scores[scale, steps[edge]]
