"""Cutting a stream into overlapping pieces, so that chunk boundaries leave no trace in the result.

Frame t is centred on sample t * hop. A recording of n samples has ceil(n / hop) frames.
"""

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.formats.sound._audio import RATE

HOP = 160  # Samples between pitch frames.
FRAME_RATE = RATE // HOP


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
    """A second-order low-pass or high-pass filter that remembers its state between chunks."""

    def __init__(self, hertz: float, *, high_pass: bool) -> None:
        k = np.tan(np.pi * hertz / RATE)
        forward = (1, -2, 1) if high_pass else (k * k, 2 * k * k, k * k)
        back = (2 * (k * k - 1), 1 - np.sqrt(2) * k + k * k)
        self._coefficients = np.array([*forward, *back]) / (1 + np.sqrt(2) * k + k * k)
        self._state = np.zeros(4)
        self._settle = high_pass

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Filter the next chunk."""
        if self._settle and len(samples):  # As if the first value had always been there: a DC offset makes no thump.
            self._state[:2], self._settle = samples[0], False
        return _biquad(np.ascontiguousarray(samples, np.float32), self._coefficients, self._state)


@jit
def _biquad(samples: np.ndarray, coefficients: np.ndarray, state: np.ndarray) -> np.ndarray:
    b0, b1, b2, a1, a2 = coefficients
    x1, x2, y1, y2 = state
    filtered, fed = np.empty_like(samples), np.empty(1024)
    for begin in range(0, len(samples), len(fed)):
        inputs, outputs = samples[begin : begin + len(fed)], filtered[begin : begin + len(fed)]
        # Separate loops, so that the one in which each step waits for the last has the least to do.
        for n in range(len(inputs)):
            x = np.float64(inputs[n])
            fed[n] = b0 * x + b1 * x1 + b2 * x2 + 1e-25  # The constant keeps denormal numbers away.
            x2, x1 = x1, x
        for n in range(len(inputs)):
            y2, y1 = y1, fed[n] - a2 * y2 - a1 * y1
            fed[n] = y1
        for n in range(len(inputs)):
            outputs[n] = fed[n] if abs(fed[n]) > 1e-11 else 0.0
    state[0], state[1], state[2], state[3] = x1, x2, y1, y2
    return filtered
