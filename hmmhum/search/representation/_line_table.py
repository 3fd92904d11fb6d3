"""Songs and queries in the form that the matchers read.

Matching runs on a closed-up clock, on which each note lasts until the next begins and long notes and rests are
shortened: people keep the rhythm of a phrase, but do not hold its last note or wait out an instrumental break.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.formats.songs._tune import to_line
from hmmhum.notes import Transcription
from hmmhum.notes._music import hz_to_midi
from hmmhum.search.representation._songs import PITCH_HOP, Snapshot

MAX_QUERY_SECONDS = 30.0  # on the closed-up clock; the rest of a longer query is not used
MAX_QUERY_NOTES = 100
MIN_NOTES = 4  # of a query, or of a recording to be indexed
SONG_START = 2.0  # The `boundary` of a line's first note.

_LONGEST_REST = 0.6  # seconds
_KNEE, _LONGEST_NOTE = 0.6, 1.8  # Lengths past the first are squeezed, and never reach the second.


class LineTable:
    """The lines of a library, or of some of its songs, end to end. It never changes, so threads can share it.

    Attributes:
        songs, owner, notes, first_note: As in `Snapshot`.
        clock: When each note begins on its line's closed-up clock.
        length: Each note's seconds on that clock.
        boundary: How much each note looks like the start of a phrase, from 0 to 1; or `SONG_START`.
        kind: The kind of each line's song.
        arrays: For compiled code: notes, clock, length, first_note, the pitch tracks, and each line's first frame.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.songs, self.owner = snapshot.songs, snapshot.owner
        self.notes, self.first_note = snapshot.notes, snapshot.first_note
        self.clock, self.length, self.boundary = _close_up(self.notes, self.first_note)
        self.arrays = self.notes, self.clock, self.length, self.first_note, snapshot.pitch, snapshot.first_frame
        self.kind = np.array([song.kind for song in self.songs], "U5")[self.owner]

    @property
    def pitch(self) -> np.ndarray:
        """Each note's MIDI pitch."""
        return self.notes[:, 2]

    @cached_property
    def seconds(self) -> np.ndarray:
        """Each line's length on the closed-up clock."""
        last = self.first_note[1:] - 1
        return self.clock[last] + self.length[last]

    def span(self, line: int) -> slice:
        """Where a line lies in the arrays that have a row for each note."""
        return slice(*self.first_note[line : line + 2])

    def first_lines(self, lines: np.ndarray) -> np.ndarray:
        """The first line of each of these lines' songs."""
        return np.searchsorted(self.owner, self.owner[lines])

    def line_of(self, notes: np.ndarray) -> np.ndarray:
        """The line that each of these notes is in."""
        return np.searchsorted(self.first_note, notes, side="right") - 1

    def sample(self, lines: np.ndarray, start: np.ndarray, step: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
        """Pitch, and the note sounding, at `count` times on each line's clock: both (lines, count).

        A recording gives its own pitch track wherever that is voiced. Outside a line the pitch is NaN and the note
        is its first or last.
        """
        return _sample(self.arrays, lines.astype(np.int64), start.astype(float), step.astype(float), count)

    def heard(self, lines: np.ndarray, clock: np.ndarray) -> np.ndarray:
        """(2, lines, times): the pitch track of each line at a row of times on its clock, and that of its song's other
        line at the same moments. NaN where one is silent or there is none."""
        first = self.first_lines(lines)
        others = np.where(lines > first, first, np.minimum(lines + 1, len(self.owner) - 1))
        others[(others == lines) | (self.owner[others] != self.owner[lines])] = -1
        return _heard(self.arrays, np.array([lines, others], np.int64), np.ascontiguousarray(clock, float))

    def real_time(self, line: int, clock: np.ndarray) -> np.ndarray:
        """Seconds into the song for times on a line's clock."""
        span = self.span(line)
        return _real_time(clock.clip(0, self.seconds[line]), self.notes[span], self.clock[span], self.length[span])


class Query:
    """A transcription on the closed-up clock, with the attributes of `LineTable` for its one line."""

    def __init__(self, transcription: Transcription) -> None:
        notes = to_line(transcription.notes[:MAX_QUERY_NOTES]).astype(np.float32)
        clock, length, _ = _close_up(notes, np.array([0, len(notes)]))
        kept = clock < MAX_QUERY_SECONDS
        self.transcription, self.notes, self.clock = transcription, notes[kept], clock[kept]
        self.length = length[kept]
        self.pitch = self.notes[:, 2].copy()
        self.seconds = float(self.length.sum())

    def frames(self, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pitch, whether the voice sounds, and the note, at the centre of each frame. Gaps hold the note before."""
        clock = (np.arange(max(round(self.seconds * rate), 2)) + 0.5) / rate
        note = np.searchsorted(self.clock, clock, side="right") - 1
        times, track = self.real_time(clock), self.transcription.pitch_track
        pitch, sounding = self.pitch[note], times < self.notes[note, 1]
        if len(track.times):
            nearest = np.rint(np.interp(times, track.times, np.arange(len(track.times)))).astype(int)
            sung = hz_to_midi(track.f0[nearest])
            # Notes may have been edited since the track was taken, and a track may slip an octave.
            pitch = np.where(sounding & (np.abs(sung - pitch) < 4), sung, pitch)
        return pitch, sounding, note

    def real_time(self, clock: np.ndarray) -> np.ndarray:
        """Seconds into the recording for times on the closed-up clock."""
        return _real_time(clock, self.notes, self.clock, self.length)


@jit
def _note_at(clock: np.ndarray, time: float) -> int:
    """A binary search; numba takes seconds to compile NumPy's."""
    low, high = 0, len(clock)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if clock[middle] <= time else (low, middle)
    return low


@jit
def _real_time(times: np.ndarray, notes: np.ndarray, clock: np.ndarray, length: np.ndarray) -> np.ndarray:
    real = np.zeros(len(times))
    for i in range(len(times)):
        n = _note_at(clock, times[i])
        real[i] = notes[n, 0] + (times[i] - clock[n]) / length[n] * _span(notes, n, len(notes) - 1)
    return real


@jit
def _span(notes: np.ndarray, n: int, last: int) -> float:
    """The real seconds of a note and of as much of the rest after it as counts."""
    until = min(notes[n + 1, 0], notes[n, 1] + _LONGEST_REST) if n < last else notes[n, 1]
    return max(until - notes[n, 0], 0.01)


@jit
def _close_up(notes: np.ndarray, first_note: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    clock = np.zeros(len(notes), np.float32)
    length, boundary = clock.copy(), clock.copy()
    for line in range(len(first_note) - 1):
        begin, end = first_note[line], first_note[line + 1]
        now = 0.0
        for n in range(begin, end):
            span = _span(notes, n, end - 1)
            excess = max(span - _KNEE, 0.0)
            clock[n], length[n] = now, span - excess + excess / (1 + excess / (_LONGEST_NOTE - _KNEE))
            now += length[n]
        usual = now / max(end - begin, 1)
        for n in range(begin, end):
            # A phrase begins after a note, with its rest, that is long for this song.
            wait = (notes[n, 0] - notes[n - 1, 0]) / usual if n > begin else 0.0
            boundary[n] = min(max((wait - 1) / 2, 0.0), 1.0) if n > begin else SONG_START
    return clock, length, boundary


@jit
def _sample(arrays: Any, lines: np.ndarray, start: np.ndarray, step: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    notes, clock, length, first_note, track, first_frame = arrays
    pitches, sounding = np.empty((len(lines), count), np.float32), np.empty((len(lines), count), np.int32)
    for row, line in enumerate(lines):
        begin, last = first_note[line], first_note[line + 1] - 1
        frames = first_frame[line + 1] - first_frame[line]
        note = begin + _note_at(clock[begin : last + 1], start[row])
        for column in range(count):
            now = start[row] + column * step[row]
            while note < last and clock[note + 1] <= now:
                note += 1
            pitch = notes[note, 2] if 0 <= now < clock[last] + length[last] else np.nan
            if frames:
                seconds = notes[note, 0] + (now - clock[note]) / length[note] * _span(notes, note, last)
                frame = int(seconds / PITCH_HOP + 0.5)
                if 0 <= frame < frames and seconds < notes[note, 1]:
                    sung = track[first_frame[line] + frame] / 100
                    pitch = sung if abs(sung - pitch) < 4 else pitch
            pitches[row, column], sounding[row, column] = pitch, note
    return pitches, sounding


@jit
def _heard(arrays: Any, lines: np.ndarray, times: np.ndarray) -> np.ndarray:
    notes, clock, length, first_note, track, first_frame = arrays
    pitches = np.full((2, times.shape[0], times.shape[1]), np.nan, np.float32)
    for row in range(len(times)):
        begin, end = first_note[lines[0, row]], first_note[lines[0, row] + 1]
        seconds = _real_time(times[row], notes[begin:end], clock[begin:end], length[begin:end])
        for which in range(2 if lines[1, row] >= 0 else 1):
            frames = track[first_frame[lines[which, row]] : first_frame[lines[which, row] + 1]]
            for column in range(len(seconds)):
                frame = int(seconds[column] / PITCH_HOP + 0.5)
                if 0 <= frame < len(frames) and frames[frame]:
                    pitches[which, row, column] = frames[frame] / 100
    return pitches
