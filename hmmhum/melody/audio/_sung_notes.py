"""The notes of the sung line of a mix.

Trees score each frame as a note's beginning and as lying within a note, and second trees judge the beginnings again
among the others. The joint method's HMM decodes those scores, and further trees choose each note's semitone with the
help of the band.
"""

from dataclasses import dataclass, fields

import numpy as np

from hmmhum._engine._named_forest import NamedForest
from hmmhum._engine._viterbi import decode
from hmmhum.formats.tables._arrays import Arrays
from hmmhum.formats.tables._model_file import ModelFile
from hmmhum.melody.audio._candidate_features import Named
from hmmhum.melody.audio._line_features import REACH, SungLine, frame_cues
from hmmhum.melody.audio._note_choice import choice_cues, sung_pitches
from hmmhum.melody.audio._onset_context import onset_context
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.notes import Note
from hmmhum.notes._music import midi_velocity
from hmmhum.transcription.segmentation._topology import ATTACK, CLASSES, REST, note_loop, note_states

_GRAPH = note_loop(note_states(5))  # A note lasts 100 ms or more.
_BLOCK = 6000  # Frames whose cues are in memory together.
# Log odds, chosen by cross-validation over the training songs.
_ONSET_BIAS, _INSIDE_WEIGHT = 0.85, 0.3
_FEWEST_SUNG = 3  # Frames of a note.


@dataclass(frozen=True, eq=False)
class NoteModel:
    """Trees that give log odds.

    Attributes:
        onset, inside: That a note begins at a frame, and that a frame lies within one; from `frame_cues`.
        context: That a note begins at a frame; from `onset_context`.
        choice: That a note is a certain semitone; from `choice_cues`.
        right: That a note is right in onset and pitch; from `note_cues`.
    """

    onset: NamedForest
    inside: NamedForest
    context: NamedForest
    choice: NamedForest
    right: NamedForest

    def notes(self, line: SungLine) -> list[Note]:
        """They have neither symbols nor rhythm yet."""
        odds = frame_odds(line, self.onset, self.inside)
        odds[0] = self.context.odds(onset_context(line, odds))
        if not len(spans := note_spans(line, odds)):
            return []
        midi, cues = note_cues(line, spans, odds, self.choice)
        levels = np.array([line.level[begin:end].max() for begin, end in spans])
        rows = zip(
            seconds(spans).tolist(),
            sung_pitches(line, spans, midi).tolist(),
            midi.tolist(),
            (levels - np.median(levels)).tolist(),
            (1 / (1 + np.exp(-self.right.odds(cues)))).round(3).tolist(),
            strict=True,
        )
        return [
            Note(onset, offset, pitch, number, velocity=midi_velocity(level), confidence=sure)
            for (onset, offset), pitch, number, level, sure in rows
        ]

    def to_arrays(self) -> Arrays:
        """Arrays for a model file."""
        return {key: array for name, trees in vars(self).items() for key, array in trees.to_arrays(f"{name}.").items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "NoteModel":
        """The inverse of `to_arrays`."""
        return cls(*(NamedForest.from_arrays(arrays, f"{field.name}.") for field in fields(cls)))


NOTE_MODEL = ModelFile("lead", 1, NoteModel.from_arrays)


def sung_notes(mix: np.ndarray, pitch: np.ndarray, confidence: np.ndarray) -> list[Note]:
    """The shipped model's notes for a line through 16 kHz mono audio: MIDI pitch, NaN for none, and its probability."""
    return NOTE_MODEL.shipped().notes(SungLine.of(mix, pitch, confidence)) if np.isfinite(pitch).any() else []


def frame_odds(line: SungLine, onset: NamedForest, inside: NamedForest) -> np.ndarray:
    """(2, frames): the log odds from the two forests."""
    blocks = []
    for begin in range(0, len(line.pitch), _BLOCK):
        first = max(begin - REACH, 0)
        cues = frame_cues(line, slice(first, begin + _BLOCK + REACH))
        blocks.append(np.array([onset.odds(cues), inside.odds(cues)])[:, begin - first :][:, :_BLOCK])
    return np.concatenate(blocks, axis=1)


def note_spans(line: SungLine, odds: np.ndarray) -> np.ndarray:
    """Rows of a note's first frame and the frame after its last."""
    scores = np.repeat(_INSIDE_WEIGHT * odds[1, :, None], CLASSES, axis=1)
    scores[:, REST] = 0
    scores[:, ATTACK] += odds[0] + _ONSET_BIAS
    path = np.append(decode(_GRAPH, scores), 0)  # State 0 is the rest, and state 1 the first of a note.
    begins, borders = np.flatnonzero(path == 1), np.flatnonzero(path <= 1)
    spans = np.column_stack([begins, borders[np.searchsorted(borders, begins, "right")]])
    return np.asarray(spans[np.diff(np.searchsorted(np.flatnonzero(line.confidence), spans))[:, 0] >= _FEWEST_SUNG])


def note_cues(line: SungLine, spans: np.ndarray, odds: np.ndarray, choice: NamedForest) -> tuple[np.ndarray, Named]:
    """The MIDI number of each note, and what tells whether the note is right."""
    choices, cues = choice_cues(line, spans)
    chances = choice.odds(cues)
    best = np.arange(len(spans)), chances.argmax(axis=1)
    told = {name: cues[name][best] for name in ("frames", "confidence", "in tune")}
    told |= {"choice": chances[best], "onset": odds[0, spans[:, 0]] + odds[0, spans[:, 0] + 1]}
    return choices[best], told | {"inside": np.array([odds[1, begin:end].mean() for begin, end in spans])}


def seconds(spans: np.ndarray) -> np.ndarray:
    """The onsets and offsets of spans. A frame begins half a step before its centre."""
    return np.asarray((spans - 0.5).clip(0) / MELODY_FRAME_RATE)
