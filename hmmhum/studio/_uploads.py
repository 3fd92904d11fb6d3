"""Reading an upload within the studio's limit."""

import io
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hmmhum._engine._files import HeldFile
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import RATE, audio_blocks, load_audio
from hmmhum.formats.sound._wav import playback_bytes
from hmmhum.notes import Transcription
from hmmhum.pipeline._load import reopen
from hmmhum.studio import _limits as limits
from hmmhum.studio._draft import Row
from hmmhum.studio._limits import Refusal
from hmmhum.studio._page import Page
from hmmhum.transcription.notation._revision import check_rows
from hmmhum.transcription.notation._rhythm import with_rhythm

_SHORTEST = 0.011  # Seconds. A shorter note in a MIDI file is a slip, and could not be edited.


def limited_blocks(data: bytes, name: str) -> Iterator[np.ndarray]:
    """Decode an upload, stopping as soon as it proves too long."""
    file, count = io.BytesIO(data), 0
    file.name = name
    for block in audio_blocks(file):
        count += len(block)
        _check_length(count / RATE, name)
        yield block


def played_notes(data: bytes, name: str) -> tuple[np.ndarray, Transcription]:
    """The notes of a saved transcription or a MIDI file, after the sound of them that stands in for a recording."""
    result = reopen(HeldFile.of(name, data))
    _check_length(result.duration, name)
    if len(result.notes) > limits.MAX_NOTES:
        raise Refusal(413, f"{name}: has more than the studio's limit of {limits.MAX_NOTES:,} notes")
    result = replace(result, notes=[note for note in result.notes if note.duration > _SHORTEST])
    if not result.tempo or not all(note.value and note.beat is not None for note in result.notes):
        result = with_rhythm(result, tempo=result.tempo)
    as_sung = result.rewritten(transpose=-result._notation.chosen.transpose)
    try:
        check_rows([Row.of(note)[:4] for note in as_sung.notes], result.duration)
        Page.parse(vars(Page.of(as_sung)), len(result.notes))
    except HmmhumError as error:
        raise HmmhumError(f"{name}: {error}") from None
    return load_audio(playback_bytes(as_sung.notes, result.duration)), result


def _check_length(seconds: float, name: str) -> None:
    if seconds > limits.MAX_RECORDING_SECONDS:
        raise Refusal(413, f"{name}: longer than the studio's limit of {limits.MAX_RECORDING_SECONDS / 60:g} minutes")
