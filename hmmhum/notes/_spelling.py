"""Pitch spelling: the letter and the accidental of each written note, alike in scores, tables and pictures.

Spellings are places on the line of fifths (Temperley, 2001), on which F is 0, C is 1 and F sharp is 7.
"""

from bisect import bisect_right
from typing import NamedTuple

from hmmhum.notes import Key, Transcription
from hmmhum.notes._music import FIFTHS


class Spelling(NamedTuple):
    """("F", 1, 4) is F#4."""

    step: str
    alter: int
    octave: int

    def __str__(self) -> str:
        return f"{self.step}{'#' * self.alter}{'b' * -self.alter}{self.octave}"


def keys_in_force(result: Transcription) -> list[Key]:
    """The key of each note."""
    changes = result._notation.key_changes
    keys, times = [result.key or Key(0), *(key for _, key in changes)], [time for time, _ in changes]
    return [keys[bisect_right(times, (note.onset + note.offset) / 2)] for note in result.notes]


def spellings(result: Transcription) -> list[Spelling]:
    """A note of the key is spelt as in its scale, and a chromatic one towards the note on which it resolves."""
    spelt: list[Spelling] = []
    goal: tuple[int, int] | None = None  # The MIDI number and the place of the next note that differs.
    following = None
    for note, key in zip(reversed(result.notes), reversed(keys_in_force(result)), strict=True):
        goal = following if following and following[0] != note.midi else goal
        place = _place_in_key(note.midi, key)
        leading = key.mode == "minor" and (note.midi - key.tonic) % 12 in (9, 11)
        if goal and abs(goal[0] - note.midi) == 1 and not (0 <= place - key.fifths < 7 or leading):
            towards = goal[1] + 5 * (goal[0] - note.midi)
            # A double accidental, or one that is further from the key than a borrowed chord's, would be pedantic.
            place = towards if -7 <= towards < 14 and -5 <= towards - key.fifths < 12 else place
        following, alter = (note.midi, place), place // 7
        spelt.append(Spelling(FIFTHS[place % 7], alter, (note.midi - alter) // 12 - 1))
    return spelt[::-1]


def note_names(result: Transcription) -> list[str]:
    """The `spellings` as text, such as "Bb3"."""
    return [str(spelling) for spelling in spellings(result)]


def _place_in_key(midi: int, key: Key) -> int:
    """The spelling that is nearest to the key: from E flat to G sharp in C major."""
    lowest = key.fifths - (1 if key.mode == "minor" else 2)
    return lowest + (7 * midi + 1 - lowest) % 12
