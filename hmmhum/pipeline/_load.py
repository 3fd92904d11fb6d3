"""A saved transcription, or the tune of any MIDI file, as a `Transcription` again."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmhum._engine._files import HeldFile, StrPath
from hmmhum.notes import Transcription
from hmmhum.notes._metre import METRES, TICKS, off_grid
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


def saved_extension(data: bytes, name: str) -> str:
    """The extension of a file of notes, by its first bytes or else by its name; nothing for any other file."""
    if data.startswith(b"MThd") or data[8:12] == b"RMID":
        return ".mid"
    if data[:100].lstrip().startswith(b"{"):
        return ".json"
    return Path(name).suffix.lower() if is_saved(name) else ""


def reopen(path: StrPath) -> Transcription:
    """With the rhythm that JSON holds. A MIDI file's notes have none yet, but its tempo and metre are as if given."""
    from hmmhum.formats.songs._midi_read import read_midi
    from hmmhum.formats.songs._tune import to_notes
    from hmmhum.formats.tables._saved import read_json
    from hmmhum.melody.symbolic._song_melodies import tune_of

    extension = saved_extension(path.data, path) if isinstance(path, HeldFile) else Path(path).suffix.lower()
    if extension == ".json":
        return read_json(path, parse_key)
    score = read_midi(path)
    played = (np.column_stack([part.notes, part.velocities]) for part in score.parts if part.velocities is not None)
    velocities = {(onset, pitch): min(int(struck), 127) for rows in played for onset, _, pitch, struck in rows.tolist()}
    notes = to_notes(tune_of(path, score).lines[0])
    notes = [replace(note, velocity=velocities.get((note.onset, note.pitch), note.velocity)) for note in notes]
    tempo = score.tempo or _SEQUENCERS_TEMPO
    metre = next((f"{upper}/{lower}" for _, upper, lower in score.metres), None)
    ticks = np.array([note.onset for note in notes]) * tempo / 60 * TICKS
    quantised = bool(np.all(off_grid(ticks) < _ON_THE_GRID))
    chosen = Choices()
    if MIN_TEMPO <= tempo <= MAX_TEMPO and (quantised or tempo != _SEQUENCERS_TEMPO):
        chosen = Choices(metre=metre if metre in METRES else None, tempo=tempo, click=quantised)
    key = score.key or find_key(notes)
    return Transcription(notes, notes[-1].offset, key=key, _notation=Notation(chosen=chosen, fixed_pitches=True))
