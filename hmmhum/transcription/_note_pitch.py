"""Reading the pitch curve within a note."""

import numpy as np

from hmmhum._jit import jit

_QUANTILE = 0.7
_LATE_WEIGHT = 0.25  # Log weight of the last frame against the middle one: singers correct a note as it goes.
_HALF_CYCLE = 9  # Frames, of vibrato.
_PLATEAU = 36  # Frames.
_LEAST_STEP = 0.8  # Semitones.
_UNREST = 0.15  # The most that a plateau may move, against the step.


@jit
def held_pitch(pitch: np.ndarray, aperiodicity: np.ndarray) -> float:
    """The pitch that a note's voiced frames hold.

    Voices scoop up to a note and sag from it, so it lies in the upper part of the curve; except under vibrato, which
    swings evenly about it.
    """
    count = len(pitch)
    place = (np.arange(count) + 0.5) / count
    weights = (1 - aperiodicity) ** 2 * np.exp(_LATE_WEIGHT * (2 * place - 1))
    order = np.argsort(pitch)
    centre = _quantile(pitch, weights, order, 0.5)
    # A voice that creaks repeats every second period, and seems to drop an octave.
    higher = np.abs(pitch - centre - 12) < 1.5
    if (weights * higher).sum() > 0.25 * weights.sum():
        centre = _quantile(pitch, weights * higher, order, 0.5)
    weights *= np.abs(pitch - centre) < 2.5
    upper = _quantile(pitch, weights, order, _QUANTILE)
    if count < 3 * _HALF_CYCLE:
        return upper

    taper = weights * np.sin(np.pi * place)
    mean = (taper * pitch).sum() / taper.sum()
    swing = (pitch - mean) * np.sqrt(taper)
    early, late = swing[:-_HALF_CYCLE], swing[_HALF_CYCLE:]
    opposition = -(early * late).sum() / (np.sqrt((early * early).sum() * (late * late).sum()) + 1e-9)
    vibrato = min(max((opposition - 0.5) / 0.2, 0.0), 1.0)
    return vibrato * mean + (1 - vibrato) * upper


def hidden_steps(pitch: np.ndarray) -> list[int]:
    """The frames at which a long note moves to another level and stays there.

    A legato semitone that falls on the opposite swing of a vibrato has no sharp edge for the HMM to find, but shows
    once the curve is averaged over a cycle.
    """
    if len(pitch) < 2 * _PLATEAU:
        return []
    cycle = np.full(2 * _HALF_CYCLE, 0.5 / _HALF_CYCLE)
    smooth = np.convolve(np.convolve(pitch, cycle, "valid"), np.full(5, 0.2), "valid")
    steps: list[int] = []
    if np.ptp(smooth) < _LEAST_STEP:
        return steps
    # `smooth[t]` covers frames t to t + width - 1, so a plateau gives several values that owe nothing to its edges.
    width = len(pitch) - len(smooth) + 1
    plateaus = np.lib.stride_tricks.sliding_window_view(smooth, _PLATEAU - width + 1)
    level, wobble = plateaus.mean(axis=1), np.ptp(plateaus, axis=1)
    size = np.abs(level[_PLATEAU:] - level[:-_PLATEAU])
    unrest = np.maximum(wobble[_PLATEAU:], wobble[:-_PLATEAU])
    merit = np.where((size > _LEAST_STEP) & (size < 5) & (unrest < _UNREST * size), size - unrest, 0)
    while merit.any():
        best = int(np.argmax(merit))
        steps.append(best + _PLATEAU)
        merit[max(best - _PLATEAU, 0) : best + _PLATEAU] = 0
    return sorted(steps)


@jit
def _quantile(values: np.ndarray, weights: np.ndarray, order: np.ndarray, share: float) -> float:
    remaining = share * weights.sum()
    for i in order:
        remaining -= weights[i]
        if remaining <= 0:
            break
    return float(values[i])
