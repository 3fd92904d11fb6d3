"""The default method's model: boosted trees judge every candidate twice."""

from dataclasses import dataclass

import numpy as np

from hmmhum._engine._forest import Forest
from hmmhum.errors import HmmhumError
from hmmhum.melody.audio._candidate_features import Peaks, Table
from hmmhum.melody.audio._context_features import context_cues


@dataclass(frozen=True)
class Judge:
    """Trees with a score for each of `TARGETS`, and the names of the cues that they were fitted on."""

    columns: tuple[str, ...]
    forest: Forest

    def logits(self, cues: Table) -> np.ndarray:
        """Shaped (TARGETS, frames, candidates)."""
        if missing := set(self.columns) - set(cues.names):
            raise HmmhumError(f"the melody model asks for a cue that this hmmhum lacks: {min(missing)!r}")
        values = cues.values if cues.names == self.columns else np.array([cues[name] for name in self.columns])
        return self.forest.scores(values.reshape(len(values), -1).T).T.reshape(-1, *values.shape[1:])


@dataclass(frozen=True)
class TreeModel:
    """`sound` judges a candidate by itself; `context` judges it again, knowing what `sound` made of all the others."""

    sound: Judge
    context: Judge

    def chances(self, peaks: Peaks) -> np.ndarray:
        """The probability that each candidate is the singer, and that it is the lead: (2, frames, candidates)."""
        return 1 / (1 + np.exp(-self.context.logits(context_cues(peaks, self.sound.logits(peaks.cues)))))
