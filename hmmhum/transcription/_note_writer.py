"""From notes as sung to notes as written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from hmmhum.notes import Key, Note, PitchTrack, Transcription
from hmmhum.notes._music import midi_velocity, step_symbols
from hmmhum.notes._notation import Choices, LeftOut, Notation
from hmmhum.transcription.foreground._source_classifier import SourceClassifier
from hmmhum.transcription.notation._key import find_key
from hmmhum.transcription.notation._rewriting import as_chosen
from hmmhum.transcription.segmentation._note_tracker import NoteTracker
from hmmhum.transcription.segmentation._segments import Segment, median

_QUARTER_TONE, _NOTES_FOR_A_KEY = 0.4, 4  # From this far off concert pitch, the simpler of two keys is written.
_SAME_SOUND = 0.7  # Seconds of pause within which ignored notes count as one sound.


def nearest_notes(segments: Sequence[Segment]) -> list[int]:
    """Round each pitch."""
    return [round(segment.pitch) for segment in segments]


@dataclass(frozen=True)
class NoteWriter:
    """Turns segments into a `Transcription`.

    Attributes:
        spell: Chooses the MIDI numbers for one or more notes.
        classifier: Gives the `SourceClassifier` for `live=True` or `live=False`.
        foreground: Whether to leave out what the classifier does not take for the singer's.
        tuned: Whether `spell` aims at the tune that was meant, so that the key has a say in the notes.
    """

    spell: Callable[[Sequence[Segment]], list[int]]
    classifier: Callable[..., SourceClassifier]
    foreground: bool
    tuned: bool

    def notes(self, segments: Sequence[Segment], confidences: np.ndarray) -> list[Note]:
        """Notes without rhythm."""
        midi = [min(max(number, 0), 127) for number in self.spell(segments)]
        usual = median(np.array([segment.level for segment in segments]))
        rows = zip(segments, midi, step_symbols(midi), confidences.astype(float).round(3).tolist(), strict=True)
        return [
            Note(one.onset, one.offset, one.pitch, number, symbol, midi_velocity(one.level - usual), confidence=sure)
            for one, number, symbol, sure in rows
        ]

    def transcription(self, note_tracker: NoteTracker, segments: list[Segment], chosen: Choices) -> Transcription:
        """The whole result, once `note_tracker` has heard everything."""
        if not segments:
            return as_chosen(Transcription([], note_tracker.seconds, note_tracker.pitch_track(segments=[])), chosen)
        decisions = self.classifier(live=False)(note_tracker.note_features(segments))
        kept = decisions.kept | (not self.foreground)
        sung, others = (list(compress(segments, chosen)) for chosen in (kept, ~kept))
        notes = self.notes(sung, decisions.confidence[kept]) if sung else []
        tuning = median(np.array([note.pitch - note.midi for note in notes] or [0]))
        key = find_key(notes) if notes else None
        if self.tuned and key and len(notes) >= _NOTES_FOR_A_KEY and abs(tuning) >= _QUARTER_TONE:
            step = 1 if tuning > 0 else -1
            if abs((other := Key((key.tonic + step) % 12, key.mode)).fifths) < abs(key.fifths):
                notes = [replace(note, midi=min(note.midi + step, 127)) for note in notes]
                tuning, key = tuning - step, other
        strays = zip(others, decisions.confidence[~kept].tolist(), strict=True)
        seconds = np.array([other.offset - other.onset for other in others])
        result = Transcription(
            notes,
            note_tracker.seconds,
            _singer_alone(note_tracker.pitch_track(segments=sung), segments, kept),
            key,
            100 * tuning,
            ignored=_ignored_spans(segments, kept),
            _left_out=LeftOut(
                [Note(*one[:3], round(one.pitch - tuning), confidence=sure) for one, sure in strays],
                is_talk=bool(seconds @ decisions.talk[~kept] > seconds.sum() / 2),
            ),
            _notation=Notation(fixed_pitches=not self.tuned),
        )
        return as_chosen(result, chosen)


def _ignored_spans(segments: Sequence[Segment], kept: np.ndarray) -> list[tuple[float, float]]:
    """One for each run of notes that were left out."""
    spans: list[tuple[float, float]] = []
    for number in np.flatnonzero(~kept).tolist():
        onset, offset = segments[number][:2]
        if spans and not kept[number - 1] and onset - spans[-1][1] < _SAME_SOUND:
            onset = spans.pop()[0]
        spans.append((onset, offset))
    return spans


def _singer_alone(track: PitchTrack, segments: Sequence[Segment], kept: np.ndarray) -> PitchTrack:
    """Without the frames whose nearest note was left out."""
    borders = [(before.offset + after.onset) / 2 - 1e-4 for before, after in pairwise(segments)]
    return PitchTrack(track.times, track.f0 * kept[np.searchsorted(borders, track.times)])
