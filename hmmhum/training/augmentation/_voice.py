"""The same performance in another manner: creaky, trembling, or whistled. The timing stays as it was."""

import numpy as np
from scipy import ndimage

from hmmhum.features._frames import HOP
from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.features._yin import YinTracker
from hmmhum.formats.sound._audio import RATE
from hmmhum.notes._music import midi_to_hz


def creaky(samples: np.ndarray, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Every second period is weaker in the later part of most notes, which are rows of onset and offset."""
    pitch, _ = _curve(samples)
    weakened, strength = np.zeros(len(pitch)), rng.uniform(0.15, 0.8)
    for onset, offset in times[rng.random(len(times)) < 0.8] * RATE / HOP:
        weakened[max(round(onset + rng.uniform(0.3, 0.75) * (offset - onset)), 0) : max(round(offset), 0)] = strength
    weakened = ndimage.uniform_filter1d(weakened, rng.choice([1, 1, 3, 6]))
    alternation = np.sin(np.pi * (np.cumsum(_each_sample(midi_to_hz(pitch), samples)) / RATE + 2 * rng.random()))
    alternation = np.clip(alternation * rng.choice([1, 3, 30]), -1, 1)
    gain = 1 - _each_sample(weakened, samples) * (alternation + rng.choice([0, 1, 1])) / 2
    return (samples * gain).astype(np.float32)


def trembling(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Loudness swings with the vibrato. Such dips are not new notes."""
    pitch, _ = _curve(samples)
    swing = np.clip(pitch - ndimage.median_filter(pitch, 19), -0.6, 0.6)
    return (samples * _each_sample(10 ** (rng.uniform(-4, 4) * swing / 20), samples)).astype(np.float32)


def whistled(samples: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """The pitch and loudness on a breathy, nearly pure tone; and the semitones by which it is higher."""
    pitch, voiced = _curve(samples)
    shift = rng.uniform(78, 95) - float(np.median(pitch[voiced] if voiced.any() else pitch))
    phase = 2 * np.pi * np.cumsum(_each_sample(np.minimum(midi_to_hz(pitch + shift), 3500), samples)) / RATE
    power = ndimage.uniform_filter1d(samples.astype(float) ** 2 * _each_sample(voiced, samples), rng.integers(200, 500))
    tone = np.sin(phase) + 10 ** rng.uniform(-3, -1.2) * np.sin(2 * phase)
    tone += 10 ** rng.uniform(-2, -0.8) * rng.standard_normal(len(tone))
    tone *= np.maximum(power, 0) ** (rng.uniform(0.8, 1.3) / 2)
    tone += np.abs(tone).max() * 10 ** rng.uniform(-3.7, -2.5) * rng.standard_normal(len(tone))
    return (tone / (np.abs(tone).max() + 1e-20) / 2).astype(np.float32), shift


def _curve(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's pitch, drawn across the gaps, and whether it is voiced."""
    pitch, aperiodicity = YinTracker(PITCH_RANGES["auto"]).push(samples, last=True)
    voiced = aperiodicity < 0.35
    if voiced.any():
        pitch = np.interp(np.arange(len(pitch)), np.flatnonzero(voiced), pitch[voiced])
    return pitch.astype(float), voiced


def _each_sample(frames: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(len(samples)) / HOP, np.arange(len(frames)), frames)
