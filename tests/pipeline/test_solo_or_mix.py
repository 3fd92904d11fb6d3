import io
import json
import os
import threading
import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import hmmhum
from hmmhum import HmmhumError, Library, Transcriber, Voice, synthesize_hum
from hmmhum.cli import main
from hmmhum.formats.sound._audio import load_audio
from hmmhum.notes._music import midi_to_hz
from hmmhum.pipeline._solo_or_mix import KindVote, kind_of
from hmmhum.studio._workspace import Workspace

RATE = 16_000
ODE = [61, 61, 62, 64, 64, 62, 61, 59, 57, 57, 59, 61, 61, 59, 59]
VOICE = synthesize_hum([(None, 1.0), *((midi, 0.5) for midi in ODE)], Voice(syllable="la", vibrato=0.3)).samples


def band(count):
    times = np.arange(count) / RATE
    sound = 0.6 * np.random.default_rng(0).standard_normal(count) * np.exp(-60 * (times % 0.5))
    chords = np.array([(45, 57, 61, 64), (38, 57, 62, 66), (40, 56, 59, 64)])[(times // 2).astype(int) % 3]
    for hertz in midi_to_hz(chords).T:
        sound += sum(np.sin(2 * np.pi * k * hertz * times) / k**1.5 for k in range(1, 8)) * np.exp(-1.5 * (times % 1))
    return sound * VOICE.std() / sound.std()


SONG = (VOICE + band(len(VOICE))).astype(np.float32)


def wav(samples):
    soundfile.write(file := io.BytesIO(), samples, RATE, "FLOAT", format="WAV")
    return file.getvalue()


@pytest.fixture(scope="module")
def song():
    return hmmhum.transcribe(SONG, sample_rate=RATE)


def test_a_solo_is_transcribed_as_a_transcriber_does_it():
    result = hmmhum.transcribe(wav(VOICE))
    assert result.kind == "solo"
    assert result == Transcriber().transcribe(wav(VOICE))


def test_a_full_song_gives_its_melody(song):
    assert song.kind == "mix"
    assert {57, 59, 61, 62, 64} <= {note.midi for note in song.notes}
    assert np.mean([note.midi in ODE for note in song.notes]) > 0.8


def test_a_song_can_come_from_a_file_object_or_a_pipe(song):
    reading, writing = os.pipe()

    def feed():
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(wav(SONG))

    threading.Thread(target=feed, daemon=True).start()
    with os.fdopen(reading, "rb") as pipe:
        assert hmmhum.transcribe(pipe).symbols == hmmhum.transcribe(io.BytesIO(wav(SONG))).symbols == song.symbols


def test_the_kind_and_the_tempo_can_be_given():
    assert hmmhum.transcribe(wav(SONG), kind="solo").kind == "solo"
    result = hmmhum.transcribe(wav(VOICE), kind="mix", tempo=60)
    assert (result.kind, result.tempo) == ("mix", 60)
    with pytest.raises(HmmhumError, match="choose from solo, mix"):
        hmmhum.transcribe(wav(VOICE), kind="duet")


@pytest.mark.parametrize("cutoff", [300, 1500, 7000])
def test_loud_steady_noise_is_no_band(cutoff):
    noise = signal.lfilter(*signal.butter(1, cutoff, fs=RATE), np.random.default_rng(0).standard_normal(len(VOICE)))
    assert kind_of((VOICE + noise * 0.7 * VOICE.std() / noise.std()).astype(np.float32)) == "solo"


@settings(max_examples=20)
@given(st.integers(0, 40_000), st.sampled_from([0, 1e-9, 0.3]), st.integers(0, 39_999))
def test_silence_with_a_click_is_an_empty_solo(length, level, place):
    samples = np.full(length, level)
    samples[place : place + 1] = 1
    result = hmmhum.transcribe(samples, sample_rate=RATE)
    assert (result.kind, result.notes) == ("solo", [])


def test_search_and_the_commands_say_which_it_was(tmp_path, capsys):
    (path := tmp_path / "song.wav").write_bytes(wav(SONG))
    with Library() as library:
        library.add_builtin()
        best = library.search(path)[0]
        assert (best.title[:10], best.query.kind) == ("Ode to Joy", "mix")
    assert main(["transcribe", str(path), "-f", "symbols"]) == 0
    assert "taken for a full mix" in capsys.readouterr().err
    assert main(["search", str(path), "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["kind"] == "mix"
    assert main(["transcribe", str(path), "-f", "json", "--kind", "solo", "--no-foreground"]) == 0
    assert json.loads(capsys.readouterr().out).items() >= {"kind": "solo", "ignored": []}.items()


@pytest.mark.parametrize("hiss", [0, 1e-4])
def test_a_song_after_two_minutes_of_silence_is_a_mix_at_every_entry_point(tmp_path, capsys, hiss):
    late = np.concatenate([hiss * np.random.default_rng(0).standard_normal(121 * RATE), SONG])
    (path := tmp_path / "late.wav").write_bytes(wav(late))
    result = hmmhum.transcribe(path)
    assert result.kind == "mix"
    assert {57, 59, 61, 62, 64} <= {note.midi for note in result.notes}
    if hiss:
        return
    with Library() as library:
        library.add(path)
        assert [song.kind for song in library.songs()] == ["mix"]
        assert library.search(path)[0].query == result
    assert main(["transcribe", str(path), "-f", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["kind"] == "mix"
    assert SimpleWorkspace().hear(wav(late), "late.wav")[1] == result


class SimpleWorkspace(Workspace):
    """One with no folder, which can only listen."""

    def __init__(self):
        self.transcriber = Transcriber()


def test_the_vote_on_an_hour_holds_only_minutes_of_it():
    vote = KindVote()
    tracemalloc.start()
    for _ in range(3600 * RATE // len(VOICE)):
        vote.push(VOICE.copy())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert vote.kind() == "solo"
    assert peak < 300 * RATE * VOICE.itemsize


def test_a_transcription_is_stored_as_the_kind_that_it_is(song):
    with Library() as library:
        assert library.add_transcription(song, "Band").kind == "mix"
        assert library.add_transcription(hmmhum.transcribe(wav(VOICE)), "Voice").kind == "solo"
        assert library.search(song)[0].title == "Band"


def test_real_recordings(real_data):
    kinds = {"noisy-hums": "solo", "wordless": "solo", "records/songs": "mix"}
    found = [kind_of(load_audio(path)) == kinds[name] for name in kinds for path in (real_data / name).glob("*.ogg")]
    assert np.mean(found) >= 0.97
