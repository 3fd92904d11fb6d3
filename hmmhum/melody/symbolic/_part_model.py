"""The fitted part of finding an arrangement's tune."""

from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum._engine._forest import Forest
from hmmhum.formats.tables._arrays import Arrays, load_arrays, save_arrays, shipped
from hmmhum.melody.symbolic._part_features import Cues

_KIND, _VERSION = "parts", 1


@dataclass(frozen=True, eq=False)
class Judge:
    """Trees, and the names of the cues that they read."""

    columns: tuple[str, ...]
    forest: Forest

    def odds(self, cues: Cues) -> np.ndarray:
        """Logits, in the shape of each cue."""
        table = np.array([cues[name] for name in self.columns], np.float32)
        return self.forest.scores(table.reshape(len(table), -1).T).reshape(table.shape[1:]).astype(float)


@dataclass(frozen=True, eq=False)
class PartModel:
    """Whether the tune is in a part, in a window of a part, and in a note: at first sight, then in context."""

    part: Judge
    window: Judge
    note: Judge
    context: Judge

    def save(self, path: StrPath) -> None:
        """Write a model file."""
        arrays: Arrays = {}
        for field in fields(self):
            judge = getattr(self, field.name)
            arrays |= {f"{field.name}_columns": np.array(judge.columns), **judge.forest.to_arrays(f"{field.name}_")}
        save_arrays(path, arrays, kind=_KIND, version=_VERSION)

    @classmethod
    def load(cls, path: StrPath) -> "PartModel":
        """Read a model file."""
        arrays = load_arrays(path, kind=_KIND, version=_VERSION)
        prefixes = (f"{field.name}_" for field in fields(cls))
        return cls(*(Judge(tuple(arrays[f"{it}columns"].tolist()), Forest.from_arrays(arrays, it)) for it in prefixes))


@cache
def shipped_part_model() -> PartModel:
    """The one that comes with hmmhum."""
    return PartModel.load(shipped("parts.npz"))
