"""The F0gram: how salient each pitch is in each frame, at the chirp rate that suits it best; and its peaks."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from hmmhum._jit import jit
from hmmhum._music import midi_to_hz
from hmmhum.melody._spectra import BIN_HZ, FFT_SIZE, FanChirp

PITCH_STEP = 0.1
PITCHES = np.arange(370, 860) * PITCH_STEP  # MIDI: 69 to 1,170 Hz
CHIRP_RATES = (-2.5, -1.3, -0.55, 0.0, 0.55, 1.3, 2.5)
PEAKS = 7  # a frame
MEASURED_HARMONICS = 20
TOP_HZ = 3800.0

_BLOCK = 32  # Frames whose spectra stay in the processor's cache together.
_ENVELOPE_BINS = 65


@dataclass(frozen=True, eq=False)
class F0gram:
    """Pitch salience.

    Attributes:
        salience: (frames, PITCHES).
        pitch, height, chirp: (frames, PEAKS), highest first: each peak's MIDI pitch, salience and chirp rate.
        partials: (frames, PEAKS, 2 * MEASURED_HARMONICS): the magnitude at 0.5, 1, 1.5... times each peak's pitch.
        power: (frames,).
    """

    salience: np.ndarray
    pitch: np.ndarray
    height: np.ndarray
    chirp: np.ndarray
    partials: np.ndarray
    power: np.ndarray


def f0gram(samples: np.ndarray) -> F0gram:
    """Analyse 8 kHz audio."""
    transform = FanChirp(samples, CHIRP_RATES)
    usual = _envelope(FanChirp(samples, (0.0,)).magnitudes(0, transform.frames)[:, 0].mean(axis=0, keepdims=True))
    background = 0.2 * usual + 0.01 * usual.mean() + np.float32(1e-12)
    preference = np.exp(-0.5 * ((PITCHES - 58) / 40) ** 2).astype(np.float32)
    blocks = []
    for begin in range(0, transform.frames, _BLOCK):
        spectra = transform.magnitudes(begin, begin + _BLOCK)
        plain = spectra[:, CHIRP_RATES.index(0)]
        # The logarithm is taken against the local spectral envelope, so that gain and timbre have no say.
        levels = np.log(1 + spectra * (2 / (0.8 * _envelope(plain) + background))[:, None])
        by_rate = _harmonic_sum() @ np.ascontiguousarray(levels.transpose(2, 1, 0)).reshape(levels.shape[2], -1)
        by_rate = by_rate.reshape(len(PITCHES), len(CHIRP_RATES), -1)
        salience = np.ascontiguousarray(by_rate.max(axis=1).T) * preference
        place, height = _peaks(salience, PEAKS)
        frames = np.arange(len(spectra))[:, None]
        rate = by_rate[np.rint(place).astype(int), :, frames].argmax(axis=2)
        pitch = (PITCHES[0] + PITCH_STEP * place).astype(np.float32)
        partials = read_partials(spectra, rate, midi_to_hz(pitch))
        blocks.append((salience, pitch, height, np.take(CHIRP_RATES, rate), partials, (plain**2).sum(axis=1)))
    return F0gram(*map(np.concatenate, zip(*blocks, strict=True)))


def _envelope(spectra: np.ndarray) -> np.ndarray:
    """Each row, smoothed over 400 Hz."""
    padded = np.pad(spectra, ((0, 0), (_ENVELOPE_BINS // 2 + 1, _ENVELOPE_BINS // 2)), mode="reflect")
    totals = np.cumsum(padded, axis=1, dtype=np.float64)
    return ((totals[:, _ENVELOPE_BINS:] - totals[:, :-_ENVELOPE_BINS]) / _ENVELOPE_BINS).astype(np.float32)


@cache
def _harmonic_sum() -> Any:
    """The sparse matrix from bins to pitches.

    The paper takes the plain mean over harmonics and then attenuates multiples and submultiples of the pitch. Here
    falling weights hold the submultiples down, and a charge for what lies between harmonics holds the multiples down.
    """
    from scipy.sparse import csr_array

    matrix = np.zeros((len(PITCHES), FFT_SIZE // 2 + 1), np.float32)
    hertz = midi_to_hz(PITCHES)
    for number in range(1, MEASURED_HARMONICS + 1):
        rows = np.flatnonzero(number * hertz < TOP_HZ)
        for multiple, weight in ((number, number**-0.9), (number - 0.5, -0.1 * number**-0.9)):
            fraction, low = np.modf(multiple * hertz[rows] / BIN_HZ)
            matrix[rows, low.astype(int)] += weight * (1 - fraction)
            matrix[rows, low.astype(int) + 1] += weight * fraction
    return csr_array(matrix)


@jit
def _peaks(salience: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The fractional places and the heights of each row's highest peaks; 0 where there are too few."""
    places, heights = np.zeros((len(salience), count), np.float32), np.zeros((len(salience), count), np.float32)
    for t in range(len(salience)):
        for n in range(1, salience.shape[1] - 1):
            before, here, after = salience[t, n - 1], salience[t, n], salience[t, n + 1]
            if here > heights[t, count - 1] and here > before and here >= after:
                rank = count - 1
                while rank > 0 and here > heights[t, rank - 1]:
                    places[t, rank], heights[t, rank] = places[t, rank - 1], heights[t, rank - 1]
                    rank -= 1
                places[t, rank] = n + 0.5 * (before - after) / ((before - here) + (after - here) - 1e-12)
                heights[t, rank] = here
    return places, heights


@jit
def read_partials(spectra: np.ndarray, rate: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """`F0gram.partials` from spectra shaped (frames, rates, bins), given each peak's rate number and frequency."""
    partials = np.zeros((len(hertz), hertz.shape[1], 2 * MEASURED_HARMONICS), np.float32)
    for t in range(len(hertz)):
        for peak in range(hertz.shape[1]):
            spectrum = spectra[t, rate[t, peak]]
            for half in range(min(int(2 * TOP_HZ / hertz[t, peak]), 2 * MEASURED_HARMONICS)):
                partials[t, peak, half] = spectrum[int(0.5 * (half + 1) * hertz[t, peak] / BIN_HZ + 0.5)]
    return partials
