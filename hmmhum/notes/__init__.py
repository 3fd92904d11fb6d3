"""The values that everything shares. Times are in seconds from the start of the recording."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hmmhum.notes._music import FIFTHS, note_name
from hmmhum.notes._notation import LeftOut, Notation

__all__ = ["Key", "Note", "NoteEvent", "PitchTrack", "Transcription"]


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
        pitch_doubt, value_doubt: The probabilities that another `midi` was meant, and another `value`.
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
    pitch_doubt: float = field(default=0.0, compare=False, repr=False)
    value_doubt: float = field(default=0.0, compare=False, repr=False)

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
    _signature: int | None = field(default=None, repr=False, compare=False)  # Where somebody chose F# over Gb.

    @property
    def fifths(self) -> int:
        """The key signature: how many sharps, or flats if negative."""
        if self._signature is not None and (7 * self._signature + 9 * (self.mode == "minor")) % 12 == self.tonic:
            return self._signature
        relative_major = self.tonic + (3 if self.mode == "minor" else 0)
        return (7 * relative_major + 6) % 12 - 6

    def __str__(self) -> str:
        sharps, letter = divmod(self.fifths + 1 + 3 * (self.mode == "minor"), 7)
        return f"{FIFTHS[letter]}{'#' * sharps}{'b' * -sharps} {self.mode}"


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
        key: The key of the written notes, or the first if it changes; None if there are none.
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
    _left_out: LeftOut = field(default_factory=LeftOut, repr=False, compare=False)
    _notation: Notation = field(default_factory=Notation, repr=False)

    @property
    def metre(self) -> str:
        """The time signature: "2/4", "3/4", "4/4" or "6/8"."""
        return "6/8" if self._notation.compound and self.beats_per_bar == 3 else f"{self.beats_per_bar}/4"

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

    def _notated(self, **changes: Any) -> "Transcription":
        """A copy with some fields of its `Notation` changed."""
        return replace(self, _notation=replace(self._notation, **changes))

    # The methods below are the one exception to the rule that imports point only towards this module. They are here
    # because users look for them here; the work is done further down the package, and imported when first needed.

    def rewritten(
        self,
        *,
        key: Key | str | None = None,
        metre: str | None = None,
        tempo: float | None = None,
        pickup: float | None = None,
        transpose: int = 0,
        click: bool | None = None,
    ) -> "Transcription":
        """The same singing written another way. Earlier choices hold until others are given; no audio is needed.

        Args:
            key: Such as "E minor", before any `transpose`. It decides notes that were sung between two.
            metre: "2/4", "3/4", "4/4" or "6/8".
            tempo: Quarter notes a minute, in 6/8 too.
            pickup: Quarter notes from the first note to the first bar line; 0 if it begins a bar.
            transpose: Semitones by which to raise the written notes and the key. `pitch` stays as sung.
            click: Whether it was sung to a metronome at `tempo` whose first bar began at time 0.
        """
        from hmmhum.transcription.notation._rewriting import rewritten

        return rewritten(self, key=key, metre=metre, tempo=tempo, pickup=pickup, transpose=transpose, click=click)

    def alternatives(self) -> list["Transcription"]:
        """Up to five clearly different readings, likeliest first: another metre, bar line, scale of values or key.

        None goes against a choice that was given. What sets each apart counts as chosen in it.
        """
        from hmmhum.transcription.notation._alternatives import alternatives

        return alternatives(self)

    def save(
        self, path: str | os.PathLike[str], *, quantize: bool = False, bends: bool = False, paper: str | None = None
    ) -> None:
        """Write the format that the extension names.

        `quantize` plays MIDI and WAV in the written rhythm. `bends` makes MIDI follow the sung pitch curve.
        `paper` is "a4" or "letter", for `.score.pdf`; by default it goes by the locale.
        """
        from hmmhum.pipeline._save import DRAWINGS, extension_of, save
        from hmmhum.plot._saving import save_drawing

        if extension_of(path) in DRAWINGS:
            return save_drawing(self, path, paper)
        return save(self, path, quantize=quantize, bends=bends)

    def _repr_png_(self) -> bytes | None:
        from hmmhum.plot._saving import draw

        return draw(self)

    def _repr_svg_(self) -> str | None:
        from hmmhum.plot._saving import engraved

        return engraved(self)


@dataclass(frozen=True, slots=True)
class NoteEvent:
    """Something that a live voice does, told as soon as it can be.

    Attributes:
        kind: "on" when a note begins, "bend" when its pitch moves, and "off" when it ends.
        time: Seconds into the stream at which it happened.
        midi, velocity: The note's.
        bend: Semitones by which the voice lies above `midi`.
    """

    kind: str
    time: float
    midi: int
    velocity: int = 80
    bend: float = 0.0
