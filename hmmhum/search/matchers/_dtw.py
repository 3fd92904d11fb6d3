"""The dynamic time warping that every matcher shares.

It aligns one query with many candidates, each already brought to the query's tempo, inside a Sakoe-Chiba band
(Sakoe and Chiba 1978, Dynamic programming algorithm optimization for spoken word recognition). Candidates lie side by
side in memory, so one vector instruction advances many alignments.
"""

from typing import Any, NamedTuple

import numpy as np

from hmmhum._engine._jit import jit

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
    frames = query.shape[-1]
    query_onsets, song_onsets = onsets or (np.zeros(frames), np.zeros(songs.shape))
    arrays = (
        np.broadcast_to(query, (len(songs), frames)),
        songs,
        np.ones(frames) if weights is None else weights,
        query_onsets,
        song_onsets,
    )
    return _banded_dtw(*(np.array(array, _f, order="C") for array in arrays), DtwRules(*map(_f, rules)))  # type: ignore


@jit
def _banded_dtw(
    query: np.ndarray,
    songs: np.ndarray,
    weights: np.ndarray,
    accents: np.ndarray,
    marks: np.ndarray,
    rules: DtwRules,
) -> tuple[np.ndarray, np.ndarray]:
    count, frames = query.shape
    width = songs.shape[1] - frames + 1
    costs, paths = np.empty(count, _f), np.empty((count, frames), np.int32)
    # All are flat, lane fastest. Totals and keys have one cell of padding at either edge of the band.
    pitches, strengths = np.zeros(songs.shape[1] * _LANES, _f), np.zeros(songs.shape[1] * _LANES, _f)
    sung, local = np.zeros(width * _LANES, _f), np.zeros(width * _LANES, _f)
    totals, keys = np.full((2, (width + 2) * _LANES), NEVER, _f), np.zeros((2, (width + 2) * _LANES), _f)
    moves = np.zeros((frames, width * _LANES), np.int8)
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        for lane in range(lanes):
            for column in range(songs.shape[1]):
                pitches[column * _LANES + lane] = songs[first + lane, column]
                strengths[column * _LANES + lane] = marks[first + lane, column]
        for cell in range(width * _LANES):
            totals[1, _LANES + cell] = abs(cell // _LANES - width // 2) * rules.endpoint_penalty
            keys[1, _LANES + cell] = 0
        heard = _f(0)
        for frame in range(frames):
            for lane in range(lanes):
                sung[lane] = query[first + lane, frame]
            old, new, at = 1 - frame % 2, frame % 2, frame * _LANES
            _differences(sung, pitches[at:], local)
            heard += weights[frame]
            follow = weights[frame] / min(heard + _f(2), rules.key_memory) if rules.key_memory else _f(0)
            # Nothing comes before the first frame, so there every move but the level one is barred.
            hold, skip = (rules.hold, rules.skip) if frame else (_f(NEVER), _f(NEVER))
            step = weights[frame], accents[frame] * rules.onset, follow, hold, skip
            _advance(totals[old], keys[old], local, strengths[at:], step, rules, totals[new], keys[new], moves[frame])
            if rules.slide < NEVER / 2:
                _slide(local, rules.slide, totals[new], moves[frame])
        for lane in range(lanes):
            place, costs[first + lane] = 0, np.inf
            for end in range(width):
                cost = totals[(frames - 1) % 2, (end + 1) * _LANES + lane]
                cost += abs(end - width // 2) * rules.endpoint_penalty
                if cost < costs[first + lane]:
                    place, costs[first + lane] = end, cost
            for frame in range(frames - 1, -1, -1):
                paths[first + lane, frame] = frame + place
                while place and moves[frame, place * _LANES + lane] == 2:
                    place -= 1
                place = min(max(place + moves[frame, place * _LANES + lane], 0), width - 1)
    return costs, paths


@jit
def _differences(sung: np.ndarray, pitches: np.ndarray, local: np.ndarray) -> None:
    for at in range(0, len(local), _LANES):
        for lane in range(np.uint64(_LANES)):
            local[np.uint64(at) + lane] = sung[lane] - pitches[np.uint64(at) + lane]


@jit
def _miss(error: Any, rules: Any) -> Any:
    miss = min(min(abs(error), abs(abs(error) - _f(12)) + rules.octave), rules.cap) if error == error else rules.absent
    return miss * miss if rules.square else miss


@jit
def _advance(
    totals: np.ndarray,
    keys: np.ndarray,
    local: np.ndarray,
    strengths: np.ndarray,
    step: tuple[Any, ...],
    rules: DtwRules,
    new_totals: np.ndarray,
    new_keys: np.ndarray,
    moves: np.ndarray,
) -> None:
    """The moves that advance the query; each is recorded as the step across the band that undoes it. `local` comes
    in as the pitch differences and goes out as the cells' costs."""
    weight, accent, follow, hold, skip = step
    for cell in range(len(local)):
        skipped, level, held = totals[cell] + skip, totals[cell + _LANES], totals[cell + 2 * _LANES] + hold
        k0, k1, k2 = keys[cell], keys[cell + _LANES], keys[cell + 2 * _LANES]
        best = min(min(skipped, level), held)
        moves[cell] = 0 if best == level else 1 if best == held else -1
        key = k1 if best == level else k2 if best == held else k0
        error = local[cell] - key
        local[cell] = weight * _miss(error, rules) + rules.cell + accent * (_f(1) - strengths[cell])
        new_totals[cell + _LANES] = best + local[cell]
        new_keys[cell + _LANES] = key + follow * max(min(error, rules.cap), -rules.cap) if error == error else key


@jit
def _slide(local: np.ndarray, penalty: float, after: np.ndarray, moves: np.ndarray) -> None:
    """The move along the song alone, recorded as 2."""
    for cell in range(len(local)):
        slid = after[cell] + penalty + local[cell]
        moves[cell] = 2 if slid < after[cell + _LANES] else moves[cell]
        after[cell + _LANES] = min(slid, after[cell + _LANES])
