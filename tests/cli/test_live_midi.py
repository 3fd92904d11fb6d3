"""Live notes as events, and on a MIDI port. The port is mido's interface with no device behind it."""

import io
import signal
import sys

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmhum import Transcriber, Voice, synthesize_hum
from hmmhum.cli import _listen, main
from hmmhum.training.synthesis._random_hums import random_hum

MIDI = [55, 57, 59, 59, 62, 55]
HUM = synthesize_hum([(midi, 0.45) for midi in MIDI], Voice(scoop=0.2))


def events(samples, step=160):
    """Each event, with the seconds of audio that had come in by then."""
    told, now = [], 0
    stream = Transcriber().stream(16_000, on_event=lambda event: told.append((event, now / 16_000)))
    for now in range(step, len(samples) + step, step):
        stream.push(samples[now - step : now])
    stream.finish()
    return told


def test_a_note_is_told_as_it_begins():
    begun = [(event, now) for event, now in events(HUM.samples) if event.kind == "on"]
    assert [event.midi for event, _ in begun] == MIDI
    assert np.median([now - note.onset for (_, now), note in zip(begun, HUM.notes, strict=True)]) <= 0.12


def test_a_first_guess_is_put_right_by_bends():
    told = events(synthesize_hum([(60, 1.0)], Voice(scoop=3, vibrato=0)).samples, 1600)
    assert [event.kind for event, _ in told].count("on") == 1
    settled = [event.midi + event.bend for event, _ in told if event.time < 1][-1]
    assert settled == pytest.approx(60, abs=0.2)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.integers(700, 9000))
def test_one_note_at_a_time_always_ended_and_whatever_the_chunks(seed, step):
    samples = random_hum(np.random.default_rng(seed)).samples[:40_000]
    told = [event for event, _ in events(samples, step)]
    assert told == [event for event, _ in events(samples, len(samples))]
    edges = [event for event in told if event.kind != "bend"]
    assert [event.kind for event in edges] == ["on", "off"] * (len(edges) // 2)
    assert [event.midi for event in edges[::2]] == [event.midi for event in edges[1::2]]


class Port(mido.ports.BaseOutput):
    def _open(self, virtual=False, **_):
        self.virtual, self.sent = virtual, []

    def _send(self, message):
        self.sent.append(message)


@pytest.fixture
def ports(monkeypatch):
    opened = []
    monkeypatch.setattr(mido, "get_output_names", lambda: ["Piano 1:0", "Organ 2:0"])
    monkeypatch.setattr(
        mido, "open_output", lambda *name, **options: opened.append(Port(*name, **options)) or opened[-1]
    )
    pcm = (HUM.samples * 32767).astype("<i2").tobytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(pcm))))
    return opened


def notes(port, kind):
    return [message.note for message in port.sent if message.type == kind]


@pytest.mark.parametrize(("words", "name", "virtual"), [([], "hmmhum", True), (["organ"], "Organ 2:0", False)])
def test_listen_plays_on_a_port(ports, words, name, virtual):
    assert main(["listen", "-", "--transpose", "12", "--midi", *words]) == 0
    (port,) = ports
    assert (port.name, port.virtual, port.closed) == (name, virtual, True)
    assert notes(port, "note_on") == notes(port, "note_off") == [number + 12 for number in MIDI]
    assert [(m.control, m.value) for m in port.sent[:3]] == [(101, 0), (100, 0), (6, 12)]


def test_ctrl_c_in_mid_note_leaves_none_hanging(ports, monkeypatch, tmp_path):
    def cut_off():
        yield HUM.samples[:16_000]
        raise KeyboardInterrupt

    monkeypatch.setattr(_listen, "open_pcm", lambda *_, **__: (16_000, cut_off()))
    assert main(["listen", "-", "--midi", "-o", str(tmp_path / "take.mid")]) == 0
    assert notes(ports[0], "note_on") == notes(ports[0], "note_off") == MIDI[:2]
    assert ports[0].sent[-1] == mido.Message("pitchwheel", pitch=0)
    assert (tmp_path / "take.mid").exists()


def test_an_unknown_port_is_named_with_those_there_are(ports, capsys):
    assert main(["listen", "-", "--midi", "harp"]) == 1
    assert "harp: no such port; there are: Piano 1:0, Organ 2:0" in capsys.readouterr().err


@pytest.mark.parametrize("name", [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)])
def test_a_kill_or_a_hang_up_is_as_ctrl_c_however_often_it_comes(ports, monkeypatch, tmp_path, name):
    number, send = getattr(signal, name), Port._send

    def cut_off():
        yield HUM.samples[:16_000]
        signal.raise_signal(number)
        yield HUM.samples[16_000:]

    def send_amid_signals(port, message):
        if message.type == "note_off" and message.note == MIDI[1]:
            signal.raise_signal(number)
        send(port, message)

    monkeypatch.setattr(_listen, "open_pcm", lambda *_, **__: (16_000, cut_off()))
    monkeypatch.setattr(Port, "_send", send_amid_signals)
    before = signal.signal(number, unheard := lambda *_: None)
    try:
        assert main(["listen", "-", "--midi", "-o", str(tmp_path / "take.mid")]) == 0
        assert signal.getsignal(number) is unheard
    finally:
        signal.signal(number, before)
    assert notes(ports[0], "note_on") == notes(ports[0], "note_off") == MIDI[:2]
    assert [one.note for one in mido.MidiFile(tmp_path / "take.mid") if one.type == "note_on"] == MIDI[:2]


@pytest.fixture
def windows_ports(ports, monkeypatch):
    """The names of the ports of a system that has no virtual ones."""
    names, open_output = ["Microsoft GS Wavetable Synth 0", "hmmhum 1", "hmmhum drums 2"], mido.open_output

    def open_real(name, virtual=False):
        if virtual:
            raise NotImplementedError("Virtual ports are not supported by the Windows MultiMedia API.")
        return open_output(name)

    monkeypatch.setattr(mido, "get_output_names", lambda: names)
    monkeypatch.setattr(mido, "open_output", open_real)
    return names


@pytest.mark.parametrize("words", [[], ["hmmhum"]])
def test_the_port_that_loopmidi_made_is_taken(ports, windows_ports, words):
    assert main(["listen", "-", "--midi", *words]) == 0
    assert (ports[0].name, notes(ports[0], "note_on")) == ("hmmhum 1", MIDI)


def test_without_virtual_ports_loopmidi_is_named(windows_ports, capsys):
    del windows_ports[1:]
    assert main(["listen", "-", "--midi"]) == 1
    assert "make one with loopMIDI; there are: Microsoft GS Wavetable Synth 0" in capsys.readouterr().err


def test_naming_the_virtual_port_makes_it(ports):
    assert main(["listen", "-", "--midi", "hmmhum"]) == 0
    assert (ports[0].name, ports[0].virtual) == ("hmmhum", True)
