"""The melodic lines that a library stores for a mix.

The first follows the voice, or the lead instrument where nobody sings. The second follows the runner-up pitch in
passages where the choice is uncertain.
"""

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
_PHRASE = 3 * MELODY_FRAME_RATE  # The number of frames on each side that count as the phrase.
_FARTHEST = 10  # A note more than this many semitones from the median of its neighbours is an octave error.
_AROUND = 7  # The number of neighbouring notes on each side.


def mix_lines(mix: np.ndarray, posteriors: F0Posteriors) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return each line's (onset, offset, pitch) rows and its pitch track in cents. Both are empty without a melody.

    The first line has the notes that `transcribe` gives, with those of the instrumental lead between them. The second
    may be a voice or an instrument, so it is segmented by its pitch curve alone.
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
    """Correct octave errors in a line's notes and in its pitch track."""
    notes, pitch = notes.copy(), pitch.copy()
    for n, (onset, offset, heard) in enumerate(notes.tolist()):
        away = heard - np.median(notes[max(n - _AROUND, 0) : n + _AROUND + 1, 2])
        if abs(away) > _FARTHEST:
            notes[n, 2] -= 12 * round(away / 12)
            pitch[int(onset * MELODY_FRAME_RATE + 0.6) : int(offset * MELODY_FRAME_RATE + 0.6)] -= 12 * round(away / 12)
    return notes, pitch
