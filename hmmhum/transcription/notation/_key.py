"""How melodies move within a key, as counted from folk tunes, and finding the key of written notes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.formats.tables._arrays import load_arrays, save_arrays, shipped
from hmmhum.notes import Key, Note
from hmmhum.transcription.segmentation._interval_gmms import WIDEST

MODES = ("major", "minor")
_KIND, _VERSION = "tune", 1


@dataclass(frozen=True, eq=False)
class TunePrior:
    """Probabilities by mode and by degree, in semitones above the tonic.

    Attributes:
        steps: (modes, 12, steps): of each of `STEPS` from a degree.
        degrees: (modes, 12): of a degree anywhere in a tune.
        first, last: (modes, 12): of starting and of ending on a degree.
    """

    steps: np.ndarray
    degrees: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def save(self, path: StrPath) -> None:
        """Write the prior."""
        save_arrays(path, vars(self), kind=_KIND, version=_VERSION)


@cache
def shipped_prior() -> TunePrior:
    """The prior that comes with hmmhum."""
    return TunePrior(**load_arrays(shipped("tune.npz"), kind=_KIND, version=_VERSION))


def find_key(notes: Sequence[Note]) -> Key:
    """The key in which one or more notes are likeliest. A hum may start and stop anywhere, so its ends only hint."""
    prior = shipped_prior()
    midi = np.array([note.midi for note in notes])
    degrees = (midi - np.arange(12)[:, None]) % 12
    steps = np.clip(np.diff(midi), -WIDEST, WIDEST) + WIDEST
    lengths = np.minimum([note.duration for note in notes], 1.0)
    scores = np.log(prior.steps[:, degrees[:, :-1], steps]).sum(axis=2) / 2
    scores += np.log(prior.degrees[:, degrees]) @ lengths / lengths.mean() / 2
    scores += np.log(prior.first + prior.degrees)[:, degrees[:, 0]]
    scores += np.log(0.15 * prior.last + prior.degrees)[:, degrees[:, -1]]
    scores[MODES.index("major")] += 1
    mode, tonic = np.unravel_index(np.argmax(scores), scores.shape)
    return Key(int(tonic), MODES[mode])
