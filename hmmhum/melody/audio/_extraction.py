"""From a recording of a song to its melody."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import soxr

from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import RATE, AudioSource, load_audio
from hmmhum.melody.audio._beat_tracking import track_beats
from hmmhum.melody.audio._candidate_features import describe
from hmmhum.melody.audio._f0_candidates import CANDIDATES
from hmmhum.melody.audio._f0_tracking import F0Posteriors, if_lasting
from hmmhum.melody.audio._f0gram import PITCHES, f0gram
from hmmhum.melody.audio._harmonic_separation import separate_track
from hmmhum.melody.audio._instrument_notes import in_one_line, played_notes
from hmmhum.melody.audio._model import METHODS, TreeModel, shipped_model
from hmmhum.melody.audio._spectra import ANALYSIS_RATE, MELODY_FRAME_RATE, suppress_harmonic
from hmmhum.melody.audio._sung_notes import sung_notes
from hmmhum.melody.audio._svm import SvmModel
from hmmhum.melody.audio._tonality import Tonality
from hmmhum.notes import Note, PitchTrack, Transcription
from hmmhum.notes._music import hz_to_midi, midi_to_hz
from hmmhum.transcription.notation._key import find_key
from hmmhum.transcription.notation._rhythm import with_rhythm

LEADS = ("voice", "instrument", "any")

_HOP = RATE // MELODY_FRAME_RATE
_SECTION, _MARGIN = (
    40 * MELODY_FRAME_RATE,
    2 * MELODY_FRAME_RATE,
)  # Frames analysed together, and looked at either side of them.
_LOPSIDED = 0.8  # The share of the side channel's power that is only a copy of the mid.
_SILENT = -70  # Decibels below the loud frames of a section.
_SVM_SURE, _SVM_SUNG_SHARE = 0.8, 0.2


@dataclass(frozen=True, eq=False)
class Melody:
    """The lead's part in a mix. The sounds and the transcription are worked out when first asked for.

    Attributes:
        times: Frame centres in seconds, 20 ms apart.
        f0: Hertz; 0 where the lead is silent.
        confidence: For each frame, from 0 to 1, how likely it is that `f0` is the lead's pitch; 0 where `f0` is.
        mix: The recording, as mono float32 at `sample_rate`.
        sample_rate: Of `mix`, `voice` and `residual`, in hertz.
    """

    times: np.ndarray = field(repr=False)
    f0: np.ndarray = field(repr=False)
    confidence: np.ndarray = field(repr=False)
    mix: np.ndarray = field(repr=False)
    sample_rate: int = RATE
    _posteriors: F0Posteriors | None = field(default=None, repr=False, kw_only=True)
    # The decibels of each frame in which `f0` is an instrument's, and NaN in the others.
    _played: np.ndarray | None = field(default=None, repr=False, kw_only=True)

    @property
    def has_singing(self) -> bool:
        """False for an instrumental track, whose `f0` is 0 throughout unless an instrument was asked for."""
        return bool((self._posteriors.sung_line[1] if self._posteriors else self.f0).any())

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
        """The notes of the singer and of any instrumental lead, with `f0` as their pitch curve."""
        notes, track = self._notes, PitchTrack(self.times, self.f0)
        result = Transcription(notes, len(self.mix) / self.sample_rate, track, kind="mix")
        if not notes:
            return result
        cents = 100 * float(np.median([note.pitch - note.midi for note in notes]))
        band = track_beats(self._samples, Tonality.of(self._samples, hz_to_midi(self.f0)).chroma)
        return with_rhythm(replace(result, key=find_key(notes), tuning=cents)._notated(band=band))

    @cached_property
    def _samples(self) -> np.ndarray:
        """The mix at 16 kHz."""
        return self.mix if self.sample_rate == RATE else load_audio(self.mix, sample_rate=self.sample_rate)

    @cached_property
    def _notes(self) -> list[Note]:
        """Without rhythm. The sung ones are the same whether or not an instrument was asked for too."""
        pitch = hz_to_midi(self.f0)
        if self._posteriors is None or self._played is None:
            return in_one_line(sung_notes(self._samples, pitch, self.confidence))
        played = np.isfinite(self._played)
        sung = sung_notes(self._samples, *self._posteriors.sung_line) if self.f0[~played].any() else []
        for note in sung:
            played[slice(*np.searchsorted(self.times, [note.onset, note.offset]))] = False
        level = np.where(played, self._played, np.nan)
        return in_one_line([*sung, *played_notes(np.where(played, pitch, np.nan), level, self.confidence)])


def extract_melody(
    source: AudioSource, *, sample_rate: float | None = None, method: str = "trees", lead: str = "voice"
) -> Melody:
    """Find the melody in a path, bytes, a file object, or an array whose `sample_rate` is given.

    `lead` is "voice" for the singer, "instrument" for the instrument that has the tune where nobody sings, or "any"
    for both. `method` is "trees", or "svm" for the less accurate system of Rocamora, Cancela and Pardo, which follows
    only a voice. Raises `HmmhumError` for unreadable audio.
    """
    if method not in METHODS:
        raise HmmhumError(f"unknown melody method {method!r}; choose from {', '.join(METHODS)}")
    if lead not in LEADS:
        raise HmmhumError(f"unknown lead {lead!r}; choose from {', '.join(LEADS)}")
    if method == "svm" and lead != "voice":
        raise HmmhumError(f'the "svm" method follows only a voice; use "trees" for the lead {lead!r}')
    sound = load_audio(source, sample_rate=sample_rate, stereo=method != "svm")
    return follow(sound, getattr(shipped_model(), method), lead)


def follow(sound: np.ndarray, model: TreeModel | SvmModel, lead: str | None = "voice") -> Melody:
    """The melody of 16 kHz audio, mono or stereo. With no `lead`, the voice if anybody sings at all."""
    if isinstance(model, SvmModel):
        mix = mono(sound)
        pieces = [np.array(model.follow(for_analysis(samples)))[:, kept] for samples, kept in _sections(mix)]
        pitch, confidence = if_lasting(np.concatenate([np.zeros((2, 0)), *pieces], axis=1), _SVM_SURE, _SVM_SUNG_SHARE)
        return Melody(np.arange(len(pitch)) / MELODY_FRAME_RATE, midi_to_hz(pitch), confidence, mix)
    posteriors = f0_posteriors(sound, model)
    return melody_of(mono(sound), posteriors, lead or ("voice" if posteriors.sung_line[1].any() else "any"))


def melody_of(mix: np.ndarray, posteriors: F0Posteriors, lead: str) -> Melody:
    """One of the `LEADS` of 16 kHz mono audio whose candidates have been judged."""
    pitch, confidence = line = posteriors.line(lead)
    played = (
        None if lead == "voice" else np.where((confidence > 0) & ~posteriors.singing, posteriors.levels(line), np.nan)
    )
    times = np.arange(len(pitch)) / MELODY_FRAME_RATE
    return Melody(times, midi_to_hz(pitch), confidence, mix, _posteriors=posteriors, _played=played)


def f0_posteriors(sound: np.ndarray, model: TreeModel) -> F0Posteriors:
    """What the trees make of 16 kHz audio, mono or stereo."""
    pieces = [np.zeros((4, 0, CANDIDATES), np.float32)]
    for samples, kept in _sections(sound):
        peaks = describe(*mid_and_side(samples))
        level = peaks.cues["whole level"]
        pieces.append(np.array([peaks.pitch, level, *model.chances(peaks) * (level > _SILENT)])[:, kept])
    return F0Posteriors(*np.concatenate(pieces, axis=1))


def mono(sound: np.ndarray) -> np.ndarray:
    """The mean of the channels."""
    return sound if sound.ndim == 1 else (sound[:, 0] + sound[:, 1]) / 2


def salience(mix: np.ndarray, columns: int, *, steady: bool) -> tuple[np.ndarray, np.ndarray]:
    """MIDI pitches, and the F0gram over them of 16 kHz audio, shrunk in time to fewer than twice `columns` rows.
    Held tones are turned down unless `steady`."""
    step = max(len(mix) // _HOP // columns, 1)
    pieces = [np.zeros((0, len(PITCHES)), np.float32)]
    for samples, kept in _sections(mix):
        samples = for_analysis(samples)
        rows = f0gram(samples if steady else suppress_harmonic(samples)).salience[kept]
        pieces.append(np.maximum.reduceat(rows, np.arange(0, len(rows), step)))
    return PITCHES, np.concatenate(pieces)


def for_analysis(mix: np.ndarray) -> np.ndarray:
    """16 kHz audio at the analysis rate, with no DC offset and a peak of about 1."""
    samples = soxr.resample(mix - mix.mean(), RATE, ANALYSIS_RATE)
    return np.append(samples / (np.abs(samples).max(initial=0) + np.float32(1e-20)), np.float32(0))


def mid_and_side(sound: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """`for_analysis` of the mean of the channels; and half their difference on the same scale, or None for mono."""
    if sound.ndim == 1:
        return for_analysis(sound), None
    pair = mono(sound), (sound[:, 0] - sound[:, 1]) / 2
    mid, side = (np.append(soxr.resample(part - part.mean(), RATE, ANALYSIS_RATE), np.float32(0)) for part in pair)
    peak = np.abs(mid).max() + np.float32(1e-20)
    mid, side = mid / peak, side / peak
    balance = (side @ mid) / (mid @ mid + np.float32(1e-20))
    if balance * (side @ mid) > _LOPSIDED * (side @ side):  # The whole recording is to one side, or in one channel.
        side -= balance * mid
    return mid, side if side.any() else None


def _sections(mix: np.ndarray) -> Iterator[tuple[np.ndarray, slice]]:
    """Equal stretches with margins, so that memory does not grow with length, and which frames of each to keep."""
    frames = -(-len(mix) // _HOP)
    for begin, end in pairwise(np.linspace(0, frames, -(-frames // _SECTION) + 1).astype(int).tolist()):
        first = max(begin - _MARGIN, 0)
        yield mix[first * _HOP : (end + _MARGIN) * _HOP], slice(begin - first, end - first)
