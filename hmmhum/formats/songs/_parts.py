"""What every reader of written songs gives: a title and parts. Which of them has the tune is for `hmmhum.melody`."""

from dataclasses import dataclass, field

import numpy as np

from hmmhum.notes import Key


@dataclass(frozen=True, eq=False)
class Part:
    """The notes of one track and channel, or of one staff or voice.

    Attributes:
        notes: (notes, 3): onset and offset in seconds, and MIDI pitch. They may overlap.
        track, channel: Counted from 1, as sequencers show them. In notation, the part or voice and its staff.
        syllables: When the lyrics that are written with this part come, in seconds.
        velocities: One a note. Only MIDI has these and the rest.
        program: The General MIDI instrument, from 0; -1 if none is set.
        volume: The channel's, to 127.
        bends: How many times the pitch wheel moves.
        bar_lines: In notation only, (lines, 2): the seconds and the quarter notes at which each is played.
    """

    notes: np.ndarray
    name: str = ""
    track: int = 1
    channel: int = 1
    is_drums: bool = False
    syllables: np.ndarray = field(default_factory=lambda: np.zeros(0))
    velocities: np.ndarray | None = None
    program: int = -1
    volume: int = 100
    bends: int = 0
    bar_lines: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))


@dataclass(frozen=True, eq=False)
class Score:
    """A written song.

    Attributes:
        title: Empty if the file states none.
        syllables: When the lyrics come, in seconds, whichever part or track they are written with.
        terms: What the format calls a part's `track` and `channel`.
        title_in_doubt: Whether the title may be something else, so that a telling file name is better.
        artist: Empty if the file states none.
        all_sing: Whether every part is a singer's, so that each has the tune in its turn.
        guessed_encoding: The title's code page, if it is in doubt and the reader has not said so.
        tempo, key: The first that a MIDI file sets; the tempo in quarter notes a minute.
        metres: A MIDI file's time signatures in order, as (position, numerator, denominator).
        clock: For a MIDI file, (points, 2): seconds and quarter notes, between which the tempo is steady.
        compound: For notation, whether its beats divide in three.
    """

    title: str
    parts: list[Part]
    syllables: np.ndarray = field(default_factory=lambda: np.zeros(0))
    terms: tuple[str, str] = ("track", "channel")
    title_in_doubt: bool = False
    artist: str = ""
    all_sing: bool = False
    guessed_encoding: str = ""
    tempo: float | None = None
    key: Key | None = None
    metres: list[tuple[float, int, int]] = field(default_factory=list)
    clock: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    compound: bool = False


def all_syllables(parts: list[Part]) -> np.ndarray:
    """The times of the lyrics of any of the parts."""
    return np.unique(np.concatenate([np.zeros(0), *(part.syllables for part in parts)]).round(3))
