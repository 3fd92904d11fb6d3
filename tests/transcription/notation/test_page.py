"""The page that was meant: keys that change, fermatas, breaths, spelling, doubtful onsets and other readings."""

import csv
import io
from dataclasses import replace
from xml.etree import ElementTree

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmmhum
from hmmhum import Key, Note, Transcriber, Transcription, Voice, synthesize_hum
from hmmhum.cli import main
from hmmhum.formats.songs._musicxml_write import to_musicxml
from hmmhum.formats.tables._listings import to_csv, to_table
from hmmhum.notes._spelling import spellings
from hmmhum.transcription.notation._note_choice import chosen_notes
from hmmhum.transcription.segmentation._onset_lattice import OnsetLattice
from hmmhum.transcription.segmentation._segments import Segment

TWINKLE = [0, 0, 7, 7, 9, 9, 7, 5, 5, 4, 4, 2, 2, 0, 7, 7, 5, 5, 4, 4, 2, 7, 7, 5, 5, 4, 4, 2]
VALUES = [1, 1, 1, 1, 1, 1, 2] * 4
BEATS = np.cumsum([0, *VALUES[:-1]]).tolist()
QUARTER = 0.55


def heard(tune, **given):
    return Transcriber().transcribe(synthesize_hum(tune, Voice(error=0.1)).samples, sample_rate=16_000, **given)


def twinkle(shift=0, count=28):
    return [(48 + shift + step, QUARTER * value) for step, value in zip(TWINKLE[:count], VALUES, strict=False)]


@pytest.fixture(scope="module")
def modulating():
    return heard([*twinkle(0, 14), *twinkle(1, 14)])


@pytest.mark.parametrize(
    ("shift", "keys"), [(1, "C major then Db major"), (3, "C major then Eb major"), (-1, "C major then B major")]
)
def test_a_verse_in_another_key_is_so_written(shift, keys):
    result = heard([*twinkle(0, 14), (None, 0.3), *twinkle(shift, 14)])
    assert [note.midi - 48 for note in result.notes] == TWINKLE[:14] + [step + shift for step in TWINKLE[:14]]
    assert " then ".join(map(str, [result.key, *(key for _, key in result._notation.key_changes)])) == keys


def test_the_new_signature_stands_at_its_bar_in_every_format(modulating, tmp_path):
    score = ElementTree.fromstring(to_musicxml(modulating))
    fifths = {bar.get("number"): bar.findtext("attributes/key/fifths") for bar in score.iter("measure")}
    assert {number: value for number, value in fifths.items() if value} == {"1": "0", "5": "-5"}
    assert not list(score.iter("accidental"))
    modulating.rewritten(transpose=2).save(tmp_path / "take.json")
    hmmhum.transcribe(tmp_path / "take.json").save(tmp_path / "take.mid", quantize=True)
    assert [one.key for one in mido.MidiFile(tmp_path / "take.mid") if one.type == "key_signature"] == ["D", "Eb"]


def test_a_given_key_holds_throughout(modulating):
    assert to_musicxml(modulating.rewritten(key="C major")).count("<fifths>") == 1


@pytest.mark.parametrize("given", [{}, {"metre": "4/4", "tempo": 60 / QUARTER, "pickup": 0}], ids=["found", "given"])
@pytest.mark.parametrize("silent", [False, True], ids=["held", "paused"])
@pytest.mark.parametrize("beats", [1, 1.5, 2, 3, 4])
@pytest.mark.parametrize("at", [6, 13])
def test_after_a_fermata_the_next_phrase_begins_its_bar(at, beats, silent, given):
    onsets = QUARTER * (np.array(BEATS) + beats * (np.arange(28) > at)) + np.random.default_rng(0).normal(1, 0.015, 28)
    lengths = QUARTER * (np.array(VALUES) + beats * (np.arange(28) == at) * (not silent)) - 0.07
    notes = [Note(on, on + long, 60 + step, 60 + step) for on, long, step in zip(onsets, lengths, TWINKLE, strict=True)]
    result = Transcription(notes).rewritten(**given)
    assert result.metre == "4/4"
    assert [note.beat % 4 for note in result.notes] == [beat % 4 for beat in BEATS]


@pytest.mark.parametrize("share", [0.4, 0.5, 0.7])
def test_phrase_ends_that_are_cut_short_for_a_breath_are_half_notes(share):
    tune = []
    for pitch, seconds in twinkle():
        tune += [(pitch, seconds)] if seconds == QUARTER else [(pitch, share * seconds), (None, (1 - share) * seconds)]
    assert [note.value for note in heard(tune).notes] == VALUES


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("C major", "E4 D#4 E4"),
        ("C major", "E4 Eb4 D4"),
        ("C major", "A4 Ab4 Ab4 G4"),
        ("Ab major", "C5 B4 C5"),
        ("D minor", "D4 C#4 D4"),
        ("D minor", "D4 C#4 C4"),
        ("F# major", "F#4 E#4 F#4"),
    ],
)
def test_spelling_follows_the_resolution_everywhere(key, names):
    def number(name):
        return 12 * int(name[-1]) + 12 + "C D EF G A B".index(name[0]) + name.count("#") - name.count("b")

    notes = [Note(n / 2, n / 2 + 0.4, midi, midi) for n, midi in enumerate(map(number, names.split()))]
    result = Transcription(notes).rewritten(key=key)
    assert " ".join(row["name"] for row in csv.DictReader(io.StringIO(to_csv(result)))) == names
    assert " ".join(line.split()[3] for line in to_table(result).splitlines()[1:]) == names
    steps = [step.text for step in ElementTree.fromstring(to_musicxml(result)).iter("step")]
    assert steps == [name[0] for name in names.split()]
    assert not any("b" in note.name for note in result.notes)


@given(st.lists(st.integers(12, 127), max_size=12), st.integers(0, 11), st.sampled_from(["major", "minor"]))
def test_every_spelling_sounds_its_note(midi, tonic, mode):
    result = Transcription([Note(n, n + 1, one, one) for n, one in enumerate(midi)], key=Key(tonic, mode))
    assert [12 * octave + 12 + "C D EF G A B".index(step) + alter for step, alter, octave in spellings(result)] == midi
    assert all(abs(alter) <= 2 for _, alter, _ in spellings(result))


def chosen_beats(doubtful):
    """The beats of the onsets that are taken, where `doubtful` gives the log odds of some."""
    odds = dict.fromkeys(BEATS, 4.0) | doubtful
    beats = np.array(sorted(odds))
    times, is_heard = 1 + QUARTER * beats, np.array([odds[beat] > 0 for beat in beats])

    def measure(onset, offset):
        return Segment(onset, offset, 60 + TWINKLE[np.searchsorted(BEATS, (onset - 0.99) / QUARTER) - 1], 0.1, 0)

    edges = np.append(times[is_heard], times[-1] + 1)
    notes, place = list(map(measure, edges[:-1], edges[1:])), np.cumsum(is_heard) - 1
    lattice = OnsetLattice(
        times,
        np.array([*map(odds.get, beats)]),
        np.where(is_heard, place, -1),
        edges[place + 1],
        times < 0,
        notes,
        measure,
    )
    return [round((note.onset - 1) / QUARTER, 3) for note in chosen_notes(lattice)]


def test_the_rhythm_drops_a_spurious_onset_and_finds_a_missed_one():
    assert chosen_beats({10.37: 0.6, 17: -0.6}) == BEATS


def test_an_onset_that_was_clearly_heard_stays():
    assert 10.37 in chosen_beats({10.37: 3.0})


def test_alternatives_are_other_readings_of_the_same_singing():
    result = heard(twinkle(0, 14))
    others = result.alternatives()
    readings = [(one.key, one.metre, tuple(note.beat for note in one.notes)) for one in (result, *others)]
    assert 3 <= len(others) == len(set(readings)) - 1 <= 5
    for other in others:
        assert [(note.onset, note.pitch) for note in other.notes] == [(note.onset, note.pitch) for note in result.notes]
        assert other.rewritten(transpose=1).rewritten(transpose=-1) == other


def test_a_wrong_bar_line_has_the_right_one_as_its_first_alternative():
    result = heard(twinkle())
    shifted = replace(result, notes=[replace(note, beat=note.beat + 1) for note in result.notes])
    assert [note.beat for note in shifted.alternatives()[0].notes] == BEATS


def test_alternatives_keep_to_what_was_given():
    result = heard(twinkle(0, 14), key="C major", metre="4/4")
    assert {(str(other.key), other.metre) for other in result.alternatives()} == {("C major", "4/4")}
    assert result.rewritten(tempo=110, pickup=0).alternatives() == Transcription([]).alternatives() == []


def test_the_command_lists_and_writes_an_alternative(tmp_path, capsys):
    (result := heard(twinkle(0, 14))).save(take := tmp_path / "take.json")
    assert main(["transcribe", str(take), "--alternatives", "--alternative", "2", "-o", str(tmp_path / "b.json")]) == 0
    assert "alternative 3: " in capsys.readouterr().err
    written, wanted = hmmhum.transcribe(tmp_path / "b.json"), result.alternatives()[1]
    assert (written.metre, written.key, written.notes[0].beat) == (wanted.metre, wanted.key, wanted.notes[0].beat)
    assert main(["transcribe", str(take), "--alternative", "9"]) == 1
    assert "there is no alternative 9" in capsys.readouterr().err


def test_the_pitch_track_stays_with_the_voice_through_a_whistling_s():
    hum = synthesize_hum([(48, 0.5), (50, 0.5), (None, 0.12), (52, 0.5), (48, 0.5)])
    time = np.arange(len(hum.samples)) / 16_000
    hiss = 0.02 * np.sin(2 * np.pi * 2900 * time) * (np.abs(time - hum.notes[2].onset + 0.06) < 0.025)
    assert 0 < Transcriber().transcribe(hum.samples + hiss, sample_rate=16_000).pitch_track.f0.max() < 300
