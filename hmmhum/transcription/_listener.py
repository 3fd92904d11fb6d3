"""One pass over a recording: 16 kHz chunks in, measured notes out."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hmmhum._music import hz_to_midi, midi_to_hz
from hmmhum._viterbi import Decoder
from hmmhum.features._frames import FRAME_RATE, Conditioner
from hmmhum.features._tracker import Tracker
from hmmhum.notes import PitchTrack
from hmmhum.transcription._segments import VOICED_BELOW, Segment, Segmenter, SpanFinder, median, pitch_spread

_FEWEST_VOICED = 3  # Frames.
_MAINS = hz_to_midi([50, 60, 100, 120, 150, 180]).tolist()
_MAINS_TOLERANCE = 0.3  # Semitones; the nearest notes at concert pitch are 0.35 away.


class Listener:
    """Finds notes with a `Segmenter`. When `live` they come as they end; otherwise all with the last chunk."""

    def __init__(self, segmenter: Segmenter, tracker: Tracker, *, live: bool) -> None:
        space = segmenter.state_space(live=live)
        self._segmenter, self._observer = segmenter, segmenter.observer(tracker, live=live)
        self._decoder = Decoder(space.graph, lag=space.live_lag if live else None)
        self._spans, self._live = SpanFinder(space), live
        self._conditioner = Conditioner()
        self._frames, self._count = np.zeros((3, 1024), np.float32), 0

    @property
    def seconds(self) -> float:
        """How much audio has come in."""
        return self._conditioner.seconds

    def push(self, samples: np.ndarray, *, last: bool = False) -> list[Segment]:
        """The notes that this chunk settles."""
        scores, frames = self._observer.push(self._conditioner.push(samples), last=last)
        self._keep(frames)
        path = self._decoder.push(scores)
        if last:
            path = np.concatenate([path, self._decoder.finish()])
        spans = self._spans.push(path, last=last)
        if not self._live:  # The first part of a note that is cut now would be delivered late.
            spans = [part for span in spans for part in self._parts(*span)]
        measured = (self._measure(*span) for span in spans)
        return [segment for segment in measured if segment]

    def pitch_track(self, since: float = 0.0, segments: list[Segment] | None = None) -> PitchTrack:
        """The pitch curve from a time on. Next to known notes it is taken on weaker evidence than elsewhere."""
        start = self._conditioner.start
        first = int(np.clip(np.ceil((since - start) * FRAME_RATE - 1e-6), -int(start * FRAME_RATE), self._count))
        pitch, aperiodicity, power = self._frames[:, max(first, 0) : self._count]
        voiced = aperiodicity < 0.3
        if segments is not None:
            levels = np.array([segment.level for segment in segments])
            voiced &= power > (1e-3 * 10 ** (median(levels) / 10) if segments else np.inf)
            for segment in segments:
                span = self._span(segment.onset - start, segment.offset - start)
                voiced[span] = aperiodicity[span] < VOICED_BELOW
        f0 = np.concatenate([np.zeros(max(-first, 0)), midi_to_hz(pitch) * voiced])
        return PitchTrack(start + np.arange(first, self._count) / FRAME_RATE, f0)

    def _keep(self, frames: np.ndarray) -> None:
        end = self._count + frames.shape[1]
        if end > self._frames.shape[1]:
            self._frames = np.hstack([self._frames, np.zeros((3, end), np.float32)])
        self._frames[:, self._count : end], self._count = frames, end

    def _span(self, onset: float, offset: float) -> slice:
        return slice(round(onset * FRAME_RATE), min(round(offset * FRAME_RATE), self._count))

    def _parts(self, onset: float, offset: float) -> Iterator[tuple[float, float]]:
        cuts = self._segmenter.cuts(self._frames[0, self._span(onset, offset)])
        return pairwise([onset, *(onset + cut / FRAME_RATE for cut in cuts), offset])

    def _measure(self, onset: float, offset: float) -> Segment | None:
        """None for a stretch that has no pitch, or is the mains."""
        frames = self._frames[:, self._span(onset, offset)]
        pitch, aperiodicity, power = frames[:, frames[1] < VOICED_BELOW]
        if len(pitch) < max(_FEWEST_VOICED, 0.2 * frames.shape[1]):
            return None
        middle = median(pitch)
        if min(abs(middle - hum) for hum in _MAINS) < _MAINS_TOLERANCE and self._is_background(onset, offset):
            return None
        centre = self._segmenter.note_pitch(pitch, aperiodicity)
        start = self._conditioner.start
        times = round(start + onset, 6), round(min(start + offset, self.seconds), 6)
        return Segment(*times, centre, pitch_spread(pitch, centre), 10 * float(np.log10(median(power))))

    def _is_background(self, onset: float, offset: float) -> bool:
        """Whether it is never much quieter around this stretch: a singer starts and stops, the mains do not."""
        span, power = self._span(onset, offset), self._frames[2]
        around = power[max(span.start - 2 * FRAME_RATE, 3) : min(span.stop + 2 * FRAME_RATE, self._count - 3)]
        return len(around) > 30 and bool(np.convolve(around, np.ones(6) / 6, "valid").min() > 0.3 * power[span].mean())
