"""The melody model's file."""

from dataclasses import asdict, fields
from functools import cache

import numpy as np

from hmmhum._forest import Forest
from hmmhum.errors import HmmhumError
from hmmhum.formats._arrays import load_arrays, save_arrays, shipped
from hmmhum.formats._files import StrPath
from hmmhum.melody._svm import SvmModel
from hmmhum.melody._trees import TreeModel

METHODS = ("trees", "svm")

_KIND, _VERSION = "melody", 1


def save_model(path: StrPath, trees: TreeModel, svm: SvmModel) -> None:
    """Write the models of both methods."""
    arrays = {f"svm.{name}": np.asarray(array) for name, array in asdict(svm).items()}
    arrays |= trees.sound.to_arrays("sound.") | trees.context.to_arrays("context.")
    save_arrays(path, arrays, kind=_KIND, version=_VERSION)


def load_model(path: StrPath) -> dict[str, TreeModel | SvmModel]:
    """The model of each method."""
    arrays = load_arrays(path, kind=_KIND, version=_VERSION)
    try:
        return {
            "trees": TreeModel(Forest.from_arrays(arrays, "sound."), Forest.from_arrays(arrays, "context.")),
            "svm": SvmModel(*(arrays[f"svm.{field.name}"] for field in fields(SvmModel))),
        }
    except (KeyError, ValueError) as error:
        raise HmmhumError(f"{path}: damaged model: {error}") from None


@cache
def shipped_model() -> dict[str, TreeModel | SvmModel]:
    """The models that come with hmmhum."""
    return load_model(shipped("melody.npz"))
