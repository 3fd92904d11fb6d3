"""From notes as sung to notes as written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hmmhum._music import step_symbols
from hmmhum.notes import Note, Transcription
from hmmhum.transcription._key import find_key
from hmmhum.transcription._listener import Listener
from hmmhum.transcription._rhythm import with_rhythm
from hmmhum.transcription._segments import Segment, median

_USUAL_VELOCITY = 84


def nearest_notes(segments: Sequence[Segment]) -> list[int]:
    """Round each pitch."""
    return [round(segment.pitch) for segment in segments]


@dataclass(frozen=True)
class Writer:
    """`spell` chooses the MIDI numbers for one or more notes."""

    spell: Callable[[Sequence[Segment]], list[int]]

    def notes(self, segments: Sequence[Segment]) -> list[Note]:
        """Notes without rhythm. Velocity follows General MIDI's curve, 40 dB for a factor of ten."""
        midi = [min(max(number, 0), 127) for number in self.spell(segments)]
        levels = np.array([segment.level for segment in segments])
        velocities = np.clip(np.rint(_USUAL_VELOCITY * 10 ** ((levels - median(levels)) / 40)), 16, 127)
        rows = zip(segments, midi, step_symbols(midi), velocities.tolist(), strict=True)
        return [Note(*segment[:3], number, symbol, int(velocity)) for segment, number, symbol, velocity in rows]

    def transcription(self, listener: Listener, segments: list[Segment], tempo: float | None) -> Transcription:
        """The whole result, once `listener` has heard everything."""
        track = listener.pitch_track(segments=segments)
        if not segments:
            return Transcription([], listener.seconds, track)
        notes = self.notes(segments)
        tuning = 100 * median(np.array([note.pitch - note.midi for note in notes]))
        return with_rhythm(Transcription(notes, listener.seconds, track, find_key(notes), tuning), tempo=tempo)
