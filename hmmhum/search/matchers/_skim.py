"""Skimming sketches: the scan's recurrence, giving only a cost for each line.

Without the places to keep, it fits in 8 bits, and a vector instruction takes twice as many frames. At the query's
breaks a path may also jump anywhere in its line, so one pass serves both the whole query and its parts.
"""

from typing import Any

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.search.matchers._phrases import readings
from hmmhum.search.matchers._scan import ScanCosts, blocks
from hmmhum.search.representation._contours import WALL, query_contour
from hmmhum.search.representation._line_table import Query
from hmmhum.search.representation._sketch import BARRED, FRAMES, HELD, KIND, KINDS, PHRASE, SKETCH_RATE, Sketch

_UNIT = 4  # Steps in a semitone, of pitch and of cost.
_NEVER = 230  # 255, less the most that one frame can add.
_BLOCK = 12_000  # About this many columns are worked on together: enough to outweigh a call, and still in the cache.
_LANES = 128  # Blocks are padded to a multiple of this, so that no columns are left to a scalar loop.
_ENDS_EVERY = 8  # Frames between looks at the paths that overhang a line.
_s, _u = np.int8, np.uint8


# These were chosen on the tuning queries.
_COSTS = ScanCosts(cap=3.5, hold=1.0, skip=0.75, onset=0.25, mid_song=3.0, mid_phrase=2.0, fragment=1.0)


class Skim:
    """The first `seconds` of a query, ready to be laid along sketches."""

    def __init__(self, query: Query, seconds: float) -> None:
        pitch, weight, onset = query_contour(query, SKETCH_RATE, seconds)
        breaks = [first for runs in readings(query.transcription) for first, _ in runs if 0 < first < len(query.notes)]
        self._jumps = np.isin(np.arange(len(pitch)), (query.clock[breaks] * SKETCH_RATE + 0.5).astype(int))
        columns = (pitch - pitch.mean()).clip(-15, 15), weight * _COSTS.pull, weight * _COSTS.cap, onset * _COSTS.onset
        self._rows = np.rint(_UNIT * np.column_stack(columns)).astype(_s)
        self._costs = _COSTS.in_units(_UNIT, _u)

    def along(self, sketch: Sketch, lines: np.ndarray) -> np.ndarray:
        """The cost of the best path along each of some of a sketch's lines."""
        sizes, is_fragment = sketch.lines[:, FRAMES], sketch.lines[lines, KIND] == KINDS.index("solo")
        starts, first = (np.cumsum(sizes) - sizes)[lines], np.append(0, np.cumsum(sizes[lines]))
        edges, widest = blocks(first, _BLOCK)
        # Each row of the work space begins so that a block's first frame is on a cache line.
        room = (widest // _LANES + 2) * _LANES
        space = np.zeros(9 * room + _LANES, _u)
        work = space[(-space.ctypes.data - WALL) % _LANES :][: 9 * room].reshape(9, room)
        best, arrays = np.full(len(lines), 2**20, np.int32), (sketch.frames, starts, first, edges, is_fragment)
        _skim(*arrays, self._rows, self._jumps, self._costs, best, *work[:6], *work[6:].view(_s))
        return best


@kernel
def _skim(
    frames: np.ndarray,
    starts: np.ndarray,
    first: np.ndarray,
    edges: np.ndarray,
    is_fragment: np.ndarray,
    rows: np.ndarray,
    jumps: np.ndarray,
    costs: Any,
    best: np.ndarray,
    block: np.ndarray,
    cost: np.ndarray,
    cost2: np.ndarray,
    toll: np.ndarray,
    entry: np.ndarray,
    price: np.ndarray,
    key: np.ndarray,
    key2: np.ndarray,
    song: np.ndarray,
) -> None:
    """Lower `best` to each line's cost. Line `n` is at `starts[n]` in `frames`, and would be at `first[n]` if these
    lines lay end to end."""
    count = len(rows)
    for number in range(len(edges) - 1):
        begin, end = edges[number], edges[number + 1]
        base = first[begin]
        for line in range(begin, end):
            _copy(frames[starts[line] :], block[first[line] - base : first[line + 1] - base])
        padded = (first[end] - base - WALL + _LANES - 1) // _LANES * _LANES
        _unpack(block[: padded + WALL], song, toll, entry, costs)
        for line in range(begin, end):
            entry[first[line] - base + WALL] = 0
        opening_pitch = rows[0, 0]
        for j in range(padded + WALL):
            cost[j], key[j] = entry[j], opening_pitch - song[j]
        cost2[0], cost2[1], subtracted = _NEVER, _NEVER, 0
        for i in range(1, count):
            _step(cost, key, cost2, key2, song, toll, padded, rows[i], costs)
            cost, key, cost2, key2 = cost2, key2, cost, key
            if jumps[i]:
                for line in range(begin, end):
                    a, b = first[line] - base, first[line + 1] - base
                    _fill(price, a, b, _u(min(_least(cost, a, b) + costs.jump, _NEVER)))
                _jump(cost, key, song, entry, price, first[end] - base, rows[i, 0])
            if i % _ENDS_EVERY:
                continue
            for line in range(begin, end):
                opening, closing = first[line] - base + WALL, first[line + 1] - base - 1
                overhang = costs.fragment if is_fragment[line] else costs.overhang
                if 2 * i <= count and i * overhang < cost[opening]:  # The song may begin after the query does.
                    cost[opening], key[opening] = i * overhang, rows[i, 0] - song[opening]
                if 4 * i >= count:  # It may also end before the query does.
                    best[line] = min(best[line], subtracted + cost[closing] + (count - 1 - i) * overhang)
            if 2 * (i + _ENDS_EVERY) > count:
                subtracted += _rebase(cost[WALL : first[end] - base])
        for line in range(begin, end):
            best[line] = min(best[line], subtracted + _least(cost, first[line] - base, first[line + 1] - base))


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Quicker than numba's slice assignment, to compile and to run."""
    for j in range(len(target)):
        target[j] = source[j]


@kernel
def _unpack(frames: np.ndarray, song: np.ndarray, toll: np.ndarray, entry: np.ndarray, costs: Any) -> None:
    """Each column's pitch, its toll (what a sung onset pays there, and the floor of its cost), and its entry cost."""
    inside = _u(costs.mid_song + costs.mid_phrase)
    for j in range(len(frames)):
        mark = _u(frames[j] & 3)
        song[j] = _s(_u(frames[j] >> 2) * (_UNIT // 2) - 16 * _UNIT)
        toll[j] = _u(_NEVER) if mark == BARRED else costs.onset if mark == HELD else _u(0)
        entry[j] = _u(_NEVER) if mark == BARRED else costs.mid_song if mark == PHRASE else _u(inside + toll[j])


@kernel
def _least(cost: np.ndarray, begin: int, end: int) -> np.uint8:
    least = _u(_NEVER)
    for j in range(np.uint64(begin), np.uint64(end)):  # Unsigned, so that numba need not allow for negative indices.
        least = min(least, cost[j])
    return least


@kernel
def _rebase(cost: np.ndarray) -> int:
    """Subtract one amount from every cost, so that they go on fitting in a byte, and return it."""
    least = _u(max(_least(cost, 0, len(cost)), _u(_UNIT)) - _UNIT)
    for j in range(len(cost)):
        cost[j] -= least
    return int(least)


@kernel
def _fill(target: np.ndarray, begin: int, end: int, value: np.uint8) -> None:
    for j in range(np.uint64(begin), np.uint64(end)):
        target[j] = value


@kernel
def _jump(
    cost: np.ndarray, key: np.ndarray, song: np.ndarray, entry: np.ndarray, price: np.ndarray, width: int, sung: np.int8
) -> None:
    """Let paths begin again, in a new key, from their line's `price`."""
    for j in range(width):
        anew, was, old = _u(price[j] + min(entry[j], _u(_NEVER - price[j]))), cost[j], key[j]
        new = _s(sung - song[j])
        key[j] = _s(old + _s(_s(new - old) & _s(-_s(anew < was))))  # Without a branch, which would not be vectorised.
        cost[j] = min(anew, was)


@kernel
def _step(
    cost: np.ndarray,
    key: np.ndarray,
    new_cost: np.ndarray,
    new_key: np.ndarray,
    song: np.ndarray,
    toll: np.ndarray,
    width: int,
    row: np.ndarray,
    costs: Any,
) -> None:
    """Extend every path by a query frame. Unlike the scan, it chooses the path before it looks at the error, which is
    nearly as good and over twice as quick. Every intermediate is cast back to 8 bits, as in the scan to 16."""
    sung, pull, cap, onset = row[0], row[1], _u(row[2]), _u(row[3])
    for j in range(width):
        held, even, skipped = _u(cost[j + 2] + costs.hold), cost[j + 1], _u(cost[j] + costs.skip)
        best, k0, k1, k2 = min(held, even, skipped), key[j + 2], key[j + 1], key[j]
        old = k0 if best == held else k2
        old = k1 if best == even else old
        error: Any = _s(sung - song[j + 2] - old)
        miss = min(_u(max(error, _s(-error))), cap)
        new_cost[j + 2] = max(min(_u(best + miss + min(onset, toll[j + 2])), _u(_NEVER)), toll[j + 2])
        new_key[j + 2] = _s(old + _s(_s(max(min(error, pull), _s(-pull)) + 1) >> 1))
