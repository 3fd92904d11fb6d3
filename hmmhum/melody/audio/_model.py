"""The melody model's file."""

from dataclasses import asdict, fields
from functools import cache
from typing import cast

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum._engine._forest import Forest
from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._arrays import load_arrays, save_arrays, shipped
from hmmhum.melody.audio._candidate_trees import Judge, TreeModel
from hmmhum.melody.audio._svm import SvmModel

METHODS = ("trees", "svm")

_KIND, _VERSION = "melody", 2


def save_model(path: StrPath, trees: TreeModel, svm: SvmModel) -> None:
    """Write the models of both methods."""
    arrays = {f"svm.{name}": np.asarray(array) for name, array in asdict(svm).items()}
    for stage, judge in (("sound", trees.sound), ("context", trees.context)):
        arrays |= judge.forest.to_arrays(f"{stage}.") | {f"{stage}.columns": np.array(judge.columns)}
    save_arrays(path, arrays, kind=_KIND, version=_VERSION)


def load_model(path: StrPath) -> dict[str, TreeModel | SvmModel]:
    """The model of each method."""
    arrays = load_arrays(path, kind=_KIND, version=_VERSION)

    def judge(stage: str) -> Judge:
        return Judge(tuple(arrays[f"{stage}.columns"].tolist()), Forest.from_arrays(arrays, f"{stage}."))

    try:
        return {
            "trees": TreeModel(judge("sound"), judge("context")),
            "svm": SvmModel(*(arrays[f"svm.{field.name}"] for field in fields(SvmModel))),
        }
    except (KeyError, ValueError) as error:
        raise HmmhumError(f"{path}: damaged model: {error}") from None


@cache
def shipped_model() -> dict[str, TreeModel | SvmModel]:
    """The models that come with hmmhum."""
    return load_model(shipped("melody.npz"))


def shipped_trees() -> TreeModel:
    """That of the default method."""
    return cast(TreeModel, shipped_model()["trees"])
