"""Random tunes and singers. They supply what real corpora lack: closed mouths, legato, wide vibrato, whistling."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmhum._engine._files import StrPath, write_bytes
from hmmhum.formats.sound._wav import write_wav
from hmmhum.notes import Note
from hmmhum.notes._music import midi_to_hz
from hmmhum.training.synthesis._hum import Hum, Voice, synthesize_hum

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), tuple(range(12)))


def random_tune(rng: np.random.Generator, seconds: float = 6.0) -> list[tuple[float | None, float]]:
    """A walk on a scale about middle C, with repeats, leaps and rests."""
    scale = _SCALES[rng.choice(3, p=(0.45, 0.2, 0.35))]
    beat, degree, detached = np.exp(rng.uniform(np.log(0.24), np.log(0.8))), 0, rng.choice([0.05, 0.05, 0.15, 0.5, 1.0])
    tune: list[tuple[float | None, float]] = []
    while sum(length for _, length in tune) < seconds:
        length = beat * rng.choice([0.5, 1, 1.5, 2, 3.5], p=(0.33, 0.45, 0.07, 0.11, 0.04)) * rng.uniform(0.92, 1.08)
        tune.append((60 + 12 * (degree // len(scale)) + scale[degree % len(scale)], length))
        if rng.random() < detached:
            tune.append(
                (None, rng.uniform(0.035, 0.15) if rng.random() < 0.4 + detached / 2 else rng.uniform(0.2, 0.9))
            )
        step = rng.choice([0, 1, 2, 3, 4, 7], p=(0.22, 0.48, 0.15, 0.07, 0.05, 0.03)) * rng.choice([-1, 1])
        degree += int(step if abs(degree + step) <= 7 else -step)
    return tune


def random_voice(rng: np.random.Generator) -> Voice:
    """Anything from a bass to a soprano, and from a machine to a wobbly amateur."""
    machine, style = rng.random() < 0.35, rng.random()
    return Voice(
        syllable=str(rng.choice(["da", "la", "hum", "legato"], p=(0.08, 0.07, 0.23, 0.62))),
        centre=rng.uniform(43, 73),
        glide=rng.uniform(0, 0.36) ** 2 if machine else rng.uniform(0.03, 0.15),
        scoop=float(rng.choice([0, rng.uniform(-0.5, 1), rng.uniform(1, 3.5)], p=(0.35, 0.4, 0.25))),
        vibrato=0 if style < 0.3 else rng.uniform(0, 0.35) if style < 0.6 else rng.uniform(0.6, 1.07) ** 2,
        vibrato_hz=rng.uniform(4.3, 7.2),
        drift=rng.normal(0, 0.3),
        error=rng.uniform(0, 0.12),
        unsteadiness=0 if machine else rng.uniform(0.02, 0.13),
        tilt=rng.uniform(1, 14) if rng.random() < 0.85 else 80,
        fundamental=1 if rng.random() < 0.8 else rng.uniform(0.03, 0.5),
        breath=0 if machine else 10 ** rng.uniform(-2.3, -1),
        noise=0 if rng.random() < 0.2 else 10 ** rng.uniform(-3.5, -1.7),
    )


def random_hum(rng: np.random.Generator, *, whistled: bool = False) -> Hum:
    """A random singer on a random tune."""
    voice = random_voice(rng)
    if whistled:
        voice = replace(voice, centre=rng.uniform(82, 94), tilt=80, fundamental=1)
    return synthesize_hum(random_tune(rng), voice, seed=int(rng.integers(2**32)))


def plain_tones(rng: np.random.Generator) -> Hum:
    """One note or a tune as a program or an instrument plays it: a fixed waveform, perhaps struck, and no slips."""
    tune = random_tune(rng, rng.choice([0.01, 1, 3, 6, 6]))
    if rng.random() < 0.25:
        tune = [(pitch and 60, seconds) for pitch, seconds in tune]
    if len(tune) < 3:
        tune = [(60, rng.uniform(0.3, 3))]
    shift, numbers = rng.uniform(-22, 18), np.arange(1, rng.choice([2, 3, 6, 10]))
    gains, decay = numbers ** -rng.uniform(0.7, 2.5) * rng.uniform(0.2, 1, len(numbers)), rng.choice([0, 0, 0, 1.5, 4])
    depth, rate, fade = rng.choice([0, 0, rng.uniform(0.1, 1)]), rng.uniform(4.5, 7), rng.choice([0.004, 0.02, 0.05])
    parts, notes, now = [np.zeros(4000)], [], 0.25
    for pitch, seconds in tune:
        time = np.arange(int(seconds * 16_000)) / 16_000
        phase = (
            2 * np.pi * np.cumsum(midi_to_hz((pitch or 0) + shift + depth * np.sin(2 * np.pi * rate * time))) / 16_000
        )
        envelope = np.minimum(np.minimum(time, time[::-1]) / fade, 1) * np.exp(-decay * time) * (pitch is not None)
        parts.append(0.2 * envelope * (gains @ np.sin(np.outer(numbers, phase))))
        notes += [Note(now, now + seconds, pitch + shift, round(pitch + shift))] if pitch else []
        now += seconds
    return Hum(np.concatenate([*parts, parts[0]]).astype(np.float32), 16_000, notes)


def write_synthetic_corpus(folder: StrPath, *, speakers: int = 8, clips: int = 4, seed: int = 0) -> None:
    """Write a corpus of synthetic singers, to try training and evaluation on. Each has a range and a syllable."""
    rng = np.random.default_rng(seed)
    for number in range(speakers):
        voice = Voice(
            syllable=("da", "la", "hum")[number % 3],
            centre=rng.uniform(46, 68),
            glide=rng.uniform(0.03, 0.1),
            vibrato=rng.uniform(0, 0.4),
            drift=rng.normal(0, 0.4),
            error=rng.uniform(0.05, 0.25),
            tilt=rng.uniform(5, 11),
            noise=10 ** rng.uniform(-3, -1.7),
        )
        speaker = Path(folder, f"synthetic{number + 1}")
        speaker.mkdir(parents=True, exist_ok=True)
        for take in range(1, clips + 1):
            hum = synthesize_hum(random_tune(rng), voice, seed=int(rng.integers(2**32)))
            rows = "".join(f"{n.onset:.3f},{n.offset:.3f},{n.pitch:.2f},{n.midi}\n" for n in hum.notes)
            write_wav(speaker / f"take{take}.wav", [hum.samples], len(hum.samples), hum.sample_rate)
            write_bytes(speaker / f"take{take}.csv", f"onset,offset,pitch,midi\n{rows}".encode())
