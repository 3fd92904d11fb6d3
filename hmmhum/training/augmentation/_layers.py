"""What sounds with a lead when there is no band: other singers, and drones. Sound is 16 kHz mono."""

import numpy as np
from scipy import ndimage

from hmmhum.formats.sound._audio import RATE
from hmmhum.notes._music import midi_to_hz
from hmmhum.training.augmentation._degradation import change_speed
from hmmhum.training.augmentation._effects import HOP, psola_shift
from hmmhum.training.synthesis._arrangements import MAJOR_SCALE
from hmmhum.training.synthesis._interference import gain_of

_INTERVALS, _INTERVAL_ODDS = (3, 4, 5, 7, 8, 9, -3, -4, -5, -8, -9), np.array([4, 4, 1, 2, 1, 1, 2, 2, 2, 1, 1]) / 21
_CHORDS = ((0,), (0, 12), (0, 7), (0, 7), (0, 7, 12), (0, 5), (0, 4, 7), (0, 3, 7))
_GRAIN = 1024


def layered(voice: np.ndarray, pitch: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A voice with softer singers, a drone, or both. `pitch` is its MIDI pitch in each 20 ms frame, NaN for none."""
    choice, layers = rng.random(), []
    if choice < 0.6 and np.isfinite(pitch).any():
        count = 1 if rng.random() < 0.75 else 2
        layers += [(second_voice(voice, pitch, rng), rng.uniform(-10, -2) - 2 * (count - 1)) for _ in range(count)]
    if choice > 0.52 or not layers:
        layers.append((drone(len(voice), rng), rng.uniform(-15, -1)))
    beside = sum(layer * (gain_of(decibels) / (layer.std() + 1e-12)) for layer, decibels in layers)
    return np.asarray(voice + voice.std() * beside, np.float32)


def second_voice(voice: np.ndarray, pitch: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The same words in parallel, in the scale, or on one note; with the singer's formants or with others."""
    interval, style = int(rng.choice(_INTERVALS, p=_INTERVAL_ODDS)), rng.random()
    if style < 0.45:
        sound = _transposed(voice, interval + rng.normal(0, 0.08))
    else:
        sung = np.flatnonzero(np.isfinite(pitch))
        curve = np.interp(np.arange(len(pitch)), sung, pitch[sung])
        notes = np.rint(ndimage.median_filter(curve, 9))
        if style < 0.85:
            tonic = np.argmax([np.isin((notes[sung] - key) % 12, MAJOR_SCALE).sum() for key in range(12)])
            outside = ~np.isin((notes + interval - tonic) % 12, MAJOR_SCALE)
            wanted = curve + interval + outside * (1 if interval % 12 in (3, 8) else -1)
        else:
            wanted = np.median(notes[sung]) + interval + 0.5 * (curve - notes).clip(-1, 1)
        whole = voice[: len(pitch) * HOP]
        sound = np.pad(psola_shift(whole, pitch, wanted), (0, len(voice) - len(whole)))
    return np.roll(sound, int(rng.normal(0.005, 0.02) * RATE))


def drone(count: int, rng: np.random.Generator) -> np.ndarray:
    """A held note or chord, as of an organ, a shruti box, bagpipes or a pad; or plucked in turn, as on a tanpura."""
    times, root, slope = np.arange(count) / RATE, rng.uniform(38, 62), rng.uniform(0.5, 1.7)
    chord, sound = _CHORDS[rng.integers(len(_CHORDS))], np.zeros(count)
    plucked, cycle, waver = rng.random() < 0.2, rng.uniform(1.5, 4), rng.choice([0, 0, 0.001, 0.003])
    for place, step in enumerate(chord):
        hertz = float(midi_to_hz(np.array(root + step + rng.normal(0, 0.03))))
        numbers = np.arange(1, min(int(0.45 * RATE / hertz), int(rng.integers(6, 40))) + 1)
        partials = numbers**-slope * 10 ** rng.normal(0, 0.15, len(numbers))
        period = np.fft.irfft(np.append(0, partials * np.exp(2j * np.pi * rng.random(len(numbers)))), 2048)
        cycles = hertz * (times + waver * np.sin(rng.uniform(1, 8) * times) / 5)
        decay = np.exp(-2 * ((times / cycle - place / len(chord)) % 1)) if plucked else 1
        sound += period[(2048 * cycles).astype(int) % 2048] * decay * gain_of(rng.uniform(-5, 0))
    return (sound * (1 + rng.uniform(0, 0.3) ** 2 * np.sin(rng.uniform(1, 6) * times))).astype(np.float32)


def _transposed(voice: np.ndarray, semitones: float) -> np.ndarray:
    """With its formants moved too, as another singer's are: resampled, then given back its length by waveform
    similarity overlap-add (WSOLA; Verhelst and Roelands 1993)."""
    speed, hop, reach = 2 ** (semitones / 12), _GRAIN // 2, 160
    source = np.pad(change_speed(voice, speed), (_GRAIN + reach, 4 * _GRAIN))
    sound, taper, previous = np.zeros(len(voice) + 2 * _GRAIN, np.float32), np.hanning(_GRAIN + 1)[:-1], 0
    for begin in range(0, len(voice) + hop, hop):
        earliest = int(begin / speed) + hop
        natural = source[previous + hop : previous + hop + _GRAIN]
        previous = earliest + int(np.correlate(source[earliest : earliest + _GRAIN + 2 * reach], natural).argmax())
        sound[begin : begin + _GRAIN] += taper * source[previous : previous + _GRAIN]
    return sound[hop : hop + len(voice)]
