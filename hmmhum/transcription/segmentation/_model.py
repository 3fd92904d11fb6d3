"""A transcription model and its file."""

from dataclasses import dataclass
from functools import cache

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._arrays import Arrays, load_arrays, save_arrays, shipped
from hmmhum.transcription.segmentation._interval_gmms import Intervals
from hmmhum.transcription.segmentation._joint_hmm import JointModel
from hmmhum.transcription.segmentation._two_stage_hmm import TwoStageModel

METHODS = ("joint", "two-stage")
_KIND, _VERSION = "transcriber", 1


def check_method(method: str) -> None:
    """Refuse a method that does not exist."""
    if method not in METHODS:
        raise HmmhumError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")


@dataclass(frozen=True, eq=False)
class Model:
    """The interval models, and a segmenter for each method that was trained."""

    intervals: Intervals
    joint: JointModel | None = None
    two_stage: TwoStageModel | None = None

    def save(self, path: StrPath) -> None:
        """Write the model."""
        arrays: Arrays = {}
        for name, part in vars(self).items():
            if part is not None:
                arrays |= part.to_arrays(f"{name}.")
        save_arrays(path, arrays, kind=_KIND, version=_VERSION)


def load_model(path: StrPath) -> Model:
    """Read a model file."""
    arrays = load_arrays(path, kind=_KIND, version=_VERSION)
    parts = {name.partition(".")[0] for name in arrays}
    try:
        return Model(
            Intervals.from_arrays(arrays, "intervals."),
            JointModel.from_arrays(arrays, "joint.") if "joint" in parts else None,
            TwoStageModel.from_arrays(arrays, "two_stage.") if "two_stage" in parts else None,
        )
    except KeyError as error:
        raise HmmhumError(f"{path}: damaged model: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise HmmhumError(f"{path}: damaged model: {error}") from None


@cache
def shipped_model() -> Model:
    """The model that comes with hmmhum."""
    return load_model(shipped("transcriber.npz"))
