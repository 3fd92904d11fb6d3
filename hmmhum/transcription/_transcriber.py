"""The stages that turn one voice into notes, put together."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum._engine._memory import keep_freed_memory
from hmmhum._engine._viterbi import decode
from hmmhum.errors import HmmhumError
from hmmhum.features._functions import tracker_named, whole
from hmmhum.features._tracker import PitchRange, resolve_range
from hmmhum.formats.sound._audio import AudioSource, audio_blocks
from hmmhum.notes import Key, NoteEvent, Transcription
from hmmhum.notes._music import hz_to_midi
from hmmhum.notes._notation import Choices
from hmmhum.transcription._note_writer import NoteWriter
from hmmhum.transcription.foreground._source_classifier import shipped_classifier
from hmmhum.transcription.live._note_events import LivePlayer
from hmmhum.transcription.live._stream import Stream
from hmmhum.transcription.notation._rewriting import as_chosen, checked_choices
from hmmhum.transcription.notation._tune_hmm import Tune, intended_tune
from hmmhum.transcription.notation._written_pitches import certain, nearest_notes
from hmmhum.transcription.segmentation._inspection import States, TrainedModel, parts_of
from hmmhum.transcription.segmentation._interval_gmms import IntervalModel, Intervals, observations
from hmmhum.transcription.segmentation._model import check_method
from hmmhum.transcription.segmentation._note_tracker import Batched, NoteTracker
from hmmhum.transcription.segmentation._segments import Segment


class Transcriber:
    """Turns one voice into notes. It keeps nothing between calls, so threads can share one.

    Args:
        method: "joint", or "two-stage" for the system of Shih, Narayanan and Kuo (2003).
        model: What `train` returns or writes; the shipped model by default.
        pitch_range: "auto" (55 to 3,600 Hz), "voice" (55 to 1,100), "whistle" (400 to 4,200), or (low, high) in hertz.
        tracker: "yin", "autocorrelation" or "als"; by default the first for "joint" and the second for "two-stage".
        tune: Whether "joint" writes the tune that was meant. If not, `midi` is `pitch` rounded.
        foreground: Whether "joint" leaves out talk and other sounds that are not the singer's.
        shortest_note: Seconds, from 0.03 to 1; by default 0.08 for "joint" and 0.06 for "two-stage".
    """

    def __init__(
        self,
        method: str = "joint",
        *,
        model: StrPath | TrainedModel | None = None,
        pitch_range: str | PitchRange = "auto",
        tracker: str | None = None,
        tune: bool = True,
        foreground: bool = True,
        shortest_note: float | None = None,
    ) -> None:
        check_method(method)
        keep_freed_memory()
        named_range = pitch_range if isinstance(pitch_range, str) else list(resolve_range(pitch_range))
        # What a library remembers: `Transcriber(**settings)` is this one again, with the shipped model.
        self._settings: dict[str, Any] = {
            "method": method,
            "pitch_range": named_range,
            "tracker": tracker,
            "tune": bool(tune),
        }
        self._shortest = _checked_shortest(shortest_note)
        self._settings |= {"foreground": bool(foreground), "shortest_note": self._shortest}
        joint = method == "joint"
        if tracker is None:
            tracker = "yin" if joint else "autocorrelation"
        self._range = resolve_range(pitch_range)
        self._tracker = partial(tracker_named(tracker), self._range)
        trained = parts_of(model)
        self._model = model if isinstance(model, TrainedModel) else TrainedModel(trained)
        segmenter = trained.joint if joint else trained.two_stage
        if segmenter is None:
            name = "" if isinstance(model, TrainedModel) else f"{model}: "
            raise HmmhumError(f"{name}this model was not trained for the {method} method")
        self._segmenter, self._intervals = segmenter, trained.intervals
        spell = partial(intended_tune, intervals=trained.intervals) if tune else nearest_notes
        classifier = partial(shipped_classifier, method)
        self._writer = NoteWriter(
            spell if joint else partial(_by_intervals, trained.intervals),
            classifier,
            joint and bool(foreground),
            joint and bool(tune),
        )

    def transcribe(
        self,
        source: AudioSource,
        *,
        sample_rate: float | None = None,
        tempo: float | None = None,
        key: Key | str | None = None,
        metre: str | None = None,
        pickup: float | None = None,
        transpose: int = 0,
        click: bool = False,
    ) -> Transcription:
        """Transcribe a path, bytes, a file object, or an array whose `sample_rate` is given.

        The other arguments are those of `Transcription.rewritten`, and are worked out unless given. Raises
        `HmmhumError` for unreadable audio.
        """
        chosen = checked_choices(key=key, metre=metre, tempo=tempo, pickup=pickup, transpose=transpose, click=click)
        return self._transcribe_blocks(audio_blocks(source, sample_rate=sample_rate), chosen)

    def _transcribe_blocks(self, blocks: Iterable[np.ndarray], chosen: Choices | None) -> Transcription:
        batched = Batched(self._note_tracker(False))
        for block in blocks:
            batched.push(block)
        heard = self._writer.transcription(batched.note_tracker, batched.push(np.zeros(0, np.float32), last=True))
        return as_chosen(heard, chosen) if chosen else heard

    def stream(
        self,
        sample_rate: float,
        *,
        tempo: float | None = None,
        key: Key | str | None = None,
        metre: str | None = None,
        pickup: float | None = None,
        transpose: int = 0,
        click: bool = False,
        on_event: Callable[[NoteEvent], object] | None = None,
    ) -> Stream:
        """Start transcribing audio that arrives in chunks. The choices are those of `transcribe`.

        `on_event` is called, from within `push`, as each note begins, bends and ends.
        """
        chosen = checked_choices(key=key, metre=metre, tempo=tempo, pickup=pickup, transpose=transpose, click=click)
        player = LivePlayer(self._range, on_event, chosen.transpose) if on_event else None
        return Stream(sample_rate, self._note_tracker, self._writer, chosen, player)

    def states(self, source: AudioSource, *, sample_rate: float | None = None) -> States:
        """The HMM's state in each frame of a recording, before any stretch is dropped as not a sung note."""
        space = self._segmenter.state_space(live=False, shortest=self._shortest)
        observer = self._segmenter.observer(self._tracker(), live=False, shortest=self._shortest)
        scores, start = whole(source, sample_rate, lambda samples, last: observer.push(samples, last=last)[0].T)
        path = space.graph.column[decode(space.graph, scores.T)].astype(int)
        return States(start + np.arange(len(path)) / space.frame_rate, path, self._segmenter.columns(), scores.T)

    @property
    def model(self) -> TrainedModel:
        """The model in use, which gives its HMMs and GMMs as hmmlearn's and scikit-learn's."""
        return self._model

    @property
    def interval_models(self) -> list[IntervalModel]:
        """The Gaussian of each written step from two octaves down to two octaves up."""
        return self._intervals.models

    def measure_intervals(self, transcription: Transcription) -> np.ndarray:
        """What the interval models see, shaped (notes - 1, 2): interval and standard deviation, in semitones."""
        times, curve = transcription.pitch_track.times, hz_to_midi(transcription.pitch_track.f0)
        segments = []
        for note in transcription.notes:
            pitch = curve[slice(*np.searchsorted(times, [note.onset - 1e-4, note.offset - 1e-4]))]
            segments.append(Segment.of(note.onset, note.offset, pitch[np.isfinite(pitch)], float(note.pitch)))
        return observations(segments)

    def _note_tracker(self, live: bool) -> NoteTracker:
        return NoteTracker(self._segmenter, self._tracker(), live=live, shortest=self._shortest)


def _by_intervals(intervals: Intervals, segments: Sequence[Segment]) -> Tune:
    return certain(intervals.written_notes(segments))


def _checked_shortest(seconds: float | None) -> float | None:
    if seconds is not None and not (isinstance(seconds, Real) and 0.03 <= float(seconds) <= 1):
        raise HmmhumError(f"the shortest note must be 0.03 to 1 seconds, got {seconds!r}")
    return None if seconds is None else float(seconds)
