"""Other voices, rooms, microphones and noise for a recording."""

import numpy as np
import soxr
from scipy import signal

from hmmhum.formats.sound._audio import RATE
from hmmhum.training.augmentation._effects import reverberate, room_response
from hmmhum.training.synthesis._interference import coloured_noise, gain_of


def change_speed(samples: np.ndarray, speed: float) -> np.ndarray:
    """Play faster and higher, or slower and lower, as a tape would."""
    return soxr.resample(samples, RATE * speed, RATE, quality="LQ")


def degrade(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random mixture of what happens to sound on its way into a file. The timing stays as it was."""
    loudness = float(samples.std()) + 1e-9
    samples = samples / np.float32(loudness)
    if rng.random() < 0.35:
        decay = rng.uniform(0.15, 0.7)
        tail = rng.standard_normal(int(decay * RATE))
        samples = reverberate(samples, room_response(tail, decay, rng.uniform(0, 0.015), -rng.uniform(2, 15)))
    if rng.random() < 0.5:
        samples = samples + _noise(len(samples), rng) * gain_of(-rng.uniform(8, 35))
    if rng.random() < 0.12:
        samples = samples + _mains(len(samples), rng) * gain_of(-rng.uniform(18, 40))
    if rng.random() < 0.2:
        samples = samples + _knocks(len(samples), rng)
    samples = _microphone(samples, rng)
    if rng.random() < 0.08:
        limit = np.abs(samples).max() * rng.uniform(0.15, 0.7)
        samples = np.clip(samples, -limit, limit)
    samples = samples * np.float32(10 ** (-rng.uniform(0, 25) / 20) / (np.abs(samples).max() + 1e-9))
    if rng.random() < 0.1:  # Gain matters to the cues only through the rounding that comes with it.
        samples = np.rint(samples * 512) / 512
    return samples.astype(np.float32)


def background(seconds: float, rng: np.random.Generator) -> np.ndarray:
    """A recording in which nobody sings: room noise, breaths, knocks and the mains."""
    count = int(seconds * RATE)
    samples = _noise(count, rng) * np.float32(10 ** rng.uniform(-3, -1))
    for begin in rng.integers(count - RATE, size=rng.integers(4)):
        length, centre = int(rng.uniform(0.15, 0.9) * RATE), rng.uniform(400, 2500)
        band = signal.butter(rng.integers(1, 3), (centre / 1.5, centre * 1.5), "bandpass", fs=RATE, output="sos")
        samples[begin : begin + length] += signal.sosfilt(band, rng.standard_normal(length)) * np.hanning(length)
    return samples + _knocks(count, rng) * (rng.random() < 0.5)


def _noise(count: int, rng: np.random.Generator) -> np.ndarray:
    """From white to brown, with unit power."""
    return coloured_noise(count, lambda hertz: hertz.clip(rng.uniform(30, 150)) ** -rng.uniform(0, 1), rng)


def _mains(count: int, rng: np.random.Generator) -> np.ndarray:
    period = RATE // 10  # Holds whole cycles of both 50 and 60 Hz.
    numbers = np.arange(1, 9)[:, None]
    phases = 2 * np.pi * (rng.choice([50, 60]) * numbers * np.arange(period) / RATE + rng.random((8, 1)))
    cycle = (rng.random((8, 1)) / numbers * np.sin(phases)).sum(axis=0)
    return np.resize(cycle / cycle.std(), count).astype(np.float32)


def _knocks(count: int, rng: np.random.Generator) -> np.ndarray:
    knocks, time = np.zeros(count + RATE // 5, np.float32), np.arange(RATE // 5) / RATE
    for begin in rng.integers(count, size=1 + count // (4 * RATE)):
        ring = np.sin(2 * np.pi * rng.uniform(60, 900) * time) * rng.random()
        ring += rng.standard_normal(len(time)) * rng.random()
        ring *= np.exp(-time / rng.uniform(0.001, 0.015))
        knocks[begin : begin + len(time)] += ring * 10 ** rng.uniform(-0.7, 1)
    return knocks[:count]


def _microphone(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    sections = [[[1, rng.uniform(-0.8, 0.8), 0, 1, 0, 0]]]  # A tilt.
    if rng.random() < 0.45:
        cutoff = 450 * 11 ** (rng.random() ** 1.6)  # Often as low as a closed mouth.
        sections.append(signal.butter(rng.integers(2, 7), cutoff, fs=RATE, output="sos"))
    if rng.random() < 0.25:
        sections.append(signal.butter(rng.integers(2, 5), rng.uniform(100, 400), "highpass", fs=RATE, output="sos"))
    # The offset keeps the filter's state, in digital silence, from decaying into slow denormal numbers.
    samples = signal.sosfilt(np.vstack(sections), samples.astype(np.float64) + 1e-30).astype(np.float32)
    if rng.random() < 0.12:
        samples = soxr.resample(soxr.resample(samples, RATE, 8000, "LQ"), 8000, RATE, "LQ")
    return samples
