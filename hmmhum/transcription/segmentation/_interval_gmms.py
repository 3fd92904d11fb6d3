"""The pitch models of Shih et al. (2003): a 2-D Gaussian for each written interval.

An observation is the sung interval, and the standard deviation of the later note's log pitch; both in semitones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from hmmhum.formats.tables._arrays import Arrays
from hmmhum.transcription.segmentation._gmm import Mixtures
from hmmhum.transcription.segmentation._segments import Segment

WIDEST = 24
STEPS = np.arange(-WIDEST, WIDEST + 1)


@dataclass(frozen=True, eq=False)
class IntervalModel:
    """How a step of `semitones` is sung: `mean` (2,) and `covariance` (2, 2) of interval and log standard deviation."""

    semitones: int
    mean: np.ndarray
    covariance: np.ndarray


def observations(segments: Sequence[Segment]) -> np.ndarray:
    """(notes - 1, 2)."""
    table = np.array([(segment.pitch, segment.spread) for segment in segments]).reshape(-1, 2)
    return np.c_[np.diff(table[:, 0]), table[1:, 1]]


@dataclass(frozen=True, eq=False)
class Intervals:
    """`means` (steps, 2) and `covariances` (steps, 2, 2) for each of `STEPS`; `log_weights` favour common ones."""

    means: np.ndarray
    covariances: np.ndarray
    log_weights: np.ndarray

    def to_arrays(self, prefix: str) -> Arrays:
        """Arrays for a model file."""
        return {prefix + field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str) -> "Intervals":
        """The inverse of `to_arrays`; raises KeyError or ValueError if they do not fit."""
        means, covariances, log_weights = (arrays[prefix + field.name].astype(float) for field in fields(cls))
        if (covariances.shape, means.shape, log_weights.shape) != ((len(STEPS), 2, 2), (len(STEPS), 2), STEPS.shape):
            raise ValueError("the interval models have the wrong shape")
        if np.linalg.eigvalsh(covariances).min() <= 0:
            raise ValueError("an interval model has no variance")
        return cls(means, covariances, log_weights)

    @property
    def models(self) -> list[IntervalModel]:
        """One for each step."""
        rows = zip(STEPS.tolist(), self.means.copy(), self.covariances.copy(), strict=True)
        return [IntervalModel(*row) for row in rows]

    @cached_property
    def _mixtures(self) -> Mixtures:
        return Mixtures.from_moments(np.ones((len(STEPS), 1)), self.means[:, None], self.covariances[:, None])

    def log_likelihoods(self, observed: np.ndarray) -> np.ndarray:
        """(observations, steps)."""
        return self._mixtures.log_likelihoods(observed.T)

    def written_notes(self, segments: Sequence[Segment]) -> list[int]:
        """The paper's pitch detector: the likeliest step between each pair of notes, added up."""
        observed = observations(segments)
        steps = STEPS[np.argmax(self.log_likelihoods(observed) + self.log_weights, axis=1)]
        steps = np.where(np.abs(observed[:, 0]) > WIDEST, np.rint(observed[:, 0]), steps)
        line = np.concatenate([[0], np.cumsum(steps)]).astype(int)
        return [int(midi) for midi in line + round(np.median([segment.pitch for segment in segments] - line))]
