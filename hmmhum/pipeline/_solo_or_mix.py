"""Telling one voice or instrument alone, in whatever room, from several pitches that sound together."""

import numpy as np

from hmmhum._engine._named_forest import NamedForest
from hmmhum.errors import HmmhumError
from hmmhum.features._polyphony import SECONDS, texture
from hmmhum.formats.sound._audio import RATE
from hmmhum.formats.tables._model_file import ModelFile

KINDS = ("solo", "mix")

# Its trees give the log odds of a mix from the measurements of `texture`.
KIND_MODEL = ModelFile("kind", 1, NamedForest.from_arrays)

_STRETCH = SECONDS * RATE
_MOST_STRETCHES = 10
_SLACK = 30 * RATE  # Samples beyond those stretches that may wait, so that they are not copied for every block.
_QUIETEST = 0.03  # Of a stretch that counts, against the loudest.
_SUREST = 5.0  # The log odds that one stretch can contribute.
# The lead at which the vote ends, by the number of stretches in the recording. It takes one or two plain stretches of a
# hum, and three of anything over a minute.
_STRETCHES, _DECISIVE = (0, 8, 15, 16), (3.0, 9.4, 10.0, 11.0)


def check_kind(kind: str | None) -> None:
    """Refuse a kind of recording that does not exist."""
    if kind is not None and kind not in KINDS:
        raise HmmhumError(f"unknown kind of recording {kind!r}; choose from {', '.join(KINDS)}")


class KindVote:
    """Decides "solo" or "mix" by the vote of stretches spread over all the sound of a recording.

    It is fed 16 kHz mono blocks, and holds about two and a half minutes of them at most however long the recording is.
    """

    def __init__(self) -> None:
        self._pending = [np.zeros(0, np.float32)]
        self._kept: list[tuple[float, np.ndarray]] = []  # The level and the samples of every `_stride`-th stretch.
        self._stride, self._passed, self._loudest = 1, 0, 0.0
        self._kind: str | None = None

    def push(self, block: np.ndarray) -> np.ndarray:
        """Take the next block, and hand it on."""
        self._pending.append(block)
        self._kind = None
        if sum(map(len, self._pending)) > _MOST_STRETCHES * _STRETCH + _SLACK:
            self._settle()
        return block

    def _settle(self) -> np.ndarray:
        """Keep the earliest stretches until few are pending, and return what is."""
        pending = np.concatenate(self._pending) if len(self._pending) > 1 else self._pending[0]
        while len(pending) > _MOST_STRETCHES * _STRETCH:
            self._keep(pending[:_STRETCH].copy())
            pending = pending[_STRETCH:]
        self._pending = [pending]
        return pending

    def _keep(self, stretch: np.ndarray) -> None:
        self._loudest = max(self._loudest, level := _level(stretch))
        self._kept = [(heard, samples) for heard, samples in self._kept if heard > _QUIETEST * self._loudest]
        self._stride, self._passed = (self._stride, self._passed + 1) if self._kept else (1, 0)
        if self._passed % self._stride == 0:
            self._kept.append((level, stretch))
        if len(self._kept) > 2 * _MOST_STRETCHES:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def kind(self) -> str:
        """The kind of what has come in so far. Silence, and sound under a second long, is a solo."""
        if self._kind is None:
            count = len(pending := self._settle())
            last = np.array_split(pending, -(-count // _STRETCH)) if count >= RATE else []
            ending = [(_level(stretch), stretch) for stretch in last]
            floor = max(_QUIETEST * max((level for level, _ in self._kept + ending), default=0), 1e-12)
            heard = [one for level, one in self._kept if level > floor]
            heard += [one for level, one in ending if level > floor][:: self._stride if heard else 1]
            chosen = np.linspace(0, len(heard) - 1, min(len(heard), _MOST_STRETCHES)).astype(int)
            decisive = float(np.interp(len(heard) * self._stride, _STRETCHES, _DECISIVE))
            self._kind = _vote([heard[number] for number in chosen], decisive)
        return self._kind


def _level(stretch: np.ndarray) -> float:
    """The standard deviation of every seventh sample, which is close enough."""
    return float(stretch[::7].std())


def _vote(stretches: list[np.ndarray], decisive: float) -> str:
    """A sequential probability ratio test (Wald, 1945). It begins in the middle and goes on by the golden ratio, so
    that the stretches heard so far are always far apart."""
    waiting, total = list(stretches), 0.0
    while waiting and abs(total) < decisive:
        place = (0.5 + 0.618 * (len(stretches) - len(waiting))) % 1
        odds = KIND_MODEL.shipped().odds(texture(waiting.pop(int(place * len(waiting)))))
        total += float(np.clip(odds, -_SUREST, _SUREST))
    return "mix" if total > 0 else "solo"


def kind_of(samples: np.ndarray) -> str:
    """The `KindVote` on 16 kHz mono audio that is already in memory."""
    vote = KindVote()
    vote.push(samples)
    return vote.kind()
