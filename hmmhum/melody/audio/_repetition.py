"""Where a sung line comes again, as a verse or a chorus does, so that each time can be heard with the others."""

import numpy as np

from hmmhum.melody.audio._line_features import SungLine
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE

_PHRASE = 4 * MELODY_FRAME_RATE
_FARTHEST = 240 * MELODY_FRAME_RATE  # Frames either side in which a repeat is looked for.
_REPEATS = 3
_ALIKE = 0.4  # The normalised cross-correlation from which two phrases are the same.


def in_repeats(line: SungLine, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For scores shaped (rows, frames), their mean at the same place in the repeats of each phrase; and the weight of
    those repeats in each frame, to which an exact one adds 1."""
    # The product of two frames of these is highest where their pitches agree.
    turns = line.pitch * (2 * np.pi / np.array([[2.9], [5.3], [13.0]], np.float32))
    contour = (np.vstack([np.cos(turns), np.sin(turns)]) * np.sqrt(line.confidence)).astype(np.float32)
    energy = np.append(0, np.cumsum((contour**2).sum(axis=0), dtype=float))
    energy = energy[_PHRASE:] - energy[:-_PHRASE]
    totals, weights, taper = np.zeros(scores.shape), np.zeros(scores.shape[1]), np.hanning(_PHRASE)
    for begin in range(0, len(energy), _PHRASE // 2):
        if energy[begin] < 0.3 * _PHRASE:
            continue
        first, here = max(begin - _FARTHEST, 0), slice(begin, begin + _PHRASE)
        around = contour[:, first : begin + _FARTHEST]
        size = 1 << (around.shape[1] - 1).bit_length()
        spectrum = (np.fft.rfft(around, size) * np.fft.rfft(contour[:, here], size).conj()).sum(axis=0)
        products = np.fft.irfft(spectrum, size)[: around.shape[1] - _PHRASE + 1]
        likeness, place = 2 * products / (energy[begin] + energy[first : first + len(products)]), begin - first
        for _ in range(_REPEATS):
            likeness[max(place - _PHRASE // 2, 0) : place + _PHRASE // 2] = 0
            place = int(likeness.argmax())
            weight = max(likeness[place] - _ALIKE, 0) / (1 - _ALIKE) * taper
            totals[:, here] += weight * scores[:, first + place : first + place + _PHRASE]
            weights[here] += weight
    return totals / (weights + 1e-9), weights
