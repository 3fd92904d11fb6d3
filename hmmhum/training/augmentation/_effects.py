"""What a studio does to a voice and to a mix. Sound is at 16 kHz: (samples,) for mono and (samples, 2) for stereo."""

import numpy as np
from scipy import fft, ndimage, signal

from hmmhum._engine._jit import jit
from hmmhum.formats.sound._audio import RATE
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.notes._music import midi_to_hz
from hmmhum.training.synthesis._arrangements import MAJOR_SCALE
from hmmhum.training.synthesis._interference import gain_of

HOP = RATE // MELODY_FRAME_RATE


def produce_voice(
    voice: np.ndarray, pitch: np.ndarray, rng: np.random.Generator, *, transpose: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """A bare mono voice as a record has it, in stereo; and its pitch then. `pitch` is MIDI a frame, NaN for none."""
    if not np.isfinite(pitch).any():
        return pan(voice, 0), pitch
    sung = np.flatnonzero(np.isfinite(pitch))
    curve = np.interp(np.arange(len(pitch)), sung, pitch[sung])
    tuning = np.angle(np.exp(2j * np.pi * pitch[sung]).sum()) / (2 * np.pi)
    notes = np.rint(ndimage.median_filter(curve, 9) - tuning)
    wanted, style = curve + transpose, rng.random()
    if style < 0.3:  # Corrected, from gently to dead steady.
        wanted += min(rng.uniform(0.4, 1.3), 1) * np.clip(notes + tuning - curve, -1.5, 1.5)
    elif style < 0.4:  # A trained singer's vibrato.
        phase = np.cumsum(rng.uniform(4.8, 6.8) + _wander(len(curve), rng, 0.3)) * 2 * np.pi / MELODY_FRAME_RATE
        wanted = ndimage.uniform_filter1d(wanted, 5) + rng.uniform(0.3, 1.3) * np.sin(phase)

    def take(target: np.ndarray, late: float) -> np.ndarray:
        return np.roll(psola_shift(voice, pitch, target), int(late * RATE))

    lead = take(wanted, 0) if transpose or style < 0.4 else voice
    stereo = pan(lead, rng.normal(0, 0.04) if rng.random() < 0.93 else rng.uniform(-1, 1))
    if rng.random() < 0.33:  # Doubled, or a chorus in unison.
        width, gain = rng.uniform(0, 1), gain_of(rng.uniform(-9, 0))
        for number in range(rng.choice([1, 2, 4], p=(0.4, 0.4, 0.2))):
            double = take(wanted + _wander(len(curve), rng, 0.14), rng.uniform(-0.025, 0.035))
            stereo += pan(double, width * (-1) ** number) * gain
    if rng.random() < 0.25:
        tonic = np.argmax([np.isin((notes[sung] - key) % 12, MAJOR_SCALE).sum() for key in range(12)])
        scale = (tonic + MAJOR_SCALE + 12 * np.arange(-1, 12)[:, None]).ravel()
        degree = np.searchsorted(scale, notes).clip(7, len(scale) - 8)
        for steps in rng.choice(
            [2, -2, -3, 4, -5, -7, 7], rng.integers(1, 3), False, (0.35, 0.2, 0.1, 0.1, 0.1, 0.1, 0.05)
        ):
            target = wanted + scale[degree + steps] - scale[degree] + _wander(len(curve), rng, 0.1)
            stereo += pan(take(target, rng.uniform(-0.02, 0.03)), rng.uniform(-0.9, 0.9)) * gain_of(
                rng.uniform(-12, -4)
            )
    stereo = equalise(stereo, rng, 4, low_cut=rng.uniform(60, 280), presence=rng.uniform(-2, 10))
    if rng.random() < 0.75:
        stereo = compress(stereo, rng.uniform(0.3, 0.8))
    if rng.random() < 0.15:
        stereo = saturate(stereo, rng.uniform(0.3, 1.5))
    return add_reverb(stereo, rng), np.where(np.isfinite(pitch), wanted, np.nan)


def psola_shift(voice: np.ndarray, pitch: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The voice at the `wanted` pitch wherever it has one, with its timing and formants, by pitch-synchronous
    overlap-add (PSOLA; Moulines and Charpentier 1990)."""
    sung = np.isfinite(pitch)
    sound = _psola(voice, _pitch_marks(pitch), _pitch_marks(np.where(sung, wanted, np.nan)), 1.0)
    share = _by_sample(ndimage.maximum_filter1d(sung * 1.0, 3))
    return share * sound + (1 - share) * voice


def psola_stretch(voice: np.ndarray, pitch: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A voice several times slower, on long level notes with little vibrato, as in a ballad; and its pitch."""
    slower, sung = rng.uniform(1.8, 5), np.flatnonzero(np.isfinite(pitch))
    source = np.arange(int(len(pitch) * slower)) / slower
    curve = ndimage.median_filter(np.interp(np.arange(len(pitch)), sung, pitch[sung]), 7)
    tuning = np.angle(np.exp(2j * np.pi * pitch[sung]).sum()) / (2 * np.pi)
    notes = ndimage.median_filter(np.rint(curve - tuning), 9) + tuning
    wanted = np.interp(source, np.arange(len(pitch)), curve + rng.uniform(0.5, 1) * (notes - curve))
    phase = np.cumsum(rng.uniform(4.8, 6.5) + _wander(len(source), rng, 0.2)) * 2 * np.pi / MELODY_FRAME_RATE
    wanted += rng.uniform(0, 0.7) ** 2 * np.sin(phase) + _wander(len(source), rng, rng.uniform(0, 0.06))
    voiced = np.isfinite(pitch)[source.astype(int)]
    wanted[~voiced] = np.nan
    sound = _psola(voice, _pitch_marks(pitch), _pitch_marks(wanted), slower)
    return np.pad(sound, (0, HOP))[: len(source) * HOP] * _by_sample(voiced * 1.0), wanted


def _pitch_marks(pitch: np.ndarray) -> np.ndarray:
    """The fractional sample at which each period begins; through gaps too."""
    sung, samples = np.flatnonzero(np.isfinite(pitch)), np.arange(len(pitch) * HOP)
    cycles = np.cumsum(np.interp(samples / HOP, sung, midi_to_hz(pitch[sung]) / RATE))
    return np.interp(np.arange(1, cycles[-1]), cycles, samples)


def _by_sample(values: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(len(values) * HOP) / HOP, np.arange(len(values)), values).astype(np.float32)


@jit
def _psola(voice: np.ndarray, old: np.ndarray, new: np.ndarray, slower: float) -> np.ndarray:
    """At each of the `new` marks, lay the two periods about the `old` mark that is nearest on a `slower` clock."""
    sound, nearest = np.zeros(int(len(voice) * slower), np.float32), 1
    for mark in new:
        while nearest < len(old) - 2 and old[nearest] + old[nearest + 1] < 2 * mark / slower:
            nearest += 1
        period, shift = old[nearest] - old[nearest - 1], old[nearest] - mark
        for n in range(max(int(mark - period) + 1, 0), min(int(mark + period) + 1, len(sound))):
            source = n + shift
            if 0 <= source < len(voice) - 1:
                low, away = int(source), abs(n - mark) / period
                value = voice[low] + (source - low) * (voice[low + 1] - voice[low])
                sound[n] += value * (1 - away * away * (3 - 2 * away))
    return sound


def pan(sound: np.ndarray, place: float) -> np.ndarray:
    """Mono to stereo, from -1 for the left to 1 for the right."""
    angle = (place + 1) * np.pi / 4
    return sound[:, None] * np.array([np.cos(angle), np.sin(angle)], np.float32)


def widen(stereo: np.ndarray, width: float) -> np.ndarray:
    """Multiply the side channel by `width`."""
    return stereo @ np.array([[1 + width, 1 - width], [1 - width, 1 + width]], np.float32) / 2


def equalise(
    stereo: np.ndarray, rng: np.random.Generator, spread: float, *, low_cut: float = 20, presence: float = 0
) -> np.ndarray:
    """Raise each octave by about `spread` decibels at random, and those from 2 kHz by `presence` more."""
    hertz, octaves = np.linspace(1, RATE / 2, 257), np.arange(6, 14)
    levels = rng.normal(0, spread, 8) + presence * np.clip(octaves / 2 - 4.5, 0, 1)
    decibels = np.interp(np.log2(hertz), octaves, levels)
    response = np.roll(fft.irfft(10 ** (decibels / 20) / np.sqrt(1 + (low_cut / hertz) ** 4)), 256)
    return reverberate(np.pad(stereo, ((0, 256), (0, 0))), (response * np.hanning(513)[:-1])[:, None])[256:]


def compress(stereo: np.ndarray, amount: float) -> np.ndarray:
    """Take this share of the decibels off whatever is louder than 20 dB below the usual peaks."""
    power = np.add.reduceat(stereo[:, 0] ** 2 + stereo[:, 1] ** 2, np.arange(0, len(stereo), HOP // 2))
    power = ndimage.uniform_filter1d(ndimage.maximum_filter1d(power, 5), 5)
    gain = np.maximum(power / (0.01 * np.percentile(power, 95) + 1e-20), 1) ** (-amount / 2)
    gain = np.interp(np.arange(len(stereo)) / (HOP // 2) - 0.5, np.arange(len(gain)), gain)
    return stereo * gain.astype(np.float32)[:, None]


def saturate(stereo: np.ndarray, drive: float) -> np.ndarray:
    """Overdrive: a `drive` of 0.3 is warm, and one of 5 a distorted guitar."""
    return np.tanh(stereo * np.float32(drive / (stereo.std() + 1e-12)))


def add_reverb(stereo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mostly a reverberation, different in each channel; sometimes echoes too."""
    if rng.random() < 0.15:
        return stereo
    tail = signal.lfilter([1], [1, -rng.uniform(0, 0.7)], rng.standard_normal((int(1.5 * RATE), 2)), axis=0)
    response = room_response(tail, rng.uniform(0.4, 2.6), rng.uniform(0.005, 0.06), rng.uniform(-20, -4))
    if rng.random() < 0.25:
        delay, gain = int(rng.uniform(0.08, 0.45) * RATE), gain_of(rng.uniform(-18, -8))
        for repeat in (1, 2, 3):
            response[repeat * delay] += gain * 0.45 ** (repeat - 1) * rng.uniform(0.3, 1, 2)
    return reverberate(stereo, response)


def room_response(noise: np.ndarray, rt60: float, delay: float, decibels: float) -> np.ndarray:
    """The direct sound, then after `delay` seconds a tail of `noise` that falls by 60 dB in `rt60` seconds."""
    times = np.arange(len(noise)) / RATE
    response = (noise.T * 10 ** (-3 * times / rt60) * (times >= delay)).T
    response *= gain_of(decibels) / np.linalg.norm(response, axis=0)
    response[0] = 1
    return response


def reverberate(sound: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Convolve with an impulse response, and keep the length."""
    return signal.oaconvolve(sound, response.astype(np.float32), axes=0)[: len(sound)]


def _wander(frames: int, rng: np.random.Generator, spread: float) -> np.ndarray:
    """A slow random curve."""
    return np.interp(np.arange(frames) / 10, np.arange(frames // 10 + 2), rng.normal(0, spread, frames // 10 + 2))
