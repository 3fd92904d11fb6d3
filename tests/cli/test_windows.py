"""The command line among simulations of Windows' shells, code pages and sound devices."""

import csv
import ctypes
import io
import os
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import mido
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import Library, Transcription, synthesize_hum
from hmmhum.cli import _shell, main

HUM = synthesize_hum([(midi, 0.4) for midi in (55, 57, 59, 60, 60, 55)])
SYMBOLS = "R U2 U2 U1 R D5"
INTERFACES = ["MME", "Windows DirectSound", "Windows WASAPI"]
DEVICES = [  # MME cuts names to 31 letters.
    ("Microphone (USB Audio Device Pr", 0, 1),
    ("Microphone Array (Realtek)", 0, 2),
    ("Speakers (USB Audio Device Pro)", 0, 0),
    ("Microphone (USB Audio Device Pro)", 1, 1),
    ("Microphone Array (Realtek)", 1, 2),
    ("Microphone (USB Audio Device Pro)", 2, 1),
]


@pytest.fixture(autouse=True)
def windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_shell, "WINDOWS", True)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))


def test_wildcards_and_the_home_folder_are_expanded(tmp_path, monkeypatch, capsys):
    Path("Music").mkdir()
    for name in ("b [live].wav", "a.wav", "Music/c.wav"):
        soundfile.write(name, HUM.samples, 16_000)
    monkeypatch.setattr(sys, "argv", ["hmmhum", "transcribe", "*.wav", "~/Music", "-f", "symbols"])
    monkeypatch.setattr("gc.freeze", lambda: None)
    assert main() == 0
    names = ["a.wav", "b [live].wav", tmp_path / "Music" / "c.wav"]
    assert capsys.readouterr().out.splitlines() == [f"{name}\t{SYMBOLS}" for name in names]

    monkeypatch.setattr(sys, "argv", ["hmmhum", "index", "songs.db", "b [live].*", "--title", "a.wa?"])
    assert main() == 0
    with Library("songs.db") as library:
        assert [(song.title, Path(song.source).name) for song in library.songs()] == [("a.wa?", "b [live].wav")]


@given(st.lists(st.text("ab[]*?%$-. ", max_size=6)))
def test_words_that_match_nothing_are_left_as_they_are(words):
    assert _shell.expanded(words, ()) == words


def test_redirected_output_is_utf_8_whatever_the_code_page(monkeypatch):
    Transcription(HUM.notes).save("Dvořák 小河.mid")
    assert main(["index", "songs.db", "Dvořák 小河.mid"]) == 0
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file := io.BytesIO(), "cp1252"))
    assert main(["list", "songs.db", "-f", "csv"]) == 0
    (row,) = csv.DictReader(io.StringIO(file.getvalue().decode()))
    assert (row["title"], Path(row["source"]).name) == ("Dvořák 小河", "Dvořák 小河.mid")


@pytest.fixture
def opened(monkeypatch):
    """The devices that were listened to. Each sends the hum, and then Ctrl-C is pressed."""
    numbers = []

    class Stream:
        samplerate = 16_000.0

        def __init__(self, callback):
            self.sends = iter([lambda: callback(HUM.samples[:, None])])

        @property
        def active(self):
            for send in self.sends:
                send()
                return True
            raise KeyboardInterrupt

    @contextmanager
    def input_stream(device, callback, **_):
        numbers.append(device)
        yield Stream(callback)

    sounddevice = SimpleNamespace(
        query_devices=lambda: [{"name": n, "hostapi": h, "max_input_channels": c} for n, h, c in DEVICES],
        query_hostapis=lambda number: {"name": INTERFACES[number]},
        InputStream=input_stream,
        PortAudioError=OSError,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", sounddevice)
    return numbers


@pytest.mark.parametrize(
    ("name", "number"), [("usb", 0), ("Realtek", 1), ("Microphone (USB Audio Device Pro)", 3), ("usb wasapi", 5)]
)
def test_one_copy_of_a_microphone_is_taken(opened, capsys, name, number):
    assert main(["listen", "--device", name, "-f", "symbols"]) == 0
    assert (opened, capsys.readouterr().out.strip()) == ([number], SYMBOLS)


@pytest.mark.parametrize(("name", "cause"), [("microphone", "several match"), ("speakers", "no such device")])
def test_a_name_that_is_not_of_one_microphone_gets_the_choices(opened, capsys, name, cause):
    assert main(["listen", "--device", name]) == 1
    error = capsys.readouterr().err
    assert (cause in error, "1 (Microphone Array (Realtek))" in error, opened) == (True, True, [])


def test_devices_and_ports_are_listed(opened, capsys, monkeypatch):
    monkeypatch.setattr(mido, "get_output_names", lambda: ["hmmhum 1"])
    assert main(["listen", "--list-devices"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()[1:]]
    assert [line.split()[0] for line in lines[:-1]] == ["0", "1", "3", "4", "5"]
    assert lines[-2:] == ["5 microphone Microphone (USB Audio Device Pro) Windows WASAPI", "MIDI port hmmhum 1"]


@pytest.mark.parametrize(
    ("pipe", "is_terminal"),
    [(r"\msys-1888ae32e00d56aa-pty0-from-master", True), (r"\msys-1888ae32e00d56aa-1234-pipe-0x1", False)],
)
def test_git_bash_s_terminal_is_told_from_a_real_pipe(opened, capsys, monkeypatch, pipe, is_terminal):
    def file_name_info(handle, kind, buffer, size):
        name = pipe.encode("utf-16-le")
        buffer.raw = len(name).to_bytes(4, "little") + name
        return kind == 2

    kernel = SimpleNamespace(GetFileInformationByHandleEx=file_name_info)
    reader, writer = os.pipe()
    os.close(writer)
    with os.fdopen(reader) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
        monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=lambda number: number))
        assert main(["listen"]) == 0
        assert opened == [None] * is_terminal
        main(["transcribe", "-"])
    assert ("nothing is piped in" in capsys.readouterr().err) == is_terminal
