"""How a singer keeps time: a Kalman filter over when the last note was due and over the tempo (Cemgil et al., 2000).

With such a filter a note that is sung early is paid for once, and not again by the gap after it. The errors are
Student t. Where a phrase may end, a gap may instead be free: cut short, or held as under a fermata.
"""

import math
from typing import NamedTuple

from hmmhum._engine._jit import kernel
from hmmhum.notes._metre import TICKS


class Timing(NamedTuple):
    """One way of keeping time. The deviations are scaled to each singer as the take goes on.

    Attributes:
        jitter: Seconds by which an onset strays from when it is due.
        rubato: Seconds by which a gap of one second is stretched or squeezed, for good.
        drift: The share by which the tempo moves at a note.
        softening: Ticks by which the short note after a dotted one comes early.
        breath: Seconds by which a breath delays the next note.
        free: The chance that a gap is free, where a phrase may end.
    """

    jitter: float
    rubato: float
    drift: float
    softening: float
    breath: float
    free: float


class Clock(NamedTuple):
    """The filter's state. `due` is in seconds, `pace` in seconds a tick, and `scale` multiplies every variance."""

    due: float
    pace: float
    due_variance: float
    covariance: float
    pace_variance: float
    scale: float


TO_A_CLICK = Timing(0.035, 0.0, 0.0, 0.0, 0.0, 0.0)
LONGEST_HOLD = 3.6 * TICKS  # The most by which a fermata outlasts its note.
FREE_BY_ENDING = (0.0, 0.25, 1.0)  # The share of `Timing.free` that holds, by how clearly a phrase ends.

_FREE_SPREAD = 0.2  # Of the logarithm of a gap that is only a little too long or short.
_HELD_SHARE = 0.5  # Of the free gaps, those that have a fermata.
_TIGHTEST, _LOOSEST = 0.15, 2.0  # The limits of `scale`; a singer beyond them has another `Timing`.


@kernel
def _expected(clock: Clock, timing: Timing, gap: int, place: int, breathes: bool) -> tuple[float, float, float, float]:
    """For a note `gap` ticks on, at `place` in the bar: when it is due and its delay, each with its variance."""
    dotted = (gap == 9 and place % TICKS == 9) or (gap == 18 and place % TICKS == 6)
    early = timing.softening * clock.pace * dotted * (9 / gap) ** 2
    variance = clock.due_variance + gap * (2 * clock.covariance + gap * clock.pace_variance)
    variance += timing.rubato**2 * gap * clock.pace
    # Some soften a dotted rhythm twice as much, and some not at all.
    return clock.due + gap * clock.pace, variance, timing.breath * breathes - early, timing.jitter**2 + early * early


@kernel
def _student(error: float, variance: float) -> float:
    """The density of Student's t with four degrees of freedom."""
    tail = 1 + error * error / variance / 4
    return 0.375 / (tail * tail * math.sqrt(tail * variance))


@kernel
def onset_density(
    clock: Clock, timing: Timing, onset: float, gap: int, place: int, breathes: bool, free: float, counted: float
) -> tuple[float, bool]:
    """The probability density, a second, of an onset `gap` ticks on; and whether it is likelier to have come freely.

    `free` is the chance of a free gap here, and `counted` that of a fermata which adds one to three whole beats.
    """
    due, variance, late, noise = _expected(clock, timing, gap, place, breathes)
    variance = clock.scale * (variance + noise)
    in_time = (1 - free) * _student(onset - due - late, variance)
    if not free:
        return in_time, False
    sung, written = max(onset - clock.due, 1e-3), gap * clock.pace
    freely = free * (1 - _HELD_SHARE) * _student(2 * (sung - written) / (sung + written), _FREE_SPREAD**2) / sung
    if 0 < sung - written < LONGEST_HOLD * clock.pace:
        beat = TICKS * clock.pace
        beats = max(math.floor((sung - written) / beat + 0.5), 1)
        freely += free * _HELD_SHARE / (LONGEST_HOLD * clock.pace)
        freely += counted / 3 * _student(onset - due - late - beats * beat, 2 * variance)
    return in_time + freely, freely > in_time


@kernel
def highest_density(clock: Clock, timing: Timing, onset: float, gap: int, free: float, counted: float) -> float:
    """A bound that `onset_density` does not exceed for this gap or any longer one."""
    variance = clock.due_variance + gap * (2 * clock.covariance + gap * clock.pace_variance)
    variance += timing.rubato**2 * gap * clock.pace + timing.jitter**2
    freely = _student(0.0, _FREE_SPREAD**2) / max(onset - clock.due, 1e-3) + 1 / (LONGEST_HOLD * clock.pace)
    return (1 + counted / 3) * _student(0.0, clock.scale * variance) + free * freely


@kernel
def advanced(
    clock: Clock, timing: Timing, onset: float, gap: int, place: int, breathes: bool, freely: bool, heard: int
) -> Clock:
    """The state after such an onset, when `heard` notes have gone before. After a free gap the beat starts afresh."""
    pace_variance = clock.pace_variance + (timing.drift * clock.pace) ** 2
    if freely:
        return Clock(onset, clock.pace, timing.jitter**2, 0.0, pace_variance, clock.scale)
    due, variance, late, noise = _expected(clock, timing, gap, place, breathes)
    error, total = onset - due - late, variance + noise
    surprise = error * error / total
    total *= 1 + max(surprise / clock.scale - 4, 0.0) / 4  # A slip moves the filter little.
    linked = clock.covariance + gap * clock.pace_variance
    scale = clock.scale + (5 * surprise / (4 + surprise / clock.scale) - clock.scale) / min(heard + 8, 30)
    return Clock(
        due + variance / total * error,
        min(max(clock.pace + linked / total * error, 0.8 * clock.pace), 1.25 * clock.pace),
        variance * (1 - variance / total),
        linked * (1 - variance / total),
        pace_variance - linked * linked / total,
        min(max(scale, _TIGHTEST), _LOOSEST),
    )
