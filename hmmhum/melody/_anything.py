"""Transcribing whatever is given: a voice, a whistle or a full song."""

import os
from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np

from hmmhum.formats._audio import RATE, AudioSource, audio_blocks
from hmmhum.melody._extraction import extract_melody
from hmmhum.melody._kind import check_kind, kind_of
from hmmhum.notes import Transcription
from hmmhum.transcription._rhythm import checked_tempo, with_rhythm
from hmmhum.transcription._transcriber import Transcriber

_OPENING = 60 * RATE  # Samples that tell the kind. The rest of a solo is never held in memory at once.


def transcribe(
    source: AudioSource,
    *,
    kind: str | None = None,
    sample_rate: float | None = None,
    tempo: float | None = None,
    transcriber: Transcriber | None = None,
) -> Transcription:
    """The notes of a voice or a whistle, or of the melody of a full song. The result's `kind` says which it was.

    Args:
        source: A path, bytes, a file object, or an array whose `sample_rate` is given.
        kind: "solo" or "mix", where telling them apart should not be left to hmmhum.
        tempo: Quarter notes a minute; estimated unless given.
        transcriber: For a solo, in place of the default one.
    """
    check_kind(kind)
    tempo, rewind = checked_tempo(tempo), _rewinder(source)
    if kind != "mix":
        blocks, opening = audio_blocks(source, sample_rate=sample_rate), [np.zeros(0, np.float32)]
        while kind is None and sum(map(len, opening)) < _OPENING and (block := next(blocks, None)) is not None:
            opening.append(block)
        if (kind or kind_of(np.concatenate(opening))) == "solo":
            return (transcriber or Transcriber())._transcribe_blocks(chain(opening, blocks), tempo)
        if rewind:  # The melody is found best from the source itself, with its channels.
            del blocks
            rewind()
        else:
            source, sample_rate = np.concatenate([*opening, *blocks]), RATE
    result = extract_melody(source, sample_rate=sample_rate).transcription
    return with_rhythm(result, tempo=tempo) if tempo and result.notes else result


def _rewinder(source: AudioSource) -> Callable[[], object] | None:
    """What makes a source ready to be read once more; None for a pipe."""
    if isinstance(source, str | os.PathLike):
        return (lambda: None) if os.path.isfile(source) else None  # noqa: PTH113 (never raises)
    if not hasattr(source, "read"):
        return lambda: None
    try:
        return partial(source.seek, source.tell()) if source.seekable() else None  # type: ignore[union-attr]
    except (AttributeError, OSError, ValueError):
        return None
