"""Statistics over sliding windows along the last axis.

Each result has its input's shape. Element t covers the `width` frames that end at t; the first `width` - 1 elements
are not to be used. No running totals are kept, so a value depends on its own window alone.
"""

import numpy as np

from hmmhum._engine._jit import jit


def shifted(rows: np.ndarray, lag: int) -> np.ndarray:
    """Element t is the input's t + `lag`; elements for which that lies outside stay as they are."""
    result = rows.copy()
    if lag > 0:
        result[..., :-lag] = rows[..., lag:]
    elif lag < 0:
        result[..., -lag:] = rows[..., :lag]
    return result


def rolling_max(rows: np.ndarray, width: int) -> np.ndarray:
    """The maximum."""
    return _rolling_max(np.array(rows, np.float32, order="C").ravel(), width).reshape(rows.shape)


@jit
def _rolling_max(values: np.ndarray, width: int) -> np.ndarray:
    spare, covered = values.copy(), 1
    while covered < min(width, len(values)):
        step = min(covered, width - covered)
        later, target = values[step:], spare[step:]
        for t in range(len(later)):
            target[t] = later[t] if later[t] > values[t] else values[t]
        values, spare, covered = spare, values, covered + step
    return values


def rolling_min(rows: np.ndarray, width: int) -> np.ndarray:
    """The minimum."""
    return -rolling_max(-rows, width)


def delta(rows: np.ndarray, reach: int = 2) -> np.ndarray:
    """HTK's regression slope over `reach` frames either side, centred on t; 0 where they are not all there."""
    slopes, end = np.zeros_like(rows), rows.shape[-1] - reach
    for lag in range(1, reach + 1):
        slopes[..., reach:end] += lag * (rows[..., reach + lag : end + lag] - rows[..., reach - lag : end - lag])
    return slopes / (reach * (reach + 1) * (2 * reach + 1) // 3)
