"""The first pass over a huge library: the scan's recurrence on sketches, giving only a cost for each line.

Without the places to keep, it fits in 8 bits, and a vector instruction takes twice as many frames. At the query's
breaks a path may also jump anywhere in its line, so one pass serves both the whole query and its parts.
"""

from typing import Any, NamedTuple

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.search.matchers._candidate import shortlisted
from hmmhum.search.matchers._cores import on_every_core
from hmmhum.search.matchers._line_table import LineTable, Query
from hmmhum.search.matchers._phrases import readings
from hmmhum.search.matchers._scan import WALL, query_frames
from hmmhum.search.store._sketch import BARRED, HELD, KINDS, PHRASE, SKETCH_GRAIN, Sketch
from hmmhum.search.store._values import Census

_LISTED_SECONDS = 700_000  # Of lines, that go on to the scan.
_UNIT = 4  # Steps in a semitone, of pitch and of cost. A byte then holds an error of 1.3 in each of 44 frames.
_NEVER = 230  # 255, less the most that one frame can add.
_BLOCK = 3500  # About this many columns are worked on together: six arrays of them stay in the fastest cache.
_LANES = 128  # Blocks are padded to a multiple of this, so that no columns are left to a scalar loop.
_ENDS_EVERY = 4  # Frames between looks at the paths that overhang a line.
_s, _u = np.int8, np.uint8


class _Costs(NamedTuple):
    """As the scan's, in semitones of error for one frame."""

    cap: float = 3.0
    hold: float = 1.5
    skip: float = 0.75
    onset: float = 0.5
    mid_song: float = 3.0
    mid_phrase: float = 2.0
    overhang: float = 2.0
    fragment: float = 1.0
    jump: float = 4.0  # Going on from elsewhere after a break, on top of beginning there.
    pull: float = 2.0  # The key moves by half of each error, counted up to this.


_COSTS = _Costs()


class Shortlist(NamedTuple):
    """The lines that are worth a scan: each one's song id, which of that song's lines it is, and its cost."""

    song: np.ndarray
    nth: np.ndarray
    cost: np.ndarray
    census: Census

    def lines_in(self, table: LineTable) -> tuple[np.ndarray, np.ndarray]:
        """Their numbers in a table of their songs, and their costs. Songs may have gone or changed meanwhile."""
        songs = np.array([song.id for song in table.songs], np.int64)[table.owner]
        first, after = np.searchsorted(songs, self.song), np.searchsorted(songs, self.song, side="right")
        there = after > first
        return np.minimum(first + self.nth, after - 1)[there], self.cost[there]


class Skimmer:
    """The sketches of a whole library. It never changes, so threads can share it."""

    def __init__(self, sketches: list[Sketch], census: Census) -> None:
        self._sketches, self._census = [sketch for sketch in sketches if len(sketch.lines)], census
        lines = np.concatenate([np.zeros((0, 4), np.int64), *(sketch.lines for sketch in sketches)])
        self._song, self._seconds = lines[:, 0].copy(), lines[:, 2].copy()
        self._recorded = lines[:, 1] != KINDS.index("score")

    def shortlist(self, query: Query, count: int) -> Shortlist:
        """The likeliest lines, of at least `count` songs."""
        costs = self.costs(query)
        best = shortlisted(costs, self._seconds, self._recorded, _LISTED_SECONDS, 4 * count)
        songs = self._song[best]
        return Shortlist(songs, best - np.searchsorted(self._song, songs), costs[best], self._census)

    def costs(self, query: Query) -> np.ndarray:
        """That of the best path along each line."""
        pitch, weight, onset = query_frames(query, SKETCH_GRAIN)
        breaks = [first for way in readings(query.transcription) for first, _ in way if 0 < first < len(query.notes)]
        jumps = np.isin(np.arange(len(pitch)), (query.clock[breaks] * SKETCH_GRAIN.rate + 0.5).astype(int))
        columns = (pitch - pitch.mean()).clip(-15, 15), weight * _COSTS.cap, weight * _COSTS.pull, onset * _COSTS.onset
        rows = np.rint(_UNIT * np.column_stack(columns)).astype(_s)
        whole: Any = [_u(round(_UNIT * cost)) for cost in _COSTS]

        def skim(sketch: Sketch) -> np.ndarray:
            first, is_fragment = np.append(0, np.cumsum(sketch.lines[:, 3])), sketch.lines[:, 1] == KINDS.index("solo")
            return _skim(sketch.frames, first, is_fragment, rows, jumps, _Costs(*whole))

        return np.concatenate([np.zeros(0, np.int32), *on_every_core(skim, self._sketches)])


@jit
def _skim(
    frames: np.ndarray, first: np.ndarray, is_fragment: np.ndarray, rows: np.ndarray, jumps: np.ndarray, costs: Any
) -> np.ndarray:
    count, lines, room = len(rows), len(first) - 1, 0
    for line in range(lines):
        room = max(room, first[line + 1] - first[line] + _BLOCK + _LANES)
    best = np.full(lines, _NEVER, np.int32)
    cost, cost2, toll, entry = np.zeros(room, _u), np.zeros(room, _u), np.zeros(room, _u), np.zeros(room, _u)
    key, key2, song = np.zeros(room, _s), np.zeros(room, _s), np.zeros(room, _s)
    begin = 0
    while begin < lines:
        end = begin + 1
        while end < lines and first[end] - first[begin] < _BLOCK:
            end += 1
        base, width = first[begin], first[end] - first[begin]
        _unpack(frames[base : base + width], song, toll, entry, costs)
        for line in range(begin, end):
            entry[first[line] - base + WALL] = 0
        for j in range(width):
            cost[j], key[j] = entry[j], rows[0, 0] - song[j]
        cost2[0] = cost2[1] = _NEVER
        padded = (width - WALL + _LANES - 1) // _LANES * _LANES
        for i in range(1, count):
            _step(cost, key, cost2, key2, song, toll, padded, rows[i], costs)
            cost, key, cost2, key2 = cost2, key2, cost, key
            for line in range(begin, end if jumps[i] else begin):
                a, b = first[line] - base, first[line + 1] - base
                _jump(cost[a:b], key[a:b], song[a:b], entry[a:b], rows[i, 0], costs.jump)
            for line in range(begin, begin if i % _ENDS_EVERY else end):
                opening, closing = first[line] - base + WALL, first[line + 1] - base - 1
                overhang = costs.fragment if is_fragment[line] else costs.overhang
                if 2 * i <= count and i * overhang < cost[opening]:  # The song may begin after the query,
                    cost[opening], key[opening] = i * overhang, rows[i, 0] - song[opening]
                if 4 * i >= count:  # and end before it.
                    best[line] = min(best[line], cost[closing] + (count - 1 - i) * overhang)
        for line in range(begin, end):
            best[line] = min(best[line], _least(cost[first[line] - base : first[line + 1] - base]))
        begin = end
    return best


@jit
def _unpack(frames: np.ndarray, song: np.ndarray, toll: np.ndarray, entry: np.ndarray, costs: Any) -> None:
    """Each column's pitch; its toll, which a sung onset pays and under which no cost lies; and what beginning costs."""
    inside = _u(costs.mid_song + costs.mid_phrase)
    for j in range(len(frames)):
        mark = _u(frames[j] & 3)
        song[j] = _s(_u(frames[j] >> 2) * (_UNIT // 2) - 16 * _UNIT)
        toll[j] = _u(_NEVER) if mark == BARRED else costs.onset if mark == HELD else _u(0)
        entry[j] = _u(_NEVER) if mark == BARRED else costs.mid_song if mark == PHRASE else _u(inside + toll[j])


@jit
def _least(cost: np.ndarray) -> np.uint8:
    least = _u(_NEVER)
    for j in range(len(cost)):
        least = min(least, cost[j])
    return least


@jit
def _jump(cost: np.ndarray, key: np.ndarray, song: np.ndarray, entry: np.ndarray, sung: int, penalty: int) -> None:
    """Let a line's best path begin again anywhere in it, in a new key."""
    least = _u(min(_least(cost) + penalty, _NEVER))  # type: ignore[arg-type]
    for j in range(len(cost)):
        anew, old = _u(least + min(entry[j], _u(_NEVER - least))), key[j]
        key[j] = _s(sung - song[j]) if anew < cost[j] else old
        cost[j] = min(anew, cost[j])


@jit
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
    """Extend every path by a query frame. Every intermediate is cast back to 8 bits, as in the scan to 16."""
    sung, cap, pull, onset = row[0], _u(row[1]), row[2], _u(row[3])
    for j in range(width):
        step = _s(sung - song[j + 2])
        e0, e1, e2 = _s(step - key[j + 2]), _s(step - key[j + 1]), _s(step - key[j])
        c0 = _u(cost[j + 2] + costs.hold + _miss(e0, cap))
        c1 = _u(cost[j + 1] + _miss(e1, cap))
        c2 = _u(cost[j] + costs.skip + _miss(e2, cap))
        best: Any = min(c0, c1, c2)
        error: Any = e0 if best == c0 else e2
        error = e1 if best == c1 else error
        new_cost[j + 2] = max(min(_u(best + min(onset, toll[j + 2])), _u(_NEVER)), toll[j + 2])
        new_key[j + 2] = _s(step - error + _s(_s(max(min(error, pull), _s(-pull)) + 1) >> 1))


@jit
def _miss(error: Any, cap: Any) -> Any:
    return min(_u(max(error, _s(-error))), cap)
