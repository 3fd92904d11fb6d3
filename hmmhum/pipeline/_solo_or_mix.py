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
_QUIETEST = 0.03  # Of a stretch that counts, against the loudest.
_SUREST = 5.0  # The log odds that one stretch can contribute.
# The vote ends when it is this far ahead: after one or two plain stretches of a hum, and three of a long recording.
_DECISIVE, _DECISIVE_EACH = 3.0, 0.8


def check_kind(kind: str | None) -> None:
    """Refuse a kind of recording that does not exist."""
    if kind is not None and kind not in KINDS:
        raise HmmhumError(f"unknown kind of recording {kind!r}; choose from {', '.join(KINDS)}")


class KindVote:
    """Decides "solo" or "mix" by the vote of stretches spread over all the sound of a recording.

    It is fed 16 kHz mono blocks, and holds about two minutes of them at most however long the recording is.
    """

    def __init__(self) -> None:
        self._pending = np.zeros(0, np.float32)
        self._kept: list[tuple[float, np.ndarray]] = []  # The level and the samples of every `_stride`-th stretch.
        self._stride, self._passed, self._loudest = 1, 0, 0.0
        self._kind: str | None = None

    def push(self, block: np.ndarray) -> np.ndarray:
        """Take the next block, and hand it on."""
        self._pending, self._kind = np.concatenate([self._pending, block]) if len(self._pending) else block, None
        while len(self._pending) > _MOST_STRETCHES * _STRETCH:
            self._keep(self._pending[:_STRETCH].copy())
            self._pending = self._pending[_STRETCH:]
        return block

    def _keep(self, stretch: np.ndarray) -> None:
        self._loudest = max(self._loudest, level := float(stretch.std()))
        self._kept = [(heard, samples) for heard, samples in self._kept if heard > _QUIETEST * self._loudest]
        self._stride, self._passed = (self._stride, self._passed + 1) if self._kept else (1, 0)
        if self._passed % self._stride == 0:
            self._kept.append((level, stretch))
        if len(self._kept) > 2 * _MOST_STRETCHES:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def kind(self) -> str:
        """The kind of what has come in so far. Silence, and sound under a second long, is a solo."""
        if self._kind is None:
            count = len(self._pending)
            last = np.array_split(self._pending, -(-count // _STRETCH)) if count >= RATE else []
            ending = [(float(stretch.std()), stretch) for stretch in last]
            floor = max(_QUIETEST * max((level for level, _ in self._kept + ending), default=0), 1e-12)
            heard = [one for level, one in self._kept if level > floor]
            heard += [one for level, one in ending if level > floor][:: self._stride if heard else 1]
            chosen = np.linspace(0, len(heard) - 1, min(len(heard), _MOST_STRETCHES)).astype(int)
            self._kind = _vote([heard[number] for number in chosen])
        return self._kind


def _vote(stretches: list[np.ndarray]) -> str:
    """A sequential probability ratio test (Wald, 1945). It begins in the middle and goes on by the golden ratio, so
    that the stretches heard so far are always far apart."""
    waiting, total = list(stretches), 0.0
    while waiting and abs(total) < _DECISIVE + _DECISIVE_EACH * len(stretches):
        place = (0.5 + 0.618 * (len(stretches) - len(waiting))) % 1
        odds = KIND_MODEL.shipped().odds(texture(waiting.pop(int(place * len(waiting)))))
        total += float(np.clip(odds, -_SUREST, _SUREST))
    return "mix" if total > 0 else "solo"


def kind_of(samples: np.ndarray) -> str:
    """The `KindVote` on 16 kHz mono audio that is already in memory."""
    vote = KindVote()
    vote.push(samples)
    return vote.kind()
