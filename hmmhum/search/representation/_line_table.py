"""Songs and queries in the form that the matchers read.

Matching runs on a closed-up clock, on which each note lasts until the next begins and long notes and rests are
shortened: people keep the rhythm of a phrase, but do not hold its last note or wait out an instrumental break.
"""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from hmmhum._engine._jit import kernel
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
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.songs, self.owner = snapshot.songs, snapshot.owner
        self.notes, self.first_note = snapshot.notes, snapshot.first_note
        self.clock, self.length, self.boundary, self._spans = _closed_up(self.notes, self.first_note)
        self._track, self._first_frame = snapshot.pitch, snapshot.first_frame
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
        return slice(self.first_note.item(line), self.first_note.item(line + 1))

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
        pitch, note = np.empty((len(lines), count), np.float32), np.empty((len(lines), count), np.int32)
        arrays = self.notes, self.clock, self.length, self._spans, self.first_note, self._track, self._first_frame
        _sample(*arrays, lines.astype(np.int64), start.astype(float), step.astype(float), pitch, note)
        return pitch, note

    def heard(self, line: int, seconds: np.ndarray) -> np.ndarray:
        """(2, *seconds.shape): a line's pitch track at some times in its song, and that of the song's other line.
        NaN where one is silent or there is none."""
        first, after = self.owner.searchsorted(self.owner[line] + np.arange(2))
        frames, pitch = np.rint(seconds / PITCH_HOP).astype(int), np.zeros((2, *seconds.shape), np.float32)
        for row, one in enumerate([line, first if line > first else line + 1][: after - first]):
            if len(track := self._track[self._first_frame[one] : self._first_frame[one + 1]]):
                pitch[row] = track.take(frames, mode="clip") * (frames < len(track))
        return np.where(pitch > 0, pitch / 100, np.nan)

    def real_time(self, line: int, clock: np.ndarray) -> np.ndarray:
        """Seconds into the song for times on a line's clock."""
        span = self.span(line)
        arrays = self.notes[span], self.clock[span], self.length[span], self._spans[span]
        return _real_time(np.minimum(np.maximum(clock, 0), self.seconds[line]), *arrays)


class Query:
    """A transcription on the closed-up clock, with the attributes of `LineTable` for its one line.

    `notes` are as they were sung. `pitch` is as it is matched, which differs in a `corrected` query.
    """

    def __init__(self, transcription: Transcription) -> None:
        notes = to_line(transcription.notes[:MAX_QUERY_NOTES]).astype(np.float32)
        clock, length, _, self._spans = _closed_up(notes, np.array([0, len(notes)]))
        kept = clock < MAX_QUERY_SECONDS
        self.transcription, self.notes, self.clock = transcription, notes[kept], clock[kept]
        self.length = length[kept]
        self.pitch = self.notes[:, 2].copy()
        self.seconds, self.width = float(self.length.sum()), 1.0

    @property
    def spread(self) -> float:
        """The standard deviation of the pitch over time, in semitones."""
        return float(np.sqrt(self.length @ (self.pitch - self.length @ self.pitch / self.seconds) ** 2 / self.seconds))

    def corrected(self, *, width: float = 1.0, octaves: np.ndarray | int = 0) -> Self:
        """A copy with every interval multiplied by `width`, and each note raised by its number of `octaves`."""
        other, centre = copy(self), self.length @ self.pitch / self.seconds
        other.pitch = (centre + width * (self.pitch - centre) + 12 * octaves).astype(np.float32)
        other.width = self.width * width
        return other

    def frames(self, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pitch, whether the voice sounds, and the note, at the centre of each frame. Gaps hold the note before."""
        clock = (np.arange(max(round(self.seconds * rate), 2)) + 0.5) / rate
        note = np.searchsorted(self.clock, clock, side="right") - 1
        times, track = self.real_time(clock), self.transcription.pitch_track
        pitch, sounding = self.pitch[note], times < self.notes[note, 1]
        if len(track.times):
            nearest = np.rint(np.interp(times, track.times, np.arange(len(track.times)))).astype(int)
            bend = hz_to_midi(track.f0[nearest]) - self.notes[note, 2]
            # Notes may have been edited since the track was taken, and a track may slip an octave.
            pitch = pitch + np.where(sounding & (np.abs(bend) < 4), self.width * bend, 0)
        return pitch, sounding, note

    def real_time(self, clock: np.ndarray) -> np.ndarray:
        """Seconds into the recording for times on the closed-up clock."""
        return _real_time(clock, self.notes, self.clock, self.length, self._spans)


def _real_time(
    times: np.ndarray, notes: np.ndarray, clock: np.ndarray, length: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    note = clock[1:].searchsorted(times, side="right")
    return np.asarray(notes[note, 0] + (times - clock[note]) / length[note] * spans[note])


def _closed_up(notes: np.ndarray, first_note: np.ndarray) -> np.ndarray:
    """Four rows: each note's clock, length and boundary, and the real seconds that its length stands for."""
    rows = np.empty((4, len(notes)), np.float32)
    _close_up(notes, first_note, *rows)
    return rows


@kernel
def _close_up(
    notes: np.ndarray,
    first_note: np.ndarray,
    clock: np.ndarray,
    length: np.ndarray,
    boundary: np.ndarray,
    spans: np.ndarray,
) -> None:
    for line in range(len(first_note) - 1):
        begin, end = first_note[line], first_note[line + 1]
        now = 0.0
        for n in range(begin, end):
            until = notes[n, 1] + _LONGEST_REST if n < end - 1 else notes[n, 1]
            span = max(min(until, notes[n + 1, 0] if n < end - 1 else until) - notes[n, 0], 0.01)
            excess = max(span - _KNEE, 0.0)
            clock[n], length[n], spans[n] = now, span - excess + excess / (1 + excess / (_LONGEST_NOTE - _KNEE)), span
            now += length[n]
        for n in range(begin, end):
            # A phrase begins after a note, with its rest, that is long for this song.
            wait = (notes[n, 0] - notes[n - 1, 0]) * (end - begin) / now if n > begin else 0.0
            boundary[n] = min(max((wait - 1) / 2, 0.0), 1.0) if n > begin else SONG_START


@kernel
def _sample(
    notes: np.ndarray,
    clock: np.ndarray,
    length: np.ndarray,
    spans: np.ndarray,
    first_note: np.ndarray,
    track: np.ndarray,
    first_frame: np.ndarray,
    lines: np.ndarray,
    start: np.ndarray,
    step: np.ndarray,
    pitches: np.ndarray,
    sounding: np.ndarray,
) -> None:
    for row in range(len(lines)):
        line = lines[row]
        note, last, frames = first_note[line], first_note[line + 1] - 1, first_frame[line + 1] - first_frame[line]
        for column in range(pitches.shape[1]):
            now = start[row] + column * step[row]
            while note < last and clock[note + 1] <= now:
                note += 1
            pitch = notes[note, 2] if 0 <= now < clock[last] + length[last] else np.nan
            if frames:
                seconds = notes[note, 0] + (now - clock[note]) / length[note] * spans[note]
                frame = int(seconds / PITCH_HOP + 0.5)
                if 0 <= frame < frames and seconds < notes[note, 1]:
                    sung = track[first_frame[line] + frame] / 100
                    pitch = sung if abs(sung - pitch) < 4 else pitch
            pitches[row, column], sounding[row, column] = pitch, note
