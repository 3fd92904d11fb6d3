"""Saving a result in the format that a file name's extension asks for.

The larger writers are imported when needed, for every command loads this module.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from hmmhum._engine._files import StrPath, write_bytes
from hmmhum.errors import HmmhumError
from hmmhum.formats.songs._snippet import snippet_bytes
from hmmhum.formats.sound._wav import playback_bytes, write_playback
from hmmhum.formats.tables import _listings
from hmmhum.notes import Transcription
from hmmhum.notes._music import hz_to_midi
from hmmhum.notes._spelling import keys_in_force
from hmmhum.transcription.notation._rhythm import with_rhythm

PICTURES = (".png", ".svg", ".pdf")
SCORE, SCORE_PDF = ".score.svg", ".score.pdf"
DRAWINGS = (SCORE, SCORE_PDF, *PICTURES)
_WIDEST_BEND = 12  # Semitones; a curve that goes further has slipped an octave.

_TEXTS: dict[str, Callable[[Transcription], str]] = {
    ".f0.csv": lambda result: _listings.to_pitch_csv(result.pitch_track),
    ".csv": _listings.to_csv,
    ".json": _listings.to_json,
    ".txt": _listings.to_audacity,
    ".lab": _listings.to_htk,
}
_EXTENSIONS = (*_TEXTS, ".mid", ".midi", ".musicxml", ".xml", ".snippet", ".wav", *DRAWINGS)


def extension_of(path: StrPath) -> str:
    """The extension that decides a file's format."""
    name = Path(path).name.lower()
    extension = next((extension for extension in _EXTENSIONS if name.endswith(extension)), None)
    if extension is None:
        raise HmmhumError(f"{path}: cannot tell the format from the name; end it in {', '.join(sorted(_EXTENSIONS))}")
    return extension


def save(result: Transcription, path: StrPath, *, quantize: bool = False, bends: bool = False) -> None:
    """`Transcription.save` for every format but the pictures, which `hmmhum.plot` draws."""
    extension = extension_of(path)
    if extension == ".wav":
        played = _quantized(result) if quantize else result
        write_playback(path, played.notes, played.duration)
    else:
        title = Path(path).name[: -len(extension)]
        write_bytes(path, encode(result, extension, title=title, quantize=quantize, bends=bends))


def encode(
    result: Transcription, extension: str, *, title: str = "", quantize: bool = False, bends: bool = False
) -> bytes:
    """The contents of a file in any format but the pictures."""
    if extension in _TEXTS:
        return _TEXTS[extension](result).encode()
    if extension in (".musicxml", ".xml"):
        from hmmhum.formats.songs._musicxml_write import to_musicxml

        return to_musicxml(_written(result), title).encode()
    played = _quantized(result) if quantize else result
    if extension == ".wav":
        return playback_bytes(played.notes, played.duration)
    if extension == ".snippet":
        return snippet_bytes(played.notes, title, played.tempo)
    from hmmhum.formats.songs._midi_write import to_midi  # mido is slow to import.

    return to_midi(played, list(_curves(result, played)) if bends else None)


def _curves(result: Transcription, played: Transcription) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """How each note was sung against how it is written, in the time in which it is played; level without a curve."""
    times, curve = result.pitch_track.times, hz_to_midi(result.pitch_track.f0) + result._notation.chosen.transpose
    for note, moved in zip(result.notes, played.notes, strict=True):
        frames = np.arange(*np.searchsorted(times, [note.onset - 1e-4, note.offset - 1e-4]))
        frames = frames[np.abs(curve[frames] - note.midi) < _WIDEST_BEND - 1]
        if len(frames):
            yield (
                np.interp(times[frames], [note.onset, note.offset], [moved.onset, moved.offset]),
                curve[frames] - note.midi,
            )
        else:
            level = np.nan_to_num(note.pitch + result._notation.chosen.transpose - note.midi)
            yield np.zeros(1), np.array([level if abs(level) < _WIDEST_BEND else 0])


def _written(result: Transcription) -> Transcription:
    """With a rhythm, which notes that a caller made may lack."""
    known = result.tempo and all(note.beat is not None and note.value for note in result.notes)
    return result if known else with_rhythm(result, tempo=result.tempo)


def _quantized(result: Transcription) -> Transcription:
    """With each note moved to its written place, at a steady tempo from the first bar line or the first click."""
    result = _written(result)
    beat = 60 / (result.tempo or 120)
    origin = result._notation.beat_at_start
    if result.notes and not result._notation.chosen.click:  # Corrections may have emptied the first bars.
        origin = (result.notes[0].beat or 0) // result.beats_per_bar * result.beats_per_bar
    starts = [(note.beat or 0) - origin for note in result.notes]
    notes = [
        replace(note, onset=start * beat, offset=(start + (note.value or 0)) * beat)
        for note, start in zip(result.notes, starts, strict=True)
    ]
    keys = keys_in_force(result)
    changes = tuple((note.onset, key) for note, (old, key) in zip(notes[1:], pairwise(keys), strict=True) if key != old)
    return replace(result, notes=notes, duration=0.0)._notated(key_changes=changes)
