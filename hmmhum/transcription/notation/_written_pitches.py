"""The written notes and the keys of a whole take."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hmmhum.notes import Key, Note, Transcription
from hmmhum.notes._music import step_symbols
from hmmhum.transcription.notation._key import find_key
from hmmhum.transcription.notation._modulation import follow_scale, key_sections
from hmmhum.transcription.notation._tune_hmm import Tune
from hmmhum.transcription.segmentation._segments import Segment, median

Speller = Callable[[Sequence[Segment]], Tune]

_QUARTER_TONE, _NOTES_FOR_A_KEY = 0.4, 4  # From this far off concert pitch, the simpler of two keys is written.
_NEIGHBOURS = 8  # Notes either side of a change of key whose tunings are compared.


def nearest_notes(segments: Sequence[Segment]) -> Tune:
    """Round each pitch."""
    return certain([round(segment.pitch) for segment in segments])


def certain(midi: list[int]) -> Tune:
    """Written notes that come from a method which has no measure of doubt."""
    return Tune(midi, np.zeros(len(midi)))


def with_pitches(result: Transcription, segments: Sequence[Segment], spell: Speller, *, tuned: bool) -> Transcription:
    """Fill in the written notes, the key and the tuning of one or more notes, whose measurements are the `segments`.

    If `tuned`, `spell` aims at the tune that was meant. Each key of the take is then spelt by itself, or else a change
    of key would be taken for the singer's drifting.
    """
    sung = np.array([segment[:3] for segment in segments])
    starts = key_sections(follow_scale(sung)) if tuned else [0]
    midi, doubts = np.zeros(len(sung), int), np.zeros(len(sung))
    for first, end in pairwise([*starts, len(sung)]):
        midi[first:end], doubts[first:end] = spell(segments[first:end])
        if first:
            errors = sung[:, 2] - midi
            after, before = errors[first:end][:_NEIGHBOURS], errors[:first][-_NEIGHBOURS:]
            midi[first:end] += round(median(after) - median(before))
    notes = written(result.notes, midi, doubts)
    keys = [find_key(notes[first:end]) for first, end in pairwise([*starts, len(notes)])]
    tuning = median(sung[:, 2] - midi)
    if tuned and len(notes) >= _NOTES_FOR_A_KEY and abs(tuning) >= _QUARTER_TONE:
        step = 1 if tuning > 0 else -1
        others = [Key((key.tonic + step) % 12, key.mode) for key in keys]
        if abs(others[0].fifths) < abs(keys[0].fifths):
            notes, tuning, keys = written(notes, midi + step, doubts), tuning - step, others
    rows = zip(starts[1:], pairwise(keys), strict=True)
    changes = tuple((notes[first].onset, key) for first, (old, key) in rows if key.fifths != old.fifths)
    return replace(result, notes=notes, key=keys[0], tuning=100 * tuning)._notated(key_changes=changes)


def written(notes: list[Note], midi: np.ndarray, doubts: np.ndarray) -> list[Note]:
    """The notes with other MIDI numbers, and the symbols and doubts that go with them."""
    numbers = np.clip(midi, 0, 127).tolist()
    rows = zip(notes, numbers, step_symbols(numbers), doubts.round(3).tolist(), strict=True)
    return [replace(note, midi=number, symbol=symbol, pitch_doubt=doubt) for note, number, symbol, doubt in rows]
