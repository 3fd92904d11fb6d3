"""Synthetic pitched sounds that are not the singer's."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, signal

from hmmhum.formats.sound._audio import RATE
from hmmhum.notes._music import midi_to_hz


def loudness(samples: np.ndarray) -> float:
    """The root mean square of the louder moments, however much silence lies between them."""
    blocks = np.resize(samples, (len(samples) // 640 + 1, 640)).std(axis=1)
    return float(np.percentile(blocks[blocks >= blocks.max() / 60], 85)) + 1e-12


def gain_of(decibels: float) -> np.float32:
    """The factor on amplitude."""
    return np.float32(10 ** (decibels / 20))


def coloured_noise(count: int, colour: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise of unit power, whose amplitude spectrum is `colour` of the frequency in hertz."""
    size = fft.next_fast_len(count, real=True)
    spectrum = colour(fft.rfftfreq(size, 1 / RATE)).astype(np.float32)
    noise = fft.irfft(fft.rfft(rng.standard_normal(size, np.float32)) * spectrum, size)[:count]
    return noise / noise.std()


def metronome(count: int, rng: np.random.Generator) -> np.ndarray:
    """Beeps or pitched clicks of about unit loudness, often higher on the first of the bar."""
    length, decay = np.exp(rng.uniform(np.log(0.025), np.log(0.14))), rng.choice([0, 0, rng.uniform(10, 80)])
    time, hertz = np.arange(int(length * RATE)) / RATE, np.exp(rng.uniform(np.log(400), np.log(2200)))
    envelope = np.exp(-decay * time) * np.minimum(np.minimum(time, time[::-1]) / rng.choice([1e-4, 0.004]), 1)
    third, bar, accent = rng.choice([0, 0, 0.3]), rng.integers(2, 5), rng.choice([1, 1, 1.26, 1.5, 2])
    beat = rng.uniform(0.33, 1.1) * RATE
    sound = np.zeros(count + len(time), np.float32)
    for number, begin in enumerate(np.arange(rng.random() * beat, count, beat).astype(int)):
        phase = 2 * np.pi * hertz * (1 if number % bar else accent) * time
        sound[begin : begin + len(time)] = 2**0.5 * envelope * (np.sin(phase) + third * np.sin(3 * phase))
    return sound[:count]


def calls(count: int, rng: np.random.Generator) -> np.ndarray:
    """Bursts of a gliding tone at unit loudness: far talk, barks, chirps or an alarm, by chance."""
    knots, centre = count // 160 + 2, np.exp(rng.uniform(np.log(90), np.log(3000)))
    wander = ndimage.gaussian_filter1d(rng.standard_normal(knots), rng.uniform(3, 25))
    octaves = wander / (wander.std() + 1e-9) * rng.choice([0, rng.uniform(0.05, 0.4)], p=(0.25, 0.75))
    gate = ndimage.gaussian_filter1d(rng.standard_normal(knots), rng.uniform(3, 20))
    gate = np.clip(gate / (gate.std() + 1e-9) * rng.uniform(1, 5) + rng.uniform(-1, 1), 0, 1)
    hertz, gain = (np.interp(np.arange(count) / 160, np.arange(knots), row) for row in (centre * 2**octaves, gate))
    phase = (np.cumsum(hertz) / RATE % 1).astype(np.float32)
    if centre < 700:
        tone = signal.lfilter(*signal.butter(2, rng.uniform(500, 2500), fs=RATE), 2 * phase - 1)
    else:
        tone = np.sin(2 * np.pi * phase)
    sound = (tone * gain).astype(np.float32)
    return sound / np.float32(loudness(sound))


def steady_noise(count: int, rng: np.random.Generator) -> np.ndarray:
    """A fan, an engine or a hissing microphone at unit loudness: noise of any colour, often with fixed tones in it."""
    decibels = np.cumsum(rng.normal(rng.uniform(-7, 1), rng.choice([0, 3, 6]), 9))  # One for each octave from 30 Hz.
    noise = coloured_noise(count, lambda f: 10 ** (np.interp(np.log2(f.clip(30) / 30), range(9), decibels) / 20), rng)
    time, base = np.arange(count) / RATE, rng.choice([50, 60, rng.uniform(30, 400)])
    for _ in range(rng.choice([0, 0, 1, 3, 8])):
        hertz = base * rng.integers(1, 9) if rng.random() < 0.7 else rng.uniform(60, 3500)
        noise += 10 ** rng.uniform(-1.5, -0.2) * np.sin((2 * np.pi * (hertz * time % 1)).astype(np.float32))
    return (noise / noise.std()).astype(np.float32)


def babble(count: int, rng: np.random.Generator) -> np.ndarray:
    """Talk as a machine makes it, at unit loudness: uneven syllables whose pitch and vowel never hold still."""
    centre, spread, glide, breath = rng.uniform(43, 60), rng.uniform(0.7, 2.5), rng.uniform(2, 5), rng.uniform(0, 0.15)
    parts: list[np.ndarray] = []
    while sum(map(len, parts)) < count:
        length = int(rng.uniform(0.08, 0.26) * RATE)
        blend = np.linspace(0, 1, length)
        pitch = rng.normal(centre, spread) + rng.choice([-1, -1, 1]) * rng.uniform(0.35, 1) * glide * (blend - 0.5)
        pitch += np.interp(blend, np.linspace(0, 1, 24), rng.normal(0, breath, 24))
        buzz = 2 * (np.cumsum(midi_to_hz(pitch)) / RATE % 1) - 1 + breath * rng.standard_normal(length)
        early, late = (
            sum(signal.lfilter(*signal.iirpeak(hertz, rng.uniform(4, 9), RATE), buzz) for hertz in formants)
            for formants in rng.uniform((280, 900, 2300), (850, 2300, 3200), (2, 3))[:, : rng.integers(2, 4)]
        )
        parts.append(
            (early * blend[::-1] + late * blend) * np.hanning(length) ** rng.uniform(0.15, 0.6) * rng.uniform(0.4, 1)
        )
        parts.append(rng.uniform(0, 0.04) * np.diff(rng.standard_normal(int(rng.uniform(0.01, 0.13) * RATE))))
    sound = np.concatenate(parts)[:count].astype(np.float32)
    return sound / np.float32(loudness(sound))
