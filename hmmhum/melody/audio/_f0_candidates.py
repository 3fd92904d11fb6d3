"""The pitches that the lead may have in each frame: the peaks of two F0grams.

One is of what moves and lies in the centre, which brings out most voices. The other is of the mix as it is, for
voices that are doubled or corrected to a steady pitch, and for instruments.
"""

from dataclasses import dataclass

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.melody.audio._f0gram import (
    ALL_PITCHES,
    BLOCK,
    MEASURED_HARMONICS,
    PITCH_STEP,
    TOP_HZ,
    background,
    harmonic_sums,
    highest_peaks,
    noise_salience,
)
from hmmhum.melody.audio._spectra import BIN_HZ, FanChirp, plain_magnitudes, suppress_harmonic
from hmmhum.notes._music import midi_to_hz

CANDIDATES = 8  # a frame
GROUPS = np.array([0, 1, 2, 3, 4, 5, 5, 6, 6, 6, 7, 7, 7, 7, 8, 8, 8, 8, 8, 8])  # The group of each harmonic.

_RATES = (-2.2, -0.85, 0.0, 0.85, 2.2)
_APART = 4.5  # Steps of pitch within which two peaks are one.
# How much of the salience that noise has at a pitch is taken off, and the charge for each semitone of the bass range.
_MOVING_BIAS, _PLAIN_BIAS = (0.5, 0.06), (0.35, 0.08)
_BASS_BELOW = 52


@dataclass(frozen=True, eq=False)
class Candidates:
    """What is known of a section of a mix.

    Attributes:
        pitch, chirp: (frames, CANDIDATES): MIDI pitch, and the rate at which it glides.
        moving, plain: (frames, ALL_PITCHES): the two F0grams, less what noise would give.
        moving_partials, plain_partials, side_partials: (2, groups, frames, CANDIDATES): the power at each group of
            harmonics, and that half a harmonic lower; in the two views of the mix, and in its side channel.
        moving_power: (frames,).
        spectra, side_spectra: (frames, bins): magnitudes of the mix and of its side channel.
    """

    pitch: np.ndarray
    chirp: np.ndarray
    moving: np.ndarray
    plain: np.ndarray
    moving_partials: np.ndarray
    plain_partials: np.ndarray
    side_partials: np.ndarray
    moving_power: np.ndarray
    spectra: np.ndarray
    side_spectra: np.ndarray


def find_candidates(samples: np.ndarray, side: np.ndarray | None) -> Candidates:
    """Analyse 8 kHz audio: the mean of its channels, and half their difference unless it is mono."""
    spectra, unsteady = plain_magnitudes(samples), suppress_harmonic(samples, side)
    transform = FanChirp(unsteady, _RATES)
    floors = background(plain_magnitudes(unsteady)[::4]), background(spectra)
    noise, bass = noise_salience(), np.maximum(_BASS_BELOW - ALL_PITCHES, 0).astype(np.float32)
    biases = [share * noise + charge * bass for share, charge in (_MOVING_BIAS, _PLAIN_BIAS)]
    blocks = []
    for begin in range(0, len(spectra), BLOCK):
        warped = transform.magnitudes(begin, begin + BLOCK)
        by_rate = harmonic_sums(warped, floors[0])
        moving = np.ascontiguousarray(by_rate.max(axis=1).T)
        plain = np.ascontiguousarray(harmonic_sums(spectra[begin : begin + BLOCK, None], floors[1])[:, 0].T)
        place = _interleave(
            *(
                highest_peaks(gram - bias + 10, CANDIDATES)[0]
                for gram, bias in zip((moving, plain), biases, strict=True)
            )
        )
        rate = by_rate[np.rint(place).astype(int), :, np.arange(len(place))[:, None]].argmax(axis=2)
        pitch = (ALL_PITCHES[0] + PITCH_STEP * place).astype(np.float32)
        partials = _read_partials(warped, rate, midi_to_hz(pitch), GROUPS)
        power = (warped[:, len(_RATES) // 2] ** 2).sum(axis=1)
        blocks.append((pitch, np.take(_RATES, rate), moving - noise, plain - noise, partials, power))
    pitch, chirp, moving, plain, partials, power = map(np.concatenate, zip(*blocks, strict=True))
    side_spectra = np.zeros_like(spectra) if side is None else plain_magnitudes(side)
    level, hertz = np.zeros(pitch.shape, np.int64), midi_to_hz(pitch)
    others = [_read_partials(some[:, None], level, hertz, GROUPS) for some in (spectra, side_spectra)]
    first, second, third = (np.ascontiguousarray(some.transpose(2, 3, 0, 1)) for some in (partials, *others))
    return Candidates(pitch, chirp, moving, plain, first, second, third, power, spectra, side_spectra)


@jit
def _interleave(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Take from each row of two lists of places in turn, passing over those that are taken already."""
    places = np.zeros_like(first)
    for t in range(len(places)):
        count = 0
        for turn in range(2 * first.shape[1]):
            place = second[t, turn // 2] if turn % 2 else first[t, turn // 2]
            new = count < places.shape[1]
            for taken in range(count):
                new = new and abs(places[t, taken] - place) > _APART
            if new:
                places[t, count] = place
                count += 1
    return places


@jit
def _read_partials(spectra: np.ndarray, rate: np.ndarray, hertz: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(frames, peaks, 2, groups), from spectra shaped (frames, rates, bins) and each peak's rate and frequency."""
    partials = np.zeros((len(hertz), hertz.shape[1], 2, groups[-1] + 1), np.float32)
    for t in range(len(hertz)):
        for peak in range(hertz.shape[1]):
            spectrum, bins = spectra[t, rate[t, peak]], hertz[t, peak] / BIN_HZ
            for n in range(min(int(TOP_HZ / hertz[t, peak]), MEASURED_HARMONICS)):
                partials[t, peak, 0, groups[n]] += spectrum[int((n + 1) * bins + 0.5)] ** 2
                partials[t, peak, 1, groups[n]] += spectrum[int((n + 0.5) * bins + 0.5)] ** 2
    return partials
