"""Gaussian mixtures, one a state, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum._engine._memory import aligned_empty
from hmmhum._engine._vectors import full, load, store
from hmmhum.formats.tables._arrays import Arrays

_LANES = 64  # Frames that are scored together.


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
        features, frames = columns.shape
        blocks = np.zeros((features, -(-frames // _LANES) * _LANES), np.float32)
        blocks[:, :frames] = columns
        squares = np.empty((*self.constants.shape, blocks.shape[1]), np.float32)
        _mahalanobis(blocks, self.means, self.whiteners, aligned_empty(features * _LANES, np.float32), squares)
        scores = self.constants[..., None] - np.float32(0.5) * squares[..., :frames]
        best = scores.max(axis=1)
        return (best + np.log(np.exp(np.maximum(scores - best[:, None], -30)).sum(axis=1))).T


@kernel
def _mahalanobis(
    columns: np.ndarray, means: np.ndarray, whiteners: np.ndarray, centred: np.ndarray, squares: np.ndarray
) -> None:
    """Fill in each squared Mahalanobis distance, shaped (states, components, frames)."""
    for begin in range(0, columns.shape[1], _LANES):
        for state in range(means.shape[0]):
            for component in range(means.shape[1]):
                total = full(_LANES, np.float32(0))
                for i in range(len(columns)):
                    store(centred, i * _LANES, load(columns[i], begin, _LANES) - means[state, component, i])
                    white, factors = full(_LANES, np.float32(0)), whiteners[state, component, i]
                    for j in range(i + 1):
                        if factors[j]:
                            white += load(centred, j * _LANES, _LANES) * factors[j]
                    total += white * white
                store(squares[state, component], begin, total)
