"""Hummers who make every interval too narrow, or who change octave."""

import numpy as np
import pytest

from hmmhum import Library
from hmmhum.search.matchers import _shortlist
from hmmhum.search.matchers._corrections import corrections
from hmmhum.search.representation import _sketch
from hmmhum.search.representation._line_table import Query


def narrowed(rows, rng):
    rows[:, 2] = 60 + (rows[:, 2] - 60) * rng.uniform(0.45, 0.7)


def dropped(rows, rng):
    rows[rng.integers(7, 15) :, 2] -= 12


def raised_for_a_while(rows, rng):
    rows[7:15, 2] += 12


@pytest.mark.parametrize("huge", [False, True])
@pytest.mark.parametrize("habit", [narrowed, dropped, raised_for_a_while])
def test_the_song_is_found_with_confidence(monkeypatch, tunes, sung, habit, huge):
    if huge:
        monkeypatch.setattr(_sketch, "_HUGE_SECONDS", 0)
        monkeypatch.setattr(_shortlist, "_LISTED_SECONDS", (0, 0))
    rng, titles, best = np.random.default_rng(0), [title for title in tunes if len(tunes[title]) >= 25][::4], []
    with Library() as library:
        library.add_builtin()
        for title in titles:
            rows = tunes[title][2:25] + [0, 0, 1] * rng.normal(0, 0.3, (23, 1))
            habit(rows, rng)
            best.append(library.search(sung(rows))[0])
    assert [match.title for match in best] == titles
    assert np.median([match.confidence for match in best]) > 0.9


@pytest.mark.parametrize("habit", [narrowed, dropped])
def test_corrections_give_an_unknown_tune_no_confidence(builtin, sung, habit):
    rng, confidences = np.random.default_rng(1), []
    for _ in range(10):
        ends = np.cumsum(rng.choice([0.25, 0.5, 0.75], 23))
        rows = np.column_stack([ends[:-1], ends[1:], 60 + np.cumsum(rng.integers(-4, 5, 22))])
        habit(rows, rng)
        confidences.append(builtin.search(sung(rows))[0].confidence)
    assert np.mean(np.array(confidences) > 0.5) <= 0.1


def test_an_octave_is_put_back_where_it_was_dropped_and_nowhere_else(tunes, sung):
    rows = tunes["This Old Man"][:24].copy()
    plain = Query(sung(rows))
    assert not any(one.plausibility for one in corrections(plain))
    rows[11:, 2] -= 12
    assert corrections(Query(sung(rows)))[0].query.pitch == pytest.approx(plain.pitch, abs=1e-3)
