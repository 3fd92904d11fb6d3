"""Commercial songs as training material. They have no stems, and their labels are notes in whole semitones."""

from pathlib import Path

import numpy as np

from hmmhum.melody.audio._extraction import mono
from hmmhum.training.augmentation._effects import equalise, widen
from hmmhum.training.augmentation._mixes import as_stereo

HIT_FILES = ("hits/train/*.ogg", "hits/train/*.csv")


def read_notes(recording: Path) -> np.ndarray:
    """The rows of onset, offset and pitch in the table beside a recording."""
    return np.loadtxt(recording.with_suffix(".csv"), delimiter=",", skiprows=1, usecols=(0, 1, 2), ndmin=2)


def remastered(sound: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A mix with another tone and width, or in mono."""
    sound = equalise(widen(as_stereo(sound), rng.uniform(0.6, 1.4)), rng, 2.5)
    return mono(sound) if rng.random() < 0.35 else sound
