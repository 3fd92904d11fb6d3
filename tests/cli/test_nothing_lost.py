"""Refusals come before the work, and no failure costs more than it must."""

import errno
import io
import json
import sys
from pathlib import Path

import pytest
import soundfile

from hmmhum import HmmhumError, Transcriber, synthesize_hum
from hmmhum.cli import _listen, _transcribe, main
from hmmhum.evaluation import leave_one_speaker_out
from hmmhum.formats.tables._labels import read_labels
from hmmhum.pipeline import _save
from hmmhum.training import _material, write_synthetic_corpus

MIDI = [55, 57, 59, 60, 60, 55]
HUM = synthesize_hum([(midi, 0.5) for midi in MIDI])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("hum.wav", HUM.samples, 16_000)
    pcm = (HUM.samples * 32767).astype("<i2").tobytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(pcm))))


def saved(path):
    return [note.midi for note in read_labels(path).notes]


@pytest.mark.parametrize(
    "line", ["listen - -o hum.wav -o a.mid", "transcribe - -o a.mid -o hum.wav", "melody - -o a.mid --voice hum.wav"]
)
def test_a_recording_as_output_is_refused_before_anything_is_heard(capsys, line):
    before = Path("hum.wav").read_bytes()
    assert main(line.split()) == 1
    assert "hum.wav: is a recording that hmmhum did not make" in capsys.readouterr().err
    assert sys.stdin.buffer.tell() == 0
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@pytest.mark.parametrize(
    "line",
    [
        "listen - -o new/a.mid",
        "transcribe - -o a.mid",
        "melody - -o a.mid",
        "search - --plot a.png",
        "train missing -o a.npz",
        "evaluate missing --plot a.png",
    ],
)
def test_a_full_disk_is_found_before_the_work(capsys, monkeypatch, line):
    def open_if_room(path, mode="r", *others, real=Path.open, **options):
        if mode == "xb":
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, mode, *others, **options)

    monkeypatch.setattr(Path, "open", open_if_room)
    assert main(line.split()) == 1
    assert f"{line.split()[-1]}: cannot write: no space left on device" in capsys.readouterr().err
    assert sys.stdin.buffer.tell() == 0


@pytest.mark.parametrize("error", [HmmhumError("a.csv: cannot write"), ValueError("a fault")])
@pytest.mark.parametrize("command", ["listen -", "transcribe hum.wav", "melody hum.wav"])
def test_one_output_s_failure_stops_no_other(capsys, monkeypatch, command, error):
    def fail(_):
        raise error

    monkeypatch.setitem(_save._TEXTS, ".csv", fail)
    assert main([*command.split(), "-o", "a.csv", "-o", "a.json"]) == 1
    out, err = capsys.readouterr()
    assert "error: a.csv: " in err
    assert out.split()[0] == "onset"
    assert json.loads(Path("a.json").read_text())["duration"] == pytest.approx(len(HUM.samples) / 16_000, abs=0.05)


def test_a_take_outlasts_its_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def write(self, text):
            if "B3" in text or "B3" in self.getvalue():
                super().write(text)
                raise OSError(errno.EIO, "Input/output error")
            return super().write(text)

    blocks = (HUM.samples[start : start + 1600] for start in range(0, len(HUM.samples), 1600))
    monkeypatch.setattr(_listen, "open_pcm", lambda *_, **__: (16_000, blocks))
    monkeypatch.setattr(sys, "stdout", terminal := Terminal())
    monkeypatch.setattr(sys, "stderr", terminal)
    assert main(["listen", "-", "-o", "a.mid"]) == 1
    assert saved("a.mid")[:3] == MIDI[:3]


def test_a_choice_that_the_notes_do_not_allow_does_not_cost_the_take(capsys):
    assert main(["listen", "-", "--transpose", "-48", "-o", "a.mid"]) == 1
    assert "outside MIDI's range; the take is kept" in capsys.readouterr().err
    assert saved("a.mid") == MIDI


def test_listen_writes_the_choices_as_transcribe_does():
    choices = ["--key", "G", "--metre", "3/4", "--pickup", "1", "--transpose", "2"]
    assert main(["listen", "-", "-o", "a.mid", "--quantize", *choices]) == 0
    assert main(["transcribe", "hum.wav", "-o", "b.mid", "--quantize", *choices]) == 0
    assert Path("a.mid").read_bytes() == Path("b.mid").read_bytes()


@pytest.mark.parametrize("size", [0, 5000])
@pytest.mark.parametrize("name", ["a.mid", "a.wav"])
def test_resume_writes_again_what_a_power_cut_left_blank(name, size):
    command = ["transcribe", "hum.wav", "-o", name, "--resume"]
    assert main(command) == 0
    whole = Path(name).read_bytes()
    Path(name).write_bytes(bytes(size))
    assert main(command) == 0
    assert Path(name).read_bytes() == whole


def test_a_library_of_zeros_is_named_as_that(capsys):
    Path("songs.db").write_bytes(bytes(8192))
    assert main(["index", "songs.db", "--builtin"]) == 1
    assert "only zeros, as after a power cut; delete it" in capsys.readouterr().err


def test_a_file_that_ends_too_soon_is_not_taken_for_ctrl_c(capsys, monkeypatch):
    def cut_short(*_):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(_transcribe, "check_recordings", cut_short)
    assert main(["transcribe", "hum.wav"]) == 1
    assert "Ran out of input" in capsys.readouterr().err


@pytest.fixture
def without_hmmlearn(monkeypatch):
    for name in ("hmmlearn", "hmmlearn.hmm", "hmmhum.training._left_to_right"):
        monkeypatch.setitem(sys.modules, name, None)
    write_synthetic_corpus("corpus", speakers=2, clips=1)


def test_what_needs_hmmlearn_names_its_extra_before_any_work(without_hmmlearn, capsys, monkeypatch):
    monkeypatch.delattr(_material, "measure_notes")
    assert main(["train", "corpus", "-o", "my.npz"]) == 1
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "compiling" not in line)
    assert 'needs hmmlearn; install it by running pip install ".[train]"' in line
    for use in (lambda: Transcriber().model.note_hmm, lambda: leave_one_speaker_out("corpus", method="two-stage")):
        with pytest.raises(HmmhumError, match=r"\[train\]"):
            use()


def test_the_joint_method_trains_and_both_transcribe_without_hmmlearn(without_hmmlearn):
    assert main(["train", "corpus", "-o", "my.npz", "--method", "joint", "--start-from", "shipped"]) == 0
    for options in (["--model", "my.npz"], ["--method", "two-stage"]):
        assert main(["transcribe", "hum.wav", "-o", "a.mid", *options]) == 0
        assert saved("a.mid") == MIDI
