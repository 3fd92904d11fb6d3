"""The fitted part of finding an arrangement's tune."""

from dataclasses import dataclass, fields

from hmmhum._engine._files import StrPath
from hmmhum._engine._named_forest import NamedForest
from hmmhum.formats.tables._arrays import Arrays
from hmmhum.formats.tables._model_file import ModelFile


@dataclass(frozen=True, eq=False)
class PartModel:
    """Whether the tune is in a part, in a window of a part, and in a note: at first sight, then in context."""

    part: NamedForest
    window: NamedForest
    note: NamedForest
    context: NamedForest

    def save(self, path: StrPath) -> None:
        """Write a model file."""
        _FILE.save(
            path, {key: array for name, one in vars(self).items() for key, array in one.to_arrays(f"{name}_").items()}
        )

    @staticmethod
    def load(path: StrPath) -> "PartModel":
        """Read a model file."""
        return _FILE.load(path)


def _from_arrays(arrays: Arrays) -> PartModel:
    return PartModel(*(NamedForest.from_arrays(arrays, f"{field.name}_") for field in fields(PartModel)))


_FILE = ModelFile("parts", 1, _from_arrays)
shipped_part_model = _FILE.shipped
