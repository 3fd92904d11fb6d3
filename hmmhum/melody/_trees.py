"""The default method: boosted trees judge every peak twice, and Viterbi picks a path through them."""

from dataclasses import dataclass

import numpy as np

from hmmhum._forest import Forest
from hmmhum._viterbi import Graph, decode
from hmmhum.melody._cues import Peaks, context_cues, describe
from hmmhum.melody._f0gram import PEAKS

_GRAPH = Graph.from_matrix(np.zeros((PEAKS + 1, PEAKS + 1)))  # The last state is "nobody sings".
_JUMP_COST, _LONGEST_JUMP = 0.6, 6.0  # for each semitone; semitones
_SWITCH_COST = 1.0
_SILENCE_BIAS = -0.4  # What is not in any peak may still be singing, and the nearest peak is then the better guess.


@dataclass(frozen=True)
class TreeModel:
    """`sound` judges a peak by itself; `context` judges it again, knowing what `sound` made of all the others."""

    sound: Forest
    context: Forest

    def follow(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For 8 kHz audio: the singer's MIDI pitch in each frame, NaN for none, and the chance that it is right."""
        peaks = describe(samples)
        return best_path(peaks.pitch, self.chances(peaks))

    def chances(self, peaks: Peaks) -> np.ndarray:
        """The probability that each peak is the singer."""
        return 1 / (1 + np.exp(-judge(self.context, context_cues(peaks, judge(self.sound, peaks.cues)))))


def judge(forest: Forest, cues: np.ndarray) -> np.ndarray:
    """Logits shaped (frames, peaks), from cues shaped (cues, frames, peaks)."""
    return forest.scores(cues.reshape(len(cues), -1).T).reshape(cues.shape[1:])


def best_path(pitch: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pitch and the chance of the peak chosen in each frame; NaN and 0 where none is."""
    silence = np.maximum(1 - chances.sum(axis=1), 0.3 * (1 - chances.max(axis=1)))
    observations = np.log(np.column_stack([chances, silence * np.exp(_SILENCE_BIAS)]) + 1e-6)
    edges = np.full((len(pitch), PEAKS + 1, PEAKS + 1), -_SWITCH_COST, np.float32)  # by target, then source
    jumps = np.abs(pitch[1:, :, None] - pitch[:-1, None, :])
    edges[1:, :PEAKS, :PEAKS] = -_JUMP_COST * np.clip(jumps - 0.4, 0, _LONGEST_JUMP)
    edges[:, PEAKS, PEAKS] = 0
    path = decode(_GRAPH, observations, edges.reshape(len(pitch), -1))
    chosen = np.arange(len(path)), np.minimum(path, PEAKS - 1)
    return np.where(path < PEAKS, pitch[chosen], np.nan), np.where(path < PEAKS, chances[chosen], 0)
