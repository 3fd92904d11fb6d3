"""A saved transcription, or the tune of any MIDI file, as a `Transcription` again."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.notes import Transcription
from hmmhum.notes._metre import METRES, TICKS
from hmmhum.notes._notation import Choices, Notation
from hmmhum.transcription.notation._key import find_key
from hmmhum.transcription.notation._rewriting import parse_key
from hmmhum.transcription.notation._rhythm import MAX_TEMPO, MIN_TEMPO

SAVED_EXTENSIONS = (".json", ".mid", ".midi")

_ON_THE_GRID = 0.1  # Ticks.
_SEQUENCERS_TEMPO = 120  # What a file says when nobody has set one.


def is_saved(source: object) -> bool:
    """Whether a source names a file of notes, not of sound."""
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in SAVED_EXTENSIONS


def reopen(path: StrPath) -> Transcription:
    """With the rhythm that JSON holds. A MIDI file's notes have none yet, but its tempo and metre are as if given."""
    from hmmhum.formats.tables._saved import read_json, read_midi_settings
    from hmmhum.melody.symbolic._song_melodies import read_midi_melody

    if Path(path).suffix.lower() == ".json":
        return read_json(path, parse_key)
    notes, settings = read_midi_melody(path), read_midi_settings(path)
    notes = [replace(note, velocity=settings.velocity(note)) for note in notes]
    tempo = settings.tempo or _SEQUENCERS_TEMPO
    ticks = np.array([note.onset for note in notes])[:, None] * tempo / 60 * TICKS
    quantised = bool(np.all(np.abs((ticks + 1) % (3, 4) - 1).min(axis=1) < _ON_THE_GRID))
    chosen = Choices()
    if MIN_TEMPO <= tempo <= MAX_TEMPO and (quantised or tempo != _SEQUENCERS_TEMPO):
        chosen = Choices(metre=settings.metre if settings.metre in METRES else None, tempo=tempo, click=quantised)
    key = parse_key(settings.key) if settings.key else find_key(notes)
    return Transcription(notes, notes[-1].offset, key=key, _notation=Notation(chosen=chosen, fixed_pitches=True))
