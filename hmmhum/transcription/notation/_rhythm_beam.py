"""The compiled loops of the rhythm search: extending, merging and pruning its paths."""

import math
from typing import Any, NamedTuple

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.notes._metre import LONGEST_BAR, TICKS
from hmmhum.transcription.notation._phrasing import ENDS
from hmmhum.transcription.notation._rhythm_prior import GAP_KINDS, LONGEST_GAP
from hmmhum.transcription.notation._timing import (
    FREE_BY_ENDING,
    LONGEST_HOLD,
    Clock,
    Timing,
    advanced,
    highest_density,
    onset_density,
)


def _record(*groups: tuple[type, tuple[str, ...]]) -> np.dtype:
    """A record whose fields are attributes, with numba or without it."""
    return np.dtype((np.record, [(name, kind) for kind, names in groups for name in names]))


# A step of a path. `anchor` is where in the bar its phrase began, and `rival` is the best step that it was merged with.
STEP = _record((np.int32, ("parent", "onset", "tick", "rival", "rival_tick")), (np.float32, ("pace", "margin")))
PATH = _record(
    (np.float64, ("score", "rival_score", *Clock._fields)),
    (np.int32, ("style", "timing", "anchor", "gap", "tick", "parent", "rival", "rival_tick")),
)
_TEMPO_BIN, TEMPO_BINS = 0.07, 64  # Paths that agree in all else are merged if their log tempi fall in one bin.
_PAUSE_SECONDS = 4.0  # After so long, a singer comes in again at will.
_FAINTEST = 0.002  # A gap that is less likely than this is not tried as a free one.


class Lattice(NamedTuple):
    """Onsets that may have been sung, the first of them surely. Each array has a row for each.

    Attributes:
        arcs: (onsets, reach): the log score of a note from each onset to the next, to the one after that, and so on.
            An arc just past the last onset ends the take. It is -inf where there can be no such note.
        accents, echoes: From `RhythmPrior.accents` and `echoes`.
        ends, breaths: How clearly a phrase ends before the onset, and whether there is a breath there.
    """

    onsets: np.ndarray
    arcs: np.ndarray
    accents: np.ndarray
    echoes: np.ndarray
    ends: np.ndarray
    breaths: np.ndarray


class Model(NamedTuple):
    """The prior and the settings, as compiled code takes them."""

    gaps: np.ndarray
    first: np.ndarray
    trust: np.ndarray
    parallel: np.ndarray
    fermatas: np.ndarray
    triplets: np.ndarray
    softenings: np.ndarray
    bars: np.ndarray
    accent_classes: np.ndarray
    timings: np.ndarray
    usual_pace: float
    pull: float
    echo_weight: float
    beam: float


class Offers(NamedTuple):
    """Room for the new paths at one onset.

    Attributes:
        paths: As many as have been offered so far.
        slots: For each style, timing, place and tempo: the index of its path, or -1.
        used: The slot of each path.
        tally: A histogram of how far the paths lie behind the best.
    """

    paths: np.ndarray
    slots: np.ndarray
    used: np.ndarray
    tally: np.ndarray


@kernel
def beam_search(
    lattice: Lattice,
    model: Model,
    beams: np.ndarray,
    counts: np.ndarray,
    offsets: np.ndarray,
    steps: np.ndarray,
    offers: Offers,
) -> None:
    """Fill the `beams` onset by onset, in turn, and record the paths' `steps` from the `offsets` on."""
    offered, slots, used, tally = offers
    for n in range(len(counts)):
        found: Any = np.int64(0)  # For a plain 0, numba would compile `_extend` a second time.
        beam, best, reach = beams[n % len(beams)], -np.inf, 1.0
        while n and not found:  # A gap that fits no path, such as one far too short, is let in by widening the net.
            for before in range(n - 1, max(n - len(beams), -1), -1):
                if lattice.arcs[before, n - before - 1] > -np.inf:
                    paths = beams[before % len(beams), : counts[before]]
                    found, best = _extend(lattice, model, steps, paths, offsets[before], n, reach, offers, found, best)
            reach *= 2

        # The best are kept, by a histogram of how far each lies behind.
        most, width = offsets[n + 1] - offsets[n], model.beam / len(tally)
        for i in range(len(tally)):
            tally[i] = 0
        for i in range(found):
            slots[used[i]] = -1
            if best - offered[i].score < model.beam - 1e-9:
                tally[int((best - offered[i].score) / width)] += 1
        last, total = 0, tally[0]
        while last + 1 < len(tally) and total + tally[last + 1] <= most:
            last, total = last + 1, total + tally[last + 1]
        for i in range(found):
            if int((best - offered[i].score) / width) <= last and counts[n] < most:
                beam[counts[n]] = offered[i]
                counts[n] += 1
        for i in range(counts[n]):
            path, record = beam[i], steps[offsets[n] + i]
            record.parent, record.onset, record.tick, record.pace = path.parent, n, path.tick, path.pace
            record.rival, record.rival_tick, record.margin = path.rival, path.rival_tick, path.score - path.rival_score


@kernel
def expectations(steps: np.ndarray, step: int, bar: int, echoed: int, clarity: int) -> tuple[int, int, int, int]:
    """The kind of echo at a path's `step`; and the gap after the `echoed` onset, the note a bar ago and that two bars
    ago. Each is 0 where there is no such note."""
    echo = after_echoed = one_bar = two_bars = 0
    now = later = steps[step].tick
    step = steps[step].parent
    while step >= 0 and (now - later < 2 * bar or (clarity > 0 and steps[step].onset >= echoed)):
        tick = steps[step].tick
        one_bar = later - tick if now - tick == bar else one_bar
        two_bars = later - tick if now - tick == 2 * bar else two_bars
        if clarity and steps[step].onset == echoed:
            echo, after_echoed = 2 * clarity - ((now - tick) % bar != 0), later - tick
        later, step = tick, steps[step].parent
    return echo, after_echoed, one_bar, two_bars


@kernel
def _extend(
    lattice: Lattice,
    model: Model,
    steps: np.ndarray,
    paths: np.ndarray,
    first_step: int,
    n: int,
    reach: float,
    offers: Offers,
    found: int,
    best: float,
) -> tuple[int, float]:
    """Offer every gap that could lead one of the `paths`, which all end at one onset, to onset `n`. Returns how many
    are now on offer, and the best score."""
    (offered, slots, used, _), before = offers, steps[first_step].onset
    onset, ending, breathes, accents = lattice.onsets[n], lattice.ends[n], lattice.breaths[n], lattice.accents[n]
    best_accent = -np.inf
    for accent in accents:
        best_accent = max(best_accent, accent)
    for step in range(first_step, first_step + len(paths)):
        path = paths[step - first_step]
        style, bar, row = path.style, model.bars[path.style], model.timings[path.timing]
        timing = Timing(row[0], row[1], row[2], max(row[3], model.softenings[style]), row[4], row[5])
        clock = Clock(path.due, path.pace, path.due_variance, path.covariance, path.pace_variance, path.scale)
        echo, echoed, one_bar, two_bars = expectations(
            steps, step, bar, lattice.echoes[before, 0], lattice.echoes[before, 1]
        )
        log_pace = math.log(clock.pace / model.usual_pace)
        score = path.score + lattice.arcs[before, n - before - 1] - model.pull * log_pace * log_pace
        score += model.echo_weight * echo * (echo % 2 == 0)

        seconds = onset - clock.due
        ticks, paused = seconds / clock.pace, timing.free > 0 and seconds > _PAUSE_SECONDS
        free = 0.9 if paused else timing.free * FREE_BY_ENDING[ending]
        counted = model.fermatas[style, path.timing] * (ending == ENDS)
        variance = clock.due_variance + ticks * (2 * clock.covariance + ticks * clock.pace_variance)
        variance = clock.scale * (variance + timing.rubato**2 * abs(seconds) + timing.jitter**2)
        near = reach * min(max(5 * math.sqrt(variance) / clock.pace, 1.6), bar)
        shortest = max(int(ticks - max(near, min(0.65 * ticks, LONGEST_HOLD) * (free > 0))) + 1, 1)
        longest = int(ticks + max(near, min(0.45 * ticks, bar) * (free > 0)))
        # A gap that is less likely than this falls out of the beam, so its score need not be worked out.
        least = math.exp(best - model.beam - score - best_accent)
        least_chance = least / highest_density(clock, timing, onset, shortest, free, counted)
        gaps = model.gaps[style, path.tick % bar, GAP_KINDS[min(path.gap, LONGEST_GAP)]]
        trust, parallel = model.trust[echo, int(one_bar > 0), int(two_bars > 0)], model.parallel[style, ending]
        after = (path.tick + shortest - 1) % bar
        for gap in range(shortest, longest + 1):
            after = after + 1 if after + 1 < bar else 0
            usual = gaps[gap if gap <= LONGEST_GAP else LONGEST_GAP - (LONGEST_GAP - gap) % bar]
            if gap > bar and ending == ENDS and usual:  # After a rest of whole bars, coming in is like beginning.
                usual = max(usual, 5 * _FAINTEST * model.first[style, after], 0.05 * gaps[min(gap - bar, LONGEST_GAP)])
            chance = trust[0] * usual + trust[1] * (gap == echoed) + trust[2] * (gap == one_bar)
            chance += trust[3] * (gap == two_bars)
            chance *= 1 - parallel + parallel * (after == path.anchor) * bar / TICKS
            if (
                (usual == 0)
                | (chance < least_chance)
                | ((abs(gap - ticks) > near) & (usual < _FAINTEST) & (not paused))
            ):
                continue
            density, freely = onset_density(clock, timing, onset, gap, after, breathes, free, counted)
            if chance * density < least:
                continue
            result = score + math.log(chance * density + 1e-300) + accents[model.accent_classes[style, after]]
            result -= model.triplets[path.timing] * (after % 3 > 0)
            if result < best - model.beam:
                continue
            best = max(best, result)

            moved = advanced(clock, timing, onset, gap, after, breathes, freely, n)
            tempo_bin = int((log_pace + moved.pace / clock.pace - 1) / _TEMPO_BIN + TEMPO_BINS / 2)
            slot = ((style * len(model.timings) + path.timing) * LONGEST_BAR + after) * TEMPO_BINS
            slot += min(max(tempo_bin, 0), TEMPO_BINS - 1)
            if slots[slot] < 0:
                if found == len(used):
                    continue
                slots[slot], used[found], offered[found].score, offered[found].parent = found, slot, -np.inf, -1
                offered[found].rival_score, offered[found].rival = -np.inf, -1
                found += 1
            new = offered[slots[slot]]
            if result <= new.score:
                if result > new.rival_score:
                    new.rival_score, new.rival, new.rival_tick = result, step, path.tick + gap
                continue
            new.rival_score, new.rival, new.rival_tick = new.score, new.parent, new.tick
            new.score, new.parent, new.tick, new.gap = result, step, path.tick + gap, gap
            new.style, new.timing, new.anchor = style, path.timing, after if ending == ENDS else path.anchor
            new.due, new.pace, new.due_variance, new.covariance, new.pace_variance, new.scale = moved
    return found, best
