"""The models of both methods of melody extraction, and their file."""

from dataclasses import asdict, dataclass, fields
from typing import NamedTuple

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum._engine._named_forest import NamedForest
from hmmhum.formats.tables._arrays import Arrays
from hmmhum.formats.tables._model_file import ModelFile
from hmmhum.melody.audio._candidate_features import Peaks
from hmmhum.melody.audio._context_features import context_cues
from hmmhum.melody.audio._svm import SvmModel


@dataclass(frozen=True)
class TreeModel:
    """Stacked classifiers (Wolpert, 1992): `sound` scores a candidate alone, and `context` among the other scores."""

    sound: NamedForest
    context: NamedForest

    def chances(self, peaks: Peaks) -> np.ndarray:
        """The probability that each candidate is the singer, and that it is the lead: (2, frames, candidates)."""
        return 1 / (1 + np.exp(-self.context.logits(context_cues(peaks, self.sound.logits(peaks.cues)))))


class MelodyModels(NamedTuple):
    """The model of each method."""

    trees: TreeModel
    svm: SvmModel


def _from_arrays(arrays: Arrays) -> MelodyModels:
    trees = TreeModel(NamedForest.from_arrays(arrays, "sound."), NamedForest.from_arrays(arrays, "context."))
    return MelodyModels(trees, SvmModel(*(arrays[f"svm.{field.name}"] for field in fields(SvmModel))))


METHODS = MelodyModels._fields
_FILE = ModelFile("melody", 2, _from_arrays)
load_model, shipped_model = _FILE.load, _FILE.shipped


def save_model(path: StrPath, trees: TreeModel, svm: SvmModel) -> None:
    """Write the models of both methods."""
    arrays = {f"svm.{name}": np.asarray(array) for name, array in asdict(svm).items()}
    _FILE.save(path, arrays | trees.sound.to_arrays("sound.") | trees.context.to_arrays("context."))
