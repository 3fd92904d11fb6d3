"""From a recording of a song to its sung melody."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import soxr

from hmmhum._music import midi_to_hz
from hmmhum.errors import HmmhumError
from hmmhum.formats._audio import RATE, AudioSource, load_audio
from hmmhum.melody._f0gram import PITCHES, f0gram
from hmmhum.melody._model import METHODS, shipped_model
from hmmhum.melody._separation import separate_track
from hmmhum.melody._spectra import ANALYSIS_RATE, FRAME_RATE, without_steady_tones
from hmmhum.melody._svm import SvmModel
from hmmhum.melody._trees import TreeModel
from hmmhum.notes import PitchTrack, Transcription
from hmmhum.transcription._transcriber import Transcriber

_HOP = RATE // FRAME_RATE
_SECTION, _MARGIN = 80 * FRAME_RATE, 3 * FRAME_RATE  # Frames analysed together, and looked at either side of them.
_PHRASE = 8 * FRAME_RATE
_SURE, _SUNG_SHARE = 0.8, 0.2


@dataclass(frozen=True, eq=False)
class Melody:
    """The singer's part in a mix. The sounds and the transcription are worked out when first asked for.

    Attributes:
        times: Frame centres in seconds, 20 ms apart.
        f0: Hertz; 0 where nobody sings.
        confidence: For each frame, from 0 to 1, how likely it is that `f0` is the singer's pitch; 0 where `f0` is.
        mix: The recording, as mono float32 at `sample_rate`.
        sample_rate: Of `mix`, `voice` and `residual`, in hertz.
    """

    times: np.ndarray = field(repr=False)
    f0: np.ndarray = field(repr=False)
    confidence: np.ndarray = field(repr=False)
    mix: np.ndarray = field(repr=False)
    sample_rate: int = RATE

    @property
    def has_singing(self) -> bool:
        """False for an instrumental track, whose `f0` is 0 throughout."""
        return bool(self.f0.any())

    @cached_property
    def voice(self) -> np.ndarray:
        """The harmonics of `f0`, filtered out of the mix. Consonants and breaths stay behind."""
        return separate_track(self.mix, self.sample_rate, self.f0)

    @property
    def residual(self) -> np.ndarray:
        """The mix less the voice."""
        return self.mix - self.voice

    @cached_property
    def transcription(self) -> Transcription:
        """The notes of the separated voice, with `f0` as their pitch curve."""
        notes = Transcriber(pitch_range="voice", foreground=False).transcribe(self.voice, sample_rate=self.sample_rate)
        return replace(notes, pitch_track=PitchTrack(self.times, self.f0), kind="mix")


def extract_melody(source: AudioSource, *, sample_rate: float | None = None, method: str = "trees") -> Melody:
    """Find the sung melody in a path, bytes, a file object, or an array whose `sample_rate` is given.

    `method` is "trees", or "svm" for the less accurate system of Rocamora, Cancela and Pardo. Raises `HmmhumError`
    for unreadable audio.
    """
    if method not in METHODS:
        raise HmmhumError(f"unknown melody method {method!r}; choose from {', '.join(METHODS)}")
    return follow_singer(load_audio(source, sample_rate=sample_rate), shipped_model()[method])


def follow_singer(mix: np.ndarray, model: TreeModel | SvmModel) -> Melody:
    """The melody of 16 kHz audio."""
    pieces = [np.zeros((2, 0))]
    pieces += [np.array(model.follow(samples))[:, kept] for samples, kept in _sections(mix)]
    pitch, confidence = np.concatenate(pieces, axis=1)
    if not _holds_a_phrase(confidence):
        pitch[:], confidence[:] = np.nan, 0
    return Melody(np.arange(len(pitch)) / FRAME_RATE, midi_to_hz(pitch), confidence, mix)


def salience(mix: np.ndarray, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """MIDI pitches, and the F0gram over them of 16 kHz audio, shrunk in time to fewer than twice `columns` rows."""
    step = max(len(mix) // _HOP // columns, 1)
    pieces = [np.zeros((0, len(PITCHES)), np.float32)]
    for samples, kept in _sections(mix):
        rows = f0gram(without_steady_tones(samples)).salience[kept]
        pieces.append(np.maximum.reduceat(rows, np.arange(0, len(rows), step)))
    return PITCHES, np.concatenate(pieces)


def for_analysis(mix: np.ndarray) -> np.ndarray:
    """16 kHz audio at the analysis rate, with no DC offset and a peak of about 1."""
    samples = soxr.resample(mix - mix.mean(), RATE, ANALYSIS_RATE)
    return np.append(samples / (np.abs(samples).max(initial=0) + np.float32(1e-20)), np.float32(0))


def _sections(mix: np.ndarray) -> Iterator[tuple[np.ndarray, slice]]:
    """Equal stretches with margins, so that memory does not grow with length, and which frames of each to keep."""
    frames = -(-len(mix) // _HOP)
    for begin, end in pairwise(np.linspace(0, frames, -(-frames // _SECTION) + 1).astype(int).tolist()):
        first = max(begin - _MARGIN, 0)
        yield for_analysis(mix[first * _HOP : (end + _MARGIN) * _HOP]), slice(begin - first, end - first)


def _holds_a_phrase(confidence: np.ndarray) -> bool:
    """Whether some stretch is surely sung. An instrument passes for a voice now and then, but not for long."""
    sure = np.concatenate([[0], np.cumsum(confidence > _SURE)])
    span = min(_PHRASE, len(confidence))
    return bool(span and (sure[span:] - sure[:-span]).max() >= _SUNG_SHARE * span)
