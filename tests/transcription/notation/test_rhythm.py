from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError, Note, Transcription
from hmmhum.training._fit_timing import TimedTake, fit_timings
from hmmhum.training.datasets._written_melodies import Written
from hmmhum.training.recipes._rhythm import fit_rhythm
from hmmhum.transcription.notation._rhythm import with_rhythm
from hmmhum.transcription.notation._rhythm_prior import RHYTHM_MODEL

TWINKLE = [1, 1, 1, 1, 1, 1, 2] * 4
BIRTHDAY = [0.75, 0.25, 1, 1, 1, 2] * 2 + [0.75, 0.25, 1, 1, 1, 1, 1] + [0.75, 0.25, 1, 1, 1, 2]
AULD_LANG_SYNE = [1, 1.5, 0.5, 1, 1, 1.5, 0.5, 1, 1, 1.5, 0.5, 1, 1, 3, 1, 1.5, 0.5, 1, 1, 1.5, 0.5, 1, 1]


def sung(values, tempo=110, *, final_tempo=None, jitter=0.015, held=0.85):
    seconds = np.array(values) * 60 / np.linspace(tempo, final_tempo or tempo, len(values))
    onsets = 0.5 + np.cumsum([0, *seconds[:-1]]) + np.random.default_rng(0).normal(0, jitter, len(values))
    return Transcription([Note(on, on + held * length, 60.0, 60) for on, length in zip(onsets, seconds, strict=True)])


@pytest.mark.parametrize(
    ("values", "beats_per_bar", "first"), [(TWINKLE, 4, 0), (BIRTHDAY, 3, 2), (AULD_LANG_SYNE, 4, 3)]
)
def test_values_meter_and_pickup(values, beats_per_bar, first):
    result = with_rhythm(sung(values))
    assert [note.value for note in result.notes] == values
    assert (result.beats_per_bar, result.notes[0].beat) == (beats_per_bar, first)
    assert result.tempo == pytest.approx(110, rel=0.04)


def test_a_drifting_tempo_is_followed():
    result = with_rhythm(sung(AULD_LANG_SYNE, 90, final_tempo=135))
    assert [note.value for note in result.notes] == AULD_LANG_SYNE


def test_triplets():
    values = [1, 1, 1 / 3, 1 / 3, 1 / 3, 1] * 3
    assert [note.value for note in with_rhythm(sung(values, 90, jitter=0.003), tempo=90).notes] == pytest.approx(values)


@pytest.mark.parametrize(("tempo", "scale"), [(55, 0.5), (110, 1), (220, 2)])
def test_a_given_tempo_sets_the_unit(tempo, scale):
    result = with_rhythm(sung(TWINKLE), tempo=tempo)
    assert result.tempo == tempo
    assert [note.value for note in result.notes] == [value * scale for value in TWINKLE]


def test_a_breath_does_not_shift_the_bar_lines():
    values = [*TWINKLE[:13], 3, *TWINKLE[14:]]
    assert [note.beat for note in with_rhythm(sung(values)).notes][::7] == [0, 8, 16, 24]


def test_a_long_silence_is_a_rest_and_keeps_the_tempo():
    first = sung(TWINKLE[:14]).notes
    result = with_rhythm(Transcription(first + [Note(n.onset + 30, n.offset + 30, 60.0, 60) for n in first]))
    assert [note.value for note in result.notes] == TWINKLE
    assert result.notes[14].beat % 4 == 0
    assert result.notes[14].beat * 60 / result.tempo == pytest.approx(30, abs=2)


@pytest.mark.parametrize("tempo", [0, -5, 1e4, float("nan"), "fast"])
def test_an_absurd_tempo_is_refused(tempo):
    with pytest.raises(HmmhumError, match="tempo must be"):
        with_rhythm(sung(TWINKLE), tempo=tempo)


@given(st.lists(st.tuples(st.floats(0.01, 6), st.floats(0, 20)), max_size=12), st.none() | st.floats(20, 400))
def test_written_notes_have_length_and_never_overlap(spans, tempo):
    ends = np.cumsum([length + gap for length, gap in spans])
    notes = [Note(end - length, end, 60.0, 60) for end, (length, _) in zip(ends, spans, strict=True)]
    result = with_rhythm(Transcription(notes), tempo=tempo)
    assert (result.tempo is None) == (not notes)
    free_from = 0
    for note in result.notes:
        assert note.value > 0
        assert note.beat >= free_from - 1e-9
        free_from = note.beat + note.value


def test_dotted_eighths_across_the_beat():
    values = [0.75, 0.75, 0.5] * 8
    assert [note.value for note in with_rhythm(sung(values, 100), tempo=100).notes][:-1] == values[:-1]


def test_syncopation():
    values = [0.5, 1, 0.5, 1.5, 0.5, 0.5, 1, 1, 1.5] * 3
    result = with_rhythm(sung(values))
    assert [note.value for note in result.notes][:-1] == values[:-1]


def test_a_jig_is_in_six_eight():
    bars = [[1, 0.5, 1, 0.5], [0.5, 0.5, 0.5, 1.5], [1, 0.5, 0.5, 0.5, 0.5], [1.5, 1.5]] * 3
    result = with_rhythm(sung([value for bar in bars for value in bar], 150))
    assert (result.metre, result.beats_per_bar, result.notes[0].beat % 1.5) == ("6/8", 3, 0)


def test_loudness_tells_the_downbeat_of_even_notes():
    def first_place(accented):
        notes = [replace(n, velocity=105 if i % 4 == accented else 75) for i, n in enumerate(sung([1] * 33).notes)]
        return with_rhythm(Transcription(notes)).notes[0].beat % 2

    assert [first_place(0), first_place(1)] == [0, 1]


def test_the_prior_can_be_counted_again_from_any_melodies():
    def written(values, metre, collection):
        ticks = np.rint(12 * np.cumsum([0, *values]))
        return Written(
            collection, metre, 110, np.c_[ticks[:-1], ticks[1:], 60 + ticks[1:] % 7, np.full(len(values), 80)]
        )

    habit = [0.25, 0.5, 0.25, 0.75, 0.25, 2]
    patterns = ((habit, "4/4", "pop"), ([2, 1], "3/4", "folk"), ([1, 0.5, 1.5], "6/8", "folk"))
    melodies = [written(values * 12, *rest) for values, *rest in patterns for _ in range(12)]
    prior = fit_rhythm(melodies, RHYTHM_MODEL.shipped().timings, steps=1)
    np.testing.assert_allclose(prior.gaps.sum(axis=3)[prior.gaps.any(axis=3)], 1, atol=2e-3)
    assert [note.value for note in with_rhythm(sung(habit * 3), prior=prior).notes] == habit * 3


def test_timing_is_learnt_from_aligned_takes():
    rng, ticks = np.random.default_rng(0), 12 * np.arange(40)

    def jitter_found(jitter):
        onsets = ticks / 24 + rng.normal(0, jitter, (30, len(ticks)))
        return fit_timings([TimedTake(row, ticks, 0 * ticks, ticks < 0) for row in onsets])[0, 0]

    assert jitter_found(0.04) > 1.3 * jitter_found(0.018)


def test_a_value_that_could_be_another_is_in_doubt():
    values = [1, 1, 1, 1, 0.6, 0.4, 1, 2, 1, 1, 1, 1, 1, 1, 2]
    doubts = [note.value_doubt for note in with_rhythm(sung(values, jitter=0.02)).notes]
    assert min(doubts[4:6]) > 0.05 > max(doubts[:3] + doubts[8:])


@given(st.lists(st.sampled_from([0.25, 0.5, 0.75, 1, 1.5, 2, 3]), min_size=4, max_size=24), st.sampled_from([80, 150]))
def test_notes_exactly_on_a_click_keep_their_places(values, tempo):
    beats = np.cumsum([4, *values[:-1]])
    notes = [Note(beat * 60 / tempo, (beat + 0.2) * 60 / tempo, 60.0, 60) for beat in beats]
    assert [note.beat for note in Transcription(notes).rewritten(tempo=tempo, click=True).notes] == beats.tolist()
