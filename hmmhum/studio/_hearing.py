"""From an upload to samples and notes."""

import io
from collections.abc import Iterator

import numpy as np

from hmmhum.formats.sound._audio import RATE, audio_blocks
from hmmhum.notes import Transcription
from hmmhum.pipeline._solo_or_mix import check_kind, kind_of
from hmmhum.pipeline._transcribe import transcribe
from hmmhum.studio import _limits as limits
from hmmhum.studio._limits import Refusal
from hmmhum.transcription._transcriber import Transcriber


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


def hear(samples: np.ndarray, data: bytes | None, kind: str | None, transcriber: Transcriber) -> Transcription:
    """The notes of 16 kHz samples. A mix is heard from the file's `data`, if given, which has its channels."""
    check_kind(kind)
    if (kind := kind or kind_of(samples)) == "solo":
        return transcriber.transcribe(samples, sample_rate=RATE)
    return transcribe(data, kind=kind) if data else transcribe(samples, kind=kind, sample_rate=RATE)
