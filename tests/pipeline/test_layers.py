"""Whatever has a lead in it gives the lead: a mix is whatever has more than one pitch at a time."""

import numpy as np
import pytest
from scipy import signal

import hmmhum
from hmmhum import Voice, synthesize_hum
from hmmhum.notes._music import midi_to_hz
from hmmhum.pipeline import _solo_or_mix

RATE = 16_000
TUNE = [57, 60, 64, 62, 59, 57, 60, 62, 64, 60, 59, 57]


def sung(tune, seed=0):
    voice = Voice(syllable="la", vibrato=0.25, error=0.05, centre=None)
    return synthesize_hum([(midi, 0.5) for midi in tune], voice, seed=seed).samples


def with_layer(layer, decibels):
    layer = np.resize(layer, len(LEAD))
    return LEAD + layer * 10 ** (decibels / 20) * LEAD.std() / layer.std()


def heard(samples):
    result = hmmhum.transcribe(samples, sample_rate=RATE)
    return result.kind, [note.midi for note in result.notes]


LEAD = sung(TUNE)


def test_a_softer_second_voice_is_left_behind():
    thirds = {57: 60, 59: 62, 60: 64, 62: 65, 64: 67}
    assert heard(with_layer(sung([thirds[midi] for midi in TUNE], seed=1), -6)) == ("mix", TUNE)


@pytest.mark.parametrize("chord", [(45, 52), (50,)])
def test_a_drone_is_left_behind(chord):
    phases = 2 * np.pi * np.outer(midi_to_hz(np.array(chord)), np.arange(len(LEAD)) / RATE)
    drone = sum(np.sin(number * phases).sum(axis=0) / number for number in range(1, 16))
    assert heard(with_layer(drone, -6)) == ("mix", TUNE)


@pytest.mark.parametrize(
    ("wave", "shift", "decay"), [(signal.square, 12, 0), (signal.square, 0, 0), (signal.sawtooth, -24, 3)]
)
def test_a_synthesiser_or_a_bass_alone_is_a_solo(wave, shift, decay):
    times, tune = np.arange(RATE * 2) / (4 * RATE), [midi + shift for midi in TUNE]
    envelope = np.exp(-decay * times) * np.clip(np.minimum(times, 0.46 - times) / 0.005, 0, 1)
    notes = wave(2 * np.pi * np.outer(midi_to_hz(np.array(tune)), times)) * envelope
    assert heard(np.pad(signal.resample_poly(notes.ravel(), 1, 4), RATE // 4) / 4) == ("solo", tune)


def test_the_vote_stops_once_the_answer_is_plain(monkeypatch):
    described, texture = [], _solo_or_mix.texture
    monkeypatch.setattr(_solo_or_mix, "texture", lambda samples: described.append(len(samples)) or texture(samples))
    long = np.tile(LEAD, 12)
    assert _solo_or_mix.kind_of(long) == "solo"
    assert 0 < sum(described) < len(long) / 4


@pytest.mark.parametrize("artist", ["dark-ride", "forkupines", "big-stone", "how-to"])
def test_a_vocal_stem_has_notes(real_data, artist):
    (path,) = (real_data / "records/train").glob(f"{artist}*.voice.ogg")
    assert len(hmmhum.transcribe(path).notes) >= 5
