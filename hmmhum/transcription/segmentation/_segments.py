"""From a path of states to stretches of sound with a pitch."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum._engine._viterbi import Graph
from hmmhum.features._tracker import Tracker


class Segment(NamedTuple):
    """A note as measured: seconds, fractional MIDI, the standard deviation of log pitch in semitones, decibels."""

    onset: float
    offset: float
    pitch: float
    spread: float
    level: float

    @classmethod
    def of(
        cls, onset: float, offset: float, pitch: np.ndarray, centre: float | None = None, level: float = 0
    ) -> "Segment":
        """From the pitch of its voiced frames. Its `centre` is their median unless given."""
        centre = median(pitch) if centre is None else centre
        return cls(onset, offset, centre, pitch_spread(pitch, centre) if len(pitch) else 0.0, level)


@dataclass(frozen=True, eq=False)
class StateSpace:
    """An HMM of notes and rests.

    Attributes:
        graph: Its edges.
        ages: For each state, the frames since the note began; `SOUNDING` where the state does not tell, and
            `RESTING` outside a note.
        frame_rate: Frames a second.
        live_lag: Frames for which a live decision waits.
        shortest: Seconds; a shorter stretch is no note.
    """

    graph: Graph
    ages: tuple[int, ...]
    frame_rate: float
    live_lag: int
    shortest: float


RESTING, SOUNDING = -2, -1


class Observer(Protocol):
    """Scores audio for the states of a `StateSpace`."""

    def push(self, samples: np.ndarray, *, last: bool) -> tuple[np.ndarray, np.ndarray]:
        """New scores shaped (frames, columns), and new 10 ms frames as `_note_features.summarise` gives them."""


class Segmenter(Protocol):
    """A trained method of finding notes."""

    def state_space(self, *, live: bool, shortest: float | None = None) -> StateSpace:
        """`shortest` is the seconds that a note must last; by default the method's own limit."""

    def columns(self) -> tuple[str, ...]:
        """The names of the observer's scores."""

    def attacks(self, scores: np.ndarray) -> np.ndarray:
        """The log odds that a note begins in each of these 10 ms frames; empty if the method does not give them."""

    def observer(self, tracker: Tracker, *, live: bool, shortest: float | None = None) -> Observer: ...

    def cuts(self, pitch: np.ndarray) -> list[int]:
        """The frames of a decoded note at which it should be cut in two."""

    def note_pitch(self, pitch: np.ndarray, aperiodicity: np.ndarray) -> float:
        """The pitch of a note, from its voiced frames."""


class SpanFinder:
    """Reads notes off a path as it is decided.

    A live path is stitched from many best guesses and need not follow the edges, so a note starts at any state that
    knows its age, and not only at the first.
    """

    def __init__(self, space: StateSpace) -> None:
        self._ages, self._rate = np.array(space.ages), space.frame_rate
        self._shortest = space.shortest * space.frame_rate - 1e-6
        self._frames, self._age, self._ended = 0, RESTING, 0
        self._begin: int | None = None

    def push(self, path: np.ndarray, *, last: bool) -> list[tuple[float, float]]:
        """(onset, offset) in seconds of the notes that have ended."""
        ages = np.full(1 + len(path) + last, RESTING)
        ages[0], ages[1 : 1 + len(path)] = self._age, self._ages[path]
        (changes,) = (ages[1:] != ages[:-1]).nonzero()
        spans = []
        for frame, age in zip((changes + self._frames).tolist(), ages[changes + 1].tolist(), strict=True):
            boundary = max(frame - max(age, 0), self._ended)
            if self._begin is not None:
                long_enough = boundary - self._begin >= self._shortest
                if age == SOUNDING or (age != RESTING and not long_enough):
                    continue
                if long_enough:
                    spans.append((self._begin / self._rate, boundary / self._rate))
                    self._ended = boundary
            self._begin = None if age == RESTING else boundary
        self._frames, self._age = self._frames + len(path), ages[-1]
        return spans


def median(values: np.ndarray) -> float:
    """As NumPy's, with a tenth of the overhead on short arrays."""
    ordered = values.copy()
    ordered.sort()
    return float(ordered.item((len(ordered) - 1) // 2) + ordered.item(len(ordered) // 2)) / 2


@kernel
def pitch_spread(pitch: np.ndarray, centre: float) -> float:
    """The standard deviation once frames more than a semitone off are moved back to `centre` (Shih et al., 3.3)."""
    total = squares = 0.0
    for value in pitch:
        deviation = value - centre if abs(value - centre) <= 1 else 0.0
        total, squares = total + deviation, squares + deviation * deviation
    return max(squares / len(pitch) - (total / len(pitch)) ** 2, 0.0) ** 0.5
