"""Whose notes these are: the singer's, somebody's talk, or another sound.

Boosted trees classify each note among its neighbours. A second forest is stacked on the first (Wolpert, 1992), so that
a note is compared with the notes that seem to be the singer's and not with the room. An HMM over the notes then keeps
a phrase together. The model is separate from the transcriber's, so that a user's own joint model gets it too.
"""

from dataclasses import dataclass

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum._engine._forest import Forest
from hmmhum._engine._viterbi import Graph, decode
from hmmhum.errors import HmmhumError
from hmmhum.features._note_features import NOTE_FEATURES, OFFSET, ONSET
from hmmhum.formats.tables._arrays import Arrays
from hmmhum.formats.tables._model_file import ModelFile
from hmmhum.transcription.foreground._context_features import feature_names, features

SINGER, TALK, OTHER = range(3)

_GRAPH = Graph.from_matrix(np.zeros((2, 2)))  # Kept and left out.
# Chosen on held-out training scenes. A sung note that is lost does more harm than a stray one that stays.
_KEEP_BIAS = 0.5  # Log odds.
_SWITCH_COST, _PHRASE_GAP = 1.0, 0.3  # Of a change of source between notes that touch; seconds in which it fades.
# A level note lasts this many seconds, and keeps to its pitch for this share of them.
_LEVEL_SECONDS, _LEVEL_ON_PITCH = 0.2, 0.6
# A tune has level notes on this many pitches, for this share of its sound. No talk or household sound in training has.
_TUNE_PITCHES, _TUNE_SHARE = 4, 0.35
_TUNE_REACH = 1.0  # Seconds from a level note within which other notes belong to its tune.


@dataclass(frozen=True, eq=False)
class SourceDecisions:
    """For each note: whether it is the singer's, the probability that it is right, and that it is talk."""

    kept: np.ndarray
    confidence: np.ndarray
    talk: np.ndarray


@dataclass(frozen=True, eq=False)
class SourceClassifier:
    """Forests over `_context_features.features`.

    Attributes:
        first: The log odds that a note is the singer's. None where sources are not told apart.
        second: Logits of `SINGER`, `TALK` and `OTHER`, given the first's belief.
        right: The log odds that a note of the singer's begins within 50 ms of a sung one, and within 50 cents of it.
    """

    first: Forest | None
    second: Forest | None
    right: Forest
    live: bool

    def __call__(self, note_features: np.ndarray) -> SourceDecisions:
        """Classify one or more notes."""
        columns = features(note_features, np.ones(len(note_features)), live=self.live)
        sources = np.tile(np.eye(3)[SINGER], (len(note_features), 1))
        if self.first and self.second:
            columns = features(note_features, probability(self.first.scores(columns)[:, 0]), live=self.live)
            sources = np.exp(np.clip(self.second.scores(columns), -30, 30))
            sources /= sources.sum(axis=1, keepdims=True)
        odds = np.log(sources[:, SINGER] + 1e-6) - np.log(1 - sources[:, SINGER] + 1e-6)
        kept = odds > -_KEEP_BIAS if self.live else phrased(odds, note_features)
        if not (self.live or kept.any()):
            kept = level_tune(note_features)
        return SourceDecisions(
            kept, sources[:, SINGER] * probability(self.right.scores(columns)[:, 0]), sources[:, TALK]
        )

    def to_arrays(self, prefix: str) -> Arrays:
        """Arrays for a model file."""
        arrays = {prefix + "features": np.array(feature_names(live=self.live))}
        for name in ("first", "second", "right"):
            if forest := getattr(self, name):
                arrays |= forest.to_arrays(f"{prefix}{name}.")
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str, *, live: bool) -> "SourceClassifier":
        """The inverse of `to_arrays`."""
        if tuple(arrays[prefix + "features"]) != feature_names(live=live):
            raise HmmhumError("the foreground model was fitted on other features than this hmmhum's; reinstall hmmhum")
        first, second = (
            Forest.from_arrays(arrays, f"{prefix}{name}.") if f"{prefix}{name}.cuts" in arrays else None
            for name in ("first", "second")
        )
        return cls(first, second, Forest.from_arrays(arrays, prefix + "right."), live)


def probability(log_odds: np.ndarray) -> np.ndarray:
    """The logistic function."""
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))


def phrased(odds: np.ndarray, note_features: np.ndarray) -> np.ndarray:
    """Which notes to keep, given the log odds that each is the singer's. Sources change mostly in pauses."""
    onsets, offsets = note_features[:, ONSET], note_features[:, OFFSET]
    gaps = np.append(np.inf, onsets[1:] - offsets[:-1])
    switching = np.outer(-_SWITCH_COST * np.exp(-np.maximum(gaps, 0) / _PHRASE_GAP), [0, 1, 1, 0])
    return np.asarray(decode(_GRAPH, np.c_[odds + _KEEP_BIAS, np.zeros(len(odds))], switching) == 0)


def level_tune(note_features: np.ndarray) -> np.ndarray:
    """Which notes make a tune of level notes, if any do. The trees know only some voices and instruments, and a take
    that has such a tune is not empty whatever they make of its sound."""
    onsets, offsets = note_features[:, ONSET], note_features[:, OFFSET]
    pitch, on_pitch = (note_features[:, NOTE_FEATURES.index(name)] for name in ("pitch", "on pitch"))
    seconds = offsets - onsets
    level = (seconds >= _LEVEL_SECONDS) & (on_pitch > _LEVEL_ON_PITCH)
    pitches = 1 + np.sum(np.diff(np.sort(pitch[level])) > 0.6)
    if pitches < _TUNE_PITCHES or seconds[level].sum() < _TUNE_SHARE * seconds.sum():
        return np.zeros(len(level), bool)
    last = np.maximum.accumulate(np.where(level, offsets, -np.inf))
    following = np.minimum.accumulate(np.where(level, onsets, np.inf)[::-1])[::-1]
    return np.asarray(np.minimum(onsets - last, following - offsets) < _TUNE_REACH)


def save_classifiers(path: StrPath, classifiers: dict[str, SourceClassifier]) -> None:
    """Write the classifiers "final", "live" and "two-stage"."""
    arrays = {
        key: array
        for name, classifier in classifiers.items()
        for key, array in classifier.to_arrays(f"{name}.").items()
    }
    _FILE.save(path, arrays)


def shipped_classifier(method: str, *, live: bool) -> SourceClassifier:
    """The one for a method's notes. That of "two-stage" gives only confidences, and only from the past."""
    return _FILE.shipped()[method if method == "two-stage" else "live" if live else "final"]


def _from_arrays(arrays: Arrays) -> dict[str, SourceClassifier]:
    names = ("final", "live", "two-stage")
    return {name: SourceClassifier.from_arrays(arrays, f"{name}.", live=name != "final") for name in names}


_FILE = ModelFile("foreground", 1, _from_arrays)
