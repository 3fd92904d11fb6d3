"""Transcribing whatever is given: a voice, a whistle or a full song."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from hmmhum.formats.sound._audio import RATE, AudioSource, audio_blocks
from hmmhum.melody.audio._extraction import extract_tune
from hmmhum.notes import Key, Transcription
from hmmhum.pipeline._load import is_saved, reopen
from hmmhum.pipeline._solo_or_mix import check_kind, kind_of
from hmmhum.transcription._transcriber import Transcriber
from hmmhum.transcription.notation._rewriting import as_chosen, checked_choices

_OPENING = 60 * RATE  # Samples that tell the kind. The rest of a solo is never held in memory at once.


def transcribe(
    source: AudioSource,
    *,
    kind: str | None = None,
    sample_rate: float | None = None,
    tempo: float | None = None,
    key: Key | str | None = None,
    metre: str | None = None,
    pickup: float | None = None,
    transpose: int = 0,
    click: bool = False,
    transcriber: Transcriber | None = None,
) -> Transcription:
    """The notes of a voice or a whistle, or of a full song's singer or else its lead. `kind` says which it was.

    Args:
        source: A path, bytes, a file object, or an array whose `sample_rate` is given. A path may also name a
            transcription saved as JSON, or a MIDI file.
        kind: "solo" or "mix", where telling them apart should not be left to hmmhum.
        tempo, key, metre, pickup, transpose, click: As for `Transcription.rewritten`; worked out unless given.
        transcriber: For a solo, in place of the default one.
    """
    check_kind(kind)
    if isinstance(source, str | os.PathLike) and is_saved(source):
        saved = reopen(source)
        if tempo and not click and Path(source).suffix.lower() != ".json":  # Its grid is that of its own tempo.
            saved = saved._notated(chosen=replace(saved._notation.chosen, click=False))
        return saved.rewritten(
            key=key, metre=metre, tempo=tempo, pickup=pickup, transpose=transpose, click=click or None
        )
    chosen = checked_choices(key=key, metre=metre, tempo=tempo, pickup=pickup, transpose=transpose, click=click)
    rewind = _rewinder(source)
    if kind != "mix":
        blocks, opening = audio_blocks(source, sample_rate=sample_rate), [np.zeros(0, np.float32)]
        while kind is None and sum(map(len, opening)) < _OPENING and (block := next(blocks, None)) is not None:
            opening.append(block)
        if (kind or kind_of(np.concatenate(opening))) == "solo":
            return (transcriber or Transcriber())._transcribe_blocks(chain(opening, blocks), chosen)
        if rewind:  # The melody is found best from the source itself, with its channels.
            del blocks
            rewind()
        else:
            source, sample_rate = np.concatenate([*opening, *blocks]), RATE
    return as_chosen(extract_tune(source, sample_rate=sample_rate).transcription, chosen)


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
