"""Loading and saving one kind of model."""

from collections.abc import Callable
from functools import cache
from typing import Generic, TypeVar

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._arrays import Arrays, load_arrays, save_arrays, shipped

T = TypeVar("T")


class ModelFile(Generic[T]):
    """`parse` makes the model of a file's arrays. `shipped()` gives the one that comes with hmmhum, as KIND.npz."""

    def __init__(self, kind: str, version: int, parse: Callable[[Arrays], T]) -> None:
        self._kind, self._version, self._parse = kind, version, parse
        self.shipped = cache(lambda: self.load(shipped(f"{kind}.npz")))

    def load(self, path: StrPath) -> T:
        """Read a model file."""
        arrays = load_arrays(path, kind=self._kind, version=self._version)
        try:
            return self._parse(arrays)
        except (KeyError, TypeError, ValueError) as error:
            raise HmmhumError(f"{path}: damaged model: {'it lacks ' * isinstance(error, KeyError)}{error}") from None

    def save(self, path: StrPath, arrays: Arrays) -> None:
        """Write a model file."""
        save_arrays(path, arrays, kind=self._kind, version=self._version)
