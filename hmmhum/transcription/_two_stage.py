"""The note segmenter of Shih, Narayanan and Kuo (2003): a note HMM and a rest HMM in a loop, deaf to pitch."""

from dataclasses import dataclass

import numpy as np

from hmmhum._viterbi import Graph
from hmmhum.features._cues import Measurements
from hmmhum.features._mfcc import FEATURES, MfccFeatures
from hmmhum.features._tracker import Tracker
from hmmhum.features._traits import summarise
from hmmhum.formats._arrays import Arrays
from hmmhum.formats._audio import RATE
from hmmhum.transcription._mixtures import Mixtures
from hmmhum.transcription._segments import RESTING, SOUNDING, StateSpace, median

STATES = 3  # Of each HMM; the note's come first.
_LIVE_LAG_SECONDS = 0.14
_SHORTEST_SECONDS = 0.06
# HTK's word insertion penalty, for each frame in a second: overlapping frames count the same evidence many times.
_INSERTION_PENALTY = 0.1


@dataclass(frozen=True, eq=False)
class TwoStageModel:
    """A `Segmenter`. `stay` is each state's probability of keeping the next frame; see `MfccFeatures` for the rest."""

    mixtures: Mixtures
    stay: np.ndarray
    hop: int
    reach: int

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
        if stay.shape != (2 * STATES,) or not np.all((stay > 0) & (stay < 1)):
            raise ValueError("impossible transitions")
        if not (16 <= hop <= 320 and 0 < reach * hop <= RATE // 10):
            raise ValueError("impossible frame settings")
        return cls(Mixtures.from_arrays(arrays, prefix, states=2 * STATES, features=FEATURES), stay, hop, reach)

    def state_space(self, *, live: bool, shortest: float | None = None) -> StateSpace:
        """Each HMM runs left to right; a note leads to a rest or another note, and a rest likewise."""
        rate = RATE / self.hop
        leave = np.log1p(-self.stay)
        scores = np.full((2 * STATES, 2 * STATES), -np.inf)
        for state in range(2 * STATES):
            scores[state, state] = np.log(self.stay[state])
            if (state + 1) % STATES:
                scores[state, state + 1] = leave[state]
            else:
                scores[state, [0, STATES]] = leave[state] + np.log(0.5) - np.array([_INSERTION_PENALTY * rate, 0])
        start = np.where(np.arange(2 * STATES) % STATES, -np.inf, 0)
        ages = (0, SOUNDING, SOUNDING, RESTING, RESTING, RESTING)
        lag = round(_LIVE_LAG_SECONDS * rate)
        return StateSpace(Graph.from_matrix(scores, start), ages, rate, lag, shortest or _SHORTEST_SECONDS)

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
