import zlib

import numpy as np
import pytest
import soundfile

from hmmhum import Library, Voice, synthesize_hum, transcribe
from hmmhum.melody.audio._f0_tracking import F0Posteriors
from hmmhum.notes._music import midi_to_hz
from hmmhum.search.indexing._mix_lines import mix_lines
from hmmhum.search.indexing._recordings import recorded_content
from hmmhum.search.indexing._salience import harmonic_to_noise

RATE = 16_000
TUNE = np.random.default_rng(1).choice([67, 69, 71, 72, 74, 76, 79], 30)
LINE = np.column_stack([0.4 * np.arange(30), 0.4 * np.arange(1, 31), TUNE])


def played(midi, seconds, decay):
    times = np.arange(int(seconds * RATE)) / RATE
    hertz = midi_to_hz(midi)[:, None]
    return (sum(np.sin(2 * np.pi * n * hertz * times) / n**1.3 for n in range(1, 7)) * np.exp(-decay * times)).ravel()


def test_an_instrumental_is_indexed_and_found(tmp_path, sung):
    left, right = (played(np.tile(keys, 4), 1, 2) for keys in ([43, 48, 50], [59, 55, 57]))
    lead = 1.5 * played(TUNE, 0.4, 3)
    soundfile.write(tmp_path / "theme.flac", np.column_stack([lead + left, lead + right]) / 8, RATE)
    with Library() as library:
        library.add_builtin()
        assert [song.kind for song in library.add(tmp_path / "theme.flac", kind="mix").added] == ["mix"]
        match = library.search(sung(LINE[8:26], key=-13.4, stretch=1.1))[0]
    assert match.title == "theme" and match.confidence > 0.5
    assert match.start == pytest.approx(3.2, abs=0.5)


def two_parts(upper, lower):
    pitch = np.repeat(np.column_stack([TUNE, TUNE[::-1] - 4.0]), 20, axis=0)
    chances = np.broadcast_to([upper, lower], pitch.shape)
    return played(TUNE, 0.4, 3), F0Posteriors(pitch, np.zeros(pitch.shape), 0 * chances, chances)


def test_a_second_line_is_kept_only_where_the_choice_is_close():
    assert len(mix_lines(*two_parts(0.95, 0.03))[0]) == 1
    _, (first, second) = mix_lines(*two_parts(0.5, 0.4))
    assert np.mean(first[10::20] == 100 * TUNE) > 0.7
    assert np.mean(second[10::20] != first[10::20]) > 0.7
    assert mix_lines(*two_parts(0.01, 0.01)) == ([], [])


def test_a_library_keeps_the_notes_that_transcribe_gives():
    voice = synthesize_hum([(midi - 12, 0.4) for midi in TUNE[:15]], Voice(syllable="la", vibrato=0.3)).samples
    band = np.resize(played(np.array([43, 48, 50]), 1, 2), len(voice))
    song = (voice + band * 0.7 * voice.std() / band.std()).astype(np.float32)
    notes = transcribe(song, sample_rate=RATE, kind="mix").notes
    stored = recorded_content("song", song, "mix", None).lines[0]
    assert len(notes) > 10
    assert {note.onset for note in notes} <= set(stored[:, 0].tolist())


def test_a_slip_of_an_octave_is_mended():
    pitch = np.repeat([60.0, 62, 64, 77, 64, 62, 60], 20)[:, None]
    (notes,), (track,) = mix_lines(np.zeros(140 * 320), F0Posteriors(pitch, 0 * pitch, 0 * pitch, 0 * pitch + 0.95))
    assert notes[:, 2].tolist() == [60, 62, 64, 65, 64, 62, 60]
    assert track.max() == 6500


def test_even_the_spectrum_of_noise_is_stored_small():
    noise = np.random.default_rng(0).standard_normal(24 * RATE, np.float32)
    assert len(zlib.compress(harmonic_to_noise(noise).tobytes())) < 8000  # 80 kB for four minutes


def test_a_fragment_of_one_note_goes_in_and_upsets_no_search(tmp_path, sung):
    soundfile.write(tmp_path / "note.flac", played(np.array([72]), 1, 1) / 4, RATE)
    with Library() as library:
        assert [song.note_count for song in library.add(tmp_path / "note.flac", kind="mix").added] == [1]
        for method in ("cascade", "notes", "snippet", "spectral"):
            assert all(match.confidence < 0.5 for match in library.search(sung(LINE[:16]), method=method))
