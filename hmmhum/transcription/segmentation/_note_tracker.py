"""Note tracking in one pass over a recording: 16 kHz chunks in, measured notes out."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hmmhum._engine._viterbi import Decoder
from hmmhum.features._boundary_cues import APERIODICITY, PITCH, POWER
from hmmhum.features._frames import FRAME_RATE, Conditioner
from hmmhum.features._note_features import OFFSET, ONSET, ROWS, VOICED_BELOW, note_features
from hmmhum.features._tracker import CLEAR_BELOW, Tracker
from hmmhum.formats.sound._audio import RATE
from hmmhum.notes import PitchTrack
from hmmhum.notes._music import hz_to_midi, midi_to_hz
from hmmhum.transcription.segmentation._onset_lattice import OnsetLattice, onset_lattice
from hmmhum.transcription.segmentation._segments import Segment, Segmenter, SpanFinder, median
from hmmhum.transcription.segmentation._topology import NOTE_STATES

_PITCH_ROWS = slice(PITCH, POWER + 1)  # Pitch, aperiodicity and power.
_FEWEST_VOICED = 3  # Frames.
_LARGEST_CHUNK = 16 * RATE
_FEATURE_BLOCK = 1024  # Notes; it keeps memory flat on long files.
_MAINS = hz_to_midi([50, 60, 100, 120, 150, 180]).tolist()
_MAINS_TOLERANCE = 0.3  # Semitones; the nearest notes at concert pitch are 0.35 away.
_HIGHEST_STRAY = 9.0  # Semitones above the nearest notes beyond which a frame is not the voice.
_ANOTHER_NOTE = 8  # Clean frames at another pitch, which show that a tone has stopped.


class NoteTracker:
    """Finds notes with a `Segmenter`. When `live` they come as they end; otherwise all with the last chunk."""

    def __init__(self, segmenter: Segmenter, tracker: Tracker, *, live: bool, shortest: float | None = None) -> None:
        space = segmenter.state_space(live=live, shortest=shortest)
        self._segmenter, self._observer = segmenter, segmenter.observer(tracker, live=live, shortest=shortest)
        self._decoder = Decoder(space.graph, lag=space.live_lag if live else None)
        self._spans, self._live = SpanFinder(space), live
        self._conditioner, self._least = Conditioner(), shortest or len(NOTE_STATES) / FRAME_RATE
        self._frames, self._attacks, self._shortest = _Columns(ROWS), _Columns(1), space.shortest

    @property
    def seconds(self) -> float:
        """How much audio has come in."""
        return self._conditioner.seconds

    def push(self, samples: np.ndarray, *, last: bool = False) -> list[Segment]:
        """The notes that this chunk settles."""
        scores, frames = self._observer.push(self._conditioner.push(samples), last=last)
        self._frames.add(frames)
        self._attacks.add(self._segmenter.attacks(scores)[None])
        path = self._decoder.push(scores)
        if last:
            path = np.concatenate([path, self._decoder.finish()])
        spans = self._spans.push(path, last=last)
        if not self._live:  # The first part of a note that is cut now would be delivered late.
            spans = [part for span in spans for part in self._parts(*span)]
        measured = (self._measure(*span) for span in spans)
        return [segment for segment in measured if segment]

    def note_features(self, segments: Sequence[Segment]) -> np.ndarray:
        """(notes, `NOTE_FEATURES`) for one or more notes that it has found."""
        times = np.array([(one.onset, one.offset) for one in segments])
        pitches = np.array([one.pitch for one in segments])
        spans = np.minimum(np.rint((times - self._conditioner.start) * FRAME_RATE).astype(int), len(self._frames))
        blocks = (slice(begin, begin + _FEATURE_BLOCK) for begin in range(0, len(spans), _FEATURE_BLOCK))
        frames, (attacks,) = self._frames.all, self._attacks.all
        found = np.vstack([note_features(frames, attacks, spans[some], pitches[some]) for some in blocks])
        found[:, [ONSET, OFFSET]] = times
        return found

    def lattice(self, sung: Sequence[Segment], others: Sequence[Segment]) -> OnsetLattice | None:
        """The other onsets that the `sung` notes may have. None without such notes, and for the two-stage method."""
        if not sung or not len(self._attacks):
            return None
        start, (attacks,) = self._conditioner.start, self._attacks.all

        begins, ends = [one.onset for one in others], [one.offset for one in others]

        def measure(onset: float, offset: float) -> Segment | None:
            long_enough = min(offset, self.seconds) - onset > self._least - 1e-4
            clear = bisect_right(ends, onset) == bisect_left(begins, offset)  # No other sound lies within it.
            return self._measure(onset - start, offset - start) if long_enough and clear else None

        return onset_lattice(sung, others, attacks, self._frames.all, start, self._least, measure)

    def pitch_track(self, since: float = 0.0, segments: Sequence[Segment] | None = None) -> PitchTrack:
        """The pitch curve from a time on. Next to known notes it is taken on weaker evidence than elsewhere."""
        start, count = self._conditioner.start, len(self._frames)
        first = int(np.clip(np.ceil((since - start) * FRAME_RATE - 1e-6), -int(start * FRAME_RATE), count))
        pitch, aperiodicity, power = self._frames.all[_PITCH_ROWS, max(first, 0) :]
        voiced = aperiodicity < CLEAR_BELOW
        if segments is not None:
            levels = np.array([segment.level for segment in segments])
            voiced &= power > (1e-3 * 10 ** (median(levels) / 10) if segments else np.inf)
            for segment in segments:
                span = self._span(segment.onset - start, segment.offset - start)
                voiced[span] = aperiodicity[span] < VOICED_BELOW
            voiced &= self._near_notes(pitch, segments)
        f0 = np.concatenate([np.zeros(max(-first, 0)), midi_to_hz(pitch) * voiced])
        return PitchTrack(start + np.arange(first, count) / FRAME_RATE, f0)

    def _near_notes(self, pitch: np.ndarray, segments: Sequence[Segment]) -> np.ndarray:
        """Which frames lie within reach of the notes either side. Breaths and sibilants seem to be far above them."""
        if not segments:
            return np.ones(len(pitch), bool)
        onsets, _, pitches = np.array([segment[:3] for segment in segments]).T
        note = np.searchsorted(onsets, self._conditioner.start + np.arange(len(pitch)) / FRAME_RATE)
        nearby = pitches[np.clip(note + np.array([[-2], [-1], [0]]), 0, len(pitches) - 1)]
        return np.asarray(pitch - nearby.max(axis=0) < _HIGHEST_STRAY)

    def _span(self, onset: float, offset: float) -> slice:
        return slice(round(onset * FRAME_RATE), min(round(offset * FRAME_RATE), len(self._frames)))

    def _parts(self, onset: float, offset: float) -> Iterator[tuple[float, float]]:
        edges = [onset]
        for cut in self._segmenter.cuts(self._frames.all[PITCH, self._span(onset, offset)]):
            if edges[-1] + self._shortest <= (time := onset + cut / FRAME_RATE) <= offset - self._shortest:
                edges.append(time)
        return pairwise([*edges, offset])

    def _measure(self, onset: float, offset: float) -> Segment | None:
        """None for a stretch that has no pitch, or is the mains."""
        frames = self._frames.all[_PITCH_ROWS, self._span(onset, offset)]
        voiced = frames.compress(frames[APERIODICITY] < VOICED_BELOW, axis=1)
        if voiced.shape[1] < max(_FEWEST_VOICED, 0.2 * frames.shape[1]):
            return None
        pitch, aperiodicity, power = voiced[PITCH], voiced[APERIODICITY], voiced[POWER]
        middle = median(pitch)
        near_mains = middle < _MAINS[-1] + 1 and min(abs(middle - hum) for hum in _MAINS) < _MAINS_TOLERANCE
        if near_mains and not _wavers(pitch, aperiodicity) and self._is_background(onset, offset, middle):
            return None
        centre = self._segmenter.note_pitch(pitch, aperiodicity)
        start = self._conditioner.start
        times = round(start + onset, 6), round(min(start + offset, self.seconds), 6)
        return Segment.of(*times, pitch, centre, 10 * math.log10(median(power)))

    def _is_background(self, onset: float, offset: float, pitch: float) -> bool:
        """Whether this tone goes on around the stretch: a singer stops or moves on, and the mains do neither.

        Wherever it is no louder than the tone itself, nothing else can be sounding, so the tone must be heard there.
        """
        span, frames = self._span(onset, offset), self._frames.all
        around = slice(max(span.start - 2 * FRAME_RATE, 3), min(span.stop + 2 * FRAME_RATE, len(self._frames) - 3))
        pitches, aperiodicity, power = frames[_PITCH_ROWS, around]
        if len(power) <= 30:
            return False
        power = np.convolve(power, np.ones(6) / 6, "valid") / frames[POWER, span].mean()
        elsewhere = (aperiodicity < 0.1) & (np.abs((pitches - pitch + 6) % 12 - 6) > 0.6)
        return bool(power.min() > 0.3 and np.sum(elsewhere[2:-3] & (power < 2)) < _ANOTHER_NOTE)


def _wavers(pitch: np.ndarray, aperiodicity: np.ndarray) -> bool:
    """Whether a long tone moves, from one tenth of a second to another, more than its noise explains. A voice does."""
    if len(pitch) < FRAME_RATE:
        return False
    tenths = np.median(pitch[: len(pitch) // 10 * 10].reshape(-1, 10), axis=1)
    return median(np.abs(tenths - median(tenths))) > 0.01 + 0.1 * median(aperiodicity)


class Batched:
    """Spares a `NoteTracker` chunks that are too small to be worth its while, or too large for memory."""

    def __init__(self, note_tracker: NoteTracker, fewest: int = _LARGEST_CHUNK // 2) -> None:
        self.note_tracker, self._fewest = note_tracker, fewest
        self._held: list[np.ndarray] = []
        self._count = 0

    def push(self, samples: np.ndarray, *, last: bool = False) -> list[Segment]:
        """As `NoteTracker.push`, once at least `fewest` samples are in."""
        self._count += len(samples)
        if self._count < self._fewest and not last:
            self._held.append(samples.copy())  # The caller may fill the same buffer again.
            return []
        whole, found = np.concatenate([*self._held, samples]) if self._held else samples, []
        self._held, self._count = [], 0
        while len(whole) > _LARGEST_CHUNK:
            found += self.note_tracker.push(whole[:_LARGEST_CHUNK])
            whole = whole[_LARGEST_CHUNK:]
        return found + self.note_tracker.push(whole, last=last)


class _Columns:
    """Rows that grow by a column a frame."""

    def __init__(self, rows: int) -> None:
        self._room, self._count = np.empty((rows, 4096), np.float32), 0

    def __len__(self) -> int:
        return self._count

    @property
    def all(self) -> np.ndarray:
        return self._room[:, : self._count]

    def add(self, columns: np.ndarray) -> None:
        end = self._count + columns.shape[1]
        if end > self._room.shape[1]:
            held, self._room = self.all, np.empty((len(self._room), end + end // 2), np.float32)
            self._room[:, : self._count] = held
        self._room[:, self._count : end], self._count = columns, end
