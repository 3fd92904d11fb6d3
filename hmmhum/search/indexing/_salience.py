"""The spectral evidence of Duchi and Phipps (2005), computed when a recording is indexed.

On a raw spectrum the bass and the chords outweigh the singer, so sustained instrument tones are first attenuated and
the spectrum is partly whitened.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmhum.formats.sound._audio import RATE
from hmmhum.melody.audio._extraction import for_analysis
from hmmhum.melody.audio._spectra import ANALYSIS_RATE, suppress_harmonic
from hmmhum.notes._music import midi_to_hz
from hmmhum.search.representation._songs import SPECTRUM_HOP, SPECTRUM_PITCHES, SPECTRUM_STEPS, SPECTRUM_ZERO

_WINDOW, _SIZE = 640, 1024
_HERTZ = np.arange(0, 3200, ANALYSIS_RATE / _SIZE)
_HARMONICS = 20
_CONTRACTION = 0.8  # The weight of each harmonic relative to the one below, as in Hermes's subharmonic summation.
_WHITENING = 0.4  # The spectrum is divided by its local mean raised to this power.
_FLOOR = 2.0  # This multiple of the mean magnitude is added to both terms of the ratio, to damp quiet frames.
# Each frame keeps at most _KEPT pitches, within _HEARD of its best log ratio, rounded to _COARSE storage steps.
_KEPT, _HEARD, _COARSE = 10, 0.25, 4
_SECTION = 60 * RATE


def harmonic_to_noise(samples: np.ndarray) -> np.ndarray:
    """For each frame of 16 kHz audio and each pitch, the log ratio of the spectrum at its harmonics to that between
    them, by subharmonic summation. The result is uint8, shaped (frames, pitches), as the library stores it."""
    sections = [_ratios(samples[begin : begin + _SECTION]) for begin in range(0, len(samples), _SECTION)]
    return _compact(np.concatenate(sections))


def _compact(ratios: np.ndarray) -> np.ndarray:
    """Keep only each frame's best pitches, coarsely quantised, which compresses to a quarter of the size.

    Little is lost: the matcher subtracts each pitch's mean over the song, and the best pitches then dominate its score.
    """
    ratios = ratios - ratios.mean(axis=0)
    least = np.partition(ratios, -_KEPT, axis=1)[:, -_KEPT, None]
    kept = (ratios >= least) & (ratios > np.maximum(ratios.max(axis=1, keepdims=True) - _HEARD, 0))
    steps = np.rint(ratios * kept * (SPECTRUM_STEPS / _COARSE)) * _COARSE
    return (steps + SPECTRUM_ZERO).clip(0, 255).astype(np.uint8)


def _ratios(samples: np.ndarray) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d

    hop = round(SPECTRUM_HOP * ANALYSIS_RATE)
    frames = sliding_window_view(np.pad(suppress_harmonic(for_analysis(samples)), _WINDOW // 2), _WINDOW)[:-1:hop]
    frames = frames[: -(-len(samples) // round(SPECTRUM_HOP * RATE))] * np.hanning(_WINDOW).astype(np.float32)
    spectra = np.abs(np.fft.rfft(frames, _SIZE))[:, : len(_HERTZ)] + np.float32(1e-4)
    spectra /= uniform_filter1d(spectra, 41, axis=1) ** _WHITENING
    floor = _FLOOR * (spectra.mean(axis=1, keepdims=True) + spectra.mean())
    harmonics, between = _combs()
    return np.asarray(np.log((spectra @ harmonics + floor) / (spectra @ between + floor)))


@cache
def _combs() -> tuple[np.ndarray, np.ndarray]:
    """Two sets of weights shaped (bins, pitches): at the harmonics of each pitch, and between them."""
    hertz, f0 = _HERTZ[:, None], midi_to_hz(SPECTRUM_PITCHES)
    nearest = np.rint(hertz / f0).clip(1, _HARMONICS) * f0
    teeth = np.exp(-0.5 * ((hertz - nearest) / np.minimum(10 + 0.015 * nearest, f0 / 6)) ** 2)
    envelope = _CONTRACTION ** np.maximum(hertz / f0, 1) * (np.abs(hertz - nearest) <= f0 / 2)
    at, between = (comb / comb.sum(axis=0) for comb in (envelope * teeth, envelope * (1 - teeth)))
    return at.astype(np.float32), between.astype(np.float32)
