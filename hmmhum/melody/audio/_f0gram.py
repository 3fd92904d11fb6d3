"""The F0gram: how salient each pitch is in each frame, at the chirp rate that suits it best; and its peaks."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.melody.audio._spectra import BIN_HZ, FFT_SIZE, FanChirp, plain_magnitudes
from hmmhum.notes._music import midi_to_hz

PITCH_STEP = 0.1
PITCHES = np.arange(370, 860) * PITCH_STEP  # MIDI: 69 to 1,170 Hz
ALL_PITCHES = np.arange(370, 930) * PITCH_STEP  # On to 1,750 Hz, for flutes and violins.
CHIRP_RATES = (-2.5, -1.3, -0.55, 0.0, 0.55, 1.3, 2.5)
PEAKS = 7  # a frame
MEASURED_HARMONICS = 20
TOP_HZ = 3800.0

BLOCK = 32  # Frames whose spectra stay in the processor's cache together.
_ENVELOPE_BINS = 65


@dataclass(frozen=True, eq=False)
class F0gram:
    """Pitch salience.

    Attributes:
        salience: (frames, PITCHES).
        pitch, height, chirp: (frames, PEAKS), highest first: each peak's MIDI pitch, salience and chirp rate.
    """

    salience: np.ndarray
    pitch: np.ndarray
    height: np.ndarray
    chirp: np.ndarray


def f0gram(samples: np.ndarray) -> F0gram:
    """Analyse 8 kHz audio."""
    transform, floor = FanChirp(samples, CHIRP_RATES), background(plain_magnitudes(samples))
    preference = np.exp(-0.5 * ((PITCHES - 58) / 40) ** 2).astype(np.float32)
    blocks = []
    for begin in range(0, transform.frames, BLOCK):
        spectra = transform.magnitudes(begin, begin + BLOCK)
        by_rate = harmonic_sums(spectra, floor)[: len(PITCHES)]
        salience = np.ascontiguousarray(by_rate.max(axis=1).T) * preference
        place, height = highest_peaks(salience, PEAKS)
        rate = by_rate[np.rint(place).astype(int), :, np.arange(len(spectra))[:, None]].argmax(axis=2)
        blocks.append(
            (salience, (PITCHES[0] + PITCH_STEP * place).astype(np.float32), height, np.take(CHIRP_RATES, rate))
        )
    return F0gram(*map(np.concatenate, zip(*blocks, strict=True)))


def background(magnitudes: np.ndarray) -> np.ndarray:
    """For spectra shaped (frames, bins), the level at each bin below which a frame is too faint to count."""
    usual = _envelope(magnitudes.mean(axis=0, keepdims=True))
    return 0.2 * usual + 0.01 * usual.mean() + np.float32(1e-12)


def harmonic_sums(spectra: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Salience shaped (ALL_PITCHES, rates, frames), of spectra shaped (frames, rates, bins) whose middle rate is 0."""
    # The logarithm is taken against the local spectral envelope, so that gain and timbre have no say.
    envelope = _envelope(np.ascontiguousarray(spectra[:, spectra.shape[1] // 2]))
    levels = np.log(1 + spectra * (2 / (0.8 * envelope + floor))[:, None])
    columns = np.ascontiguousarray(levels.transpose(2, 1, 0)).reshape(levels.shape[2], -1)
    return _sparse_product(*_harmonic_weights(), columns).reshape(len(ALL_PITCHES), spectra.shape[1], -1)


@cache
def noise_salience() -> np.ndarray:
    """The salience of a flat spectrum at each of `ALL_PITCHES`. It falls with the number of harmonics that fit."""
    return harmonic_sums(np.ones((1, 1, FFT_SIZE // 2 + 1), np.float32), np.full(1, 0.2, np.float32)).ravel()


@jit
def _envelope(spectra: np.ndarray) -> np.ndarray:
    """Each row, smoothed over 400 Hz; it is mirrored at its ends."""
    smooth, reach, last = np.empty_like(spectra), _ENVELOPE_BINS // 2, spectra.shape[1] - 1
    for t in range(len(spectra)):
        total = 0.0
        for n in range(-reach - 1, reach):
            total += spectra[t, abs(n)]
        for n in range(last + 1):
            total += np.float64(spectra[t, last - abs(last - n - reach)]) - spectra[t, abs(n - reach - 1)]
            smooth[t, n] = max(total, 0.0) / _ENVELOPE_BINS
    return smooth


@jit
def _sparse_product(first: np.ndarray, bins: np.ndarray, weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
    product = np.zeros((len(first) - 1, columns.shape[1]), np.float32)
    for row in range(len(product)):
        total = product[row]
        for entry in range(first[row], first[row + 1]):
            weight, values = weights[entry], columns[bins[entry]]
            for n in range(len(total)):
                total[n] += weight * values[n]
    return product


@cache
def _harmonic_weights() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sparse matrix from bins to pitches: where each pitch's entries begin, and each entry's bin and weight.

    The paper takes the plain mean over harmonics and then attenuates multiples and submultiples of the pitch. Here
    falling weights hold the submultiples down, and a charge for what lies between harmonics holds the multiples down.
    """
    matrix = np.zeros((len(ALL_PITCHES), FFT_SIZE // 2 + 1), np.float32)
    hertz = midi_to_hz(ALL_PITCHES)
    for number in range(1, MEASURED_HARMONICS + 1):
        rows = np.flatnonzero(number * hertz < TOP_HZ)
        for multiple, weight in ((number, number**-0.9), (number - 0.5, -0.1 * number**-0.9)):
            fraction, low = np.modf(multiple * hertz[rows] / BIN_HZ)
            matrix[rows, low.astype(int)] += weight * (1 - fraction)
            matrix[rows, low.astype(int) + 1] += weight * fraction
    rows, bins = np.nonzero(matrix)
    return np.searchsorted(rows, np.arange(len(matrix) + 1)), np.ascontiguousarray(bins), matrix[rows, bins]


@jit
def highest_peaks(salience: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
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
                bend = max(2.0 * here - before - after, 1e-12)
                places[t, rank] = n + min(max(0.5 * (after - before) / bend, -0.5), 0.5)
                heights[t, rank] = here
    return places, heights
