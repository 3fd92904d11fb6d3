"""A transcription after somebody has corrected its notes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.notes import Note, PitchTrack, Transcription
from hmmhum.notes._music import hz_to_midi, midi_to_hz, step_symbols

ROUNDING = 1e-3  # Seconds that two writings of one time may differ by.

_SHORTEST = 0.01  # seconds
_FARTHEST = 2.0  # Semitones from the written note past which the pitch curve, not the singer, was wrong.
_NEIGHBOURS = 4  # Notes on each side that show how sharp or flat the singer was at the time.


def check_rows(rows: Sequence[tuple[float, float, int, int]], duration: float) -> None:
    """Refuse (onset, offset, midi, velocity) rows, in order of time, that cannot be the notes of a recording."""
    free_from = 0.0
    for onset, offset, midi, velocity in rows:
        if not (free_from - ROUNDING <= onset <= offset - _SHORTEST + 1e-9 and offset <= duration + 0.1):
            raise HmmhumError(
                f"the note from {onset:g} to {offset:g} s must last {_SHORTEST:g} s or more, lie within the recording "
                "and overlap no other"
            )
        if not (12 <= midi <= 127 and 1 <= velocity <= 127):
            raise HmmhumError(f"the note at {onset:g} s needs a midi of 12 to 127 and a velocity of 1 to 127")
        free_from = offset


def revise(original: Transcription, notes: Iterable[tuple[float, float, int, int]]) -> Transcription:
    """Put (onset, offset, midi, velocity) rows in place of the notes. They have no rhythm yet, and the key stays.

    A note that is as it was keeps its confidence; any other is somebody's word, and has 1.
    """
    rows, revised = sorted(notes), list[Note]()
    check_rows(rows, original.duration)
    times, curve = original.pitch_track.times, hz_to_midi(original.pitch_track.f0)
    measured = {_span(note.onset, note.offset): note.pitch for note in (*original._left_out.notes, *original.notes)}
    confidences = {(_span(note.onset, note.offset), note.midi): note.confidence for note in original.notes}
    shift = original._notation.chosen.transpose
    for (onset, offset, midi, velocity), symbol in zip(rows, step_symbols([row[2] for row in rows]), strict=True):
        if (pitch := measured.get(span := _span(onset, offset))) is None:
            sung = curve[slice(*np.searchsorted(times, [onset, offset]))]
            pitch = float(np.median(sung[np.isfinite(sung)])) if np.isfinite(sung).any() else np.inf
        if abs(pitch + shift - midi) > _FARTHEST:
            pitch = midi - shift + original.tuning / 100
        onset = max(onset, revised[-1].offset if revised else 0.0)
        revised.append(
            Note(onset, offset, pitch, midi, symbol, velocity, confidence=confidences.get((span, midi), 1.0))
        )
    tuning = 100 * float(np.median([note.pitch + shift - note.midi for note in revised] or [0]))
    result = replace(original, notes=revised, tuning=tuning)._notated(fixed_pitches=True)
    return _still_ignored(result)


def _span(onset: float, offset: float) -> tuple[float, float]:
    return round(onset, 3), round(offset, 3)


def _still_ignored(result: Transcription) -> Transcription:
    """Without the ignored sounds that now have a note on them."""
    onsets, offsets = np.array([(note.onset, note.offset) for note in result.notes]).reshape(-1, 2).T

    def is_free(sound: Note) -> bool:
        return not np.any((onsets < sound.offset - ROUNDING) & (offsets > sound.onset + ROUNDING))

    if all(map(is_free, result._left_out.notes)):
        return result
    spans = []
    for start, end in result.ignored:
        within = [sound for sound in result._left_out.notes if start - ROUNDING <= sound.onset < end - ROUNDING]
        runs = [list(run) for free, run in groupby(within, is_free) if free]
        spans += [(run[0].onset, run[-1].offset) for run in runs]
    left_out = replace(result._left_out, notes=list(filter(is_free, result._left_out.notes)))
    return replace(result, ignored=spans, _left_out=left_out)


def as_meant(revised: Transcription, original: Transcription) -> Transcription:
    """As if each corrected note had been sung as it is now written.

    Search and pitch bends go by `pitch` and the pitch curve, which would otherwise overrule a correction. A corrected
    note is made as sharp or flat as the untouched ones around it.
    """
    if not revised.notes:
        return revised
    heard = sorted([*original.notes, *original._left_out.notes], key=lambda note: note.onset)
    onsets = np.array([note.onset for note in heard])
    written = np.array([note.midi for note in revised.notes]) - revised._notation.chosen.transpose

    def was_heard(note: Note, midi: int) -> bool:
        index = int(np.searchsorted(onsets, note.onset + ROUNDING)) - 1
        same = index >= 0 and heard[index].midi - original._notation.chosen.transpose == midi
        return same and note.offset < heard[index].offset + ROUNDING

    untouched = np.array(list(map(was_heard, revised.notes, written.tolist())))
    places = np.flatnonzero(untouched)
    errors = (np.array([note.pitch for note in revised.notes]) - written)[places]
    notes, times, f0 = list(revised.notes), revised.pitch_track.times, revised.pitch_track.f0.copy()
    for index in np.flatnonzero(~untouched).tolist():
        at = int(np.searchsorted(places, index))
        near = errors[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS]
        pitch = float(written[index] + (np.median(near) if len(near) else original.tuning / 100))
        note = notes[index] = replace(notes[index], pitch=pitch)
        f0[slice(*np.searchsorted(times, [note.onset - ROUNDING, note.offset - ROUNDING]))] = midi_to_hz(pitch)
    return replace(revised, notes=notes, pitch_track=PitchTrack(times, f0))
