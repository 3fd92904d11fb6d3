"""F0 tracking: Viterbi decoding of the candidates' posteriors into lines of pitch, and voicing detection.

A line is shaped (2, frames): the MIDI pitch of the candidate chosen in each frame and its posterior, or NaN and 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmhum._engine._viterbi import Decoder, Graph
from hmmhum.melody.audio._candidate_features import smoothed
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE


class Tracking(NamedTuple):
    """The Viterbi decoder's costs, in log probability, and the voicing decisions of `if_lasting`."""

    jump_cost: float = 0.6  # For each semitone between frames.
    longest_jump: float = 6.0  # Semitones, beyond which a jump costs no more.
    switch_cost: float = 1.0  # For a change between sound and silence.
    sung_bias: float = -0.9  # Against silence, since a voice may be missing from the candidates of a frame.
    played_bias: float = -1.2  # The same where nobody sings, since some instrument nearly always leads.
    sung_sure: float = 0.65  # A voice must reach this probability
    sung_share: float = 0.15  # in this share of some phrase.
    played_sure: float = 0.45  # An instrument must reach this probability
    played_share: float = 0.07  # in this share of some phrase; noise reaches 0.05.


_TRACK = Tracking()
_PHRASE = 8 * MELODY_FRAME_RATE
_BREATH = MELODY_FRAME_RATE  # Frames either side of singing in which no instrument takes over.
_CHUNK = 4096  # frames


@dataclass(frozen=True, eq=False)
class F0Posteriors:
    """The candidates of a whole recording, each array shaped (frames, candidates).

    Attributes:
        pitch, level: MIDI, and the decibels of its harmonics.
        voice, lead: The probability that it is the singer; and that it is the lead, sung or played.
    """

    pitch: np.ndarray
    level: np.ndarray
    voice: np.ndarray
    lead: np.ndarray

    @cached_property
    def sung_line(self) -> np.ndarray:
        """The singer's line; none at all in an instrumental."""
        return if_lasting(best_path(self.pitch, self.voice), _TRACK.sung_sure, _TRACK.sung_share)

    @cached_property
    def singing(self) -> np.ndarray:
        """Which frames belong to the singer: those of sung phrases, with their breaths."""
        dense = smoothed(self.sung_line[1], _BREATH) > 0.25
        return smoothed(dense & (self.sung_line[1] > 0), _BREATH // 2) > 0

    @cached_property
    def either(self) -> np.ndarray:
        """The chances of the voice where there is one, and of the lead elsewhere."""
        return np.where(
            self.singing[:, None],
            self.voice + 0.5 * np.maximum(self.lead - self.voice, 0),
            np.maximum(self.lead, self.voice),
        )

    def line(self, lead: str) -> np.ndarray:
        """The line of the "voice", of an "instrument" where nobody sings, or of "any" lead."""
        if lead == "voice":
            return self.sung_line
        chances = self.either if lead == "any" else self.either * ~self.singing[:, None]
        line = best_path(self.pitch, chances, np.where(self.singing, _TRACK.sung_bias, _TRACK.played_bias))
        return if_lasting(line, _TRACK.played_sure, _TRACK.played_share)

    def runner_up(self, line: np.ndarray) -> np.ndarray:
        """A line that goes with `line` where that is sure, and takes the other choice where it is not."""
        chances = np.maximum(self.lead, self.voice)
        taken = np.abs(self.pitch - line[0, :, None]) < 0.7
        confidence = np.clip(smoothed(line[1], 5) / (smoothed(line[1] > 0, 5) + 1e-6) / 0.8, 0, 1) ** 6
        return best_path(self.pitch, np.where(taken, chances * confidence[:, None], chances), -2.5)

    def levels(self, line: np.ndarray) -> np.ndarray:
        """The decibels of a line in each frame."""
        nearest = np.abs(self.pitch - np.nan_to_num(line[0, :, None])).argmin(axis=1)
        return self.level[np.arange(len(nearest)), nearest]


def best_path(
    pitch: np.ndarray, chances: np.ndarray, silence_bias: float | np.ndarray = _TRACK.sung_bias
) -> np.ndarray:
    """The likeliest line. `silence_bias`, for all frames or for each, is added to the log chance of silence."""
    frames, count = pitch.shape  # The state after the last candidate's is silence.
    silence = np.maximum(1 - chances.sum(axis=1), 0.3 * (1 - chances.max(axis=1)))
    observations = np.log(np.column_stack([chances, silence * np.exp(silence_bias)]) + 1e-6)
    decoder, previous = Decoder(Graph.from_matrix(np.zeros((count + 1, count + 1)))), np.roll(pitch, 1, axis=0)
    for begin in range(0, frames, _CHUNK):
        some = slice(begin, begin + _CHUNK)
        jumps = np.abs(pitch[some, :, None] - previous[some, None, :])
        edges = np.full((len(jumps), count + 1, count + 1), -_TRACK.switch_cost, np.float32)  # by target, then source
        edges[:, :count, :count] = -_TRACK.jump_cost * np.clip(jumps - 0.4, 0, _TRACK.longest_jump)
        edges[:, count, count] = 0
        decoder.push(observations[some], edges.reshape(len(edges), -1))
    path = decoder.finish()
    chosen = np.arange(frames), np.minimum(path, count - 1)
    return np.array([np.where(path < count, pitch[chosen], np.nan), np.where(path < count, chances[chosen], 0)], float)


def if_lasting(line: np.ndarray, sure: float, share: float) -> np.ndarray:
    """The line if its chance is over `sure` in this `share` of some phrase, or else an empty one. An instrument passes
    for a voice now and then, and noise for an instrument, but not for long."""
    totals, span = np.concatenate([[0], np.cumsum(line[1] > sure)]), min(_PHRASE, line.shape[1])
    if span and (totals[span:] - totals[:-span]).max() >= share * span:
        return line
    return np.array([np.full(line.shape[1], np.nan), np.zeros(line.shape[1])])
