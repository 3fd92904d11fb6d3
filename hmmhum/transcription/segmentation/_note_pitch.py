"""Reading the pitch curve within a note."""

import math

import numpy as np

from hmmhum._engine._jit import kernel

_QUANTILE = 0.7
_LATE_WEIGHT = 0.25  # Log weight of the last frame against the middle one: singers correct a note as it goes.
_HALF_CYCLE = 9  # Frames, of vibrato.
_PLATEAU = 36  # Frames.
_LEAST_STEP = 0.8  # Semitones.
_UNREST = 0.15  # The most that a plateau may move, against the step.


def held_pitch(pitch: np.ndarray, aperiodicity: np.ndarray) -> float:
    """The pitch that a note's voiced frames hold.

    Voices scoop up to a note and sag from it, so it lies in the upper part of the curve; except under vibrato, which
    swings evenly about it.
    """
    return _held_pitch(pitch, aperiodicity, pitch.argsort(), np.empty((2, len(pitch))))


@kernel
def _held_pitch(pitch: np.ndarray, aperiodicity: np.ndarray, order: np.ndarray, room: np.ndarray) -> float:
    count, weights, spare = len(pitch), room[0], room[1]
    lateness, growth = 1.0, math.exp(2 * _LATE_WEIGHT / count)
    for t in range(count):
        weights[t], lateness = (1 - aperiodicity[t]) * (1 - aperiodicity[t]) * lateness, lateness * growth
    centre, higher, total = _quantile(pitch, weights, order, 0.5), 0.0, 0.0
    for t in range(count):  # A voice that creaks repeats every second period, and seems to drop an octave.
        spare[t] = weights[t] * (abs(pitch[t] - centre - 12) < 1.5)
        higher, total = higher + spare[t], total + weights[t]
    if higher > 0.25 * total:
        centre = _quantile(pitch, spare, order, 0.5)
    mean = total = 0.0
    for t in range(count):
        weights[t] *= abs(pitch[t] - centre) < 2.5
        spare[t] = weights[t] * math.sin(math.pi * (t + 0.5) / count)
        mean, total = mean + spare[t] * pitch[t], total + spare[t]
    upper, mean = _quantile(pitch, weights, order, _QUANTILE), mean / total
    if count < 3 * _HALF_CYCLE:
        return upper

    both = early = late = 0.0
    for t in range(count - _HALF_CYCLE):
        now = (pitch[t] - mean) * math.sqrt(spare[t])
        later = (pitch[t + _HALF_CYCLE] - mean) * math.sqrt(spare[t + _HALF_CYCLE])
        both, early, late = both + now * later, early + now * now, late + later * later
    opposition = -both / (math.sqrt(early * late) + 1e-9)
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


@kernel
def _quantile(values: np.ndarray, weights: np.ndarray, order: np.ndarray, share: float) -> float:
    remaining = 0.0
    for weight in weights:
        remaining += share * weight
    for i in order:
        remaining -= weights[i]
        if remaining <= 0:
            break
    return float(values[i])
