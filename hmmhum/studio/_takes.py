"""The recordings that the studio is working on. They live in memory only."""

import io
import secrets
import threading
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hmmhum.formats._audio import RATE, audio_blocks
from hmmhum.notes import Transcription
from hmmhum.studio import _limits as limits
from hmmhum.studio._limits import Refusal


@dataclass(eq=False)
class Take:
    """16 kHz samples, their notes as `heard`, and as they stand after any corrections."""

    samples: np.ndarray
    heard: Transcription
    current: Transcription
    id: str = field(default_factory=lambda: secrets.token_hex(8))


class Takes:
    """The most recently used takes. Threads can share it."""

    def __init__(self) -> None:
        self._takes: OrderedDict[str, Take] = OrderedDict()
        self._lock = threading.Lock()

    def add(self, samples: np.ndarray, heard: Transcription) -> Take:
        """Keep a new take, forgetting old ones to make room."""
        take = Take(samples, heard, heard)
        with self._lock:
            self._takes[take.id] = take
            while (
                len(self._takes) > limits.KEPT_TAKES
                or sum(len(kept.samples) for kept in self._takes.values()) > limits.KEPT_SECONDS * RATE
            ):
                self._takes.popitem(last=False)
        return take

    def __getitem__(self, take_id: str) -> Take:
        with self._lock:
            if take_id not in self._takes:
                raise Refusal(404, "the studio no longer has this take; it was restarted, or newer takes replaced it")
            self._takes.move_to_end(take_id)
            return self._takes[take_id]


def limited_blocks(data: bytes, name: str) -> Iterator[np.ndarray]:
    """Decode an upload, stopping as soon as it proves too long."""
    file, count = io.BytesIO(data), 0
    file.name = name
    for block in audio_blocks(file):
        count += len(block)
        if count > limits.MAX_RECORDING_SECONDS * RATE:
            raise Refusal(
                413, f"{name}: longer than the studio's limit of {limits.MAX_RECORDING_SECONDS / 60:g} minutes"
            )
        yield block
