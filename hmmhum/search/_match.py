"""A search result."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hmmhum.formats.songs._tune import to_notes
from hmmhum.notes import Note, Transcription
from hmmhum.notes._notation import Choices
from hmmhum.transcription.notation._rewriting import as_chosen

CONFIDENT = 0.5  # The confidence from which a match is presented as the answer.


@dataclass(frozen=True)
class Unwritten:
    """A hum without a rhythm. A search needs none, so it is worked out only if a match's `query` is read."""

    heard: Transcription

    @cached_property
    def written(self) -> Transcription:
        """What `hmmhum.transcribe` gives."""
        return as_chosen(self.heard, Choices())


@dataclass(frozen=True)
class Match:
    """A song that the query may be, and where in it.

    Attributes:
        source: The path that the song was added from.
        score: On the method's own scale; higher is better.
        confidence: The probability that this is the song, from 0 to 1.
        start, end: Seconds into the song.
        song_id: Its `Song.id`.
        transposition: Semitones by which the hum is higher than the song.
        alignment: (points, 2): seconds into the hum, and the seconds into the song that go with them.
        query: The hum's transcription.
        missing: Whether the song's file is gone from `source`.
        artist: As in `Song`.
        copies: Other songs that are the same tune or the same recording, and matched no better; best first.
    """

    title: str
    source: str
    score: float
    confidence: float
    start: float
    end: float
    song_id: int
    transposition: float
    alignment: np.ndarray = field(repr=False, compare=False)
    query: Transcription = field(repr=False, compare=False)
    _line: np.ndarray = field(repr=False, compare=False)
    missing: bool = field(default=False, compare=False)
    artist: str = ""
    copies: tuple["Match", ...] = field(default=(), repr=False, compare=False)

    @cached_property
    def notes(self) -> list[Note]:
        """The song's whole melody, in its own time and key."""
        return to_notes(self._line.astype(float).round(4))

    @cached_property
    def aligned_notes(self) -> list[Note]:
        """The notes from `start` to `end`, moved to the hum's time and key to be laid over it."""
        hum, song = self.alignment.T
        moved = []
        for note in self.notes:
            onset, offset = np.interp([note.onset, note.offset], song, hum).tolist()
            if offset - onset > 0.04:
                pitch, midi = note.pitch + self.transposition, note.midi + round(self.transposition)
                moved.append(replace(note, onset=onset, offset=offset, pitch=pitch, midi=midi))
        return moved


def _get_query(match: Match) -> Transcription:
    query: Transcription | Unwritten = vars(match)["query"]
    return query.written if isinstance(query, Unwritten) else query


# The field is given to the constructor as usual, and may be `Unwritten` there.
Match.query = property(_get_query, lambda match, query: vars(match).update(query=query))  # type: ignore[assignment]
