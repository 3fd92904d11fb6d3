"""The dynamic time warping that every matcher shares.

It aligns one query with many candidates, each already brought to the query's tempo, inside a Sakoe-Chiba band
(Sakoe and Chiba 1978, Dynamic programming algorithm optimization for spoken word recognition). Candidates lie side by
side in memory, so one vector instruction advances many alignments.
"""

from typing import NamedTuple

import numpy as np

from hmmhum._engine._jit import kernel

NEVER = 1e20  # The cost of a move that is not allowed.

_LANES = 32
_f = np.float32


class DtwRules(NamedTuple):
    """What an alignment costs. The defaults are textbook DTW on squared semitones.

    Attributes:
        hold: Added when the query advances and the song does not.
        slide: Added when the song advances and the query does not.
        skip: Added when the song advances by two frames.
        cell: Added for every pair of frames.
        square: 1 to square the pitch difference, 0 not to.
        cap: The most that a difference counts for, in semitones.
        octave: What a difference of an octave counts for.
        absent: What a frame counts for where the song has no pitch (NaN).
        onset: Added where a note begins in the query and none does in the song.
        endpoint_penalty: Added for each frame by which the path begins or ends off the diagonal.
        key_memory: If not 0, each path follows the singer's key, averaging its errors over about this many frames.
    """

    hold: float = 0.0
    slide: float = 0.0
    skip: float = NEVER
    cell: float = 0.0
    square: float = 1.0
    cap: float = 1000.0
    octave: float = 1000.0
    absent: float = 1000.0
    onset: float = 0.0
    endpoint_penalty: float = NEVER
    key_memory: float = 0.0


def banded_dtw(
    query: np.ndarray,
    songs: np.ndarray,
    rules: DtwRules,
    *,
    weights: np.ndarray | None = None,
    onsets: tuple[np.ndarray, np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Align `query` with each row of `songs`.

    Args:
        query: Pitches shaped (frames,), or (candidates, frames) to give each candidate its own key.
        songs: Pitches shaped (candidates, frames + 2 * band): column `band + i` lies on the diagonal at frame `i`.
        weights: One a query frame.
        onsets: 1 where a note begins, else 0: for each frame of the query, and for each column of `songs`.

    Returns:
        Each candidate's cost, and the (candidates, frames) column of `songs` that each query frame went to.
    """
    count, frames = len(songs), query.shape[-1]
    width, rules = songs.shape[1] - frames + 1, DtwRules(*map(_f, rules))  # type: ignore[arg-type]
    weights = np.ones(frames, _f) if weights is None else weights.astype(_f)
    query_onsets, song_onsets = onsets or (np.zeros(frames), np.zeros(songs.shape, _f))
    # What each frame of the query weighs, pays for a missing onset, moves the key by, and pays to hold and to skip.
    # Nothing comes before the first frame, so there every move but the level one is barred.
    steps = np.empty((frames, 5), _f)
    steps[:, 0], steps[:, 1], steps[:, 3:] = weights, query_onsets * rules.onset, (rules.hold, rules.skip)
    steps[:, 2] = weights / np.minimum(np.cumsum(weights) + 2, rules.key_memory) if rules.key_memory else 0
    steps[0, 3:] = NEVER
    # Totals and keys have one cell of padding at either edge of the band.
    off_diagonal = np.abs(np.arange(width, dtype=_f) - width // 2)[:, None] * rules.endpoint_penalty
    totals, keys = np.full((2, (width + 2) * _LANES), NEVER, _f), np.zeros((2, (width + 2) * _LANES), _f)
    local, moves = np.zeros(width * _LANES, _f), np.zeros((frames, width * _LANES), np.int8)
    sung, pitches, strengths = (
        _in_lanes(rows) for rows in (np.broadcast_to(query, (count, frames)), songs, song_onsets)
    )
    costs, paths = np.empty((len(sung), _LANES), _f), np.empty((len(sung), _LANES, frames), np.int32)
    cells = totals.reshape(2, -1, _LANES)[:, 1:-1]
    for group in range(len(sung)):
        cells[1], keys[1] = off_diagonal, 0
        arrays = totals[0], totals[1], keys[0], keys[1], local, moves
        _accumulate(sung[group], pitches[group], strengths[group], steps, rules, *arrays)
        ends = cells[(frames - 1) % 2] + off_diagonal
        costs[group] = ends.min(axis=0)
        _backtrack(moves, ends.argmin(axis=0), paths[group])
    return costs.ravel()[:count], paths.reshape(-1, frames)[:count]


def _in_lanes(rows: np.ndarray) -> np.ndarray:
    """(groups, columns * _LANES): the rows in groups of `_LANES`, each flat and with the lane changing fastest."""
    padded = np.zeros((-(-len(rows) // _LANES) * _LANES, rows.shape[1]), _f)
    padded[: len(rows)] = rows
    return padded.reshape(-1, _LANES, rows.shape[1]).transpose(0, 2, 1).reshape(-1, rows.shape[1] * _LANES)


@kernel
def _accumulate(
    sung: np.ndarray,
    pitches: np.ndarray,
    strengths: np.ndarray,
    steps: np.ndarray,
    rules: DtwRules,
    new_totals: np.ndarray,
    totals: np.ndarray,
    new_keys: np.ndarray,
    keys: np.ndarray,
    local: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Run the recurrence over one group. A move that advances the query is recorded as the step across the band that
    undoes it, and a slide along the song alone as 2."""
    for frame in range(len(steps)):
        at, chosen = np.uint64(frame * _LANES), moves[frame]
        for place in range(len(local) // _LANES):
            first = np.uint64(place * _LANES)
            for lane in range(np.uint64(_LANES)):  # Unsigned, so that numba need not allow for negative indices.
                local[first + lane] = sung[at + lane] - pitches[at + first + lane]
        _advance(totals, keys, local, strengths[frame * _LANES :], steps[frame], rules, new_totals, new_keys, chosen)
        if rules.slide < NEVER / 2:
            for cell in range(len(local)):
                slid = new_totals[cell] + rules.slide + local[cell]
                if slid < new_totals[cell + _LANES]:
                    chosen[cell], new_totals[cell + _LANES] = 2, slid
        totals, keys, new_totals, new_keys = new_totals, new_keys, totals, keys


@kernel
def _backtrack(moves: np.ndarray, ends: np.ndarray, paths: np.ndarray) -> None:
    last = moves.shape[1] // _LANES - 1
    for lane in range(_LANES):
        place = ends[lane]
        for frame in range(len(moves) - 1, -1, -1):
            paths[lane, frame] = frame + place
            while place and moves[frame, place * _LANES + lane] == 2:
                place -= 1
            place += moves[frame, place * _LANES + lane]
            place = 0 if place < 0 else last if place > last else place


@kernel
def _advance(
    totals: np.ndarray,
    keys: np.ndarray,
    local: np.ndarray,
    strengths: np.ndarray,
    step: np.ndarray,
    rules: DtwRules,
    new_totals: np.ndarray,
    new_keys: np.ndarray,
    moves: np.ndarray,
) -> None:
    """The moves that advance the query. `local` comes in as the pitch differences and goes out as the cells' costs."""
    weight, accent, follow, hold, skip = step[0], step[1], step[2], step[3], step[4]
    for cell in range(len(local)):
        skipped, level, held = totals[cell] + skip, totals[cell + _LANES], totals[cell + 2 * _LANES] + hold
        k0, k1, k2 = keys[cell], keys[cell + _LANES], keys[cell + 2 * _LANES]
        best = min(min(skipped, level), held)
        moves[cell] = 0 if best == level else 1 if best == held else -1
        key = k1 if best == level else k2 if best == held else k0
        error = local[cell] - key
        miss = (
            min(min(abs(error), abs(abs(error) - _f(12)) + rules.octave), rules.cap) if error == error else rules.absent
        )
        local[cell] = weight * (miss * miss if rules.square else miss) + rules.cell + accent * (_f(1) - strengths[cell])
        new_totals[cell + _LANES] = best + local[cell]
        new_keys[cell + _LANES] = key + follow * max(min(error, rules.cap), -rules.cap) if error == error else key
