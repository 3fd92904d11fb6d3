import numpy as np
import pytest

from hmmhum import Transcriber, Voice, synthesize_hum
from hmmhum.notes._music import step_symbols
from hmmhum.transcription.notation._tune_hmm import USUAL, intended_tune
from hmmhum.transcription.segmentation._model import shipped_model
from hmmhum.transcription.segmentation._segments import Segment

TWINKLE = np.array([0, 0, 7, 7, 9, 9, 7, 5, 5, 4, 4, 2, 2, 0, 7, 7, 5, 5, 4, 4, 2])
LINES = {
    "chromatic": list(range(13)),
    "whole-tone": [0, 2, 4, 6, 8, 10, 12, 10, 8, 6],
    "harmonic minor": [0, 2, 3, 5, 7, 8, 11, 12, 11, 8, 7],
    "blues": [0, 3, 5, 6, 7, 10, 12, 10, 7, 6, 5, 3, 0],
    "major with accidentals": [0, 2, 4, 5, 7, 6, 7, 8, 7, 4, 3, 4, 0],
}


def intended_notes(*given):
    return intended_tune(*given).midi


def segments(pitches):
    return [Segment(0.5 * i, 0.5 * i + 0.4, pitch, 0.2, 0) for i, pitch in enumerate(pitches)]


def transcribe(line, voice, **options):
    hum = synthesize_hum([(50 + step, 0.4) for step in line], voice)
    return Transcriber(**options).transcribe(hum.samples, sample_rate=16_000)


@pytest.mark.parametrize("name", LINES)
@pytest.mark.parametrize("tuning", [0, 0.45])
def test_an_in_tune_line_comes_out_as_sung(name, tuning):
    assert transcribe(np.add(LINES[name], tuning), Voice(error=0.04)).symbols == step_symbols(LINES[name])


def test_off_key_singing_is_mended_better_than_by_rounding():
    rng, wrong, wrong_rounded = np.random.default_rng(0), 0, 0
    for _ in range(20):
        sung = 55 + rng.random() + TWINKLE + np.linspace(0, 1, len(TWINKLE)) + rng.normal(0, 0.28, len(TWINKLE))
        wrong += np.sum(np.diff(intended_notes(segments(sung), shipped_model().intervals)) != np.diff(TWINKLE))
        wrong_rounded += np.sum(np.diff(np.rint(sung)) != np.diff(TWINKLE))
    assert wrong < wrong_rounded / 3


def test_drift_is_followed_and_the_option_turns_it_off():
    meant, plain = (transcribe(TWINKLE, Voice(drift=-1.4), tune=tune) for tune in (True, False))
    assert meant.symbols == step_symbols(TWINKLE.tolist()) != plain.symbols
    assert [note.midi for note in plain.notes] == [round(note.pitch) for note in plain.notes]
    assert [note.pitch for note in meant.notes] == [note.pitch for note in plain.notes]


def test_a_long_tune_may_drift_round_the_octave():
    line = np.tile(TWINKLE, 15)
    written = intended_notes(segments(60 + line - np.linspace(0, 14, len(line))), shipped_model().intervals)
    assert np.array_equal(np.diff(written), np.diff(line))


def test_key_and_tuning():
    major = transcribe(TWINKLE[:14] + 0.3, Voice())
    assert (str(major.key), major.tuning) == ("D major", pytest.approx(30, abs=10))
    assert str(transcribe([0, 2, 3, 5, 7, 3, 7, 8, 7, 5, 3, 2, -1, 0], Voice()).key) == "D minor"


@pytest.mark.parametrize("spread", [0, 0.2, 0.6])
def test_the_interval_models_know_every_interval_sung_in_tune(spread):
    for step in range(-30, 31):
        pair = [segment._replace(spread=spread) for segment in segments([60, 60 + step])]
        assert shipped_model().intervals.written_notes(pair) == [60, 60 + step]


def test_measured_intervals_lie_on_their_models():
    transcriber = Transcriber()
    means = {model.semitones: model.mean for model in transcriber.interval_models}
    measured = transcriber.measure_intervals(transcribe([0, 4, 2], Voice()))
    np.testing.assert_allclose(measured, [means[4], means[-2]], atol=0.35)


@pytest.mark.parametrize(
    "scale", [(0, 1, 4, 5, 7, 8, 10, 12), (0, 1, 4, 5, 7, 8, 11, 12), (0, 2, 4, 6, 8, 10, 12)], ids=str
)
def test_hijaz_bhairav_and_whole_tones_are_written_no_worse_than_by_rounding(scale):
    rng, right, rounded = np.random.default_rng(0), 0, 0
    line = 57 + np.array([*scale, *scale[-2::-1], *scale[1:5], *scale[3::-1]])
    for _ in range(12):
        sung = line + rng.normal(0, 0.25, len(line))
        right += np.sum(intended_notes(segments(sung), shipped_model().intervals) == line)
        rounded += np.sum(np.rint(sung) == line)
    assert right >= rounded


def test_a_repeated_phrase_mends_its_own_pitches():
    rng, line = np.random.default_rng(0), 55 + np.tile([0, 4, 5, 7, 11, 12, 9, 5, 4, 2], 4)
    takes = [segments(line + rng.normal(0, 0.3, len(line))) for _ in range(15)]

    def wrong(settings):
        written = [intended_notes(take, shipped_model().intervals, None, settings) for take in takes]
        return np.sum(np.diff(written) != np.diff(line))

    assert wrong(USUAL) < 0.8 * wrong(USUAL._replace(repeat_weight=0))


def test_only_a_note_between_two_is_in_doubt():
    sung = 60.0 + TWINKLE
    sung[9] += 0.5
    doubts = intended_tune(segments(sung), shipped_model().intervals).doubts
    assert doubts[9] > 0.2 > 0.05 > np.delete(doubts, 9).max()
