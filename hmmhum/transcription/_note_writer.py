"""From notes as sung to notes as written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from hmmhum.notes import Note, PitchTrack, Transcription
from hmmhum.notes._music import midi_velocity
from hmmhum.notes._notation import LeftOut, Notation
from hmmhum.transcription.foreground._source_classifier import SourceClassifier
from hmmhum.transcription.notation._note_choice import chosen_notes
from hmmhum.transcription.notation._written_pitches import Speller, with_pitches
from hmmhum.transcription.segmentation._note_tracker import NoteTracker
from hmmhum.transcription.segmentation._segments import Segment, median

_FOUND_BY_RHYTHM = 0.49  # About half of such notes are right, among training clips that the model has not met.
_SAME_SOUND = 0.7  # Seconds of pause within which ignored notes count as one sound.


@dataclass(frozen=True)
class NoteWriter:
    """Turns segments into a `Transcription`.

    Attributes:
        spell: Chooses the MIDI numbers for one or more notes.
        classifier: Gives the `SourceClassifier` for `live=True` or `live=False`.
        foreground: Whether to leave out what the classifier does not take for the singer's.
        tuned: Whether `spell` aims at the tune that was meant, so that the key has a say in the notes.
    """

    spell: Speller
    classifier: Callable[..., SourceClassifier]
    foreground: bool
    tuned: bool

    def transcription(self, note_tracker: NoteTracker, segments: list[Segment]) -> Transcription:
        """The whole result but for its rhythm, once `note_tracker` has heard everything."""
        if not segments:
            return Transcription([], note_tracker.seconds, note_tracker.pitch_track(segments=[]))
        decisions = self.classifier(live=False)(note_tracker.note_features(segments))
        kept = decisions.kept | (not self.foreground)
        heard, others = (list(compress(segments, chosen)) for chosen in (kept, ~kept))
        sung = chosen_notes(lattice) if (lattice := note_tracker.lattice(heard, others)) else heard
        result = Transcription(
            unwritten_notes(sung, _confidences(sung, heard, decisions.confidence[kept])),
            note_tracker.seconds,
            _singer_alone(note_tracker.pitch_track(segments=sung), segments, kept),
            ignored=_ignored_spans(segments, kept),
            _notation=Notation(fixed_pitches=not self.tuned),
        )
        if sung:
            result = with_pitches(result, sung, self.spell, tuned=self.tuned)
        strays = zip(others, decisions.confidence[~kept].tolist(), strict=True)
        seconds = np.array([other.offset - other.onset for other in others])
        left_out = LeftOut(
            [Note(*one[:3], round(one.pitch - result.tuning / 100), confidence=sure) for one, sure in strays],
            is_talk=bool(seconds @ decisions.talk[~kept] > seconds.sum() / 2),
        )
        return replace(result, _left_out=left_out)


def unwritten_notes(segments: Sequence[Segment], confidences: Sequence[float]) -> list[Note]:
    """Notes with their velocities, whose `midi` is only the rounded pitch."""
    usual = median(np.array([segment.level for segment in segments] or [0]))
    return [
        Note(*one[:3], round(one.pitch), "R", midi_velocity(one.level - usual), confidence=round(float(sure), 3))
        for one, sure in zip(segments, confidences, strict=True)
    ]


def _confidences(sung: Sequence[Segment], heard: Sequence[Segment], confidences: np.ndarray) -> list[float]:
    """A note has the confidence of the one that was heard at its onset. One that only the rhythm found has little."""
    known = dict(zip((one.onset for one in heard), confidences.tolist(), strict=True))
    return [known.get(one.onset, _FOUND_BY_RHYTHM) for one in sung]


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
