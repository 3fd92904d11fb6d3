"""Decoding an upload within the studio's limit."""

import io
from collections.abc import Iterator

import numpy as np

from hmmhum.formats.sound._audio import RATE, audio_blocks
from hmmhum.studio import _limits as limits
from hmmhum.studio._limits import Refusal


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
