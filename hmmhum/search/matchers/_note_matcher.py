"""`method="notes"`: section 2 of Rocamora, Cancela and Pardo (2014).

An edit distance on intervals and quantised ratios of inter-onset times finds the best fragment of every song, and
local DTW on the pitch curve puts the ten best in order.
"""

from functools import partial

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.search.matchers._candidate import Candidate, alignment, best_of_each
from hmmhum.search.matchers._dtw import DtwRules, banded_dtw
from hmmhum.search.representation._line_table import LineTable, Query

_REFINED = 10
_RATE = 50.0
_BAND_SECONDS = 0.5  # The Sakoe-Chiba band: the paper's k, for which it gives no value.
_FLEETING = 0.17  # Seconds. A shorter note of a mix is more often a scoop or a slide than a note that is hummed.
_TOUCHING = 0.05  # seconds
_EDIT_WEIGHT = 0.08  # Among mixes, whose pitch curves stray into the accompaniment, the edit score counts this much.
_HANDICAP = 2  # Added to the distance of a mix's less likely readings: with its fleeting notes, or by its second line.


def match_notes(table: LineTable, query: Query, count: int) -> list[Candidate]:
    """The best `count` songs."""
    intervals = np.diff(np.rint(query.pitch - tuning(query.pitch))).astype(float)
    ratios = np.rint(10 * np.log10(query.length[1:] / query.length[:-1]))
    distance, start, end = _fragments(table, intervals, ratios)
    scores = 100 * (len(intervals) - distance) / (2 * len(intervals))  # Equation 2.
    lines = best_of_each(table.owner, -scores)[: max(count, _REFINED)]

    pitch = query.frames(_RATE)[0]
    frames, band = len(pitch), round(_BAND_SECONDS * _RATE)
    start, step = start[lines], (end - start)[lines] / frames
    fragments = table.sample(lines, start + step / 2, step, frames)[0]
    keys = pitch.mean() - fragments.mean(axis=1)
    padded = np.pad(fragments + keys[:, None], ((0, 0), (band, band)), "edge")
    costs, paths = banded_dtw(pitch, padded, DtwRules(endpoint_penalty=0))  # Equation 3.
    misfit = np.log(costs / frames + 0.1)
    weight = _EDIT_WEIGHT * np.any(table.kind[lines[:_REFINED]] == "mix")
    refined = np.argsort((misfit - weight * scores[lines])[:_REFINED], kind="stable")
    order = np.concatenate([refined, np.arange(_REFINED, len(lines))])
    shown = np.minimum.accumulate(scores[lines[order]])  # So that scores fall down the list.
    found = []
    for n, score in zip(order, shown, strict=True):
        evidence = np.array([scores[lines[n]] / 100 - 0.6, -misfit[n]]) * np.sqrt(len(intervals))
        clock = start[n] + ((paths[n] - band).clip(0, frames - 1) + 0.5) * step[n]
        align = partial(alignment, table, lines[n], query, clock, _RATE)
        found.append(Candidate(lines[n], score, evidence, align, keys[n], padded[n, paths[n]]))
    return found


def _fragments(
    table: LineTable, intervals: np.ndarray, ratios: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each line's least edit distance, and when that fragment begins and ends on its clock.

    Every note too many is charged for, and a mix's are cut finely from its pitch curve. So it is also read without
    its fleeting ones.
    """

    def best(*arrays: np.ndarray) -> np.ndarray:
        notes, clock, length, first_note = arrays
        distance, first, last = _edit_distances(intervals, ratios, notes, length, first_note)
        return np.array([distance, clock[first], clock[last] + length[last]], float)

    arrays = table.notes, table.clock, table.length, table.first_note
    found, mixes = best(*arrays), np.flatnonzero(table.kind == "mix")
    if len(mixes):
        plain = best(*_without_slides(*arrays, mixes))
        found[0, mixes] += _HANDICAP
        found[:, mixes] = np.where(plain[0] <= found[0, mixes], plain, found[:, mixes])
        found[0, mixes] += _HANDICAP * (mixes > table.first_lines(mixes))
    return np.minimum(found[0], len(intervals)), found[1], found[2]


def tuning(pitches: np.ndarray) -> float:
    """The most frequent deviation from equal temperament, in semitones."""
    offsets = np.arange(-0.5, 0.5, 0.05)
    apart = (pitches - offsets[:, None] + 0.5) % 1 - 0.5
    return float(offsets[np.argmax(np.exp(-0.5 * (apart / 0.12) ** 2).sum(axis=1))])


@jit
def _without_slides(
    notes: np.ndarray, clock: np.ndarray, length: np.ndarray, first_note: np.ndarray, lines: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The same four arrays for only `lines`. A fleeting note joins the next if it leads into it, and is no nearer in
    pitch to a note that it follows; otherwise it joins the one before. No line is left empty."""
    firsts, count = np.zeros(len(lines) + 1, np.int64), 0
    kept = np.empty((first_note[lines + 1] - first_note[lines]).sum(), np.int64)
    starts, lengths = np.empty(len(kept), clock.dtype), np.empty(len(kept), length.dtype)
    for number, line in enumerate(lines):
        begin, last = first_note[line], first_note[line + 1] - 1
        for n in range(begin, last + 1):
            begun = count > firsts[number]
            if n == last or min(notes[n + 1, 0], notes[n, 1] + 2 * _TOUCHING) - notes[begin, 0] >= _FLEETING:
                kept[count], starts[count] = n, clock[begin]
                count += 1
            elif notes[n + 1, 0] - notes[n, 1] < _TOUCHING:
                follows = begun and notes[n, 0] - notes[n - 1, 1] < _TOUCHING
                if not follows or abs(notes[n + 1, 2] - notes[n, 2]) <= abs(notes[kept[count - 1], 2] - notes[n, 2]):
                    continue
            if count > firsts[number]:
                lengths[count - 1] = clock[n] + length[n] - starts[count - 1]
            begin = n + 1
        firsts[number + 1] = count
    return notes[kept[:count]], starts[:count], lengths[:count], firsts


@jit
def _edit_distances(
    intervals: np.ndarray, ratios: np.ndarray, notes: np.ndarray, length: np.ndarray, first_note: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Equation 1 from any note to any note of each line: the least distance, and that fragment's first and last."""
    lines, size = len(first_note) - 1, len(intervals)
    best, first, last = np.full(lines, size), first_note[:-1].copy(), first_note[:-1].copy()
    distance, origin = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    for line in range(lines):
        for i in range(size + 1):
            distance[i], origin[i] = i, first_note[line]
        for n in range(first_note[line] + 1, first_note[line + 1]):
            interval = np.rint(notes[n, 2] - notes[n - 1, 2])
            ratio = np.rint(10 * np.log10(length[n] / length[n - 1]))
            corner, corner_origin = 0, n - 1
            origin[0] = n
            for i in range(1, size + 1):
                same_pitch = abs(intervals[i - 1] - interval) < 2
                cost = corner + 1 - same_pitch - (same_pitch & (abs(ratios[i - 1] - ratio) < 2))
                came_from = corner_origin
                corner, corner_origin = distance[i], origin[i]
                for j in (i, i - 1):  # A note more in the song, or in the query.
                    came_from = origin[j] if distance[j] + 1 < cost else came_from
                    cost = min(cost, distance[j] + 1)
                distance[i], origin[i] = cost, came_from
            if distance[size] < best[line]:
                best[line], first[line], last[line] = distance[size], origin[size], n
    return best, first, last
