"""`method="snippet"`: Eckman, Mangiat and Soong (2004).

The pitch curve, its gaps filled and its mean taken off, is compared with a whole snippet stretched to the same
length, by k-local DTW. The paper cuts its snippets by hand. Here every entry counts as one, and a long entry also
offers the stretches of about the query's length that begin at its phrases.
"""

from functools import partial

import numpy as np

from hmmhum.search.matchers._candidate import Candidate, alignment, best_of_each, cheapest
from hmmhum.search.matchers._dtw import DtwRules, banded_dtw
from hmmhum.search.representation._line_table import LineTable, Query

_RATE = 44_100 / 500 / 2  # This is half the paper's frame rate.
_BAND = 40 // 2  # The Sakoe-Chiba band, the paper's k, is halved with it.
_LENGTHS = 2.0 ** np.linspace(-0.75, 0.75, 15)  # The lengths of the stretches, as multiples of the query's.
_POINTS = 32  # Snippets are first compared at this many points, by linear scaling.
_WARPED = 256
_BATCH = 20_000


def match_snippets(table: LineTable, query: Query, count: int) -> list[Candidate]:
    """The best `count` songs."""
    pitch = query.frames(_RATE)[0]
    frames, mean = len(pitch), pitch.mean()
    pitch = pitch - mean
    lines, start, seconds = _snippets(table, query.seconds)
    outline = pitch[((np.arange(_POINTS) + 0.5) * frames / _POINTS).astype(int)].astype(np.float32)
    plain = np.zeros(len(lines))
    for begin in range(0, len(lines), _BATCH):
        some = slice(begin, begin + _BATCH)
        step = seconds[some] / _POINTS
        plain[some] = np.var(table.sample(lines[some], start[some] + step / 2, step, _POINTS)[0] - outline, axis=1)
    near = cheapest(plain, 50 * max(_WARPED, count))
    near = near[best_of_each(lines[near], plain[near], 4)[: max(_WARPED, 4 * count)]]

    lines, start, step = lines[near], start[near], seconds[near] / frames
    stretched = table.sample(lines, start + step / 2, step, frames)[0]
    means = stretched.mean(axis=1)
    padded = np.pad(stretched - means[:, None], ((0, 0), (_BAND, _BAND)), "edge")
    costs, paths = banded_dtw(pitch, padded, DtwRules(cell=1))
    found, notes = [], len(query.notes)
    for n in best_of_each(table.owner[lines], costs)[:count]:
        score, evidence = 100 * frames / costs[n], np.array([-np.log(costs[n] / frames - 0.9), 1]) * np.sqrt(notes)
        align = partial(alignment, table, lines[n], query, start[n] + (paths[n] - _BAND + 0.5) * step[n], _RATE)
        found.append(Candidate(lines[n], score, evidence, align, mean - means[n], padded[n, paths[n]] + mean))
    return found


def _snippets(table: LineTable, query_seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The line, start and length of every snippet."""
    phrases = np.flatnonzero(table.boundary >= 0.5)
    lines, start = table.line_of(phrases), table.clock[phrases]
    phrase, size = np.nonzero(start[:, None] + query_seconds * _LENGTHS <= table.seconds[lines, None])
    whole = np.arange(len(table.owner))
    return (
        np.concatenate([whole, lines[phrase]]),
        np.concatenate([np.zeros(len(whole)), start[phrase]]),
        np.concatenate([table.seconds, query_seconds * _LENGTHS[size]]),
    )
