from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import Note, Transcription
from hmmhum.search.matchers._phrases import readings

PLANS = {
    "a false start": [(0, 7), (0, 14)],
    "two false starts": [(0, 5), (0, 8), (0, 13)],
    "a phrase twice": [(0, 11), (0, 11)],
    "a jump back": [(12, 23), (0, 11)],
}


def in_parts(line, plan, sung, rng, pause=0.9):
    """Stretches of a tune, each in its own key and a little out of tune."""
    notes, now = [], 0.0
    for first, after in plan:
        rows = line[first:after] + [0, 0, 1] * rng.normal(0, 0.3, (len(line[first:after]), 1))
        some = sung(rows, key=rng.uniform(-8, -6)).notes
        notes += [replace(note, onset=note.onset + now, offset=note.offset + now) for note in some]
        now = notes[-1].offset + pause
    return Transcription(notes, now)


@pytest.mark.parametrize("plan", PLANS)
def test_the_song_is_found_through_breaks(plan, builtin, tunes, sung):
    rng, titles = np.random.default_rng(0), [title for title in tunes if len(tunes[title]) >= 23][::3]
    best = [builtin.search(in_parts(tunes[title], PLANS[plan], sung, rng))[0] for title in titles]
    assert np.mean([match.title == title for match, title in zip(best, titles, strict=True)]) > 0.9
    assert np.median([match.confidence for match in best]) > 0.7
    assert all(match.aligned_notes for match in best)


def test_repeating_a_tune_that_is_not_there_does_not_make_it_so(builtin, sung):
    rng, confidences = np.random.default_rng(0), []
    for _ in range(12):
        edges = np.cumsum(rng.choice([0.25, 0.5, 0.75], 13))
        line = np.c_[edges[:-1], edges[1:], 60 + np.cumsum(rng.choice([-4, -2, -1, 1, 2, 3], 12))]
        confidences.append(builtin.search(in_parts(line, [(0, 12)] * 3, sung, rng))[0].confidence)
    assert np.mean(np.array(confidences) > 0.5) < 0.2


@given(st.lists(st.tuples(st.floats(0.05, 1), st.floats(0, 3), st.integers(50, 60)), min_size=4, max_size=40))
def test_readings_keep_their_order_and_any_query_can_be_searched(builtin, rows):
    ends = np.cumsum([length + pause for length, pause, _ in rows])
    hum = Transcription(
        [Note(end - length, end, midi, midi) for end, (length, _, midi) in zip(ends, rows, strict=True)]
    )
    for reading in readings(hum):
        edges = np.ravel(reading)
        assert np.all(np.diff(edges) >= 0) and edges[0] >= 0 and edges[-1] <= len(rows)
    matches = builtin.search(hum, top=5)
    assert len({match.song_id for match in matches}) == 5
    assert all(a.score >= b.score and 1 >= a.confidence >= b.confidence >= 0 for a, b in pairwise(matches))
