"""The front door to transcription."""

from collections.abc import Callable, Iterable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from hmmhum._music import hz_to_midi
from hmmhum.errors import HmmhumError
from hmmhum.features._als import AlsTracker
from hmmhum.features._autocorrelation import AutocorrelationTracker
from hmmhum.features._tracker import PitchRange, Tracker, resolve_range
from hmmhum.features._yin import YinTracker
from hmmhum.formats._audio import AudioSource, audio_blocks
from hmmhum.formats._files import StrPath
from hmmhum.notes import Key, NoteEvent, Transcription, _Choices
from hmmhum.transcription._foreground import shipped_judge
from hmmhum.transcription._intervals import IntervalModel, observations
from hmmhum.transcription._listener import Batched, Listener
from hmmhum.transcription._model import Model, check_method, load_model, shipped_model
from hmmhum.transcription._player import LivePlayer
from hmmhum.transcription._rewriting import checked_choices
from hmmhum.transcription._segments import Segment, pitch_spread
from hmmhum.transcription._stream import Stream
from hmmhum.transcription._tune import intended_notes
from hmmhum.transcription._writer import Writer, nearest_notes

TRACKERS: dict[str, type[Tracker]] = {"yin": YinTracker, "autocorrelation": AutocorrelationTracker, "als": AlsTracker}


class Transcriber:
    """Turns one voice into notes. It keeps nothing between calls, so threads can share one.

    Args:
        method: "joint", or "two-stage" for the system of Shih, Narayanan and Kuo (2003).
        model: A file from `hmmhum train`; the shipped model by default.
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
        model: StrPath | Model | None = None,
        pitch_range: str | PitchRange = "auto",
        tracker: str | None = None,
        tune: bool = True,
        foreground: bool = True,
        shortest_note: float | None = None,
    ) -> None:
        check_method(method)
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
        if tracker not in TRACKERS:
            raise HmmhumError(f"unknown pitch tracker {tracker!r}; choose from {', '.join(TRACKERS)}")
        self._range = resolve_range(pitch_range)
        self._tracker = partial(TRACKERS[tracker], self._range)
        trained = shipped_model() if model is None else model if isinstance(model, Model) else load_model(model)
        segmenter = trained.joint if joint else trained.two_stage
        if segmenter is None:
            raise HmmhumError(f"{model}: this model was not trained for the {method} method")
        self._segmenter, self._intervals = segmenter, trained.intervals
        spell = partial(intended_notes, intervals=trained.intervals) if tune else nearest_notes
        judge = partial(shipped_judge, method)
        self._writer = Writer(
            spell if joint else trained.intervals.written_notes, judge, joint and bool(foreground), joint and bool(tune)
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

    def _transcribe_blocks(self, blocks: Iterable[np.ndarray], chosen: _Choices) -> Transcription:
        batched = Batched(self._listener(False))
        for block in blocks:
            batched.push(block)
        return self._writer.transcription(batched.listener, batched.push(np.zeros(0, np.float32), last=True), chosen)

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
        return Stream(sample_rate, self._listener, self._writer, chosen, player)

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
            pitch = pitch[np.isfinite(pitch)]
            spread = pitch_spread(pitch, note.pitch) if len(pitch) else 0.0
            segments.append(Segment(note.onset, note.offset, note.pitch, spread, 0.0))
        return observations(segments)

    def _listener(self, live: bool) -> Listener:
        return Listener(self._segmenter, self._tracker(), live=live, shortest=self._shortest)


def _checked_shortest(seconds: float | None) -> float | None:
    if seconds is not None and not (isinstance(seconds, Real) and 0.03 <= float(seconds) <= 1):
        raise HmmhumError(f"the shortest note must be 0.03 to 1 seconds, got {seconds!r}")
    return None if seconds is None else float(seconds)
