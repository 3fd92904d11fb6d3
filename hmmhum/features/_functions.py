"""The streaming features and trackers as plain functions of a whole recording."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.features._als import AlsTracker
from hmmhum.features._autocorrelation import AutocorrelationTracker
from hmmhum.features._frames import FRAME_RATE, Conditioner
from hmmhum.features._mfcc import NAMES, MfccFeatures, delta_reach
from hmmhum.features._tracker import CLEAR_BELOW, PitchRange, Tracker, resolve_range
from hmmhum.features._yin import YinTracker
from hmmhum.formats.sound._audio import RATE, AudioSource, audio_blocks
from hmmhum.notes import PitchTrack
from hmmhum.notes._music import midi_to_hz

TRACKERS: dict[str, type[Tracker]] = {"yin": YinTracker, "autocorrelation": AutocorrelationTracker, "als": AlsTracker}


@dataclass(frozen=True, eq=False)
class Features:
    """`values` shaped (frames, features), with the `times` of its rows and the `names` of its columns."""

    times: np.ndarray = field(repr=False)
    values: np.ndarray = field(repr=False)
    names: tuple[str, ...]


def mfcc(source: AudioSource, *, sample_rate: float | None = None, hop_ms: float = 3.0) -> Features:
    """The 39 features of Shih, Narayanan and Kuo (2003), as the two-stage method's HMMs observe them.

    Each 20 ms Hamming window gives 12 MFCC from 26 mel filters, and its energy: a natural logarithm against the loudest
    sustained sound within 4 s. Their slopes over 30 ms either side follow, in units a frame, and then the slopes of
    those. Digital silence at the start gives no frames.

    Args:
        hop_ms: The time between frames, 1 to 20; the paper's by default.

    Returns:
        `values` shaped (frames, 39), float32.

    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 220 * np.arange(16_000) / 16_000)
    >>> features = mfcc(tone, sample_rate=16_000, hop_ms=10)
    >>> features.values.shape, features.names[12]
    ((100, 39), 'energy')
    """
    hop = hop_samples(hop_ms)
    values, start = whole(source, sample_rate, MfccFeatures(hop, reach=delta_reach(hop), live=False).push)
    return Features(start + np.arange(values.shape[1]) * hop / RATE, np.ascontiguousarray(values.T), NAMES)


def track_pitch(
    source: AudioSource,
    *,
    sample_rate: float | None = None,
    method: str = "yin",
    pitch_range: str | PitchRange = "auto",
) -> PitchTrack:
    """The pitch of one voice by the tracker that `method` names: `yin`, `autocorrelation` or `als`.

    Args:
        pitch_range: As for `Transcriber`.

    Returns:
        `times` and `f0`, both shaped (frames,): every 10 ms, in hertz, and 0 where the sound is not periodic.

    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 220 * np.arange(16_000) / 16_000)
    >>> track = track_pitch(tone, sample_rate=16_000, method="als")
    >>> len(track.times), round(track.f0[50])
    (100, 220)
    """
    (pitch, aperiodicity), start = whole(source, sample_rate, tracker_named(method)(resolve_range(pitch_range)).push)
    silent = int(start * FRAME_RATE)
    f0 = np.concatenate([np.zeros(silent), midi_to_hz(pitch) * (aperiodicity < CLEAR_BELOW)])
    return PitchTrack(start + np.arange(-silent, len(pitch)) / FRAME_RATE, f0)


def yin(source: AudioSource, *, sample_rate: float | None = None, pitch_range: str | PitchRange = "auto") -> PitchTrack:
    """YIN (de Cheveigné and Kawahara, 2002), the joint method's tracker; shapes and units are `track_pitch`'s.

    The difference function of each 30 ms window gives four candidate periods, and Viterbi chooses among them.

    >>> import numpy as np
    >>> round(yin(np.cos(2 * np.pi * 1760 * np.arange(16_000) / 16_000), sample_rate=16_000).f0[50])
    1760
    """
    return track_pitch(source, sample_rate=sample_rate, method="yin", pitch_range=pitch_range)


def autocorrelation(
    source: AudioSource, *, sample_rate: float | None = None, pitch_range: str | PitchRange = "auto"
) -> PitchTrack:
    """The tracker of Shih, Narayanan and Kuo (2003), section 3.3; shapes and units are `track_pitch`'s.

    Short-time autocorrelation finds the first harmonic. The pitch is the median of it and the next two spacings.

    >>> import numpy as np
    >>> round(autocorrelation(np.cos(2 * np.pi * 220 * np.arange(16_000) / 16_000), sample_rate=16_000).f0[50])
    220
    """
    return track_pitch(source, sample_rate=sample_rate, method="autocorrelation", pitch_range=pitch_range)


def als(source: AudioSource, *, sample_rate: float | None = None, pitch_range: str | PitchRange = "auto") -> PitchTrack:
    """Adaptive least squares, as in Duchi and Phipps (2005), section 3; shapes and units are `track_pitch`'s.

    The rectified sound goes through a bank of octave-wide filters, and a sinusoid is fitted to each.

    >>> import numpy as np
    >>> round(als(np.cos(2 * np.pi * 110 * np.arange(16_000) / 16_000), sample_rate=16_000).f0[50])
    110
    """
    return track_pitch(source, sample_rate=sample_rate, method="als", pitch_range=pitch_range)


def tracker_named(name: str) -> type[Tracker]:
    """Refuses one that does not exist."""
    if name not in TRACKERS:
        raise HmmhumError(f"unknown pitch tracker {name!r}; choose from {', '.join(TRACKERS)}")
    return TRACKERS[name]


def hop_samples(hop_ms: float) -> int:
    """A hop that a user gave, in samples."""
    if not (isinstance(hop_ms, Real) and 1 <= float(hop_ms) <= 20):
        raise HmmhumError(f"the hop must be 1 to 20 ms, got {hop_ms}")
    return round(float(hop_ms) * RATE / 1000)


def whole(source: AudioSource, sample_rate: float | None, push: Callable[..., np.ndarray]) -> tuple[np.ndarray, float]:
    """The columns that a streaming `push` makes of a recording, and the time of the first."""
    conditioner = Conditioner()
    parts = [push(conditioner.push(block), last=False) for block in audio_blocks(source, sample_rate=sample_rate)]
    return np.hstack([*parts, push(np.zeros(0, np.float32), last=True)]), conditioner.start
