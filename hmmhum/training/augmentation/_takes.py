"""Takes that are not one amateur's bare voice, but are the foreground all the same."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmmhum.formats.sound._audio import RATE, load_audio
from hmmhum.training.augmentation._degradation import change_speed
from hmmhum.training.augmentation._scenes import SceneMixer, Take
from hmmhum.training.synthesis._interference import gain_of, loudness

STEM_FILES = "records/train/*.voice.ogg"


def unusual_take(stage: SceneMixer, stems: Sequence[Path], rng: np.random.Generator) -> Take:
    """A record's vocal stem, or two singers in turn; at unit loudness."""
    if rng.random() < 0.5 and stems:
        samples, length = load_audio(stems[int(rng.integers(len(stems)))]), int(RATE * rng.uniform(6, 16))
        begin = rng.integers(max(len(samples) - length, 0) + 1)
        piece = change_speed(samples[begin : begin + length], np.exp(rng.uniform(-0.2, 0.2)))
        return Take(piece / np.float32(loudness(samples)), None)
    source = str(
        rng.choice(["ssvd", "ssvd", "synthetic"])
    )  # Those with labels, which a voice far from the other needs.
    return in_turn(stage.take(rng, source), stage.take(rng, "ssvd"), rng)


def in_turn(first: Take, second: Take, rng: np.random.Generator) -> Take:
    """The `second` singer, often a much lower one, sings for a few seconds between two of the first one's notes."""
    if first.notes is None or second.notes is None or not len(first.notes):
        return first
    speed, pause = np.exp(rng.uniform(-0.5, 0.1)), int(RATE * rng.uniform(0.1, 0.8))
    turn = change_speed(second.samples, speed)[: int(RATE * rng.uniform(2, 6))] * gain_of(rng.uniform(-8, 3))
    cut = float(rng.choice(first.notes[:, 1]))
    guest = np.c_[second.notes[:, :2] / speed, second.notes[:, 2] + 12 * np.log2(speed)]
    guest = np.minimum(guest[guest[:, 0] < len(turn) / RATE], [np.inf, len(turn) / RATE, np.inf])
    turn, before, seconds = np.pad(turn, pause), first.notes[:, 0] < cut, np.array([1, 1, 0]) / RATE
    notes = first.notes[before], guest + (cut * RATE + pause) * seconds, first.notes[~before] + len(turn) * seconds
    return Take(np.insert(first.samples, min(int(cut * RATE), len(first.samples)), turn), np.vstack(notes))
