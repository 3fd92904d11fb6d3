from itertools import pairwise

import numpy as np
import pytest

from hmmhum.search.matchers._scan import FINE, ScanCosts, ScanSettings, blocks, subsequence_dtw
from hmmhum.search.representation._contours import PITCH_UNIT, WALL, Contours, query_contour
from hmmhum.search.representation._line_table import LineTable, Query

COARSE = ScanSettings(5.0, 2.5, 11.0, ScanCosts(hold=1.3, skip=0.6, onset=0.3, mid_song=3.0, mid_phrase=2.0))


def reference(song, marks, query, settings):
    """The scan's recurrence along one line, in floating point: the mean cost of its best path, overhangs included."""
    costs, (sung, weight, onset) = settings.costs, query_contour(query, settings.rate, settings.seconds)
    follow, frames = weight / np.minimum(np.cumsum(weight), settings.key_memory), len(sung)
    cost = costs.mid_song + costs.mid_phrase * (17 - marks) / 16 + costs.onset * (marks == 0)
    cost[0], key, held, best = 0, sung[0] - song, np.zeros(len(song), bool), np.inf
    for i in range(1, frames):
        keys = np.array([np.roll(key, 1), key, np.roll(key, 2)])  # The moves: level, hold and skip.
        before = np.append([np.inf, np.inf], cost)
        errors = (sung[i] - song - keys).clip(-costs.cap, costs.cap)
        totals = np.array([before[1:-1], cost + costs.hold + costs.linger * held, before[:-2] + costs.skip])
        totals += weight[i] * np.abs(errors)
        move = totals.argmin(axis=0)
        cost = totals.min(axis=0) + costs.onset * onset[i] * (marks == 0)
        key, held = move.choose(keys + follow[i] * errors), move == 1
        if 2 * i <= frames and i * costs.overhang < cost[0]:
            cost[0], key[0], held[0] = i * costs.overhang, sung[i] - song[0], False
        if 4 * i >= frames:
            best = min(best, cost[-1] + (frames - 1 - i) * costs.overhang)
    return min(best, cost.min()) / frames


@pytest.mark.parametrize("settings", [FINE, COARSE], ids=["fine", "coarse"])
@pytest.mark.parametrize("seed", range(3))
def test_sixteen_bits_give_the_costs_of_floating_point(builtin, tunes, sung, settings, seed):
    rng, table = np.random.default_rng(seed), LineTable(builtin._store.snapshot())
    rows = tunes[rng.choice(list(tunes))][3 * seed :][:40].copy()
    rows[:, 2] += rng.normal(0, 0.4, len(rows))
    query = Query(sung(rows, rng.uniform(-20, 20), rng.uniform(0.8, 1.25)))
    contours = Contours(table, np.arange(len(table.owner)), settings.rate)
    found = subsequence_dtw(contours, query, settings, 2**30).cost.reshape(-1, 2).min(axis=1)
    spans = map(slice, contours.first[:-1] + WALL, contours.first[1:])
    exact = np.array(
        [reference(contours.pitch[s] / PITCH_UNIT, contours.mark[s] * 1.0, query, settings) for s in spans]
    )
    # Each frame's cost is rounded down to a sixteenth of a semitone, and a near tie may send a path another way.
    assert np.median(np.abs(found - exact)) < 1 / 16
    assert found == pytest.approx(exact, abs=0.15)
    assert found.argmin() == exact.argmin()


@pytest.mark.parametrize("lines", [0, 1, 50])
def test_blocks_hold_every_line_once(lines):
    first = np.append(0, np.cumsum(np.random.default_rng(0).integers(3, 90, lines)))
    edges, widest = blocks(first, 100)
    assert [line for begin, end in pairwise(edges) for line in range(begin, end)] == list(range(lines))
    assert widest == np.diff(first[edges]).max(initial=0) < 190
