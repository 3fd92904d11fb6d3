"""The lines that a library keeps of a mix: the voice where there is one and the instrumental lead elsewhere, and a
second line through the stretches where the choice is close."""

import numpy as np

from hmmhum.melody.audio._candidate_features import smoothed
from hmmhum.melody.audio._f0_tracking import F0Posteriors
from hmmhum.melody.audio._instrument_notes import segments_of
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.search.representation._line_table import MIN_NOTES

_CLOSE = 0.12  # The share of a phrase in which two lines must differ for both to be kept.
_PHRASE = 3 * MELODY_FRAME_RATE  # Frames either side.
_FARTHEST = 10  # Semitones from the notes around it, beyond which a note is taken to be an octave out.
_AROUND = 7  # Notes either side.


def mix_lines(posteriors: F0Posteriors) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each line's (onset, offset, pitch) rows, and its pitch track in cents; none for sound without a melody."""
    first = posteriors.line("any")
    second = posteriors.runner_up(first)
    differs = (second[1] > 0) & ~(np.abs(second[0] - first[0]) < 0.7)
    second[0, smoothed(smoothed(differs, _PHRASE) > _CLOSE, _PHRASE) == 0] = np.nan
    lines, tracks = [], []
    for line, fewest in ((first, 1), (second, MIN_NOTES)):
        notes, track = _notes(line[0], posteriors.levels(line))
        if len(notes) < fewest:
            break
        lines.append(notes)
        tracks.append(np.rint(100 * np.nan_to_num(track[: int(notes[-1, 1] * MELODY_FRAME_RATE) + 1])).astype(np.int16))
    return lines, tracks


def _notes(pitch: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The notes of a line, and its pitch, with slips of an octave mended in both."""
    notes, pitch = np.array([segment[:3] for segment in segments_of(pitch, level)]).reshape(-1, 3), pitch.copy()
    for n, (onset, offset, heard) in enumerate(notes.tolist()):
        away = heard - np.median(notes[max(n - _AROUND, 0) : n + _AROUND + 1, 2])
        if abs(away) > _FARTHEST:
            notes[n, 2] -= 12 * round(away / 12)
            pitch[int(onset * MELODY_FRAME_RATE + 0.6) : int(offset * MELODY_FRAME_RATE + 0.6)] -= 12 * round(away / 12)
    return notes, pitch
