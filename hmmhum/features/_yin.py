"""YIN (de Cheveigné and Kawahara, 2002), keeping several dips a frame and choosing among them by Viterbi."""

import math

import numpy as np

from hmmhum._jit import jit
from hmmhum._viterbi import Decoder, Graph
from hmmhum.features._frames import FRAME_RATE, HOP, Butterworth, Framer
from hmmhum.features._tracker import PitchRange
from hmmhum.formats._audio import RATE

_CANDIDATES = 4
_RUN = HOP // 2  # A sum of fixed length compiles to straight vector code.
_LAG = 3  # Frames that the choice waits for.
_GRAPH = Graph.from_matrix(np.zeros((_CANDIDATES, _CANDIDATES)))

# A dip costs log(depth + floor) + slope * octaves of lag. Every multiple of the period dips about as deeply as the
# period, and the slope picks the first. The logarithm lets a much deeper dip win, as under a weak fundamental.
_DEPTH_FLOOR = 0.06
_OCTAVE_SLOPE = 0.3
_JUMP_COST = 0.4  # For each semitone between clean frames.
_LONGEST_JUMP = 8.0
_CUTOFF = 1.3  # Of the low-pass filter, against the highest pitch.


class YinTracker:
    """A `Tracker`. Its 30 ms window compares samples placed evenly about the frame's centre, at every lag."""

    def __init__(self, pitch_range: PitchRange) -> None:
        low, high = pitch_range
        self._stride = 2 if _CUTOFF * high < RATE / 8 else 1  # Once filtered, a voice needs only every other sample.
        self._lags = max(math.floor(RATE / self._stride / high), 2), math.ceil(RATE / self._stride / low)
        self._filter = Butterworth(min(_CUTOFF * high, 0.45 * RATE), high_pass=False)
        self._framer = Framer(3 * HOP // 2 + self._stride * (self._lags[1] // 2 + 2))
        self._decoder = Decoder(_GRAPH, lag=_LAG)
        self._undecided = np.zeros((0, 2, _CANDIDATES), np.float32)
        self._previous = np.ones((2, _CANDIDATES), np.float32)

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """See `Tracker.push`."""
        stretch, frames = self._framer.push(self._filter.push(samples), last=last)
        dips, scores = _dips(stretch[:: self._stride].copy(), frames, HOP // self._stride, *self._lags)
        choices = self._decoder.push(scores, _jump_scores(dips, self._previous))
        if last:
            choices = np.concatenate([choices, self._decoder.finish()])
        dips = np.concatenate([self._undecided, dips])
        self._undecided = dips[len(choices) :]
        return dips[np.arange(len(choices)), :, choices].T


@jit
def _block_difference(stretch: np.ndarray, begin: int, hop: int, difference: np.ndarray) -> None:
    """YIN's difference function over one hop of samples."""
    for lag in range(1, len(difference)):
        early = np.uint64(begin - lag // 2)
        late = early + np.uint64(lag)
        total = np.float32(0)
        for part in range(np.uint64(0), np.uint64(hop), np.uint64(_RUN)):
            for n in range(np.uint64(_RUN)):
                step = stretch[early + part + n] - stretch[late + part + n]
                total += step * step
        difference[lag] = total


@jit
def _dips(stretch: np.ndarray, frames: int, hop: int, shortest: int, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """The best dips of each frame as (frames, [pitch, depth], candidates), and their scores."""
    dips = np.ones((frames, 2, _CANDIDATES), np.float32)
    scores = np.full((frames, _CANDIDATES), -20.0, np.float32)
    blocks = np.zeros((3, longest + 2), np.float32)
    difference = np.zeros(longest + 2, np.float32)
    weights = np.arange(longest + 2) ** (_OCTAVE_SLOPE / np.log(2))
    costs, lags = np.empty(_CANDIDATES), np.empty(_CANDIDATES)
    for t in range(frames):
        # A frame is three hops, and shares two with the frame before.
        for block in range(0 if t == 0 else t + 2, t + 3):
            _block_difference(stretch, longest // 2 + 2 + block * hop, hop, blocks[block % 3])
        first, middle, final = blocks[t % 3], blocks[(t + 1) % 3], blocks[(t + 2) % 3]
        for lag in range(len(difference)):
            difference[lag] = np.float32(0.7) * (first[lag] + final[lag]) + middle[lag]

        costs[:], lags[:] = np.inf, longest
        running = 0.0
        for lag in range(1, longest + 1):
            before, here, after = difference[lag - 1], difference[lag], difference[lag + 1]
            running += here
            if not (here < before and here <= after and lag >= shortest):
                continue
            shift = 0.5 * (before - after) / (before - 2 * here + after)
            if lag < 16:  # So few samples a period that the dip is a cosine, not a parabola.
                angle = 2 * np.pi / (lag + shift)
                shift = np.arctan(2 * shift * np.tan(angle / 2)) / angle
                bend = (before - 2 * here + after) / (2 - 2 * np.cos(angle))
                bottom = here + bend - bend / np.cos(angle * shift)
            else:
                bottom = here - 0.25 * (before - after) * shift
            depth = min(max(bottom * lag / running, 0.0), 1.0)
            cost = (depth + _DEPTH_FLOOR) * weights[lag]
            place = _CANDIDATES
            while place > 0 and cost < costs[place - 1]:
                place -= 1
                if place + 1 < _CANDIDATES:
                    costs[place + 1], lags[place + 1] = costs[place], lags[place]
                    dips[t, 1, place + 1] = dips[t, 1, place]
            if place < _CANDIDATES:
                costs[place], lags[place], dips[t, 1, place] = cost, lag + shift, depth
        for place in range(_CANDIDATES):
            dips[t, 0, place] = 69 + 12 * np.log2(np.float32(hop * FRAME_RATE / 440 / lags[place]))
            if costs[place] < np.inf:
                scores[t, place] = -np.log(np.float32(costs[place]))
    return dips, scores


@jit
def _jump_scores(dips: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Scores of the edges into each frame; a jump is free next to noise. `previous` carries the last frame over."""
    scores = np.empty((len(dips), _CANDIDATES**2), np.float32)
    for t in range(len(dips)):
        clarity = 1 - max(dips[t, 1, 0], previous[1, 0])
        for target in range(_CANDIDATES):
            for source in range(_CANDIDATES):
                jump = min(abs(dips[t, 0, target] - previous[0, source]), _LONGEST_JUMP)
                scores[t, target * _CANDIDATES + source] = -_JUMP_COST * clarity * clarity * jump
        for place in range(_CANDIDATES):
            previous[0, place], previous[1, place] = dips[t, 0, place], dips[t, 1, place]
    return scores
