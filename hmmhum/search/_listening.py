"""Searching while the hum is still going on."""

from hmmhum.notes import Note, Transcription
from hmmhum.search._index import SETTLED
from hmmhum.search._library import Library
from hmmhum.search._match import Match
from hmmhum.transcription.live._stream import Stream

_FEWEST_NOTES = 7
_EVERY_SECONDS = 1.5
_LONGEST_SECONDS = 30  # A search uses no more of a hum than this.


class RunningSearch:
    """Follows a stream's notes, and says when there is enough that is new to search again."""

    def __init__(self, library: Library, stream: Stream) -> None:
        self._library, self._stream, self._searched_until = library, stream, 0.0
        self.notes: list[Note] = []
        self.best: Match | None = None
        self.is_sure = False

    @property
    def has_heard_enough(self) -> bool:
        """Whether more humming would not be used."""
        return bool(self.notes) and self._searched_until - self.notes[0].onset > _LONGEST_SECONDS

    def next_query(self) -> Transcription | None:
        """The hum so far, if a search is due. Call this from the thread that feeds the stream."""
        if len(self.notes) < _FEWEST_NOTES or self.has_heard_enough:
            return None
        if self.notes[-1].offset < self._searched_until + _EVERY_SECONDS:
            return None
        self._searched_until = self.notes[-1].offset
        return Transcription(list(self.notes), pitch_track=self._stream.pitch_since(0))

    def search(self, query: Transcription) -> None:
        """Update `best`. Every search is another chance of a fluke, so being sure takes two in a row that agree."""
        before, now = self.best, next(iter(self._library.search(query, top=1)), None)
        self.best, self.is_sure = now, False
        if before and now and min(before.confidence, now.confidence) >= SETTLED:
            self.is_sure = (before.title, before.artist) == (now.title, now.artist)
