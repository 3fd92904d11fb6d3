"""The fitted model of rhythm: what written melodies are like, and how real singers keep time.

A *style* is one habit of rhythm within a metre, such as even quarters, running eighths, syncopation or swing. Each is
a Markov chain over places in the bar, after Raphael (2002).
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from hmmhum._engine._named_forest import NamedForest
from hmmhum.formats.tables._arrays import Arrays
from hmmhum.formats.tables._model_file import ModelFile
from hmmhum.notes import Key
from hmmhum.notes._metre import METRES, TICKS, strengths
from hmmhum.transcription.notation._phrasing import accent_cues, loudness

LONGEST_GAP = 8 * TICKS  # A longer one counts as whole bars shorter.
GAP_KINDS = np.searchsorted([4, 8, 12, 23], np.arange(LONGEST_GAP + 1)).astype(np.uint8)  # As the context of the next.
ECHOES = ("none", "faint, elsewhere in the bar", "faint, in the same place", "clear, elsewhere", "clear, in place")
STRENGTHS = 5  # See `strengths`. Plain styles have accents of their own, which follow those of the others.
_STRESSES = (1.0, 0.6, 0.0, -0.2, -0.2)  # How much a note of each strength tends to stand out.


@dataclass(frozen=True, eq=False)
class RhythmPrior:
    """The tables have a row for each style.

    Attributes:
        metres, plain, shares: Its metre, whether it is one of folk and children's songs, and how common it is.
        first: (styles, places): the probability that a tune begins at a place.
        gaps: (styles, places, kind of the gap before, ticks): that of each gap to the next onset.
        trust: (echo, a note stood here a bar ago, and two bars ago, 4): the shares of the next gap's probability that
            go to `gaps`, and to repeating the gap after the echoed note, after the note a bar ago, and two bars ago.
        parallel: (plain, how clearly a phrase ends): how often the next begins where in the bar the last one did.
        timings: A `Timing` a row, from the steadiest singers to the freest.
        accent_trees: They read `accent_cues`, and give the potentials of a conditional random field, which say only
            what the tables leave unsaid.
    """

    metres: np.ndarray
    plain: np.ndarray
    shares: np.ndarray
    first: np.ndarray
    gaps: np.ndarray
    trust: np.ndarray
    parallel: np.ndarray
    timings: np.ndarray
    accent_trees: NamedForest

    @cached_property
    def bars(self) -> np.ndarray:
        """The ticks in each style's bar."""
        return np.array([METRES[name] for name in self.metres])

    @cached_property
    def accent_classes(self) -> np.ndarray:
        """(styles, places): the column of `accents` that a note there reads."""
        return np.array([strengths(name) for name in self.metres]) + STRENGTHS * self.plain[:, None]

    def accents(self, notes: np.ndarray, key: Key, weights: tuple[float, float]) -> np.ndarray:
        """(notes, classes): log evidence, for rows of onset, offset, written note and velocity.

        The `weights` are those of the trees and of loudness, which the trees cannot learn from written melodies.
        """
        by_trees = self.accent_trees.logits(accent_cues(notes, key)).T
        stress = weights[1] * (1 if np.ptp(notes[:, 2]) else 5)  # A monotone has nothing else to show its bars by.
        return np.ascontiguousarray(weights[0] * by_trees + stress * np.outer(loudness(notes[:, 3]), _STRESSES * 2))

    def to_arrays(self) -> Arrays:
        """Arrays for a model file."""
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return arrays | {"gaps": self.gaps.astype(np.float16)} | self.accent_trees.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "RhythmPrior":
        """The inverse of `to_arrays`."""
        tables = {field.name: arrays[field.name] for field in fields(cls) if field.name != "accent_trees"}
        return cls(**tables | {"gaps": arrays["gaps"].astype(np.float32)}, accent_trees=NamedForest.from_arrays(arrays))


RHYTHM_MODEL = ModelFile("rhythm", 2, RhythmPrior.from_arrays)
