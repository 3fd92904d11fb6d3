"""transcribe, listen, train and evaluate, and the frame around every command."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import types

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError, synthesize_hum
from hmmhum.cli import main
from hmmhum.formats.sound._pcm import open_pcm
from hmmhum.formats.tables._labels import read_labels
from hmmhum.training import write_synthetic_corpus

HUM = synthesize_hum([(midi, 0.5) for midi in (55, 57, 59, 60, 60, 55)])
SYMBOLS = ["R", "U2", "U2", "U1", "R", "D5"]
PCM = (HUM.samples * 32767).astype("<i2").tobytes()
HMMHUM = [sys.executable, "-m", "hmmhum"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("hum.wav", HUM.samples, 16000)
    return tmp_path


@pytest.fixture
def run(capsys, monkeypatch):
    def run(*arguments, stdin=None):
        if stdin is not None:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(stdin))))
        status = main(arguments)
        out, err = capsys.readouterr()
        return status, out, [line for line in err.splitlines() if "compiling" not in line]

    return run


def test_every_printed_format(run):
    status, out, err = run("transcribe", "hum.wav")
    assert status == 0
    assert out.split()[:6] == ["onset", "offset", "duration", "note", "pitch", "symbol"]
    assert [line.split()[3] for line in out.splitlines()[1:]] == ["G3", "A3", "B3", "C4", "C4", "G3"]
    assert err[0].startswith("hum.wav: 6 notes")
    assert run("transcribe", "hum.wav", "-f", "symbols", "--method", "two-stage")[1].split() == SYMBOLS
    assert json.loads(run("transcribe", "hum.wav", "-f", "json", "--tempo", "60")[1])["notes"][0]["value"] == 0.5
    rows = csv.DictReader(io.StringIO(run("transcribe", "hum.wav", "-f", "csv", "--range", "100-400")[1]))
    assert [row["symbol"] for row in rows] == SYMBOLS


def test_a_batch_carries_on_past_a_bad_file_and_tells(run, folder):
    (folder / "=ломтик 1.wav").write_bytes((folder / "hum.wav").read_bytes())
    (folder / "bad.wav").write_text("not sound")
    status, out, err = run("transcribe", "bad.wav", "=ломтик 1.wav", "hum.wav", "-f", "csv", "-o", "{name}.mid")
    assert status == 1
    assert "bad.wav: not an audio file" in err[0]
    assert err[-1] == "1 of 3 files failed"
    assert {row["file"] for row in csv.DictReader(io.StringIO(out))} == {"'=ломтик 1.wav", "hum.wav"}
    assert sorted(path.name for path in folder.glob("*.mid")) == ["=ломтик 1.mid", "hum.mid"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("transcribe missing.wav", 1, "missing.wav: no such file"),
        ("transcribe red\x1b[31m.wav", 1, r"red\x1b[31m.wav: no such file"),
        ("transcribe hum.wav out.mid", 2, "run: hmmhum transcribe hum.wav -o out.mid"),
        ("transcribe out.csv hum.wav", 2, "run: hmmhum transcribe hum.wav -o out.csv"),
        ("transcribe out.mid -o hum.wav", 2, "run: hmmhum transcribe hum.wav -o out.mid"),
        ("melody hum.wav out.mid", 2, "goes after -o"),
        ("transcribe missing.wav -o new/a.mid", 1, "missing.wav: no such file"),
        ("transcribe hum.wav -o new/", 1, "'new/{name}.mid'"),
        ("transcribe hum.wav -o ./hum.wav", 1, "is also an input"),
        ("transcribe hum.wav -o link.mid", 1, "is also an input"),
        ("transcribe hum.wav -o hum.wav/new/a.mid", 1, "no folder hum.wav"),
        ("transcribe hum.wav -o a.doc", 1, "cannot tell the format"),
        ("transcribe hum.wav b.wav -o a.mid", 1, "'{name}.mid'"),
        ("transcribe hum.wav hum.mp3 -o {name}.mid", 1, "two results would be written"),
        ("transcribe hum.wav --tempo 0", 1, "tempo must be"),
        ("transcribe hum.wav --range low", 1, "unknown pitch range"),
        ("transcribe hum.wav --model hum.wav", 1, "not an hmmhum model"),
        ("transcribe hum.wav --method magic", 2, "See 'hmmhum transcribe --help'"),
        ("transcribe", 2, "Missing argument"),
        ("listen hum.wav", 1, "give files to hmmhum transcribe"),
        ("train . -o model.npz", 1, "holds no audio file with a label"),
        ("evaluate missing", 1, "missing: no such"),
        ("melody hum.wav --voice hum.wav", 1, "is also an input"),
        ("melody hum.wav --voice voice.mp3", 1, "end the name in .wav"),
    ],
)
def test_a_failure_is_one_line_and_changes_nothing(run, folder, arguments, status, message):
    (folder / "link.mid").symlink_to("hum.wav")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    got, out, err = run(*arguments.split())
    assert (got, out, len(err)) == (status, "", 1)
    assert message in err[0]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_folder_is_transcribed_into_new_folders_of_the_same_shape(run, folder):
    for name in ("takes/1.wav", "takes/may/1.wav", "takes/.hidden.wav", "takes/notes.txt", "takes/old.mid"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes((folder / "hum.wav").read_bytes() if name.endswith("wav") else b"words")
    status, out, _ = run("transcribe", "takes", "-f", "symbols", "-o", "out/new/{name}.mid")
    assert (status, out.splitlines()) == (0, [f"takes/{name}.wav\t{' '.join(SYMBOLS)}" for name in ("1", "may/1")])
    assert sorted(str(path.relative_to(folder)) for path in folder.glob("out/**/*.mid")) == [
        "out/new/1.mid",
        "out/new/may/1.mid",
    ]
    status, out, err = run("transcribe", "out", "hum.wav", "-f", "symbols")
    assert (status, len(out.splitlines()), err) == (1, 1, ["hmmhum: error: out: the folder holds no recordings"])


def test_a_warning_is_one_line(run, folder):
    (folder / "cut.wav").write_bytes((folder / "hum.wav").read_bytes()[:70_000])
    status, out, err = run("transcribe", "cut.wav", "-f", "symbols")
    assert (status, out.split()[:3], len(err)) == (0, SYMBOLS[:3], 1)
    assert err[0].startswith("hmmhum: warning: cut.wav: the file is cut off")


def test_help_and_version(run):
    assert "transcribe" in run()[1]
    assert run("--version")[1].startswith("hmmhum 0.")


def test_a_piped_file_needs_no_slow_import(folder):
    slow = ("sklearn", "hmmlearn", "scipy.signal", "matplotlib", "music21", "av", "starlette", "hmmhum.search")
    code = f"import sys, hmmhum.cli; hmmhum.cli.main(); print([name for name in {slow} if name in sys.modules])"
    command = [sys.executable, "-c", code, "transcribe", "-", "-f", "symbols"]
    done = subprocess.run(command, input=(folder / "hum.wav").read_bytes(), capture_output=True)
    assert done.stdout.decode().split() == [*SYMBOLS, "[]"]


def test_a_closed_pipe_leaves_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*HMMHUM, "transcribe", "hum.wav"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert [line for line in done.stderr.splitlines() if b"compiling" not in line] == []


def test_compiling_is_announced_once(capsys):
    from hmmhum._engine._jit import jit
    from hmmhum.cli._precompile import sharing_compilation

    with sharing_compilation():
        assert jit(eval("lambda: 1"))() + jit(eval("lambda: 2"))() == 3  # Without a file, they are never cached.
    assert capsys.readouterr().err.count("compiling") == 1


def test_listen_reads_bare_samples_and_wav(run):
    assert run("listen", "-", "-f", "symbols", stdin=PCM)[1].split() == SYMBOLS
    stereo = np.repeat(np.repeat(HUM.samples, 2), 2).reshape(-1, 2)
    options = ["--rate", "32000", "--channels", "2", "--encoding", "f32le"]
    out = run("listen", "-", "-f", "json", *options, stdin=stereo.tobytes())[1]
    assert [json.loads(line)["symbol"] for line in out.splitlines()] == SYMBOLS
    soundfile.write(file := io.BytesIO(), stereo, 32000, format="WAVEX")
    assert run("listen", "-", "-f", "symbols", stdin=file.getvalue())[1].split() == SYMBOLS
    assert "packed audio file" in run("listen", "-", stdin=b"fLaC" + PCM)[2][0]


def test_listen_prints_notes_at_once_and_saves_on_ctrl_c():
    command = [*HMMHUM, "listen", "-o", "idea.mid"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(PCM + bytes(32000))
        process.stdin.flush()
        lines = [process.stdout.readline().decode() for _ in range(7)]
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
        assert b"Traceback" not in process.stderr.read()
    assert [line.split()[-1] for line in lines[1:]] == SYMBOLS
    assert [note.symbol for note in read_labels("idea.mid").notes] == SYMBOLS


def test_a_microphone_that_stops_loses_nothing(run, monkeypatch):
    class InputStream:
        samplerate, active = 16000.0, False

        def __init__(self, callback, **_):
            for block in np.array_split(HUM.samples, 40):
                callback(block[:, None], len(block), None, None)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

    monkeypatch.setitem(
        sys.modules, "sounddevice", types.SimpleNamespace(InputStream=InputStream, PortAudioError=OSError)
    )
    status, out, err = run("listen", "--device", "1", "-f", "symbols", "-o", "idea.csv")
    assert (status, out.split()) == (1, SYMBOLS)
    assert "microphone: it stopped" in err[1]
    assert len(read_labels("idea.csv").notes) == 6


@given(st.integers(0, 43), st.binary(max_size=6), st.integers(0, 200))
def test_a_damaged_wav_header_gives_samples_or_a_clear_error(place, damage, length):
    soundfile.write(file := io.BytesIO(), np.zeros(100), 16000, format="WAV")
    data = (file.getvalue()[:place] + damage + file.getvalue()[place + len(damage) :])[:length]
    try:
        _, blocks = open_pcm(io.BufferedReader(io.BytesIO(data)), rate=16000, channels=1, encoding="s16le")
    except HmmhumError as error:
        assert str(error).startswith("standard input: ")
    else:
        assert sum(block.nbytes for block in blocks) <= len(data)


def test_train_then_evaluate(run, folder):
    write_synthetic_corpus("corpus", speakers=2, clips=2)
    status, _, err = run("train", "corpus", "-o", "my.npz", "--start-from", "shipped", "--method", "joint")
    assert (status, err[-1]) == (0, "Wrote my.npz")
    scores = json.loads(run("evaluate", "corpus", "--model", "my.npz", "-f", "json", "--plot", "confusion.png")[1])
    assert scores["clips"] == 4
    assert scores["f1_onset"] > 0.8
    assert (folder / "confusion.png").read_bytes().startswith(b"\x89PNG")
    table = run("evaluate", "corpus")[1].splitlines()
    assert [line.split()[0] for line in table] == ["speaker", "synthetic1", "synthetic2", "all"]
