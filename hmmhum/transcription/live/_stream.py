"""Transcribing while the sound is still coming in."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hmmhum.errors import HmmhumError
from hmmhum.features._frames import HOP
from hmmhum.formats.sound._audio import RATE, Converter
from hmmhum.notes import Note, PitchTrack, Transcription
from hmmhum.notes._music import step_symbol
from hmmhum.notes._notation import Choices
from hmmhum.transcription._note_writer import NoteWriter, unwritten_notes
from hmmhum.transcription.live._note_events import LivePlayer
from hmmhum.transcription.notation._rewriting import as_chosen
from hmmhum.transcription.segmentation._note_tracker import Batched, NoteTracker
from hmmhum.transcription.segmentation._segments import Segment

_RECENT = 16  # Notes that a live note's spelling takes into account.
_COMPANY = 48  # Sounds among which it is judged to be the singer's or not.


class Stream:
    """A transcription in progress; get one from `Transcriber.stream`. Use each from one thread at a time."""

    def __init__(
        self,
        sample_rate: float,
        note_tracker: Callable[[bool], NoteTracker],
        writer: NoteWriter,
        chosen: Choices,
        player: LivePlayer | None = None,
    ) -> None:
        self._converter = Converter(sample_rate)
        self._live, self._final = Batched(note_tracker(True), 2 * HOP), Batched(note_tracker(False), 4 * RATE)
        self._writer, self._chosen, self._player = writer, chosen, player
        self._recent: list[tuple[Segment, int]] = []
        self._heard: deque[Segment] = deque(maxlen=_RECENT)
        self._note_features: deque[np.ndarray] = deque(maxlen=_COMPANY)
        self._result: Transcription | None = None

    def push(self, samples: ArrayLike) -> list[Note]:
        """Take a chunk of any size, and return the notes that have just ended.

        They are a first reading, without rhythm: `finish` hears what followed each note and may judge it otherwise.
        """
        if self._result is not None:
            raise HmmhumError("the stream is finished; start another with Transcriber.stream()")
        mono = self._converter.push(samples)
        if self._player:
            self._player.push(mono)
        self._final.push(mono)
        notes = []
        for segment in self._live.push(mono):
            self._heard.append(segment)
            self._note_features.append(self._live.note_tracker.note_features(self._heard)[-1])
            decisions = self._writer.classifier(live=True)(np.array(self._note_features))
            if decisions.kept[-1] or not self._writer.foreground:
                notes.append(self._spell(segment, decisions.confidence[-1]))
        return notes

    def pitch_since(self, seconds: float = 0.0) -> PitchTrack:
        """The pitch curve from `seconds` up to about 70 ms before the present."""
        return self._live.note_tracker.pitch_track(seconds)

    def finish(self) -> Transcription:
        """End the stream, and return what `Transcriber.transcribe` gives for the same audio."""
        if self._result is None:
            rest = self._converter.finish()
            if self._player:
                self._player.push(rest, last=True)
            segments = self._final.push(rest, last=True)
            self._result = as_chosen(self._writer.transcription(self._final.note_tracker, segments), self._chosen)
        return self._result

    def _spell(self, segment: Segment, confidence: float) -> Note:
        """Write the newest note in the light of the recent ones, and in step with how those were delivered."""
        segments = [*(recent for recent, _ in self._recent), segment]
        written = self._writer.spell(segments).midi
        shifts = sorted(midi - now for (_, midi), now in zip(self._recent, written, strict=False))
        midi = written[-1] + (shifts[len(shifts) // 2] if shifts else 0)
        midi = int(np.clip(midi, round(segment.pitch) - 1, round(segment.pitch) + 1))
        symbol = step_symbol(midi - self._recent[-1][1] if self._recent else 0)
        self._recent = [*self._recent[-_RECENT:], (segment, midi)]
        note = unwritten_notes(segments, [confidence] * len(segments))[-1]
        return replace(note, midi=min(max(midi + self._chosen.transpose, 0), 127), symbol=symbol)
