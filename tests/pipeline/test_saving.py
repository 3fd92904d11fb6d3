import json
from dataclasses import replace

import mido
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError, Key, Note, PitchTrack, Transcription
from hmmhum.formats.songs._engraving import engrave
from hmmhum.formats.tables._labels import read_labels
from hmmhum.formats.tables._listings import csv_text
from hmmhum.melody.symbolic._song_melodies import read_tunes
from hmmhum.notes._music import step_symbols
from hmmhum.transcription.notation._rhythm import with_rhythm

PITCHES = [60, 60, 62, 60, 65, 64, 70, 71, 65]
BEATS = [2, 2.75, 3, 4, 5, 6, 9, 11, 13]
VALUES = [0.75, 0.25, 1, 1, 1, 2, 2, 2, 1]


@pytest.fixture
def result():
    rows = zip(PITCHES, step_symbols(PITCHES), BEATS, VALUES, strict=True)
    notes = [
        Note(0.13 + 0.6 * beat, 0.1 + 0.6 * (beat + value), midi + 0.2, midi, symbol, midi + 10, beat, value)
        for midi, symbol, beat, value in rows
    ]
    return Transcription(notes, 9.0, PitchTrack(np.arange(3) / 100, np.array([0, 220, 221.5])), Key(5), 20.0, 100.0, 3)


@pytest.mark.parametrize("name", ["a.csv", "a.txt", "a.lab", "a.mid", "A.MIDI"])
def test_saved_notes_read_back_as_labels(result, tmp_path, name):
    result.save(tmp_path / name)
    notes = read_labels(tmp_path / name).notes
    assert [note.symbol for note in notes] == result.symbols
    assert [note.onset for note in notes] == pytest.approx([note.onset for note in result.notes], abs=0.001)


@pytest.mark.parametrize("name", ["a.musicxml", "a.snippet"])
def test_saved_songs_can_be_indexed(result, tmp_path, name):
    result.save(tmp_path / name)
    assert read_tunes(tmp_path / name)[0].lines[0][:, 2].tolist() == PITCHES


def test_midi_carries_tempo_key_and_velocity_and_can_be_quantized(result, tmp_path):
    result.save(tmp_path / "a.mid", quantize=True)
    file = mido.MidiFile(tmp_path / "a.mid")
    meta = {message.type: message for message in file.tracks[0]}
    assert (meta["set_tempo"].tempo, meta["time_signature"].numerator, meta["key_signature"].key) == (600_000, 3, "F")
    beats = np.cumsum([message.time for message in file.tracks[0]]) / file.ticks_per_beat
    starts = [(beat, m.velocity) for beat, m in zip(beats, file.tracks[0], strict=True) if m.type == "note_on"]
    assert starts == [(note.beat, note.velocity) for note in result.notes]


@pytest.mark.parametrize("mode", ["major", "minor"])
def test_every_key_can_be_written(result, tmp_path, mode):
    for tonic in range(12):
        keyed = replace(result, key=Key(tonic, mode))
        for name in ("a.mid", "a.musicxml"):
            keyed.save(tmp_path / name)
            assert read_tunes(tmp_path / name)[0].lines[0][:, 2].tolist() == PITCHES


def test_json_and_the_pitch_curve(result, tmp_path):
    result.save(tmp_path / "a.json")
    result.save(tmp_path / "a.f0.csv")
    saved = json.loads((tmp_path / "a.json").read_text())
    assert (saved["key"], saved["tuning"], saved["tempo"], saved["notes"][6]["name"]) == ("F major", 20, 100, "Bb4")
    assert saved["duration_contour"][:3] == [1, 0.286, 4.75]
    assert [4.9, 5.53] in saved["rests"]
    assert (tmp_path / "a.f0.csv").read_text() == "time,f0\n0.000,0.00\n0.010,220.00\n0.020,221.50\n"


def test_music21_reads_the_score_as_it_was_meant(result, tmp_path):
    import music21

    result.save(tmp_path / "a <b>.musicxml")
    score = music21.converter.parse(tmp_path / "a <b>.musicxml", forceSource=True, storePickle=False)
    bars = [
        " ".join(f"{sign.name}:{sign.quarterLength:g}{'~' * bool(sign.tie)}" for sign in bar.notesAndRests)
        for bar in score.parts[0].getElementsByClass("Measure")
    ]
    assert bars == ["C:0.75 C:0.25", "D:1 C:1 F:1", "E:2 rest:1", "B-:2 B:1~", "B:1~ F:1 rest:1"]
    assert score.metadata.bestTitle == "a <b>"


@given(st.lists(st.tuples(st.floats(0.05, 4), st.floats(0, 3), st.integers(30, 90)), max_size=12))
def test_bars_are_always_full(spans):
    ends = np.cumsum([length + gap for length, gap, _ in spans])
    notes = [Note(end - length, end, midi, midi) for end, (length, _, midi) in zip(ends, spans, strict=True)]
    written = with_rhythm(Transcription(notes))
    staff = engrave(written)
    for number, signs in enumerate(staff.bars):
        assert sum(sign.length for sign in signs) + signs[0].start * (number == 0) == 12 * staff.beats_per_bar
    for index, note in enumerate(written.notes):
        assert sum(sign.length for bar in staff.bars for sign in bar if sign.note == index) == round(12 * note.value)


def test_playback_sounds_the_written_pitch_and_spares_recordings(result, tmp_path):
    for _ in range(2):
        result.save(tmp_path / "a.wav")
    samples, rate = soundfile.read(tmp_path / "a.wav")
    assert len(samples) == 9 * rate
    assert not samples[: int(1.3 * rate)].any()
    assert np.argmax(abs(np.fft.rfft(samples[int(3.8 * rate) : int(4.8 * rate)]))) == 330

    soundfile.write(tmp_path / "take.wav", samples[:1000], rate)
    with pytest.raises(HmmhumError, match="recording that hmmhum did not make"):
        result.save(tmp_path / "take.wav")
    assert soundfile.info(tmp_path / "take.wav").frames == 1000


def test_pictures(result, tmp_path):
    result.save(tmp_path / "a.svg")
    assert "9 notes, F major" in (tmp_path / "a.svg").read_text()
    assert result._repr_png_().startswith(b"\x89PNG")


def test_no_notes_can_be_saved_in_every_format(tmp_path):
    for extension in ("csv", "json", "txt", "lab", "mid", "musicxml", "snippet", "wav", "png", "f0.csv"):
        Transcription([]).save(tmp_path / f"a.{extension}", quantize=True)
    assert len(list(tmp_path.iterdir())) == 10
    assert read_labels(tmp_path / "a.csv").notes == []


def test_an_unknown_extension_is_refused(result, tmp_path):
    with pytest.raises(HmmhumError, match=r"a\.doc: cannot tell the format.*\.mid"):
        result.save(tmp_path / "a.doc")
    assert not list(tmp_path.iterdir())


def test_formulas_stay_text():
    assert csv_text([["=1+1", -1, "@x", "plain"]]) == "'=1+1,-1,'@x,plain\n"
