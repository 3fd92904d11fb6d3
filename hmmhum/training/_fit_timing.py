"""Fitting how real singers keep time: a mixture of `Timing`s, by EM on takes that are aligned with their scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import softmax

from hmmhum._engine._jit import jit
from hmmhum.transcription.notation._timing import FREE_BY_ENDING, Clock, Timing, advanced, onset_density

# Where EM starts: somebody singing to a click, a steady singer whose tempo wanders, an ordinary one, and a free one.
_FIRST_GUESSES = np.array(
    [
        Timing(0.025, 0.003, 0.0005, 0.3, 0.02, 0.004),
        Timing(0.022, 0.005, 0.012, 0.2, 0.01, 0.004),
        Timing(0.018, 0.035, 0.010, 1.0, 0.03, 0.10),
        Timing(0.025, 0.080, 0.020, 1.5, 0.05, 0.30),
    ]
)
# Takes that align well are those of the steadier singers, so each value is held near its guess: within this spread of
# its logarithm. No corpus has instrumentalists or trained singers without a click, so the second is held closest.
_LEEWAYS = (0.35, 0.05, 0.35, 0.35)


class TimedTake(NamedTuple):
    """A value for each note: seconds, ticks from a bar line, and what `Lattice.ends` and `Lattice.breaths` hold."""

    onsets: np.ndarray
    ticks: np.ndarray
    ends: np.ndarray
    breaths: np.ndarray


def fit_timings(takes: Sequence[TimedTake]) -> np.ndarray:
    """`RhythmPrior.timings`."""
    paces = [float(np.median(np.diff(take.onsets)[:12] / np.diff(take.ticks)[:12])) for take in takes]

    def likelihoods(values: np.ndarray) -> np.ndarray:
        return np.array([_log_likelihood(take, Timing(*values), pace) for take, pace in zip(takes, paces, strict=True)])

    def refitted(guess: np.ndarray, start: np.ndarray, shares: np.ndarray, leeway: float) -> np.ndarray:
        def cost(change: np.ndarray) -> float:
            return float(change @ change / leeway**2 / 2 - shares @ likelihoods(guess * np.exp(change)))

        found = optimize.minimize(cost, np.log(start / guess), method="Powell", bounds=[(-2, 1)] * len(guess), tol=1e-3)
        return np.asarray(guess * np.exp(found.x))

    timings = _FIRST_GUESSES
    for _ in range(4):
        belonging = softmax([likelihoods(values) for values in timings], axis=0)
        timings = np.array([refitted(*row) for row in zip(_FIRST_GUESSES, timings, belonging, _LEEWAYS, strict=True)])
    return timings.round(4)


@jit
def _log_likelihood(take: TimedTake, timing: Timing, pace: float) -> float:
    clock, total = Clock(take.onsets[0], pace, timing.jitter**2, 0.0, (0.05 * pace) ** 2, 1.0), 0.0
    for n in range(1, len(take.onsets)):
        onset, gap, place = take.onsets[n], take.ticks[n] - take.ticks[n - 1], take.ticks[n]
        free = timing.free * FREE_BY_ENDING[take.ends[n]]
        density, freely = onset_density(clock, timing, onset, gap, place, take.breaths[n], free, 0.0)
        total += np.log(density + 1e-4)
        clock = advanced(clock, timing, onset, gap, place, take.breaths[n], freely, n)
    return total
