"""Boosted trees that read their features by name."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hmmhum._engine._forest import Forest
from hmmhum.errors import HmmhumError


@dataclass(frozen=True, eq=False)
class NamedForest:
    """A forest, and the names of the features that it was fitted on."""

    columns: tuple[str, ...]
    forest: Forest

    def logits(self, features: Any) -> np.ndarray:
        """Shaped (scores, ...), where `features[name]` gives an array shaped (...) for each of the columns."""
        try:
            table = np.array([features[name] for name in self.columns], np.float32)
        except KeyError as error:
            raise HmmhumError(f"a model asks for a feature that this hmmhum lacks: {error}") from None
        scores = self.forest.scores(table.reshape(len(table), -1).T).T
        return scores.reshape(len(scores), *table.shape[1:])

    def odds(self, features: Any) -> np.ndarray:
        """The log odds that a classifier of two classes gives, in the shape of each feature."""
        return self.logits(features)[0].astype(float)

    def to_arrays(self, prefix: str = "trees.") -> dict[str, np.ndarray]:
        """Arrays for a model file."""
        return {prefix + "columns": np.array(self.columns), **self.forest.to_arrays(prefix)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], prefix: str = "trees.") -> "NamedForest":
        """The inverse of `to_arrays`."""
        return cls(tuple(arrays[prefix + "columns"].tolist()), Forest.from_arrays(arrays, prefix))
