"""The default matcher's scan: subsequence DTW of the query along every song (Müller 2015, Fundamentals of Music
Processing, section 7.2).

Each path carries its own running estimate of the key, so one pass covers every key and follows a singer who drifts.
It works on pitch contours, not notes, because hummed notes run together. It uses 16-bit integers, of which a vector
instruction takes 16 or 32 at once, and keeps no paths; that is why it is apart from the banded DTW.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.search.matchers._cores import CORES, on_every_core
from hmmhum.search.representation._contours import PITCH_UNIT, WALL, Contours, query_contour
from hmmhum.search.representation._line_table import Query

# The fixed-point scales are powers of two, so that dividing is a shift, and as fine as 16 bits (32,767) allow.
_COST_UNIT = 16  # Steps in a semitone's error for a frame. The worst path, 160 frames at 6 each, costs 15,360.
_WEIGHT_UNIT = 32  # A frame's full weight. An error, at most 192, times its weight is in 2,048ths of a semitone.
_MISS_SHIFT = 7  # This shift brings that product to `_COST_UNIT`.
_FOLLOW_SHIFT = 6  # The share of an error by which the key moves is in 64ths; the product is at most 12,288.
_NEVER = 24_000  # This is above any path's cost, and leaves room to add an overhang of 160 frames.
_BLOCK = 6000  # About this many columns are worked on together, so that they stay in the processor's cache.
_WORTH_A_THREAD = 200_000  # columns
_i = np.int16


class ScanCosts(NamedTuple):
    """What a path of the scan or the skim pays, in semitones of error for one frame."""

    cap: float = 3.0  # The most that a wrong pitch costs.
    hold: float = 1.2  # The query advances and the song does not.
    linger: float = 1.0  # The scan adds this to `hold` if the move before held too.
    skip: float = 0.9  # The song advances two frames.
    onset: float = 0.8  # A note begins in the query where none does in the song.
    mid_song: float = 6.0  # The path begins after the start of the song.
    mid_phrase: float = 6.0  # This is added if it also begins inside a phrase.
    overhang: float = 2.0  # A query frame lies before the start of a song or after its end.
    fragment: float = 0.9  # The same for a stored hum, which is seldom the whole song.
    jump: float = 1.5  # The skim adds this to the cost of beginning when it goes on from elsewhere after a break.
    pull: float = 2.5  # The skim's key moves by half of each error, counted up to this.

    def in_units(self, unit: int, dtype: Any) -> "ScanCosts":
        """As fixed-point numbers with `unit` steps in a semitone."""
        return ScanCosts(*(dtype(round(unit * cost)) for cost in self))


class ScanSettings(NamedTuple):
    """How closely a scan looks."""

    rate: float  # Frames a second.
    key_memory: float  # Frames over which the key is averaged.
    seconds: float  # Only this much of the query is used.
    costs: ScanCosts


FINE = ScanSettings(8.0, 5.0, 20.0, ScanCosts())


class Places(NamedTuple):
    """Stretches of songs that a query may be. Time `t` on the query's clock goes with `start + pace * t` on the
    line's, and the query is `key` semitones higher."""

    cost: np.ndarray
    line: np.ndarray
    start: np.ndarray
    pace: np.ndarray
    key: np.ndarray

    def take(self, which: np.ndarray) -> "Places":
        """Those that an index or a mask chooses."""
        return Places(*(array[which] for array in self))


def subsequence_dtw(contours: Contours, query: Query, settings: ScanSettings, stride: int) -> Places:
    """For each line: the best place that ends in each run of `stride` frames, then the best that overruns it."""
    rate, costs = contours.rate, settings.costs
    pitch, weight, onset = query_contour(query, rate, settings.seconds)
    follow = weight / np.minimum(np.cumsum(weight), settings.key_memory)
    columns = pitch * PITCH_UNIT, weight * _WEIGHT_UNIT, follow * 2**_FOLLOW_SHIFT, onset * costs.onset * _COST_UNIT
    rows = np.rint(np.column_stack(columns)).astype(_i)
    slots = -(-(np.diff(contours.first) - WALL) // stride) + 1

    def some(lines: tuple[int, int]) -> np.ndarray:
        begin, end = lines
        first = contours.first[begin : end + 1]
        (edges, widest), overruns = blocks(first, _BLOCK), np.cumsum(slots[begin:end]) - 1
        found, work = np.zeros((5, overruns[-1] + 1), np.int32), np.zeros((6, widest), _i)
        found[0] = _NEVER
        arrays = contours.pitch, contours.mark, first, edges, contours.is_fragment[begin:end], overruns
        _scan(*arrays, rows, stride, costs.in_units(_COST_UNIT, _i), found, *work)
        return found

    shares = min(CORES, len(contours.pitch) // _WORTH_A_THREAD + 1)
    cuts = np.unique(np.searchsorted(contours.first, np.linspace(0, len(contours.pitch), shares + 1)))
    cost, key, span, end, row = np.hstack(on_every_core(some, list(pairwise(cuts.tolist()))))
    pace = ((span >> 1) + 1) / (row + 1)
    start = (end + 0.5 - pace * (row + 0.5)) / rate
    cost = cost / _COST_UNIT / len(rows)
    return Places(cost, np.repeat(contours.lines, slots), start, pace, key / PITCH_UNIT)


def blocks(first: np.ndarray, size: int) -> tuple[np.ndarray, int]:
    """Group whole lines into blocks of about `size` columns: the lines at their edges, and the widest's width."""
    edges = np.append(first.searchsorted(np.arange(first[0], first[-1], size)), len(first) - 1)
    edges = edges[np.append(True, edges[1:] > edges[:-1])]
    return edges, int((first[edges[1:]] - first[edges[:-1]]).max(initial=0))


@kernel
def _scan(
    pitch: np.ndarray,
    mark: np.ndarray,
    first: np.ndarray,
    edges: np.ndarray,
    is_fragment: np.ndarray,
    overruns: np.ndarray,
    rows: np.ndarray,
    stride: int,
    costs: ScanCosts,
    found: np.ndarray,
    cost: np.ndarray,
    key: np.ndarray,
    span: np.ndarray,
    cost2: np.ndarray,
    key2: np.ndarray,
    span2: np.ndarray,
) -> None:
    """Fill `found` with the cost, key, span, last column and last query frame of each place. `overruns` indexes each
    line's last place."""
    frames = len(rows)
    for block in range(len(edges) - 1):
        begin, end = edges[block], edges[block + 1]
        base, width = first[begin], first[end] - first[begin]
        song, marks = pitch[base : base + width], mark[base : base + width]
        for j in range(width):
            cost[j] = (
                costs.mid_song + ((costs.mid_phrase * (17 - marks[j])) >> 4) + (costs.onset if marks[j] == 0 else 0)
            )
            key[j], span[j] = rows[0, 0] - song[j], 0
        for i in range(frames):
            if i:
                _step(cost, key, span, cost2, key2, span2, song, marks, rows[i], costs)
                cost, key, span, cost2, key2, span2 = cost2, key2, span2, cost, key, span
            for line in range(begin, end):
                opening, closing = first[line] - base + WALL, first[line + 1] - base - 1
                overhang = costs.fragment if is_fragment[line] else costs.overhang
                cost[opening - 1] = cost[opening - 2] = _NEVER
                if 2 * i <= frames and i * overhang < cost[opening]:  # The song may begin after the query does.
                    cost[opening], key[opening], span[opening] = i * overhang, rows[i, 0] - song[opening], 2 * i
                total, slot = cost[closing] + (frames - 1 - i) * overhang, overruns[line]
                if 4 * i >= frames and total < found[0, slot]:  # It may also end before the query does.
                    found[0, slot], found[1, slot], found[2, slot] = total, key[closing], span[closing]
                    found[3, slot], found[4, slot] = closing - opening, i
        for line in range(begin, end):
            opening, after = first[line] - base + WALL, first[line + 1] - base
            slot = overruns[line - 1] + 1 if line else 0
            for run in range(opening, after, stride):
                least: Any = 2**62  # This is argmin, in a form that compiles to vector instructions.
                for at in range(np.uint64(run), np.uint64(run + stride if run + stride < after else after)):
                    least = min(least, (np.int64(cost[at]) << 32) + np.int64(at))
                best = least & 0xFFFFFFFF
                found[0, slot], found[1, slot], found[2, slot] = cost[best], key[best], span[best]
                found[3, slot], found[4, slot] = best - opening, frames - 1
                slot += 1


@kernel
def _step(
    cost: np.ndarray,
    key: np.ndarray,
    span: np.ndarray,
    new_cost: np.ndarray,
    new_key: np.ndarray,
    new_span: np.ndarray,
    song: np.ndarray,
    marks: np.ndarray,
    row: np.ndarray,
    costs: ScanCosts,
) -> None:
    """Extend every path by a query frame. `span` is twice the song frames crossed, plus 1 if the last move held.

    Every intermediate is cast back to 16 bits, or numba would widen it to 64 and lose the vector instructions.
    """
    sung, weight, follow, onset = row[0], row[1], row[2], row[3]
    cap = _i(costs.cap * (PITCH_UNIT // _COST_UNIT))
    for j in range(len(song) - 2):
        step = _i(sung - song[j + 2])
        k0, k1, k2 = key[j + 2], key[j + 1], key[j]
        s0, s1, s2 = span[j + 2], span[j + 1], span[j]
        c0 = _i(cost[j + 2] + costs.hold + _i(s0 & 1) * costs.linger + _miss(step, k0, cap, weight))
        c1 = _i(cost[j + 1] + _miss(step, k1, cap, weight))
        c2 = _i(cost[j] + costs.skip + _miss(step, k2, cap, weight))
        best, k, s = c1, k1, _i((s1 | 1) + 1)
        better = c0 < best
        best, k, s = min(c0, best), k0 if better else k, _i(s0 | 1) if better else s
        better = c2 < best
        best, k, s = min(c2, best), k2 if better else k, _i((s2 | 1) + 3) if better else s
        new_cost[j + 2] = min(_i(best + (onset if marks[j + 2] == 0 else _i(0))), _i(_NEVER))
        error = max(min(_i(step - k), cap), _i(-cap))
        new_key[j + 2], new_span[j + 2] = _i(k + (_i(error * follow + (1 << _FOLLOW_SHIFT - 1)) >> _FOLLOW_SHIFT)), s


@kernel
def _miss(step: np.int16, key: np.int16, cap: np.int16, weight: np.int16) -> np.int16:
    error: Any = _i(step - key)
    return _i(_i(_i(min(max(error, _i(-error)), cap)) * weight) >> _MISS_SHIFT)
