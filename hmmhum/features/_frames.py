"""Cutting a stream into overlapping pieces, so that chunk boundaries leave no trace in the result.

Frame t is centred on sample t * hop. A recording of n samples has ceil(n / hop) frames.
"""

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum._engine._memory import aligned_empty
from hmmhum.formats.sound._audio import RATE

HOP = 160  # Samples between pitch frames.
FRAME_RATE = RATE // HOP

_STRIDE = 8
_PAST = 2 * _STRIDE  # Samples that a filter remembers.
_PIECE = 512  # Samples that it works on at a time.


class Framer:
    """Collects samples and hands out stretches that hold whole frames, with silence before and after the recording."""

    def __init__(self, reach: int, hop: int = HOP) -> None:
        """A frame takes in `reach` samples either side of its centre."""
        self._reach, self._hop = reach, hop
        self._held = np.zeros(reach, np.float32)

    def push(self, samples: np.ndarray, *, last: bool = False) -> tuple[np.ndarray, int]:
        """A stretch and the number of frames in it; frame i is stretch[i * hop : i * hop + 2 * reach]."""
        tail = np.zeros(self._reach - 1 if last else 0, np.float32)
        stretch = np.concatenate([self._held, samples, tail])
        frames = max((len(stretch) - 2 * self._reach) // self._hop + 1, 0)
        self._held = stretch[frames * self._hop :]
        return stretch, frames

    def windows(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """As `push`, as a read-only view shaped (frames, 2 * reach)."""
        stretch, frames = self.push(samples, last=last)
        strides = (self._hop * stretch.itemsize, stretch.itemsize)
        return np.lib.stride_tricks.as_strided(stretch, (frames, 2 * self._reach), strides, writeable=False)


class Context:
    """Holds back columns of a (rows, frames) stream until their neighbours are in. The ends are repeated outward."""

    def __init__(self, before: int, after: int) -> None:
        self._before, self._after = before, after
        self._held: np.ndarray | None = None

    def push(self, columns: np.ndarray, *, last: bool = False) -> np.ndarray | None:
        """The frames that are ready, with `before` and `after` extra columns around them; None if there are none."""
        if self._held is None:
            if not columns.shape[1]:
                return None
            self._held = np.repeat(columns[:, :1], self._before, axis=1)
        padded = np.concatenate([self._held, columns], axis=1)
        if last:
            padded = np.concatenate([padded, np.repeat(padded[:, -1:], self._after, axis=1)], axis=1)
        ready = max(padded.shape[1] - self._before - self._after, 0)
        self._held = padded[:, ready:]
        return padded if ready else None


class Conditioner:
    """Removes DC and rumble, and drops digital silence from the start so that the frames fall alike without it."""

    def __init__(self) -> None:
        self._filter = Butterworth(45, high_pass=True)
        self._samples = self._dropped = 0

    @property
    def start(self) -> float:
        """The time of the first sample that was kept."""
        return self._dropped / RATE

    @property
    def seconds(self) -> float:
        """How much audio has come in."""
        return self._samples / RATE

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Condition the next chunk."""
        silent = 0
        if self._samples == self._dropped:
            silent = int(np.argmax(samples != 0)) if samples.any() else len(samples)
        self._samples, self._dropped = self._samples + len(samples), self._dropped + silent
        return self._filter.push(samples[silent:])


class Butterworth:
    """A second-order low-pass or high-pass filter that remembers its state between chunks.

    It is rewritten by scattered look-ahead (Parhi and Messerschmitt, 1989), so that an output depends only on those
    `_STRIDE` and twice `_STRIDE` samples before it. That many can then be computed by one vector instruction.
    """

    def __init__(self, hertz: float, *, high_pass: bool) -> None:
        k = np.tan(np.pi * hertz / RATE)
        scale = 1 + np.sqrt(2) * k + k * k
        taps = np.array((1, -2, 1) if high_pass else (k * k, 2 * k * k, k * k)) / scale
        first, second, stride = 2 * (k * k - 1) / scale, (1 - np.sqrt(2) * k + k * k) / scale, 1
        while stride < _STRIDE:
            mirrored = np.zeros(2 * stride + 1)
            mirrored[::stride] = 1, -first, second
            taps, first, second, stride = np.convolve(taps, mirrored), 2 * second - first**2, second**2, 2 * stride
        self._coefficients = np.append(taps[::-1], [first, second])
        self._inputs, self._outputs = aligned_empty(2 * (_PAST + _PIECE), float).reshape(2, -1)
        self._inputs[:] = self._outputs[:] = 0
        self._settle = high_pass

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Filter the next chunk."""
        if self._settle and len(samples):  # As if the first value had always been there: a DC offset makes no thump.
            self._inputs[:_PAST], self._settle = np.float32(samples[0]), False
        filtered = np.empty(len(samples), np.float32)
        _filter(np.ascontiguousarray(samples, np.float32), self._coefficients, self._inputs, self._outputs, filtered)
        return filtered


@kernel
def _filter(samples: np.ndarray, coefficients: np.ndarray, x: np.ndarray, y: np.ndarray, filtered: np.ndarray) -> None:
    """`x` and `y` hold the last inputs and outputs, and have room after them for a piece."""
    first, second = coefficients[_PAST + 1], coefficients[_PAST + 2]
    for begin in range(0, len(samples), _PIECE):
        count, inputs, outputs = min(_PIECE, len(samples) - begin), samples[begin:], filtered[begin:]
        for n in range(count):
            x[_PAST + n] = inputs[n]
        for n in range(count):
            fed = 1e-25  # It keeps denormal numbers away.
            for tap in range(_PAST + 1):
                fed += coefficients[tap] * x[n + tap]
            y[_PAST + n] = fed - second * y[n] - first * y[_STRIDE + n]
        for n in range(count):
            outputs[n] = y[_PAST + n] if abs(y[_PAST + n]) > 1e-11 else 0.0
        for n in range(_PAST):
            x[n], y[n] = x[count + n], y[count + n]
