"""The lines that a library keeps of a mix: the voice where there is one and the instrumental lead elsewhere, and a
second line through the stretches where the choice is close."""

import numpy as np

from hmmhum.formats.songs._tune import to_line
from hmmhum.melody.audio._candidate_features import smoothed
from hmmhum.melody.audio._extraction import melody_of
from hmmhum.melody.audio._f0_tracking import F0Posteriors
from hmmhum.melody.audio._instrument_notes import segments_of
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.notes._music import hz_to_midi
from hmmhum.search.representation._line_table import MIN_NOTES

_CLOSE = 0.12  # The share of a phrase in which two lines must differ for both to be kept.
_PHRASE = 3 * MELODY_FRAME_RATE  # Frames either side.
_FARTHEST = 10  # Semitones from the notes around it, beyond which a note is taken to be an octave out.
_AROUND = 7  # Notes either side.


def mix_lines(mix: np.ndarray, posteriors: F0Posteriors) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each line's (onset, offset, pitch) rows, and its pitch track in cents; none for sound without a melody.

    The first has the notes that `transcribe` gives, and those of the instrumental lead between them. The second may
    be anybody's, so it is cut by its pitch alone.
    """
    melody = melody_of(mix, posteriors, "any")
    first = np.array([hz_to_midi(melody.f0), melody.confidence])
    second = posteriors.runner_up(first)
    differs = (second[1] > 0) & ~(np.abs(second[0] - first[0]) < 0.7)
    second[0, smoothed(smoothed(differs, _PHRASE) > _CLOSE, _PHRASE) == 0] = np.nan
    lines, tracks = [], []
    others = np.array([segment[:3] for segment in segments_of(second[0], posteriors.levels(second))])
    for rows, line, fewest in ((to_line(melody._notes), first, 1), (others, second, MIN_NOTES)):
        if len(rows) < fewest:
            break
        notes, track = _in_one_octave(rows, line[0])
        lines.append(notes)
        tracks.append(np.rint(100 * np.nan_to_num(track[: int(notes[-1, 1] * MELODY_FRAME_RATE) + 1])).astype(np.int16))
    return lines, tracks


def _in_one_octave(notes: np.ndarray, pitch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The notes of a line, and its pitch, with slips of an octave mended in both."""
    notes, pitch = notes.copy(), pitch.copy()
    for n, (onset, offset, heard) in enumerate(notes.tolist()):
        away = heard - np.median(notes[max(n - _AROUND, 0) : n + _AROUND + 1, 2])
        if abs(away) > _FARTHEST:
            notes[n, 2] -= 12 * round(away / 12)
            pitch[int(onset * MELODY_FRAME_RATE + 0.6) : int(offset * MELODY_FRAME_RATE + 0.6)] -= 12 * round(away / 12)
    return notes, pitch
