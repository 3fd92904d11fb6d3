"""What the note model is told about each frame of a sung line. No cue depends on the recording's gain.

A record's notes begin with its syllables. So beside the pitch there are the voice's harmonics, whose balance changes
with the vowel, and what lies between and above them, where the consonants are.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmhum.formats.sound._audio import RATE
from hmmhum.melody.audio._candidate_features import Named, smoothed
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.melody.audio._tonality import Tonality
from hmmhum.notes._music import midi_to_hz

REACH = 60  # Frames either side that a frame's cues depend on.

_HOP, _WINDOW, _BLOCK = RATE // MELODY_FRAME_RATE, 640, 1024
_HERTZ = np.fft.rfftfreq(_WINDOW, 1 / RATE).astype(np.float32)
_HARMONIC_BANDS = np.searchsorted(_HERTZ, [70, 450, 800, 1250, 1900, 2800, 4200])
_NOISE_BANDS = np.searchsorted(_HERTZ, [0, 200, 1200, 2600, 4200, 5800, 7600])
_USUAL = 4 * MELODY_FRAME_RATE  # Frames either side over which the usual level is taken.


@dataclass(frozen=True, eq=False)
class SungLine:
    """A line of pitch in which something is sung, and its sound. Each array has a value for each frame.

    Attributes:
        pitch: MIDI. In a gap it is that of the nearest sung frame.
        confidence: The probability that the pitch is the singer's, and 0 in a gap.
        level: The decibels of the harmonics, against those of the singing around.
        sound: Other decibels, likewise: the harmonics' shares of that level by band, and the rest of the mix.
    """

    pitch: np.ndarray
    confidence: np.ndarray
    level: np.ndarray
    sound: Named
    tonality: Tonality

    @classmethod
    def of(cls, mix: np.ndarray, pitch: np.ndarray, confidence: np.ndarray) -> "SungLine":
        """From 16 kHz mono audio and a line whose MIDI pitch is NaN in some frames, but not in all."""
        tonality, sung = Tonality.of(mix, pitch), np.flatnonzero(np.isfinite(pitch))
        confidence = np.where(np.isfinite(pitch), confidence.clip(0.01), 0).astype(np.float32)
        nearest = np.rint(np.interp(np.arange(len(pitch)), sung, np.arange(len(sung)))).astype(int)
        pitch = pitch[sung[nearest]].astype(np.float32)
        harmonics, between, whole = _band_powers(mix, pitch)
        floor, weight = np.float32(1e-7) * whole.sum(axis=0).mean() + np.float32(1e-30), confidence + np.float32(1e-4)

        def decibels(power: np.ndarray) -> np.ndarray:
            return 10 * np.log10(power + floor)

        def unusual(values: np.ndarray) -> np.ndarray:
            return values - smoothed(values * weight, _USUAL) / smoothed(weight, _USUAL)

        clear = np.maximum(harmonics - between, 0.1 * harmonics)
        level = decibels(clear.sum(axis=0))
        sound = {f"vowel {n}": unusual(decibels(band) - level) for n, band in enumerate(clear)}
        sound |= {f"noise {n}": unusual(decibels(band)) for n, band in enumerate(whole)}
        sound["upper level"] = unusual(decibels(clear[2:].sum(axis=0)))
        sound["clarity"] = decibels(harmonics.sum(axis=0)) - decibels(between.sum(axis=0))
        sound["upper clarity"] = decibels(harmonics[2:5].sum(axis=0)) - decibels(between[2:5].sum(axis=0))
        return cls(pitch, confidence, unusual(level), sound, tonality)


def _band_powers(mix: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """(3, bands, frames): the power at the harmonics of a pitch, between them, and in all."""
    padded = np.pad(mix / (np.abs(mix).max(initial=0) + np.float32(1e-30)), (_WINDOW // 2, _WINDOW + _HOP))
    windows, taper = sliding_window_view(padded, _WINDOW)[::_HOP][: len(pitch)], np.hanning(_WINDOW).astype(np.float32)
    blocks = []
    for begin in range(0, len(pitch), _BLOCK):
        power = np.abs(np.fft.rfft(windows[begin : begin + _BLOCK] * taper)) ** 2
        number = _HERTZ[: _HARMONIC_BANDS[-1] + 1] / midi_to_hz(pitch[begin : begin + _BLOCK, None]).astype(np.float32)
        wave, low = np.cos(np.float32(2 * np.pi) * number.clip(0.5)), power[:, : number.shape[1]]
        parts = [np.add.reduceat(low * (side * wave).clip(0) ** 2, _HARMONIC_BANDS, axis=1) for side in (1, -1)]
        blocks.append(np.array([*parts, np.add.reduceat(power, _NOISE_BANDS, axis=1)])[:, :, :-1])
    return np.concatenate(blocks, axis=1).transpose(0, 2, 1)


def frame_cues(line: SungLine, frames: slice = slice(None)) -> Named:
    """The cues of some frames. Those within `REACH` of a cut lack their context."""
    pitch, confidence, level = line.pitch[frames], line.confidence[frames], line.level[frames]
    sound = {name: values[frames] for name, values in line.sound.items()}
    cues = _pitch_cues(pitch, line.tonality) | _voicing_cues(confidence) | sound
    cues |= {"level": level, "band": smoothed(sound["clarity"] * confidence, 50) / (smoothed(confidence, 50) + 0.01)}
    cues["in tune"] = np.full(len(pitch), line.tonality.strength, np.float32)
    for name, values in (("level", level), *sound.items()):
        detailed = name in ("level", "upper level", "clarity")
        for width in (1, 2, 4, 8) if detailed else (2, 5):
            cues[f"{name} step {width}"] = _step(values, width)
        if detailed or name in ("noise 3", "noise 4", "noise 5", "vowel 0"):
            cues |= {f"{name} step 2 at {lag:+d}": at_lag(cues[f"{name} step 2"], lag) for lag in (-4, -2, 2, 4)}
            cues[f"{name} dip"] = at_lag(smoothed(values, 1), -1) - smoothed(values, 8)
    for width in (2, 5):
        change = sum(np.abs(cues[f"vowel {n} step {width}"]) for n in range(len(_HARMONIC_BANDS) - 1))
        cues |= {f"vowel change {width} at {lag:+d}": at_lag(np.asarray(change), lag) for lag in (-3, 0, 3)}
    # A fricative lasts, where a cymbal's stroke has begun to die away.
    hiss = sound["noise 4"] + sound["noise 5"] - 2 * level.clip(-15)
    hiss = np.minimum(np.minimum(hiss, at_lag(hiss, -1)), at_lag(hiss, -2))
    return cues | {f"hiss at {lag:+d}": at_lag(hiss, lag) for lag in (-3, -1, 2, 5)}


def _pitch_cues(pitch: np.ndarray, tonality: Tonality) -> Named:
    cues = {f"pitch at {lag:+d}": at_lag(pitch, lag) - pitch for lag in (-12, -7, -4, -2, -1, 1, 2, 4, 7, 12)}
    for width in (3, 7, 15):
        ordered = np.sort(sliding_window_view(np.pad(pitch, width, "edge"), width), axis=1)
        before, after = ordered[: len(pitch)], ordered[width:-1]
        step = after[:, width // 2] - before[:, width // 2]
        cues |= {f"pitch step {width}": step, f"pitch step size {width}": np.abs(step)}
        for side, some in (("before", before), ("after", after)):
            cues[f"range {side} {width}"] = some[:, -1] - some[:, 0]
            cues[f"above {side} {width}"] = pitch - some[:, width // 2]
            if width == 7:
                cues[f"in key {side}"] = tonality.fit(some[:, width // 2])
    moved = np.abs(_step(pitch, 2))
    cues |= {f"pitch motion at {lag:+d}": at_lag(moved, lag) for lag in (-4, -2, 0, 2, 4)}
    return cues | {"bend": smoothed(pitch, 1) - smoothed(pitch, 4), "pitch": pitch}


def _voicing_cues(confidence: np.ndarray) -> Named:
    sung, frames = confidence > 0, np.arange(len(confidence))
    cues = {f"confidence at {lag:+d}": at_lag(confidence, lag) for lag in (-5, -3, -2, -1, 0, 1, 2, 4)}
    for width in (4, 12, 50):
        mean = smoothed(confidence, width // 2)
        cues |= {f"confidence {side * width:+d}": at_lag(mean, side * (width // 2 + 1)) for side in (-1, 1)}
    changes = np.flatnonzero(np.diff(sung, prepend=~sung[:1], append=~sung[-1:]))
    run = np.searchsorted(changes, frames, "right") - 1
    lengths, sign = np.diff(changes).clip(0, REACH // 2), np.where(sung, 1, -1)
    cues["since"] = sign * (frames - changes[run] + 1).clip(0, REACH // 2)
    cues["until"] = sign * (changes[run + 1] - frames).clip(0, REACH // 2)
    lengths = np.pad(lengths, 1, constant_values=REACH // 2)
    return cues | {"run before": sign * lengths[run], "run after": sign * lengths[run + 2]}


def at_lag(values: np.ndarray, lag: int) -> np.ndarray:
    """The values so many frames later, or those at the ends."""
    return values.take(np.arange(len(values)) + lag, mode="clip")


def _step(values: np.ndarray, width: int) -> np.ndarray:
    """The mean of the `width` frames after each one, less that of those before it."""
    kernel = np.concatenate([np.ones(width), [0], -np.ones(width)]).astype(np.float32) / width
    return np.convolve(np.pad(values, width, "edge"), kernel, "valid")
