"""The front door: decides what a source is, and runs the stages that it needs."""

import os
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from hmmhum.formats.sound._audio import RATE, AudioSource, open_audio
from hmmhum.melody.audio._extraction import Melody, follow
from hmmhum.melody.audio._model import shipped_model
from hmmhum.notes import Key, Transcription
from hmmhum.notes._notation import Choices
from hmmhum.pipeline._load import is_saved, reopen
from hmmhum.pipeline._solo_or_mix import KindVote, check_kind
from hmmhum.transcription._transcriber import Transcriber
from hmmhum.transcription.notation._rewriting import as_chosen, checked_choices

_NO_CHOICES = Choices()
_OPENING = 120 * RATE  # Samples that tell whether to transcribe a solo while the rest is still being read.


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
    heard = hear(source, kind=kind, sample_rate=sample_rate, transcriber=transcriber, chosen=chosen)
    return as_chosen(heard.transcription, chosen) if isinstance(heard, Melody) else heard


def hear(
    source: AudioSource,
    *,
    kind: str | None = None,
    sample_rate: float | None = None,
    transcriber: Transcriber | None = None,
    chosen: Choices | None = _NO_CHOICES,
) -> Transcription | Melody:
    """The transcription of a solo, or the melody of a mix. The whole recording has a say in which it is.

    A solo is streamed and never held whole. A mix is read a second time, with its channels. If `chosen` is None, a
    solo is left without a rhythm.
    """
    with open_audio(source, sample_rate=sample_rate) as read:

        def as_solo(blocks: Iterable[np.ndarray]) -> Transcription:
            return (transcriber or Transcriber())._transcribe_blocks(blocks, chosen)

        if kind is None:
            vote, opening = KindVote(), list[np.ndarray]()
            blocks = map(vote.push, read(False))
            while sum(map(len, opening)) < _OPENING and (block := next(blocks, None)) is not None:
                opening.append(block)
            solo = as_solo(chain(opening, blocks)) if vote.kind() == "solo" else None
            deque(blocks, maxlen=0)  # The vote hears whatever is left.
            if (kind := vote.kind()) == "solo" and solo:
                return solo
        if kind == "solo":
            return as_solo(read(False))
        return follow(np.concatenate(list(read(True)) or [np.zeros(0, np.float32)]), shipped_model().trees, None)
