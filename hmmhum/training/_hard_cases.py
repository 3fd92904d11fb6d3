"""Frames of what corpora lack and the joint model would get wrong: quick legato, shallow repeats, creak, and beeps."""

from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.training._frame_examples import Examples, note_times, sample_frames
from hmmhum.training.augmentation._degradation import change_speed, degrade
from hmmhum.training.augmentation._voice import creaky, trembling
from hmmhum.training.synthesis._hum import Hum, Voice, synthesize_hum
from hmmhum.training.synthesis._interference import loudness, metronome
from hmmhum.training.synthesis._random_hums import random_tune, random_voice


def hard_examples(share: float, rng: np.random.Generator) -> Examples:
    """Frames from one random hum of a hard kind."""
    voice, seed, kind = random_voice(rng), int(rng.integers(2**32)), rng.random()
    if kind < 0.25:
        nimble = replace(voice, syllable="legato", vibrato=min(voice.vibrato, 0.15), glide=rng.uniform(0, 0.06))
        hum = synthesize_hum(_runs(rng), replace(nimble, scoop=min(voice.scoop, 0.4)), seed=seed)
    elif kind < 0.55:
        hum = _barely_repeated(replace(voice, syllable="legato", vibrato=min(voice.vibrato, 0.3)), seed, rng)
    else:
        tune = [(pitch, seconds * rng.uniform(1, 1.6)) for pitch, seconds in random_tune(rng, 5)]
        hum = synthesize_hum(tune, voice if kind > 0.9 else replace(voice, vibrato=min(voice.vibrato, 0.4)), seed=seed)
    samples, times = hum.samples, note_times(hum.notes)
    if kind >= 0.55:
        samples = trembling(samples, rng) if kind > 0.9 else creaky(samples, times, rng)
    return sample_frames(
        degrade(samples, rng) if rng.random() < 0.3 else samples, times, PITCH_RANGES["auto"], share, rng
    )


def beeping_examples(samples: np.ndarray, times: np.ndarray, share: float, rng: np.random.Generator) -> Examples:
    """Frames from a labelled clip, sung to a metronome."""
    speed = np.exp(rng.uniform(-0.2, 0.2))
    samples = change_speed(samples, speed)
    gain = np.float32(loudness(samples) * 10 ** (-rng.uniform(4, 18) / 20))
    return sample_frames(samples + gain * metronome(len(samples), rng), times / speed, PITCH_RANGES["auto"], share, rng)


def _runs(rng: np.random.Generator) -> list[tuple[float | None, float]]:
    """Quick notes, none repeated, with a longer one now and then."""
    pitches = [pitch for pitch, _ in groupby(pitch for pitch, _ in random_tune(rng, 25) if pitch)][:36]
    lengths = rng.uniform(0.085, 0.135) * rng.uniform(0.95, 1.08, len(pitches))
    return list(zip(pitches, lengths * rng.choice([1, 2, 4], len(pitches), p=(0.88, 0.07, 0.05)), strict=True))


def _barely_repeated(voice: Voice, seed: int, rng: np.random.Generator) -> Hum:
    """Repeated notes that only a shallow dip in loudness sets apart."""
    beat = rng.uniform(0.18, 0.6)
    pitches = [pitch for pitch, _ in groupby(pitch for pitch, _ in random_tune(rng, 12) if pitch)]
    counts = rng.choice([1, 2, 3, 4, 8], len(pitches))
    counts = counts[: np.searchsorted(np.cumsum(counts) * beat, 6) + 1]
    hum = synthesize_hum(zip(pitches, counts * beat, strict=False), voice, seed=seed)
    time, notes = np.arange(len(hum.samples)) / hum.sample_rate, []
    depth, width, shape = 1 - 10 ** (-rng.uniform(4.5, 11) / 20), rng.uniform(0.012, 0.055), rng.choice([1.3, 2, 2, 6])
    for note, count in zip(hum.notes, counts, strict=True):
        edges = np.linspace(note.onset, note.offset, count + 1)
        notes += [replace(note, onset=onset, offset=offset) for onset, offset in pairwise(edges)]
        for edge in edges[1:-1]:
            near = slice(*np.searchsorted(time, [edge - 0.2, edge + 0.2]))
            hum.samples[near] *= 1 - depth * np.exp(-(np.abs((time[near] - edge) / width + 0.2) ** shape))
    return replace(hum, notes=notes)
