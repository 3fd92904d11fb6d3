import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum.search.matchers._dtw import NEVER, DtwRules, banded_dtw
from hmmhum.search.matchers._note_matcher import _edit_distances, _without_slides, tuning


def textbook(x, y, k):
    """Eckman's k-local DTW, cell by cell."""
    total = np.full((len(x) + 1, len(y) + 1), np.inf)
    total[0, 0] = 0
    for i, j in np.ndindex(len(x), len(y)):
        if abs(i - j) <= k:
            total[i + 1, j + 1] = (x[i] - y[j]) ** 2 + 1 + min(total[i, j], total[i, j + 1], total[i + 1, j])
    return total[-1, -1]


@given(st.integers(0, 999), st.integers(2, 12), st.integers(0, 5), st.sampled_from([1, 3, 35]))
def test_costs_equal_the_textbook(seed, frames, band, count):
    rng = np.random.default_rng(seed)
    query, songs = rng.normal(0, 2, frames), rng.normal(0, 2, (count, frames))
    costs, paths = banded_dtw(query, np.pad(songs, ((0, 0), (band, band)), "edge"), DtwRules(cell=1))
    assert costs == pytest.approx([textbook(query, song, band) for song in songs], rel=1e-4)
    assert np.all(np.diff(paths) >= 0) and np.all(paths[:, -1] == frames - 1 + band)


def test_the_path_follows_a_held_note():
    costs, paths = banded_dtw(
        np.array([0, 2, 2, 2, 4, 5.0]), np.array([[9, 9, 0, 2, 4, 5, 9, 9, 9, 9.0]]), DtwRules(endpoint_penalty=0)
    )
    assert costs[0] == 0 and paths[0].tolist() == [2, 3, 3, 3, 4, 5]


def test_memory_follows_a_drifting_key_and_octaves_are_forgiven():
    song = np.tile([60.0, 64, 62, 67], 10)[None]
    rules = DtwRules(slide=NEVER, square=0, cap=3)
    drifting = song[0] + np.linspace(0, 3, 40)
    assert banded_dtw(drifting, song, rules._replace(key_memory=4))[0] < banded_dtw(drifting, song, rules)[0] / 4
    slipped = song[0] + 12 * (np.arange(40) < 5)
    assert banded_dtw(slipped, song, rules._replace(octave=1))[0] == pytest.approx([5])


@pytest.mark.parametrize(
    ("intervals", "ratios", "distance"),
    [
        ([5, -3, 7], [0, 0, 0], -3),
        ([6, -4, 7], [1, -1, 0], -3),
        ([5, -3, 7], [0, 3, 0], -2),
        ([5, 20, 7], [0, 0, 0], -1),
        ([5, -3, 20, 7], [0, 0, 0, 0], -2),
    ],
)
def test_the_edit_distance_of_equation_1(intervals, ratios, distance):
    notes = np.zeros((7, 3), np.float32)
    notes[:, 2] = np.cumsum([60, 0, 5, -3, 7, 0, 0])
    found = _edit_distances(
        np.array(intervals, float), np.array(ratios, float), notes, np.ones(7, "f"), np.array([0, 7])
    )
    assert [int(column[0]) for column in found] == [distance, 1, 4]


def test_tuning_is_the_commonest_deviation():
    assert tuning(np.array([60.3, 62.32, 64.28, 65.9, 67.3])) == pytest.approx(0.3, abs=0.03)


def without_slides(lines, chosen):
    """Of lines given as (seconds, pitch) rows, legato."""
    rows = [np.array(line, float) for line in lines]
    length, pitch = np.concatenate(rows).T.copy()
    clock = np.concatenate([np.cumsum(line[:, 0]) - line[:, 0] for line in rows])
    first_note = np.cumsum([0, *map(len, rows)])
    return _without_slides(np.column_stack([clock, clock + length, pitch]), clock, length, first_note, np.array(chosen))


def test_a_scoop_joins_the_note_after_it_and_a_fall_the_note_before():
    line = [(0.1, 58), (0.4, 60), (0.1, 59.5), (0.5, 67), (0.1, 63), (0.3, 62)]
    notes, clock, length, first_note = without_slides([[(1, 40)], line], [1])
    assert notes[:, 2].tolist() == [60, 67, 62] and first_note.tolist() == [0, 3]
    assert clock == pytest.approx([0, 0.6, 1.1]) and length == pytest.approx([0.6, 0.5, 0.4])


@given(st.lists(st.lists(st.tuples(st.floats(0.02, 0.5), st.integers(55, 70)), min_size=1), min_size=1, max_size=3))
def test_joining_slides_keeps_every_line_and_its_length(lines):
    _, _, length, first_note = without_slides(lines, range(len(lines)))
    assert np.all(np.diff(first_note) > 0)
    assert np.add.reduceat(length, first_note[:-1]) == pytest.approx([sum(row[0] for row in line) for line in lines])
