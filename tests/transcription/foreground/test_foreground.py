"""Whose notes are these? Synthetic talk is only a likeness; the last tests use the real thing."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from hmmhum import Transcriber, Voice, synthesize_hum
from hmmhum.evaluation import evaluate
from hmmhum.formats.sound._audio import load_audio
from hmmhum.formats.tables._labels import read_labels
from hmmhum.formats.tables._listings import summary, to_dict
from hmmhum.notes._music import midi_to_hz
from hmmhum.training.synthesis._interference import calls, metronome
from hmmhum.training.synthesis._random_hums import random_hum
from hmmhum.transcription._note_writer import _FOUND_BY_RHYTHM
from hmmhum.transcription.foreground import _source_classifier

RATE = 16_000
MIDI = [52, 52, 53, 55, 55, 53, 52, 50, 48, 48, 50, 52, 50, 48, 48]
TAKE = synthesize_hum([(midi, 0.45) for midi in MIDI], Voice(error=0.08, noise=0.0005)).samples
RELEASED_MODEL = Path(__file__).parents[2] / "released" / "transcriber-v1.npz"


def talk(seconds, seed=0):
    """Syllables of uneven length whose pitch and vowel never hold still."""
    rng, syllables = np.random.default_rng(seed), []
    while sum(map(len, syllables)) < seconds * RATE:
        count = int(rng.uniform(0.1, 0.24) * RATE)
        pitch = 49 + rng.normal(0, 2) + rng.choice([-1, -1, 1]) * rng.uniform(1.5, 4) * np.linspace(-0.5, 0.5, count)
        pitch += np.interp(np.arange(count), np.linspace(0, count, 24), rng.normal(0, 0.15, 24))
        buzz = signal.sawtooth(2 * np.pi * np.cumsum(midi_to_hz(pitch)) / RATE) + 0.1 * rng.standard_normal(count)
        vowels = [
            sum(
                signal.lfilter(*signal.iirpeak(hertz, 5, RATE), buzz) for hertz in rng.uniform((300, 1000), (800, 2300))
            )
            for _ in range(2)
        ]
        blend = np.linspace(0, 1, count)
        syllables.append((vowels[0] * blend + vowels[1] * blend[::-1]) * np.hanning(count) ** 0.4 * rng.uniform(0.4, 1))
        syllables.append(0.03 * np.diff(rng.standard_normal(int(rng.uniform(0.03, 0.12) * RATE))))
    sound = np.concatenate(syllables)[: int(seconds * RATE)]
    return np.pad(sound * TAKE.std() / sound.std(), RATE // 2)


def transcribe(samples, **options):
    hiss = 2e-4 * np.random.default_rng(1).standard_normal(len(samples))
    return Transcriber(**options).transcribe(samples + hiss, sample_rate=RATE)


def midi(result):
    return [note.midi for note in result.notes]


SPOKEN = np.concatenate([talk(4), TAKE, talk(3, seed=1)])


def test_talk_before_and_after_changes_neither_notes_nor_key_nor_rhythm():
    alone, result = transcribe(TAKE), transcribe(SPOKEN)
    assert midi(result) == midi(alone) == MIDI
    assert result.key == alone.key
    assert result.tempo == pytest.approx(alone.tempo, rel=0.02)
    assert not alone.ignored
    assert result.ignored[0][1] < 5 < 12 < result.ignored[-1][0]
    assert not result.pitch_track.f0[result.pitch_track.times < 4].any()
    assert "left out" in summary(result)
    assert len(to_dict(result)["ignored"]) == len(result.ignored)


def test_everything_can_be_kept_and_strays_are_then_doubtful():
    result = transcribe(SPOKEN, foreground=False)
    sung = [note.confidence for note in result.notes if 5 < note.onset < 12.5]
    strays = [note.confidence for note in result.notes if not 5 < note.onset < 12.5]
    assert not result.ignored
    assert len(strays) > 8
    assert np.mean(strays) < 0.2 < 0.7 < np.mean(sung)


def test_talk_alone_says_so():
    assert summary(transcribe(talk(6))) == "no notes, heard only talk"


def test_a_metronome_is_left_out():
    padded = np.pad(TAKE, 2 * RATE)
    time = np.arange(len(padded)) / RATE
    assert midi(transcribe(padded + 0.05 * np.sin(2 * np.pi * 880 * time) * (time % 0.6 < 0.09))) == MIDI


@pytest.mark.parametrize("gains", [(1, 10**-1.4), (10**-1.4, 1)])
def test_a_verse_28_decibels_softer_stays(gains):
    assert midi(Transcriber().transcribe(np.outer(gains, TAKE).ravel(), sample_rate=RATE)) == MIDI * 2


def test_live_notes_leave_out_most_talk_and_no_singing():
    def live(**options):
        return Transcriber(**options).stream(RATE).push(SPOKEN)

    notes = live()
    assert [round(note.pitch) for note in notes if 5 < note.onset < 12.5] == MIDI
    assert len(notes) - len(MIDI) < (len(live(foreground=False)) - len(MIDI)) / 3


def test_a_model_from_the_first_release_gets_it_too():
    result = transcribe(SPOKEN, model=RELEASED_MODEL)
    assert result.ignored
    assert all(5 < note.onset < 12.5 for note in result.notes)


def test_the_two_stage_method_keeps_everything():
    result = transcribe(SPOKEN, method="two-stage")
    assert not result.ignored
    assert any(note.onset < 4.5 for note in result.notes)
    assert len({note.confidence for note in result.notes}) > 5


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_every_sound_is_either_a_note_or_ignored(seed):
    rng = np.random.default_rng(seed)
    samples = np.pad(random_hum(rng).samples, RATE)
    samples = samples + 0.02 * rng.choice([calls, metronome])(len(samples), rng)
    result, everything = transcribe(samples), transcribe(samples, foreground=False)
    heard = [note for note in everything.notes if note.confidence != _FOUND_BY_RHYTHM]
    spans = sorted([(note.onset, note.offset) for note in result.notes] + result.ignored)
    assert all(before[1] <= after[0] for before, after in pairwise(spans))
    assert all(any(a <= note.onset < b for a, b in spans) for note in heard)
    assert all(0 <= note.confidence <= 1 for note in everything.notes)


def test_real_talk_gives_no_notes(real_data):
    results = [
        Transcriber().transcribe(path) for path in sorted((real_data / "surroundings/test/speech").iterdir())[::3]
    ]
    assert np.mean(["only talk" in summary(result) for result in results]) > 0.7


def test_real_singing_loses_nothing_and_its_confidence_is_calibrated(real_data):
    folder, rows = real_data / "notes" / "ssvd-test", []
    for path in sorted(folder.glob("*.flac"))[::3]:
        labels = read_labels(path.with_suffix(".csv")).notes
        for note in Transcriber().transcribe(load_audio(path), sample_rate=RATE).notes:
            right = any(abs(note.onset - one.onset) <= 0.05 and abs(note.pitch - one.pitch) <= 0.5 for one in labels)
            rows.append((note.confidence, right))
    for some in np.array_split(np.array(sorted(rows)), 4):
        assert some[:, 0].mean() == pytest.approx(some[:, 1].mean(), abs=0.08)
    singreal = real_data / "notes" / "singreal"
    assert evaluate(singreal).ar > evaluate(singreal, transcriber=Transcriber(foreground=False)).ar - 0.005


def test_a_tune_of_level_notes_stays_whatever_the_trees_make_of_it(monkeypatch):
    monkeypatch.setattr(_source_classifier, "phrased", lambda odds, _: np.zeros(len(odds), bool))
    assert midi(transcribe(TAKE)) == MIDI
    assert not transcribe(talk(6)).notes
    assert not transcribe(metronome(5 * RATE, np.random.default_rng(0))).notes


@pytest.mark.parametrize("shift", [-7, -12, -19])
def test_a_low_second_singer_keeps_a_turn(shift):
    high = [number + 12 for number in MIDI]
    low = [number + shift for number in high[:9]]
    first, second = (
        synthesize_hum([(number, 0.45) for number in tune], Voice(syllable=syllable, error=0.08, centre=None)).samples
        for tune, syllable in ((high, "la"), (low, "da"))
    )
    assert midi(transcribe(np.concatenate([first, 0.6 * second, first]))) == high + low + high
