"""The tuning and the pitch classes of a mix, from the band's spectral peaks and from the sung line."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmhum.formats.sound._audio import RATE
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.notes._music import hz_to_midi

CHROMA_STEP = 10  # Frames of a line to one of chroma.

_WINDOW, _BLOCK = 4096, 256
_HOP = CHROMA_STEP * RATE // MELODY_FRAME_RATE
_LOWEST, _HIGHEST = 20, 450  # Bins: 78 to 1,760 Hz.


@dataclass(frozen=True, eq=False)
class Tonality:
    """Pitch classes are counted in the recording's own tuning.

    Attributes:
        tuning: Semitones above concert pitch, from -0.5 to 0.5.
        strength: From 0 to 1, how closely the band keeps to one tuning.
        chroma: (steps, 12): the band's pitch classes in every `CHROMA_STEP`th frame.
        band, sung: (12,): the share of each class in all that the band plays, and in the line's level frames.
    """

    tuning: float
    strength: float
    chroma: np.ndarray
    band: np.ndarray
    sung: np.ndarray

    @classmethod
    def of(cls, mix: np.ndarray, pitch: np.ndarray) -> "Tonality":
        """From 16 kHz mono audio and the MIDI pitch of its line, NaN for none."""
        steps, tones, weights = _band_tones(mix, pitch[::CHROMA_STEP])
        level = pitch[2:][np.abs(pitch[2:] - pitch[:-2]) < 0.25]
        played = weights @ np.exp(2j * np.pi * tones) / (weights.sum() + 1e-20)
        tuning = float(np.angle(played + np.exp(2j * np.pi * level).sum() / (len(level) + 1)) / (2 * np.pi))
        classes, count = np.rint(tones - tuning).astype(int) % 12, len(pitch[::CHROMA_STEP])
        chroma = np.bincount(12 * steps + classes, weights, 12 * count).reshape(count, 12) + 1e-20
        sung = np.bincount(np.rint(level - tuning).astype(int) % 12, minlength=12) + 1
        return cls(tuning, float(abs(played)), chroma, chroma.sum(axis=0) / chroma.sum(), sung / sung.sum())

    def fit(self, pitch: np.ndarray) -> np.ndarray:
        """How much of the music lies at these MIDI pitches, in any octave."""
        return np.asarray(np.interp(pitch - self.tuning, np.arange(12), self.band + self.sung, period=12))


def _band_tones(mix: np.ndarray, pitch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The step, MIDI pitch and weight of each clear spectral peak that is no harmonic of the line."""
    windows = sliding_window_view(np.pad(mix, (_WINDOW // 2, _WINDOW + _HOP)), _WINDOW)[::_HOP][: len(pitch)]
    taper, found = (np.hanning(_WINDOW) / (np.abs(mix).max(initial=0) + 1e-30)).astype(np.float32), []
    for begin in range(0, len(pitch), _BLOCK):
        spectra = np.log(np.abs(np.fft.rfft(windows[begin : begin + _BLOCK] * taper)[:, _LOWEST:_HIGHEST]) + 1e-4)
        below, here, above = spectra[:, 3:-5], spectra[:, 4:-4], spectra[:, 5:-3]
        rows, bins = np.nonzero((here > below) & (here >= above) & (2 * here - spectra[:, :-8] - spectra[:, 8:] > 2))
        below, here, above = below[rows, bins], here[rows, bins], above[rows, bins]
        place = _LOWEST + 4 + bins + 0.5 * (above - below) / (2 * here - below - above + 1e-9)
        tones = hz_to_midi(place * RATE / _WINDOW)
        number = 2 ** ((tones - pitch[begin + rows]) / 12)
        foreign = ~(np.abs(number / np.rint(number).clip(1) - 1) < 0.025)
        found.append(np.array([begin + rows, tones, np.exp(here / 2)])[:, foreign])
    steps, tones, weights = np.concatenate(found, axis=1)
    return steps.astype(int), tones, weights
