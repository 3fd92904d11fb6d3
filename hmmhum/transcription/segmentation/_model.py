"""A transcription model and its file."""

from dataclasses import dataclass

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._arrays import Arrays
from hmmhum.formats.tables._model_file import ModelFile
from hmmhum.transcription.segmentation._interval_gmms import Intervals
from hmmhum.transcription.segmentation._joint_hmm import JointModel
from hmmhum.transcription.segmentation._two_stage_hmm import TwoStageModel

METHODS = ("joint", "two-stage")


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
        _FILE.save(path, arrays)


def _from_arrays(arrays: Arrays) -> Model:
    parts = {name.partition(".")[0] for name in arrays}
    return Model(
        Intervals.from_arrays(arrays, "intervals."),
        JointModel.from_arrays(arrays, "joint.") if "joint" in parts else None,
        TwoStageModel.from_arrays(arrays, "two_stage.") if "two_stage" in parts else None,
    )


_FILE = ModelFile("transcriber", 1, _from_arrays)
load_model, shipped_model = _FILE.load, _FILE.shipped
