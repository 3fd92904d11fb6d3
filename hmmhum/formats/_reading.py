"""The public readers.

Each imports its work when called, for every command loads this package. Those that may have to find the tune among
several parts ask `melody` to, which is a declared exception to the rule of imports: no judgement is made here.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.notes import Note

if TYPE_CHECKING:
    from hmmhum.formats.sound._audio import AudioSource


@dataclass(frozen=True)
class Labels:
    """The notes of a label file, in order and never overlapping.

    Attributes:
        notes: Where the file has only R/U/D symbols, `pitch` is NaN and `midi` counts the steps from 60. Where it has
            only written notes, `pitch` repeats them.
        written: Whether `midi` and `symbol` come from the file, rather than from rounding `pitch`.
    """

    notes: list[Note]
    written: bool


@dataclass(frozen=True)
class WrittenSong:
    """A song's `title`, and the `notes` of its tune, in seconds."""

    title: str
    notes: list[Note] = field(repr=False)


def load_audio(source: "AudioSource", *, sample_rate: float | None = None, rate: int = 16_000) -> np.ndarray:
    """Mono float32 samples at `rate` hertz, from a path, bytes, a file object, or an array at `sample_rate`."""
    from hmmhum.formats.sound._audio import checked_rate, load_audio

    return load_audio(source, sample_rate=sample_rate, rate=round(checked_rate(rate, "rate")))


def read_labels(path: StrPath) -> Labels:
    """A table of notes, an Audacity label track, an HTK label file, or the tune of a MIDI file."""
    from hmmhum.melody.symbolic._song_melodies import read_labels

    return read_labels(path)


def read_songs(path: StrPath, *, track: int | str | None = None, channel: int | None = None) -> list[WrittenSong]:
    """The songs of a MIDI, MusicXML, ABC, UltraStar or snippet file, with a library's titles and tunes.

    `track`, a number or a name, and MIDI's `channel` say where the tune is; both count from 1.
    """
    from hmmhum.melody.symbolic._song_melodies import read_songs

    return read_songs(path, track=track, channel=channel)
