"""The joint segmenter: one HMM whose states are scored on pitch and timbre together, by trees and by GMMs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hmmhum._engine._forest import Forest
from hmmhum.features._boundary_cues import AFTER, LIVE_AFTER, Measurements, cue_flow, cue_names
from hmmhum.features._dataflow import Flow
from hmmhum.features._frames import FRAME_RATE
from hmmhum.features._note_features import summarise
from hmmhum.features._tracker import Tracker
from hmmhum.formats.tables._arrays import Arrays
from hmmhum.transcription.segmentation._gmm import Mixtures
from hmmhum.transcription.segmentation._note_pitch import held_pitch, hidden_steps
from hmmhum.transcription.segmentation._segments import RESTING, SOUNDING, StateSpace
from hmmhum.transcription.segmentation._topology import ATTACK, CLASSES, NOTE_STATES, held_state, note_loop, note_states

# The GMMs see the 39 features of the two-stage method, and the plainest cues to a boundary.
MIXTURE_CUES = (
    *(f"mfcc.{i}@0" for i in range(12)),
    *(f"mfcc {order}.{i}@0" for order in ("delta", "delta delta") for i in range(13)),
    *("loudness so far@0", "rough@0", "rough change@0", "dip 9@0", "growth 2@0", "decay 2@0", "contrast 8@0"),
)
_MIXTURE_WEIGHT = 0.05
_MIXTURE_LIMIT = 8.0  # Far from all the training data, a ratio of Gaussians means nothing.
_CLASS_BIAS = np.array([0.0, 0.9, 0.0, 0.8], np.float32)
# A frame is plain if the first share of the trees put one class this many log odds ahead. The rest then pass it by.
_FIRST_SHARE, _PLAIN_MARGIN = 0.15, 3.5
_NOT_ATTACK = np.delete(np.arange(CLASSES), ATTACK)
_LIVE_LAG = 3
_SHORTEST_KNOWN = 0.07  # Seconds.


@dataclass(frozen=True, eq=False)
class FrameClassifier:
    """Scores the four frame classes. The logits of the `forests`, which all read the named `cues`, add up."""

    cues: tuple[str, ...]
    forests: Sequence[Forest]
    mixtures: Mixtures

    def logits(self, columns: np.ndarray) -> np.ndarray:
        """The trees' (frames, classes), for the named cues shaped (cues, frames)."""
        return sum((forest.scores(columns.T) for forest in self.forests[1:]), self.forests[0].scores(columns.T))

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The cues that `scores` takes: those of the trees, and then the GMMs' others."""
        return (*self.cues, *(name for name in MIXTURE_CUES if name not in self.cues))

    def scores(self, inputs: np.ndarray, plain_margin: float = _PLAIN_MARGIN) -> np.ndarray:
        """Log posteriors, up to a constant a frame, shaped (frames, classes), for `inputs` shaped (cues, frames)."""
        first, *others = self._stages
        scores = first.scores(inputs[: len(self.cues)].T).T
        doubtful = np.flatnonzero((scores > scores.max(axis=0) - plain_margin).sum(axis=0) > 1)
        if len(doubtful):
            inputs = inputs.take(doubtful, axis=1)
            gaussian = self.mixtures.log_likelihoods(inputs[self._mixture_rows]).T
            added = _MIXTURE_WEIGHT * np.maximum(gaussian - gaussian.max(axis=0), -_MIXTURE_LIMIT)
            for forest in others:
                added += forest.scores(inputs[: len(self.cues)].T).T
            scores[:, doubtful] += added
        return np.asarray(scores.T + _CLASS_BIAS)

    @cached_property
    def _stages(self) -> list[Forest]:
        main, *adaptations = self.forests
        return [*main.split(CLASSES * int(_FIRST_SHARE * len(main.output) / CLASSES)), *adaptations]

    @cached_property
    def _mixture_rows(self) -> np.ndarray:
        return np.array([self.inputs.index(name) for name in MIXTURE_CUES])

    def to_arrays(self, prefix: str) -> Arrays:
        """Arrays for a model file."""
        arrays = {prefix + "cues": np.array(self.cues), prefix + "forests": np.array(len(self.forests))}
        for number, forest in enumerate(self.forests):
            arrays |= forest.to_arrays(f"{prefix}forest{number}.")
        return arrays | self.mixtures.to_arrays(prefix)

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str, *, live: bool) -> "FrameClassifier":
        """The inverse of `to_arrays`; raises KeyError, TypeError or ValueError if they do not fit."""
        cues = tuple(map(str, arrays[prefix + "cues"]))
        forests = [Forest.from_arrays(arrays, f"{prefix}forest{i}.") for i in range(int(arrays[prefix + "forests"]))]
        shapes = {(len(forest.cuts), len(forest.baseline)) for forest in forests}
        if shapes != {(len(cues), CLASSES)} or not set(cues) <= set(cue_names(LIVE_AFTER if live else AFTER)):
            raise ValueError("the trees do not fit the cues")
        return cls(cues, forests, Mixtures.from_arrays(arrays, prefix, states=CLASSES, features=len(MIXTURE_CUES)))


@dataclass(frozen=True, eq=False)
class JointModel:
    """A `Segmenter` with two classifiers: `final` looks a second ahead, and `live` only 110 ms."""

    final: FrameClassifier
    live: FrameClassifier

    def to_arrays(self, prefix: str) -> Arrays:
        """Arrays for a model file."""
        return self.final.to_arrays(prefix + "final.") | self.live.to_arrays(prefix + "live.")

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str) -> "JointModel":
        """The inverse of `to_arrays`."""
        return cls(
            FrameClassifier.from_arrays(arrays, prefix + "final.", live=False),
            FrameClassifier.from_arrays(arrays, prefix + "live.", live=True),
        )

    def state_space(self, *, live: bool, shortest: float | None = None) -> StateSpace:
        """See `Segmenter`."""
        states = note_states(round(shortest * FRAME_RATE)) if shortest else NOTE_STATES
        ages = (RESTING, *(i if i < held_state(states) else SOUNDING for i in range(len(states))))
        # A live path can leave a note early, so by default it is held to three quarters of the states.
        return StateSpace(note_loop(states), ages, FRAME_RATE, _LIVE_LAG, shortest or 0.75 * len(states) / FRAME_RATE)

    def columns(self) -> tuple[str, ...]:
        """See `Segmenter`."""
        return "rest", "attack", "sustain", "release"

    def attacks(self, scores: np.ndarray) -> np.ndarray:
        """See `Segmenter`."""
        return np.asarray(scores[:, ATTACK] - scores.T[_NOT_ATTACK].max(axis=0))

    def observer(self, tracker: Tracker, *, live: bool, shortest: float | None = None) -> "_Observer":
        """See `Segmenter`. The trees know no note much under 80 ms, so for shorter ones they listen at half speed."""
        slowed = 2 if shortest and shortest < _SHORTEST_KNOWN else 1
        classifier, after = (self.live, LIVE_AFTER) if live else (self.final, AFTER)
        return _Observer(classifier, Measurements(tracker), cue_flow(classifier.inputs, after), slowed)

    def cuts(self, pitch: np.ndarray) -> list[int]:
        """See `Segmenter`."""
        return hidden_steps(pitch)

    def note_pitch(self, pitch: np.ndarray, aperiodicity: np.ndarray) -> float:
        """See `Segmenter`."""
        return held_pitch(np.ascontiguousarray(pitch), np.ascontiguousarray(aperiodicity))


@dataclass
class _Observer:
    classifier: FrameClassifier
    measurements: Measurements
    cues: Flow
    slowed: int
    held: np.ndarray = field(default_factory=lambda: np.zeros((0, CLASSES), np.float32))

    def push(self, samples: np.ndarray, *, last: bool) -> tuple[np.ndarray, np.ndarray]:
        measured = self.measurements.push(samples, last=last)
        heard = measured if self.slowed == 1 else np.repeat(measured, self.slowed, axis=1)
        scores = self.classifier.scores(self.cues.push(heard, last=last))
        if self.slowed > 1:
            scores = np.vstack([self.held, scores])
            scores, self.held = np.split(scores, [len(scores) - len(scores) % self.slowed])
            scores = scores.reshape(-1, self.slowed, CLASSES).mean(axis=1)
        return scores, summarise(measured)
