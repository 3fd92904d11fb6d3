"""YIN (de Cheveigné and Kawahara, 2002), keeping several dips a frame and choosing among them by Viterbi."""

import math
from typing import NamedTuple

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum._engine._memory import aligned_empty
from hmmhum._engine._vectors import full, load, store
from hmmhum._engine._viterbi import Decoder, Graph
from hmmhum.features._frames import FRAME_RATE, HOP, Butterworth, Framer
from hmmhum.features._tracker import PITCH_RANGES, PitchRange
from hmmhum.formats.sound._audio import RATE

_CANDIDATES = 4
_LANES = 32  # Lags that are worked out together. Their number is rounded up to a multiple of this.
_MARGIN = np.zeros(_LANES, np.float32)  # Either side of the sound, for the lags that the rounding adds.
_LAG = 3  # Frames that the choice waits for.
_GRAPH = Graph.from_matrix(np.zeros((_CANDIDATES, _CANDIDATES)))

# A dip costs log(depth + floor) + slope * octaves of lag. Every multiple of the period dips about as deeply as the
# period, and the slope picks the first. The logarithm lets a much deeper dip win, as under a weak fundamental.
_DEPTH_FLOOR = 0.06
_OCTAVE_SLOPE = 0.3
_JUMP_COST = 0.4  # For each semitone between clean frames.
_LONGEST_JUMP = 8.0
_SILENCE = 1e-30  # Smaller differences are rounding.
_CUTOFF = 1.3  # Of the low-pass filter, against the highest pitch.

# A range that takes in both low voices and whistles is filtered as for a voice, or a vowel's formant would pass for
# its pitch. A whistle has nothing lower to compete with, so it comes through all the same.
_VOICE_TOP = PITCH_RANGES["voice"][1]
_LOW_VOICE = 200.0  # Hertz.
_WHISTLE_DEPTH = 0.3  # A dip above the filter's range counts only if it is deeper than this.
_WHISTLE_MARGIN = 0.03  # And if it is within about this of the deepest: a formant's dip is much shallower.
_SHORT_LAG, _REFINING_LAG = 8, 24  # A period below the first is measured again over a run of about the second.
_SHORTEST_PERIOD = 2.15  # Samples. Nearer to 2, hiss cannot be told from a tone.

_CREAK_DEPTH = 0.7  # The shallowest that the dip at the sung period becomes in creak.
_BEFORE_CREAK = 6  # Frames for which a pitch must have been beyond doubt.
_PITCH, _DEPTH, _HALF_DEPTH, _DOUBLE_DEPTH = range(4)  # A candidate's rows; the last two are at half and twice its lag.


class YinTracker:
    """A `Tracker`. Its 30 ms window compares samples placed evenly about the frame's centre, at every lag."""

    def __init__(self, pitch_range: PitchRange, lag: int = _LAG) -> None:
        low, high = pitch_range
        top = min(high, _VOICE_TOP) if low < _LOW_VOICE else high
        self._stride = 2 if _CUTOFF * top < RATE / 8 else 1  # Once filtered, a voice needs only every other sample.
        shortest, filtered = (max(math.floor(RATE / self._stride / hertz), 2) for hertz in (high, top))
        self._lags = shortest, math.ceil(RATE / self._stride / low), filtered
        self._filter = Butterworth(min(_CUTOFF * top, 0.45 * RATE), high_pass=False)
        self._framer = Framer(3 * HOP // 2 + self._stride * (self._lags[1] // 2 + 2))
        self._decoder = Decoder(_GRAPH, lag=lag)
        self._undecided = np.zeros((0, 4, _CANDIDATES), np.float32)
        self._previous = np.ones((2, _CANDIDATES), np.float32)
        self._before_creak, self._scratch = np.zeros(3), _Scratch.of(self._lags[1] + 2)

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """See `Tracker.push`."""
        stretch, frames = self._framer.push(self._filter.push(samples), last=last)
        dips, scores = np.ones((frames, 4, _CANDIDATES), np.float32), np.empty((frames, _CANDIDATES), np.float32)
        jumps = np.empty((frames, _CANDIDATES**2), np.float32)
        forwards = np.concatenate([_MARGIN, stretch[:: self._stride], _MARGIN])
        _dips(forwards, forwards[::-1].copy(), HOP // self._stride, *self._lags, self._scratch, dips, scores)
        _jump_scores(dips, self._previous, jumps)
        choices = self._decoder.push(scores, jumps)
        if last:
            choices = np.concatenate([choices, self._decoder.finish()])
        dips = np.concatenate([self._undecided, dips])
        self._undecided, result = dips[len(choices) :], np.empty((2, len(choices)), np.float32)
        _through_creak(dips, choices, self._before_creak, result)
        return result


class _Scratch(NamedTuple):
    """What `_dips` works in, with a column for each lag.

    Attributes:
        blocks: The difference function of each of three hops, as a row of even lags and one of odd lags.
        difference, totals: That of the frame, and its running sum.
        weights: By which a dip's cost grows with its lag.
        minima: The lags at which the difference function dips.
        best: Rows of the cost, lag and depth of the cheapest dips.
    """

    blocks: np.ndarray
    difference: np.ndarray
    totals: np.ndarray
    weights: np.ndarray
    minima: np.ndarray
    best: np.ndarray

    @classmethod
    def of(cls, lags: int) -> "_Scratch":
        halves = -(-lags // (2 * _LANES)) * _LANES
        blocks = aligned_empty(6 * halves, np.float32).reshape(3, 2, halves)
        difference, weights = np.zeros(2 * halves, np.float32), np.arange(lags) ** (_OCTAVE_SLOPE / np.log(2))
        return cls(blocks, difference, np.ones(lags), weights, np.zeros(lags, int), np.zeros((3, _CANDIDATES)))


@kernel
def _block_difference(
    forwards: np.ndarray, backwards: np.ndarray, begin: int, hop: int, even: np.ndarray, odd: np.ndarray
) -> None:
    """YIN's difference function over one hop of samples, at the `even` lags and at the `odd` ones.

    As the lag grows, the earlier sample moves back while the later one moves on. With a copy of the sound `backwards`,
    both are read in order, so that one vector instruction serves many lags.
    """
    for half in range(0, len(even), _LANES):
        at_even = at_odd = full(_LANES, np.float32(0))
        late = load(forwards, begin + half, _LANES)
        for n in range(begin, begin + hop):
            early = load(backwards, len(backwards) - 1 - n + half, _LANES)
            later = load(forwards, n + half + 1, _LANES)
            near, far, late = early - late, early - later, later
            at_even, at_odd = at_even + near * near, at_odd + far * far
        store(even, half, at_even)
        store(odd, half, at_odd)


@kernel
def _bottom(before: float, here: float, after: float, lag: int, period: float) -> tuple[float, float]:
    """Where between samples a dip lies, and its value there. `period` is that of the sound, or 0 if it is the dip's."""
    shift = 0.5 * (before - after) / (before - 2 * here + after)
    if lag >= 16 and not period:
        return shift, here - 0.25 * (before - after) * shift
    # So few samples a period that the dip is a cosine, not a parabola.
    exact, angle = shift, 0.0
    for _ in range(3 if lag < 5 else 1):
        angle = 2 * np.pi / max(period or lag + exact, _SHORTEST_PERIOD)
        exact = math.atan(2 * shift * math.tan(angle / 2)) / angle
    bend = (before - 2 * here + after) / (2 - 2 * math.cos(angle))
    return exact, here + bend - bend / max(math.cos(angle * exact), 0.2)


@kernel
def _refined(difference: np.ndarray, period: float) -> float:
    """A short period, from the dips at more and more of its multiples."""
    count = 2
    while count * period < min(_REFINING_LAG, len(difference) - 3):
        lag = int(count * period + 0.5)
        lag += int(difference[lag + 1] < difference[lag]) - int(difference[lag - 1] < difference[lag])
        if not difference[lag - 1] > difference[lag] <= difference[lag + 1]:
            break
        closer = (lag + _bottom(difference[lag - 1], difference[lag], difference[lag + 1], lag, period)[0]) / count
        if not abs(closer - period) < 0.1 * period:
            break
        period = closer
        count *= 2
    return period


@kernel
def _dips(
    forwards: np.ndarray,
    backwards: np.ndarray,
    hop: int,
    shortest: int,
    longest: int,
    filtered: int,
    scratch: _Scratch,
    dips: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill in the best `dips` of each frame, shaped (frames, rows, candidates), and their `scores`. Lags below
    `filtered` are a whistle's."""
    blocks, difference, totals, weights, minima, best = scratch
    costs, lags, depths = best[0], best[1], best[2]
    for t in range(len(dips)):
        # A frame is three hops, and shares two with the frame before.
        for block in range(0 if t == 0 else t + 2, t + 3):
            begin, own = _LANES + longest // 2 + 2 + block * hop, blocks[block % 3]
            _block_difference(forwards, backwards, begin, hop, own[0], own[1])
        first, middle, final = blocks[t % 3], blocks[(t + 1) % 3], blocks[(t + 2) % 3]
        for half in range(blocks.shape[2]):
            difference[2 * half] = np.float32(0.7) * (first[0, half] + final[0, half]) + middle[0, half]
            difference[2 * half + 1] = np.float32(0.7) * (first[1, half] + final[1, half]) + middle[1, half]
        running, found, before, here = 0.0, np.uint64(0), difference[0], difference[1]
        for n in range(longest):  # Without a branch, since the processor could not foresee where the dips are.
            after, running = difference[n + 2], running + here
            totals[n + 1], minima[found] = running, n + 1
            found += np.uint64((here < before) & (here <= after))
            before, here = here, after

        for place in range(_CANDIDATES):
            costs[place], lags[place], depths[place], scores[t, place] = np.inf, longest, 1, -20
        whistle, whistle_depth, deepest = 0.0, 1.0, 1.0
        for n in range(found):
            lag = minima[n]
            before, here, after = difference[lag - 1], difference[lag], difference[lag + 1]
            if lag < shortest or before <= _SILENCE:
                continue
            shift, bottom = _bottom(before, here, after, lag, 0.0)
            depth = min(max(bottom * lag / totals[lag], 0.0), 1.0)
            if lag >= filtered:
                deepest = min(deepest, depth)
                cost = (depth + _DEPTH_FLOOR) * weights[lag]
                if cost < costs[_CANDIDATES - 1]:
                    _offer(costs, lags, depths, cost, lag + shift, depth)
            elif not whistle and depth < _WHISTLE_DEPTH and lag + shift > _SHORTEST_PERIOD:
                whistle, whistle_depth = lag + shift, depth
        if whistle and whistle_depth < 2 * deepest + _WHISTLE_MARGIN:
            cost = (whistle_depth + _DEPTH_FLOOR) * weights[int(whistle + 0.5)]
            _offer(costs, lags, depths, cost, whistle, whistle_depth)
        for place in range(_CANDIDATES):
            period, dips[t, _DEPTH, place] = lags[place], depths[place]
            if period < _SHORT_LAG and dips[t, _DEPTH, place] < _WHISTLE_DEPTH:
                period = _refined(difference[: longest + 2], period)
            dips[t, _PITCH, place] = 69 + 12 * math.log2(np.float32(hop * FRAME_RATE / 440 / period))
            if costs[place] < np.inf:
                scores[t, place] = -math.log(np.float32(costs[place]))
                for row, lag in ((_HALF_DEPTH, int(period / 2 + 0.5)), (_DOUBLE_DEPTH, int(2 * period + 0.5))):
                    if 0 < lag <= longest:
                        dips[t, row, place] = difference[lag] * lag / (totals[lag] + _SILENCE)


@kernel
def _offer(costs: np.ndarray, lags: np.ndarray, depths: np.ndarray, cost: float, lag: float, depth: float) -> None:
    """Put a dip in its place among the cheapest, if it has one."""
    place = _CANDIDATES
    while place > 0 and cost < costs[place - 1]:
        place -= 1
        if place + 1 < _CANDIDATES:
            costs[place + 1], lags[place + 1], depths[place + 1] = costs[place], lags[place], depths[place]
    if place < _CANDIDATES:
        costs[place], lags[place], depths[place] = cost, lag, depth


@kernel
def _through_creak(dips: np.ndarray, choices: np.ndarray, state: np.ndarray, result: np.ndarray) -> None:
    """Fill in the `result`, rows of pitch and aperiodicity, from the dip that was chosen in each frame.

    In creak every second period is weaker, so the sound repeats best an octave down. A pitch that was beyond doubt is
    held if it falls by an octave with no glide while its own dip remains. `state` carries over that pitch, the frames
    for which it has been sure, and those since it was last heard.
    """
    held, sure, missed = state[0], state[1], state[2]
    for t in range(len(choices)):
        chosen = dips[t, :, choices[t]]
        pitch, depth = chosen[_PITCH], chosen[_DEPTH]
        creaks = sure >= _BEFORE_CREAK and abs(pitch + 12 - held) < 1 and chosen[_HALF_DEPTH] < _CREAK_DEPTH
        if creaks:
            pitch += 12
        if abs(pitch - held) < 1.5 and depth < 0.4:
            held, missed = pitch, 0
            sure += not creaks and depth < 0.15 and chosen[_DOUBLE_DEPTH] > 0.7 * depth
        elif missed < 2 and sure >= _BEFORE_CREAK:
            missed += 1
        else:
            held, sure, missed = pitch, 0, 0
        result[0, t], result[1, t] = pitch, depth
    state[0], state[1], state[2] = held, sure, missed


@kernel
def _jump_scores(dips: np.ndarray, previous: np.ndarray, scores: np.ndarray) -> None:
    """Score the edges into each frame; a jump is free next to noise. `previous` carries the last frame over."""
    for t in range(len(dips)):
        clarity = 1 - max(dips[t, 1, 0], previous[1, 0])
        for target in range(_CANDIDATES):
            for source in range(_CANDIDATES):
                jump = min(abs(dips[t, 0, target] - previous[0, source]), _LONGEST_JUMP)
                scores[t, target * _CANDIDATES + source] = -_JUMP_COST * clarity * clarity * jump
        for place in range(_CANDIDATES):
            previous[0, place], previous[1, place] = dips[t, 0, place], dips[t, 1, place]
