"""Gaussian mixtures, one a state, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.formats.tables._arrays import Arrays


@dataclass(frozen=True, eq=False)
class Mixtures:
    """Attributes:
    constants: (states, components): log weight plus the log of the Gaussian's normaliser.
    means: (states, components, features).
    whiteners: (states, components, features, features): inverse Cholesky factors of the covariances.
    """

    constants: np.ndarray
    means: np.ndarray
    whiteners: np.ndarray

    @classmethod
    def from_moments(cls, weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> "Mixtures":
        """`covariances` are full matrices, or their diagonals."""
        size = means.shape[-1]
        if covariances.ndim == means.ndim:
            covariances = covariances[..., None] * np.eye(size)
        whiteners = np.tril(np.linalg.inv(np.linalg.cholesky(covariances)))
        constants = np.log(np.maximum(weights, 1e-8)) - size / 2 * np.log(2 * np.pi)
        constants += np.log(np.diagonal(whiteners, axis1=-2, axis2=-1)).sum(axis=-1)
        return cls(*(np.ascontiguousarray(array, np.float32) for array in (constants, means, whiteners)))

    def to_arrays(self, prefix: str) -> Arrays:
        """Arrays for a model file."""
        return {prefix + name: array for name, array in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str, *, states: int, features: int) -> "Mixtures":
        """The inverse of `to_arrays`; raises KeyError or ValueError if they do not fit."""
        constants, means, whiteners = (
            np.array(arrays[prefix + name], np.float32, order="C") for name in ("constants", "means", "whiteners")
        )
        shape = (states, max(constants.size // states, 1), features, features)
        if (constants.shape, means.shape, whiteners.shape) != (shape[:2], shape[:3], shape):
            raise ValueError(f"expected Gaussians shaped {shape}, got {whiteners.shape}")
        return cls(constants, means, whiteners)

    def log_likelihoods(self, columns: np.ndarray) -> np.ndarray:
        """(frames, states) for observations shaped (features, frames)."""
        scores = _component_scores(np.ascontiguousarray(columns, np.float32), self.means, self.whiteners)
        scores += self.constants[..., None]
        best = scores.max(axis=1)
        return (best + np.log(np.exp(np.maximum(scores - best[:, None], -30)).sum(axis=1))).T


@jit
def _component_scores(columns: np.ndarray, means: np.ndarray, whiteners: np.ndarray) -> np.ndarray:
    """Minus half of each squared Mahalanobis distance, shaped (states, components, frames)."""
    features, frames = columns.shape
    scores = np.zeros((*means.shape[:2], frames), np.float32)
    white = np.empty(frames, np.float32)
    for state, component in np.ndindex(*means.shape[:2]):
        for i in range(features):
            white[:] = 0
            for j in range(i + 1):
                factor, mean = whiteners[state, component, i, j], means[state, component, j]
                if factor:
                    for t in range(frames):
                        white[t] += factor * (columns[j, t] - mean)
            for t in range(frames):
                scores[state, component, t] -= np.float32(0.5) * white[t] * white[t]
    return scores
