"""Power spectra of overlapping windows, by a fast Fourier transform that works on many windows at once.

NumPy and SciPy transform one window at a time, with narrow vectors. With a window in each lane of a vector, the plain
radix-2 algorithm is several times quicker.
"""

from functools import cache

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum._engine._memory import aligned_empty
from hmmhum._engine._vectors import load, store

_LANES = 16  # Windows that are transformed together.


def power_spectra(samples: np.ndarray, frames: int, hop: int, taper: np.ndarray, bins: int) -> np.ndarray:
    """Shaped (bins, frames): the lowest `bins` of `abs(numpy.fft.rfft) ** 2`, for windows `hop` samples apart.

    `samples` and `taper` are float32, and the taper's length is a power of two.
    """
    if frames and (frames - 1) * hop + len(taper) > len(samples):
        raise ValueError(f"{len(samples)} samples do not hold {frames} windows")
    power = np.empty((min(bins, len(taper) // 2 + 1), frames), np.float32)
    room = aligned_empty((len(taper) + 1) * _LANES, np.float32)
    _transform(np.ascontiguousarray(samples), hop, taper, *_tables(len(taper) // 2), room, power)
    return power


@cache
def _tables(size: int) -> tuple[np.ndarray, np.ndarray]:
    """For a complex transform of `size` points: the bit-reversed order, and rows of the real and imaginary parts of
    exp(-i pi k / size)."""
    order = np.zeros(1, np.int64)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    angles = -np.pi * np.arange(size + 1) / size
    return order, np.c_[np.cos(angles), np.sin(angles)].astype(np.float32)


@kernel
def _transform(
    samples: np.ndarray,
    hop: int,
    taper: np.ndarray,
    order: np.ndarray,
    roots: np.ndarray,
    z: np.ndarray,
    power: np.ndarray,
) -> None:
    # A window's even samples are the real parts of a complex one of half the length, and its odd samples the
    # imaginary parts. Each point of `z` is a vector of real parts and then one of imaginary parts.
    size, frames, point = len(order), power.shape[1], 2 * _LANES
    spare = z[size * point :]
    for begin in range(0, frames, _LANES):
        for lane in range(_LANES):
            window, own = samples[min(begin + lane, frames - 1) * hop :], z[lane:]
            for n in range(size):
                own[n * point], own[n * point + _LANES] = window[2 * n], window[2 * n + 1]
        for n in range(2 * size):
            store(z, n * _LANES, load(z, n * _LANES, _LANES) * taper[n])
        blocks = 1
        while blocks < size:
            half = size // (2 * blocks) * point
            for block in range(blocks):
                cos, sin = roots[order[block], 0], roots[order[block], 1]
                for low in range(2 * block * half, (2 * block + 1) * half, point):
                    a, b = load(z, low, _LANES), load(z, low + _LANES, _LANES)
                    c, d = load(z, low + half, _LANES), load(z, low + half + _LANES, _LANES)
                    c, d = c * cos - d * sin, c * sin + d * cos
                    store(z, low, a + c)
                    store(z, low + _LANES, b + d)
                    store(z, low + half, a - c)
                    store(z, low + half + _LANES, b - d)
            blocks *= 2
        for k in range(len(power)):
            here, mirror = order[k & (size - 1)] * point, order[-k & (size - 1)] * point
            a, b = load(z, here, _LANES), load(z, here + _LANES, _LANES)
            c, d = load(z, mirror, _LANES), load(z, mirror + _LANES, _LANES)
            cos, sin, row = roots[k, 0], roots[k, 1], power[k, begin:]
            real, imaginary = a + c + (b + d) * cos + (a - c) * sin, b - d + (b + d) * sin - (a - c) * cos
            store(row if len(row) >= _LANES else spare, 0, (real * real + imaginary * imaginary) * 0.25)
            for lane in range(len(row) if len(row) < _LANES else 0):
                row[lane] = spare[lane]
