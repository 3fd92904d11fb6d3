import numpy as np
import pytest

from hmmhum import HmmhumError, Key, Note, Transcription, Voice, synthesize_hum


def test_a_steady_note_has_the_pitch_asked_for():
    hum = synthesize_hum([(57, 2.0)], Voice(syllable="hum", vibrato=0, unsteadiness=0), sample_rate=8000)
    spectrum = np.abs(np.fft.rfft(hum.samples))
    assert np.argmax(spectrum) * 8000 / len(hum.samples) == pytest.approx(220, abs=1)


def test_the_seed_decides_the_sound():
    first, same, other = (synthesize_hum([(60, 0.5)], seed=seed).samples for seed in (1, 1, 2))
    assert np.array_equal(first, same)
    assert not np.array_equal(first, other)


def test_labels_follow_range_rests_and_drift():
    notes = synthesize_hum([(60, 0.5), (None, 0.5), (64, 0.5), (62, 0.5)], Voice(centre=50, drift=1)).notes
    assert [(note.midi, note.symbol) for note in notes] == [(48, "R"), (52, "U4"), (50, "D2")]
    assert notes[1].onset - notes[0].offset == pytest.approx(0.5)
    assert notes[2].pitch - notes[2].midi > 0.6


@pytest.mark.parametrize("tune", [[], [(None, 1)], [(60, -1)], [(500, 1)]])
def test_an_impossible_tune_is_refused(tune):
    with pytest.raises(HmmhumError, match="at least one note"):
        synthesize_hum(tune)


def test_rests_are_the_gaps_between_notes():
    result = Transcription([Note(0.5, 1, 60, 60), Note(1, 2, 60, 60), Note(2.5, 3, 60, 60)], duration=3)
    assert result.rests == [(0, 0.5), (2, 2.5)]
    assert result.durations == [0.5, 1, 0.5]


@pytest.mark.parametrize(
    ("key", "name", "fifths"), [(Key(10), "Bb major", -2), (Key(6, "minor"), "F# minor", 3), (Key(0), "C major", 0)]
)
def test_keys_are_spelt_by_their_signature(key, name, fifths):
    assert (str(key), key.fifths) == (name, fifths)
