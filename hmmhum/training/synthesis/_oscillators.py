"""Tunes on the bright waveforms of a synthesiser or a bass guitar."""

import numpy as np

from hmmhum.formats.sound._audio import RATE
from hmmhum.notes import Note
from hmmhum.notes._music import midi_to_hz
from hmmhum.training.synthesis._hum import Hum
from hmmhum.training.synthesis._random_hums import random_tune

_TABLE = 4096  # Samples in one period.


def oscillator_tune(rng: np.random.Generator) -> Hum:
    """A square, pulse, sawtooth or triangle wave, held or plucked, from the bass to the treble."""
    tune, shift = random_tune(rng, rng.uniform(3, 10)), rng.uniform(-24, 16)
    duty, slope = rng.choice([0.5, 0.5, rng.uniform(0.08, 0.5), 0.01]), rng.choice([1, 1, rng.uniform(1, 2.2)])
    decay, fade, gate = rng.choice([0, 0, rng.uniform(0.5, 6)]), rng.uniform(0.001, 0.02), rng.uniform(0.7, 1.2)
    highest = RATE * rng.choice([0.1, 0.48, 0.48, 4])  # The simplest synthesisers let harmonics alias.
    parts, notes, now = [np.zeros(RATE // 4)], [], 0.25
    for pitch, seconds in tune:
        time, held = np.arange(int(seconds * RATE)) / RATE, seconds * min(gate, 1)
        parts.append(np.zeros(len(time)))
        if pitch is not None:
            hertz = float(midi_to_hz(np.array(pitch + shift)))
            numbers = np.arange(1, max(highest / hertz, 2))
            partials = (1 - np.exp(-2j * np.pi * duty * numbers)) / 1j if duty > 0.05 else 1j
            period = np.fft.irfft(np.append(0, partials / numbers**slope), _TABLE)
            envelope = (np.minimum(time, held - time) / fade).clip(0, 1) * np.exp(-decay * time)
            parts[-1] = 0.2 * envelope * period[(_TABLE * hertz * time).astype(int) % _TABLE] / period.std()
            notes.append(Note(now, now + held, pitch + shift, round(pitch + shift)))
        now += len(time) / RATE
    return Hum(np.concatenate([*parts, parts[0]]).astype(np.float32), RATE, notes)
