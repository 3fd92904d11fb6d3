"""What a `Transcription` knows beyond its public fields: how it is written down, and what was left out of it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hmmhum.notes._beats import Beats

if TYPE_CHECKING:
    from hmmhum.notes import Key, Note


@dataclass(frozen=True)
class Choices:
    """What the musician has decided, which holds through later rewriting. See `Transcription.rewritten`."""

    key: "Key | None" = None
    metre: str | None = None
    tempo: float | None = None
    pickup: float | None = None
    transpose: int = 0
    click: bool = False


@dataclass(frozen=True)
class Notation:
    """How the notes are written down.

    Attributes:
        compound: Whether three quarter notes to the bar are 6/8 rather than 3/4.
        chosen: The musician's choices.
        beat_at_start: For a take that was sung to a click, the `beat` at time 0.
        fixed_pitches: Whether the written notes stay as they are when a key is given.
        key_changes: The time from which each later key holds, and that key.
        band: The beat of a mix, which its score follows.
        opening_rest: Quarter notes of rest that are written before the first note, where one was taken away.
    """

    compound: bool = False
    chosen: Choices = field(default=Choices(), compare=False)
    beat_at_start: float = field(default=0.0, compare=False)
    fixed_pitches: bool = field(default=False, compare=False)
    key_changes: "tuple[tuple[float, Key], ...]" = field(default=(), compare=False)
    band: Beats | None = field(default=None, compare=False)
    opening_rest: float = field(default=0.0, compare=False)


@dataclass(frozen=True)
class LeftOut:
    """The `notes` that the ignored sounds would have been, and whether those sounds are mostly talk."""

    notes: "list[Note]" = field(default_factory=list)
    is_talk: bool = False
