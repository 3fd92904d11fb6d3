"""The note segmenter of Shih, Narayanan and Kuo (2003): a note HMM and a rest HMM in a loop, deaf to pitch."""

from dataclasses import dataclass

import numpy as np

from hmmhum._engine._viterbi import Graph
from hmmhum.features._boundary_cues import Measurements
from hmmhum.features._mfcc import FEATURES, MfccFeatures
from hmmhum.features._note_features import summarise
from hmmhum.features._tracker import Tracker
from hmmhum.formats.sound._audio import RATE
from hmmhum.formats.tables._arrays import Arrays
from hmmhum.transcription.segmentation._gmm import Mixtures
from hmmhum.transcription.segmentation._segments import RESTING, SOUNDING, StateSpace, median

FEWEST_STATES, MOST_STATES = 2, 8  # Of each HMM; the paper has three.
_LIVE_LAG_SECONDS = 0.14
_SHORTEST_SECONDS = 0.06
# HTK's word insertion penalty, for each frame in a second: overlapping frames count the same evidence many times.
_INSERTION_PENALTY = 0.1


@dataclass(frozen=True, eq=False)
class TwoStageModel:
    """A `Segmenter`. `stay` is each state's probability of keeping the next frame; see `MfccFeatures` for the rest.

    The note's states come first, and the rest has as many.
    """

    mixtures: Mixtures
    stay: np.ndarray
    hop: int
    reach: int

    @property
    def states(self) -> int:
        """Of each HMM."""
        return len(self.stay) // 2

    def parameters(self, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """`stay`, and the Gaussians' weights, means and variances, of the note's HMM (0) or the rest's (1)."""
        states = slice(number * self.states, (number + 1) * self.states)
        scales = np.diagonal(self.mixtures.whiteners[states], axis1=-2, axis2=-1).astype(float)
        weights = self.mixtures.constants[states] - np.log(scales).sum(axis=-1)
        weights = np.exp(weights - weights.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        return self.stay[states].copy(), weights, self.mixtures.means[states].astype(float), scales**-2

    def to_arrays(self, prefix: str) -> Arrays:
        """Arrays for a model file."""
        settings = {prefix + name: np.array(getattr(self, name)) for name in ("stay", "hop", "reach")}
        return self.mixtures.to_arrays(prefix) | settings

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str) -> "TwoStageModel":
        """The inverse of `to_arrays`; raises KeyError, TypeError or ValueError if they do not fit."""
        stay, hop, reach = (
            arrays[prefix + "stay"].astype(float),
            int(arrays[prefix + "hop"]),
            int(arrays[prefix + "reach"]),
        )
        if stay.shape not in [(2 * n,) for n in range(FEWEST_STATES, MOST_STATES + 1)] or not np.all(
            (stay > 0) & (stay < 1)
        ):
            raise ValueError("impossible transitions")
        if not (16 <= hop <= 320 and 0 < reach * hop <= RATE // 10):
            raise ValueError("impossible frame settings")
        return cls(Mixtures.from_arrays(arrays, prefix, states=len(stay), features=FEATURES), stay, hop, reach)

    def state_space(self, *, live: bool, shortest: float | None = None) -> StateSpace:
        """Each HMM runs left to right; a note leads to a rest or another note, and a rest likewise."""
        rate, states = RATE / self.hop, self.states
        leave = np.log1p(-self.stay)
        scores = np.full((2 * states, 2 * states), -np.inf)
        for state in range(2 * states):
            scores[state, state] = np.log(self.stay[state])
            if (state + 1) % states:
                scores[state, state + 1] = leave[state]
            else:
                scores[state, [0, states]] = leave[state] + np.log(0.5) - np.array([_INSERTION_PENALTY * rate, 0])
        start = np.where(np.arange(2 * states) % states, -np.inf, 0)
        ages = (0, *[SOUNDING] * (states - 1), *[RESTING] * states)
        lag = round(_LIVE_LAG_SECONDS * rate)
        return StateSpace(Graph.from_matrix(scores, start), ages, rate, lag, shortest or _SHORTEST_SECONDS)

    def columns(self) -> tuple[str, ...]:
        """See `Segmenter`."""
        return tuple(f"{kind} {state + 1}" for kind in ("note", "rest") for state in range(self.states))

    def attacks(self, scores: np.ndarray) -> np.ndarray:
        """None."""
        return np.zeros(0, np.float32)

    def observer(self, tracker: Tracker, *, live: bool, shortest: float | None = None) -> "_Observer":
        """See `Segmenter`."""
        return _Observer(self.mixtures, MfccFeatures(self.hop, reach=self.reach, live=live), Measurements(tracker))

    def cuts(self, pitch: np.ndarray) -> list[int]:
        """None: this method's notes owe nothing to pitch."""
        return []

    def note_pitch(self, pitch: np.ndarray, aperiodicity: np.ndarray) -> float:
        """The median."""
        return median(pitch)


@dataclass(frozen=True)
class _Observer:
    mixtures: Mixtures
    features: MfccFeatures
    measurements: Measurements

    def push(self, samples: np.ndarray, *, last: bool) -> tuple[np.ndarray, np.ndarray]:
        scores = self.mixtures.log_likelihoods(self.features.push(samples, last=last))
        return scores, summarise(self.measurements.push(samples, last=last))
