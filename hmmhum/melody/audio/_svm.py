"""The method of Rocamora, Cancela and Pardo: separate every contour, and let an SVM say which are sung."""

from dataclasses import dataclass

import numpy as np

from hmmhum.melody.audio._contours import Contours
from hmmhum.melody.audio._f0gram import f0gram
from hmmhum.melody.audio._harmonic_separation import separate
from hmmhum.melody.audio._spectra import ANALYSIS_RATE, MELODY_FRAME_RATE
from hmmhum.notes._music import midi_to_hz

FEATURES = 54

_PEAKS = 3  # a frame
_SHORTEST = 4  # frames
_MODULATION_HZ = 20


@dataclass(frozen=True, eq=False)
class Sound:
    """A contour: its frames, its MIDI pitch in each, and the paper's features."""

    frames: np.ndarray
    pitch: np.ndarray
    features: np.ndarray


@dataclass(frozen=True, eq=False)
class SvmModel:
    """A support vector machine with a Gaussian kernel, over features less `mean` and divided by `scale`."""

    mean: np.ndarray
    scale: np.ndarray
    vectors: np.ndarray
    weights: np.ndarray
    bias: np.ndarray
    gamma: np.ndarray

    def decide(self, features: np.ndarray) -> np.ndarray:
        """The margin of each row; positive for a voice."""
        points, vectors = (features - self.mean) / self.scale, self.vectors.astype(np.float64)
        distances = (points**2).sum(axis=1)[:, None] - 2 * points @ vectors.T + (vectors**2).sum(axis=1)
        return np.exp(-self.gamma * distances) @ self.weights + self.bias

    def follow(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For 8 kHz audio: the singer's MIDI pitch in each frame, NaN for none, and the chance that it is right.

        Where sung contours overlap, that with the widest margin is the melody.
        """
        frames, sounds = harmonic_sounds(samples)
        margins = self.decide(np.reshape([sound.features for sound in sounds], (-1, FEATURES)))
        pitch, chance = np.full(frames, np.nan), np.zeros(frames)
        for index in np.argsort(margins):
            if margins[index] > 0:
                pitch[sounds[index].frames] = sounds[index].pitch
                chance[sounds[index].frames] = 1 / (1 + np.exp(-2 * margins[index]))
        return pitch, chance


def harmonic_sounds(samples: np.ndarray) -> tuple[int, list[Sound]]:
    """The number of frames in 8 kHz audio, and its contours."""
    gram = f0gram(samples)
    samples = samples / (samples.std() + np.float32(1e-12))
    sounds = []
    for frames, peaks in Contours(gram.pitch[:, :_PEAKS], gram.chirp[:, :_PEAKS]).members(_SHORTEST):
        pitch, salience = gram.pitch[frames, peaks], gram.height[frames, peaks]
        if salience.all():
            _, separated = separate(samples, ANALYSIS_RATE, midi_to_hz(pitch), int(frames[0]))
            sounds.append(Sound(frames, pitch, np.concatenate([_timbre(separated), _movement(pitch, salience)])))
    return len(gram.pitch), sounds


def _timbre(sound: np.ndarray) -> np.ndarray:
    """The median and standard deviation of 12 MFCC, and of their and the energy's first differences."""
    from python_speech_features import mfcc

    hop = ANALYSIS_RATE // MELODY_FRAME_RATE
    cepstra = mfcc(sound[hop:-hop], ANALYSIS_RATE, winlen=0.025, winstep=0.01, nfft=256, winfunc=np.hamming)
    columns = np.column_stack([cepstra[1:, 1:], np.diff(cepstra, axis=0)])
    return np.concatenate([np.median(columns, axis=0), columns.std(axis=0)])


def _movement(pitch: np.ndarray, salience: np.ndarray) -> list[float]:
    """Equations 6 to 8: low-frequency power, power ratio, extent and salience; the first three as logarithms."""
    from scipy.fft import dct

    spectrum = np.abs(dct(pitch - pitch.mean(), norm="ortho"))
    split = min(int(2 * len(pitch) * _MODULATION_HZ / MELODY_FRAME_RATE), len(pitch) - 1)
    low, high = spectrum[1:split].sum() + 1e-3, spectrum[split:].sum() + 1e-3
    return [np.log(low), np.log(low / high), np.log(np.ptp(pitch) + 0.01), salience.mean()]
