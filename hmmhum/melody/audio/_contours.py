"""Pitch contours: F0gram peaks joined from frame to frame."""

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE

_WIDEST_STEP = 0.7  # Semitones between where a peak is heading and where the next one is.


class Contours:
    """Joins each peak to the next frame's when each is the other's nearest, allowing for their chirp rates.

    Values that belong to peaks are shaped (frames, peaks), here as everywhere.

    Attributes:
        before, after: How many frames a peak's contour has before and after it.
    """

    def __init__(self, pitch: np.ndarray, chirp: np.ndarray) -> None:
        frames, peaks = self._shape = pitch.shape
        glide = chirp * (12 / np.log(2) / MELODY_FRAME_RATE / 2)
        distance = np.abs((pitch + glide)[:-1, :, None] - (pitch - glide)[1:, None, :])
        back, forward = distance.argmin(axis=1), distance.argmin(axis=2)
        joined = (np.take_along_axis(forward, back, 1) == np.arange(peaks)) & (distance.min(axis=1) < _WIDEST_STEP)
        first = np.arange(frames * peaks)
        first[peaks:] = np.where(
            joined, back + peaks * np.arange(frames - 1)[:, None], first[peaks:].reshape(-1, peaks)
        ).ravel()
        for _ in range(frames.bit_length()):  # Each pass doubles how far back a peak has looked.
            first = first[first]
        # Laid end to end in this order, the contours allow a mean over any stretch from one cumulative sum.
        self._order = np.argsort(first, kind="stable")
        self._place = np.argsort(self._order).reshape(self._shape)
        self._begin = self._place.ravel()[first].reshape(self._shape)
        self._end = self._begin + np.bincount(first)[first].reshape(self._shape)
        self.before, self.after = self._place - self._begin, self._end - self._place - 1

    def mean(self, values: np.ndarray, reach: int | None = None) -> np.ndarray:
        """For each peak, the mean over its contour, or over `reach` frames of it either side."""
        flat = np.ascontiguousarray(values, np.float32).ravel()
        layout = self._order, self._place.ravel(), self._begin.ravel(), self._end.ravel()
        return _means(flat, *layout, self._shape[0] if reach is None else reach).reshape(self._shape)

    def deviation(self, values: np.ndarray, reach: int | None = None) -> np.ndarray:
        """As `mean`, for the standard deviation."""
        values = values - self.mean(values)  # Small numbers, whose squares keep their precision.
        return np.sqrt(np.maximum(self.mean(values**2, reach) - self.mean(values, reach) ** 2, 0))

    def shifted(self, values: np.ndarray, frames: int) -> np.ndarray:
        """The value that many frames later on the contour, or at its end."""
        return values.ravel()[self._order[np.clip(self._place + frames, self._begin, self._end - 1)]]

    def members(self, shortest: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """The (frame, peak) indices of each contour of at least `shortest` frames."""
        heads = (self.before == 0) & (self.after + 1 >= shortest)
        spans = zip(self._begin[heads], self._end[heads], strict=True)
        return [np.divmod(self._order[begin:end], self._shape[1]) for begin, end in spans]


@jit
def _means(
    values: np.ndarray, order: np.ndarray, place: np.ndarray, begin: np.ndarray, end: np.ndarray, reach: int
) -> np.ndarray:
    totals, means = np.zeros(len(values) + 1), np.empty_like(values)
    for n in range(len(values)):
        totals[n + 1] = totals[n] + values[order[n]]
    for n in range(len(values)):
        low, high = max(place[n] - reach, begin[n]), min(place[n] + reach + 1, end[n])
        means[n] = (totals[high] - totals[low]) / (high - low)
    return means
