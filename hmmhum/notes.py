"""The values that everything shares. Times are in seconds from the start of the recording."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hmmhum._music import FLAT_NAMES, SHARP_NAMES, note_name

__all__ = ["Key", "Note", "PitchTrack", "Transcription"]


@dataclass(frozen=True, slots=True)
class Note:
    """One note.

    Attributes:
        onset, offset: Seconds.
        pitch: As sung, in fractional MIDI.
        midi: As written.
        symbol: The step from the previous note's `midi`: "U2", "D1", or "R" for the first note and for a repeat.
        velocity: Loudness on MIDI's scale of 1 to 127.
        beat: Written position, in quarter notes from the start of the first bar; None before rhythm is known.
        value: Written length in quarter notes; None before rhythm is known.
        confidence: The probability that the singer began a note within 50 ms of `onset` and 50 cents of `pitch`.
    """

    onset: float
    offset: float
    pitch: float
    midi: int
    symbol: str = "R"
    velocity: int = 80
    beat: float | None = None
    value: float | None = None
    confidence: float = 1.0

    @property
    def duration(self) -> float:
        """Seconds."""
        return self.offset - self.onset

    @property
    def name(self) -> str:
        """The written note, spelt with sharps: "F#3"."""
        return note_name(self.midi)


@dataclass(frozen=True, slots=True)
class Key:
    """A key: `tonic` is a pitch class (0 is C) and `mode` is "major" or "minor"."""

    tonic: int
    mode: str = "major"

    @property
    def fifths(self) -> int:
        """The key signature: how many sharps, or flats if negative."""
        relative_major = self.tonic + (3 if self.mode == "minor" else 0)
        return (7 * relative_major + 6) % 12 - 6

    def __str__(self) -> str:
        return f"{(FLAT_NAMES if self.fifths < 0 else SHARP_NAMES)[self.tonic]} {self.mode}"


@dataclass(frozen=True, eq=False)
class PitchTrack:
    """A pitch curve: `times` are evenly spaced frame centres, and `f0` is in hertz, 0 where nobody sings."""

    times: np.ndarray = field(default_factory=lambda: np.zeros(0))
    f0: np.ndarray = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Transcription:
    """The notes of a recording, in order and never overlapping.

    Attributes:
        notes: The notes; rests are the gaps between them.
        duration: Length of the recording in seconds.
        pitch_track: The pitch curve that the notes came from.
        key: The key of the written notes; None if there are none.
        tuning: Cents by which the singing lies above the written notes, on average.
        tempo: Quarter notes a minute; None if there are no notes.
        beats_per_bar: Quarter notes in a bar.
        kind: "solo" for a voice or whistle alone; "mix" for the melody taken out of a full song.
        ignored: (start, end) of each pitched sound that was left out as not the singer's.
    """

    notes: list[Note]
    duration: float = 0.0
    pitch_track: PitchTrack = field(default_factory=PitchTrack, repr=False, compare=False)
    key: Key | None = None
    tuning: float = 0.0
    tempo: float | None = None
    beats_per_bar: int = 4
    kind: str = "solo"
    ignored: list[tuple[float, float]] = field(default_factory=list)
    # The notes that the ignored sounds would have been, and whether they are mostly speech.
    _ignored_notes: list[Note] = field(default_factory=list, repr=False, compare=False)
    _talk: bool = field(default=False, repr=False, compare=False)

    # Writing and drawing live further down the package, which this module may not import; hmmhum/__init__.py
    # plugs them in.
    _save: ClassVar[Callable[..., None]]
    _draw: ClassVar[Callable[..., bytes | None]]

    @property
    def symbols(self) -> list[str]:
        """One R/U/D symbol a note, no rests."""
        return [note.symbol for note in self.notes]

    @property
    def durations(self) -> list[float]:
        """Seconds, one a note."""
        return [note.duration for note in self.notes]

    @property
    def rests(self) -> list[tuple[float, float]]:
        """(start, end) of each silence before, between and after the notes."""
        starts = [0.0, *(note.offset for note in self.notes)]
        ends = [*(note.onset for note in self.notes), self.duration]
        return [(start, end) for start, end in zip(starts, ends, strict=True) if end - start > 1e-6]

    def save(self, path: str | os.PathLike[str], *, quantize: bool = False) -> None:
        """Write the format that the extension names. `quantize` plays MIDI and WAV in the written rhythm."""
        Transcription._save(self, path, quantize=quantize)

    def _repr_png_(self) -> bytes | None:
        return Transcription._draw(self)
