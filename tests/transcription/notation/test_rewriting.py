"""The musician has the last word, and a saved transcription can be taken up again."""

import json
from dataclasses import replace
from pathlib import Path

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmmhum
from hmmhum import HmmhumError, Key, Note, Transcriber, Transcription, Voice, synthesize_hum
from hmmhum.cli import main

MIDI = [52, 55, 59, 57, 55, 54, 52, 52, 59, 60, 59, 57, 55, 54, 52]
VALUES = [1, 1, 1, 0.5, 0.5, 1, 1, 2, 1, 1, 1, 0.5, 0.5, 2, 2]
HUM = synthesize_hum([(midi, 0.5 * value) for midi, value in zip(MIDI, VALUES, strict=True)])


def heard(samples=HUM.samples, **given):
    return Transcriber().transcribe(samples, sample_rate=16_000, **given)


def midi(result):
    return [note.midi for note in result.notes]


def values(result):
    return [note.value for note in result.notes]


@pytest.fixture(scope="module")
def result():
    return heard()


def test_given_at_once_or_afterwards_is_the_same(result):
    given = {"key": "G major", "metre": "6/8", "tempo": 96, "pickup": 0.5, "transpose": 3}
    other = result.rewritten(**given)
    assert other == heard(**given) != result
    assert (str(other.key), other.metre, other.beats_per_bar, other.tempo) == ("Bb major", "6/8", 3, 96)
    assert other.notes[0].beat == 2.5
    assert result.rewritten() == result


@pytest.mark.parametrize("pickup", [0, 1, 2, 3])
def test_a_pickup_moves_only_the_bar_lines(result, pickup):
    other = result.rewritten(metre="4/4", pickup=pickup)
    assert other.notes[0].beat == -pickup % 4
    assert values(other) == values(result) == VALUES


def test_choices_hold_through_later_ones(result):
    other = result.rewritten(metre="3/4").rewritten(transpose=5).rewritten(tempo=60).rewritten(transpose=-3)
    assert (other.metre, other.tempo, str(other.key)) == ("3/4", 60, "F# minor")
    assert midi(other) == midi(other.rewritten(key="F#m")) == [number + 2 for number in MIDI]
    assert [note.pitch for note in other.notes] == [note.pitch for note in result.notes]


@pytest.mark.parametrize(("key", "third"), [("C major", 64), ("C minor", 63)])
def test_a_key_decides_a_note_sung_between_two(key, third):
    pitches = [60, 62, 63.5, 65, 67, 65, 63.5, 62, 60, 63.5, 67, 60]
    notes = [Note(n / 2, n / 2 + 0.4, pitch, round(pitch)) for n, pitch in enumerate(pitches)]
    assert midi(Transcription(notes).rewritten(key=key)) == [third if pitch % 1 else pitch for pitch in pitches]


@given(st.integers(0, 11), st.sampled_from(["major", "minor"]))
def test_no_key_changes_notes_that_were_sung_in_tune(result, tonic, mode):
    other = result.rewritten(key=str(Key(tonic, mode)))
    assert (midi(other), other.key) == (MIDI, Key(tonic, mode))


@pytest.mark.parametrize(
    ("name", "shown", "fifths"),
    [
        ("f♯ Major", "F# major", 6),
        ("Gb", "Gb major", -6),
        ("bm", "B minor", 2),
        ("bb min", "Bb minor", -5),
        ("G#", "Ab major", -4),
    ],
)
def test_key_names(result, name, shown, fifths):
    key = result.rewritten(key=name).key
    assert (str(key), key.fifths) == (shown, fifths)


@pytest.mark.parametrize("offset", [0.45, 0.55, 1.45, 1.55])
def test_near_a_quarter_tone_the_simpler_key_is_written(offset):
    tune = [(60 + step + offset, 0.4) for step in (0, 2, 4, 5, 7, 4, 7, 5, 4, 2, -1, 0)]
    assert str(heard(synthesize_hum(tune, Voice(scoop=0, vibrato=0, unsteadiness=0)).samples).key) == (
        "C major" if offset < 1 else "D major"
    )


def test_a_breath_in_a_take_to_a_click_is_no_rest_without_the_tune_model_either():
    phrase = [(57, 0.5), (59, 0.5), (61, 0.5), (62, 0.5), (64, 0.5), (62, 0.52), (None, 0.48), (61, 0.5)]
    samples = np.pad(synthesize_hum(phrase * 2).samples, (int(16_000 * (2 - 0.28)), 0))
    for tune in (True, False):
        take = Transcriber(tune=tune).transcribe(samples, sample_rate=16_000, tempo=120, metre="4/4", click=True)
        assert [note.value for note in take.notes[:7]] == [1, 1, 1, 1, 1, 2, 1]


@pytest.mark.parametrize("pickup", [None, 0])
def test_quantised_midi_of_a_take_to_a_click_lines_up_with_the_audio(tmp_path, pickup):
    lead_in = 5.5  # Two bars of 4/4 and three beats.
    take = heard(
        np.pad(HUM.samples, (int(16_000 * (lead_in - 0.28)), 0)), tempo=120, metre="4/4", click=True, pickup=pickup
    )
    assert take.notes[0].beat == (11 if pickup is None else 12)
    take.save(tmp_path / "take.mid", quantize=True)
    messages = list(mido.MidiFile(tmp_path / "take.mid"))
    starts = np.cumsum([message.time for message in messages])[[message.type == "note_on" for message in messages]]
    np.testing.assert_allclose(starts, lead_in + 0.5 * np.cumsum([0, *VALUES[:-1]]), atol=1e-3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"key": "H dur"}, "unknown key"),
        ({"metre": "5/4"}, "choose from 2/4"),
        ({"pickup": 3.5, "metre": "3/4"}, "0 to 3 quarter notes"),
        ({"pickup": 0.1}, "sixteenths"),
        ({"transpose": 1.5}, "whole semitones"),
        ({"transpose": -45}, "outside MIDI's range"),
        ({"click": True}, "needs the click's tempo"),
    ],
)
def test_bad_choices(given, cause):
    with pytest.raises(HmmhumError, match=cause):
        heard(**given)


def test_json_comes_back_whole_with_its_choices(result, tmp_path):
    result.rewritten(key="G", metre="6/8", pickup=0, transpose=2).save(first := tmp_path / "first.json")
    again = hmmhum.transcribe(first)
    again.save(second := tmp_path / "second.json")
    saved = [json.loads(path.read_text()) for path in (first, second)]
    assert saved[0] == saved[1]
    assert again.rewritten(tempo=80).metre == "6/8"


def test_the_first_release_s_json_is_rewritten(tmp_path, capsys):
    path = Path(__file__).parents[2] / "released" / "transcription-v1.json"
    old, opened = json.loads(path.read_text()), hmmhum.transcribe(path)
    assert [(n.midi, n.beat, n.value, n.velocity) for n in opened.notes] == [
        (n["midi"], n["beat"], n["value"], n["velocity"]) for n in old["notes"]
    ]
    assert (str(opened.key), opened.tempo) == (old["key"], old["tempo"])
    assert (
        main(["transcribe", str(path), "--metre", "6/8", "--transpose", "-2", "-o", str(tmp_path / "out.musicxml")])
        == 0
    )
    assert "<beat-type>8</beat-type>" in (tmp_path / "out.musicxml").read_text()
    assert "in 6/8" in capsys.readouterr().err


@pytest.mark.parametrize("quantize", [False, True])
def test_midi_comes_back(result, tmp_path, quantize):
    result = result.rewritten(tempo=118)
    result.save(tmp_path / "take.mid", quantize=quantize, bends=True)
    again = hmmhum.transcribe(tmp_path / "take.mid")
    assert (midi(again), values(again), again.key, again.metre) == (MIDI, VALUES, result.key, result.metre)
    assert [note.velocity for note in again.notes] == [note.velocity for note in result.notes]
    assert midi(hmmhum.transcribe(tmp_path / "take.mid", transpose=12)) == [number + 12 for number in MIDI]


@given(st.data())
def test_damaged_json_is_refused_or_usable(result, tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    replace(result, notes=result.notes[:4]).rewritten(tempo=120, click=True).save(path)
    saved = json.loads(path.read_text())
    part = data.draw(st.sampled_from([saved, saved["given"], saved["notes"][1]]))
    part[data.draw(st.sampled_from(sorted(part)))] = data.draw(
        st.none() | st.text(max_size=3) | st.floats(-1e3, 1e3) | st.lists(st.integers(), max_size=2)
    )
    path.write_text(json.dumps(saved))
    try:
        opened = hmmhum.transcribe(path, metre="3/4")
    except HmmhumError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert all(note.value > 0 for note in opened.notes)
