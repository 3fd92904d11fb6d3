"""A transcription after somebody has corrected its notes."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hmmhum._music import hz_to_midi, step_symbols
from hmmhum.errors import HmmhumError
from hmmhum.notes import Note, Transcription
from hmmhum.transcription._key import find_key
from hmmhum.transcription._rhythm import with_rhythm

_SHORTEST = 0.01  # seconds
_ROUNDING = 1e-3  # Seconds that two writings of one time may differ by.
_FARTHEST = 2.0  # Semitones from the written note past which the pitch curve, not the singer, was wrong.


def revise(
    original: Transcription, notes: Iterable[tuple[float, float, int, int]], *, tempo: float | None = None
) -> Transcription:
    """Put (onset, offset, midi, velocity) rows in place of the notes, and work out again all that follows from them."""
    rows, revised = sorted(notes), []
    times, curve = original.pitch_track.times, hz_to_midi(original.pitch_track.f0)
    measured = {(round(note.onset, 3), round(note.offset, 3)): note.pitch for note in original.notes}
    free_from, shift = 0.0, original._choices.transpose
    for (onset, offset, midi, velocity), symbol in zip(rows, step_symbols([row[2] for row in rows]), strict=True):
        if not (free_from - _ROUNDING <= onset <= offset - _SHORTEST and offset <= original.duration + 0.1):
            raise HmmhumError(
                f"the note from {onset:g} to {offset:g} s must last {_SHORTEST:g} s or more, lie within the recording "
                "and overlap no other"
            )
        if not (12 <= midi <= 127 and 1 <= velocity <= 127):
            raise HmmhumError(f"the note at {onset:g} s needs a midi of 12 to 127 and a velocity of 1 to 127")
        sung = curve[slice(*np.searchsorted(times, [onset, offset]))]
        sung = sung[np.isfinite(sung)]
        pitch = measured.get((round(onset, 3), round(offset, 3)), float(np.median(sung)) if len(sung) else np.inf)
        if abs(pitch + shift - midi) > _FARTHEST:
            pitch = midi - shift + original.tuning / 100
        revised.append(Note(max(onset, free_from), offset, pitch, midi, symbol, velocity))
        free_from = offset
    key, tuning = (
        (original._choices.key or find_key(revised), np.median([n.pitch + shift - n.midi for n in revised]))
        if revised
        else (None, 0.0)
    )
    return with_rhythm(
        replace(original, notes=revised, key=key, tuning=100 * float(tuning), _respell=False), tempo=tempo
    )
