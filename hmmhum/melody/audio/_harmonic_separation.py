"""Separating one harmonic sound from a mix, given its pitch contour."""

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE

_MOST_HARMONICS = 40


def separate(samples: np.ndarray, rate: int, hertz: np.ndarray, first_frame: int) -> tuple[int, np.ndarray]:
    """The sound whose pitch is `hertz` from `first_frame` on: the sample at which it begins, and its samples.

    This is the paper's band-pass filtering between a Fan Chirp Transform and its inverse, with time warped along the
    contour itself rather than along a straight piece of it in each frame. It fades in and out over one frame.
    """
    hop = rate // MELODY_FRAME_RATE
    begin, end = (first_frame - 2) * hop, (first_frame + len(hertz) + 1) * hop
    piece = np.zeros(end - begin, np.float32)
    inside = slice(max(begin, 0), min(end, len(samples)))
    piece[inside.start - begin : inside.stop - begin] = samples[inside]
    extended = np.pad(hertz, 2, mode="reflect", reflect_type="odd")  # The windows reach two frames past the ends.
    phase = np.cumsum(np.interp(np.arange(len(piece)) / hop, np.arange(len(extended)), extended)) * (2 * np.pi / rate)
    harmonics = min(int(0.47 * rate / hertz.max()), _MOST_HARMONICS)
    sound = _filter_harmonics(piece, np.cos(phase).astype(np.float32), np.sin(phase).astype(np.float32), harmonics, hop)
    return inside.start, sound[inside.start - begin : inside.stop - begin]


@jit
def _filter_harmonics(piece: np.ndarray, cosine: np.ndarray, sine: np.ndarray, harmonics: int, hop: int) -> np.ndarray:
    """Measure each harmonic's amplitude and phase through a window of four hops, and play it back."""
    taper = (np.hanning(4 * hop + 1)[:-1] / hop).astype(np.float32)
    fade = np.hanning(2 * hop + 1)[:-1].astype(np.float32)
    real, imaginary = np.ones_like(piece), np.zeros_like(piece)
    sound = np.zeros_like(piece)
    for _ in range(harmonics):
        for n in range(len(piece)):
            real[n], imaginary[n] = (
                real[n] * cosine[n] - imaginary[n] * sine[n],
                real[n] * sine[n] + imaginary[n] * cosine[n],
            )
        for start in range(0, len(piece) - 4 * hop + 1, hop):
            heard, x, y = piece[start:], real[start:], imaginary[start:]
            along, across = np.float32(0), np.float32(0)
            for n in range(4 * hop):
                along += taper[n] * heard[n] * x[n]
                across += taper[n] * heard[n] * y[n]
            played, x, y = sound[start + hop :], x[hop:], y[hop:]
            for n in range(2 * hop):
                played[n] += fade[n] * (along * x[n] + across * y[n])
    return sound


def separate_track(samples: np.ndarray, rate: int, f0: np.ndarray) -> np.ndarray:
    """The sound of a whole pitch track, in hertz with 0 for silence, as long as `samples`."""
    voice = np.zeros_like(samples)
    # Overlapping fades add up to one, so a leap or a very long run can be cut anywhere.
    cuts = (
        (f0[1:] > 1.15 * f0[:-1]) | (f0[:-1] > 1.15 * f0[1:]) | (np.arange(1, len(f0)) % (5 * MELODY_FRAME_RATE) == 0)
    )
    starts = [0, *(np.flatnonzero(cuts) + 1).tolist()]
    for start, end in zip(starts, [*starts[1:], len(f0)], strict=True):
        if end > start and f0[start] > 0:
            begin, sound = separate(samples, rate, f0[start:end], start)
            voice[begin : begin + len(sound)] += sound
    return voice
