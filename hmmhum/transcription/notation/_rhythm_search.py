"""Placing onsets in bars: a beam search through a lattice of onsets, over style, timing, place in the bar and tempo.

Every path carries its own `Clock`, and looks back over its own last bars, to expect them again. A table of edges can
hold neither, which is why this is apart from the shared decoder.
"""

import math
from typing import NamedTuple

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.notes._metre import LONGEST_BAR, TICKS
from hmmhum.transcription.notation._phrasing import ENDS
from hmmhum.transcription.notation._rhythm_prior import GAP_KINDS, LONGEST_GAP, RhythmPrior
from hmmhum.transcription.notation._timing import (
    FREE_BY_ENDING,
    LONGEST_HOLD,
    TO_A_CLICK,
    Clock,
    Timing,
    advanced,
    onset_density,
)


class Habits(NamedTuple):
    """What goes with a way of keeping time: those who sing freely mostly sing simple tunes from their start.

    Attributes:
        plain, triple: The log odds by which such a singer prefers plain styles, and 3/4 or 6/8.
        downbeat: Those by which their tunes, but for waltzes, begin on a downbeat more often than written ones.
        triplet: The cost of each note on a triplet, which loose timing would otherwise pass for.
        fermata: The chance that the end of a phrase in a plain style is held for extra whole beats.
    """

    plain: float
    downbeat: float
    triple: float
    triplet: float
    fermata: float


class Settings(NamedTuple):
    """The search's hand-set numbers, chosen on held-out training tunes and on the tuning half of the real singers.

    Attributes:
        usual_tempo, tempo_spread: The log-normal prior of the tempo, in quarter notes a minute.
        pull: The share of that prior which every note pays again; otherwise small values would always win.
        accent_weight, loudness_weight: Of the accent trees, and of each decibel by which a note stands out.
        echo_weight: Of a tune's repeating itself after whole bars.
        habits: Those of the singers of each of the prior's `timings`.
        softening: The least `Timing.softening` in a plain style, whose dotted rhythms few people sing sharply.
        beam, paths: Paths this far below the best are dropped, and all but about this many.
    """

    usual_tempo: float = 120.0
    tempo_spread: float = 0.3
    pull: float = 0.025
    accent_weight: float = 0.5
    loudness_weight: float = 0.08
    echo_weight: float = 0.3
    habits: tuple[Habits, ...] = (
        Habits(plain=-1.0, downbeat=0.5, triple=-0.5, triplet=0.0, fermata=0.1),
        Habits(plain=-1.0, downbeat=0.7, triple=-0.5, triplet=0.0, fermata=0.15),
        Habits(plain=0.0, downbeat=1.2, triple=0.0, triplet=0.6, fermata=0.12),
        Habits(plain=1.0, downbeat=1.2, triple=0.0, triplet=0.6, fermata=0.12),
    )
    softening: float = 1.4
    beam: float = 12.0
    paths: int = 200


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


class Given(NamedTuple):
    """What is not left to the search. `pickup` is in ticks. With `click`, time 0 is a bar line and `tempo` is exact."""

    metre: str | None = None
    tempo: float | None = None
    pickup: int | None = None
    click: bool = False


class Rhythm(NamedTuple):
    """The best path.

    Attributes:
        onsets: The indices of the lattice's onsets that it takes.
        ticks, paces: For each, the ticks from the first bar line, and the seconds that a tick lasts there.
        doubts: For each, the probability that the gap to the next is another, by the rivals that the path beat.
        score: Its log probability, which can be compared between searches of one lattice.
    """

    onsets: np.ndarray
    ticks: np.ndarray
    paces: np.ndarray
    doubts: np.ndarray
    metre: str
    score: float


class _Model(NamedTuple):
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


USUAL = Settings()

# A step of a path. `anchor` is where in the bar its phrase began, and `rival` is the best step that it was merged with.
STEP = np.dtype(
    [(name, np.int32) for name in ("parent", "onset", "tick", "rival", "rival_tick")]
    + [("pace", np.float32), ("margin", np.float32)]
)
_PATH = np.dtype(
    [(name, np.float64) for name in ("score", "rival_score", *Clock._fields)]
    + [(name, np.int32) for name in ("style", "timing", "anchor", "gap", "tick", "parent", "rival", "rival_tick")]
)
_GIVEN_TEMPO_SPREAD = 0.07
_FIRST_PATHS = 6  # Times as many as later, since at first anything is possible.
_MOST_OFFERED = 4000  # New paths at one onset, before the best are chosen.
_FIRST_TEMPI = np.exp(0.15 * np.arange(-5, 6))  # Against the usual one.
_TEMPO_BIN, _TEMPO_BINS = 0.07, 64  # Paths that agree in all else are merged if their log tempi fall in one bin.
_PAUSE_SECONDS = 4.0  # After so long, a singer comes in again at will.
_FAINTEST = 0.002  # A gap that is less likely than this is not tried as a free one.
_LOOK_BACK = 24  # Notes for which a rival is compared with the best path.
_LEAST_DOUBT = 6.0  # The margin, as log odds, beyond which a rival casts no doubt.


def find_rhythm(prior: RhythmPrior, lattice: Lattice, given: Given, settings: Settings = USUAL) -> Rhythm:
    """The likeliest onsets and their places in the bar."""
    timings = np.array([TO_A_CLICK]) if given.click else prior.timings
    model = _Model(
        prior.gaps,
        prior.first,
        prior.trust,
        np.ascontiguousarray(prior.parallel[prior.plain.astype(int)]),
        np.outer(np.where(prior.plain, 1, 0.02), [one.fermata for one in settings.habits]),
        np.array([one.triplet for one in settings.habits]),
        settings.softening * prior.plain,
        prior.bars,
        prior.accent_classes,
        timings,
        60 / TICKS / (given.tempo if given.click and given.tempo else settings.usual_tempo),
        settings.pull / settings.tempo_spread**2 / 2,
        settings.echo_weight,
        settings.beam,
    )
    if given.tempo and not given.click:
        model = model._replace(usual_pace=60 / TICKS / given.tempo, pull=settings.pull / _GIVEN_TEMPO_SPREAD**2 / 2)
    first = _first_paths(prior, model, lattice, given, settings)
    most = (settings.paths * (1 + (_FIRST_PATHS - 1) * 0.8 ** np.arange(len(lattice.onsets)))).astype(int)
    most[0] = len(first)
    beams = np.zeros((lattice.arcs.shape[1] + 1, most.max()), _PATH)
    beams[0, : len(first)] = first
    offsets, slots = np.append(0, np.cumsum(most)), len(model.bars) * len(timings) * LONGEST_BAR * _TEMPO_BINS
    steps, counts = np.zeros(offsets[-1], STEP), np.zeros(len(most), np.int64)
    counts[0] = len(first)
    spare = np.zeros(_MOST_OFFERED, _PATH), np.full(slots, -1, np.int16), np.zeros(_MOST_OFFERED, np.int32)
    _search(lattice, model, beams, counts, offsets, steps, *spare)

    last = np.arange(max(len(most) - lattice.arcs.shape[1], 0), len(most))
    finals = np.concatenate([beams[n % len(beams), : counts[n]] for n in last])
    scores = finals["score"] + np.repeat(lattice.arcs[last, len(most) - 1 - last], counts[last])
    final_steps, best = np.concatenate([offsets[n] + np.arange(counts[n]) for n in last]), int(np.argmax(scores))
    path = [int(final_steps[best])]
    while (parent := int(steps["parent"][path[-1]])) >= 0:
        path.append(parent)
    taken = steps[path[::-1]]
    close = np.flatnonzero(scores > scores[best] - _LEAST_DOUBT)
    doubts = _doubts(steps, taken, final_steps[close], scores[best] - scores[close])
    metre = str(prior.metres[finals["style"][best]])
    return Rhythm(taken["onset"], taken["tick"].astype(int), taken["pace"].astype(float), doubts, metre, scores[best])


def _first_paths(prior: RhythmPrior, model: _Model, lattice: Lattice, given: Given, settings: Settings) -> np.ndarray:
    """The likeliest ways to begin: a style, a timing, a place in the bar and a tempo."""
    allowed = (prior.first > 0) & ((prior.metres == given.metre)[:, None] | (given.metre is None))
    if given.pickup is not None:
        allowed &= np.arange(LONGEST_BAR) == (-given.pickup % model.bars)[:, None]
    tempi = np.ones(1) if given.tempo else _FIRST_TEMPI
    choices = allowed[:, :, None, None] & np.ones((len(model.timings), len(tempi)), bool)
    style, place, timing, speed = np.nonzero(choices)
    plain, downbeat, triple, *_ = np.array(settings.habits)[timing].T
    paths, duple = np.zeros(len(style), _PATH), model.bars[style] % (2 * TICKS) == 0
    paths["style"], paths["timing"], paths["anchor"], paths["tick"] = style, timing, place, place
    paths["gap"], paths["parent"], paths["rival"], paths["scale"] = LONGEST_GAP, -1, -1, 1
    paths["due"], paths["pace"] = lattice.onsets[0], model.usual_pace / tempi[speed]
    paths["due_variance"] = model.timings[timing, Timing._fields.index("jitter")] ** 2
    paths["pace_variance"] = (paths["pace"] * (0 if given.click else 0.04 if given.tempo else 0.075)) ** 2
    paths["score"] = np.log(prior.shares[style] * prior.first[style, place]) - downbeat * (place > 0) * (
        prior.metres[style] != "3/4"
    )
    paths["score"] += lattice.accents[0, model.accent_classes[style, place]]
    paths["score"] -= 0.5 * (np.log(tempi[speed]) / settings.tempo_spread) ** 2
    paths["score"] += plain * (prior.plain[style] - 0.5) + triple * ~duple
    if given.click:
        bars = model.bars[style]
        paths["tick"] += bars * np.maximum(np.rint((lattice.onsets[0] / model.usual_pace - place) / bars), 0).astype(
            int
        )
        paths["due"], paths["due_variance"] = paths["tick"] * model.usual_pace, 0
        paths["score"] -= 0.5 * ((lattice.onsets[0] - paths["due"] - 0.01) / (1.5 * TO_A_CLICK.jitter)) ** 2
    return paths[np.argsort(-paths["score"], kind="stable")[: _FIRST_PATHS * settings.paths]]


def _doubts(steps: np.ndarray, taken: np.ndarray, finals: np.ndarray, behind: np.ndarray) -> np.ndarray:
    """Each note's doubt is that cast by the closest rival which gives it another gap and keeps most of the others.

    The rivals are the paths that were merged into the one `taken`, and the `finals` that end so far `behind` it.
    """
    merged = taken[(taken["rival"] >= 0) & (taken["margin"] < _LEAST_DOUBT)]
    step = np.concatenate([merged["rival"], steps["parent"][finals]])
    later, margins = np.concatenate([merged["rival_tick"], steps["tick"][finals]]), np.append(merged["margin"], behind)
    gaps, changed = np.zeros(taken["onset"][-1] + 2, int), np.zeros((_LOOK_BACK, len(step)), int)
    gaps[taken["onset"][:-1]] = np.diff(taken["tick"])
    for row in changed:
        found = steps[step]
        onsets = np.minimum(found["onset"], len(gaps) - 1)
        row[:] = np.where((step >= 0) & (gaps[onsets] != later - found["tick"]), onsets, -1)
        step, later = np.where(step >= 0, found["parent"], -1), found["tick"]
    least = np.full(len(gaps), np.inf)
    few = np.sum(changed >= 0, axis=0) <= 4  # Any more is another reading of the whole take.
    np.minimum.at(least, changed[:, few], np.broadcast_to(margins[few], changed[:, few].shape))
    # The margins overstate how sure the search can be of a real singer.
    return np.asarray(1 / (1 + np.exp(np.minimum(least[taken["onset"]], 60) / 3)))


@jit
def _search(
    lattice: Lattice,
    model: _Model,
    beams: np.ndarray,
    counts: np.ndarray,
    offsets: np.ndarray,
    steps: np.ndarray,
    offered: np.ndarray,
    slots: np.ndarray,
    used: np.ndarray,
) -> None:
    """Fill the `beams` onset by onset, in turn, and record the paths' `steps` from the `offsets` on."""
    tally = np.zeros(64, np.int64)
    for n in range(len(counts)):
        beam, found, best, reach = beams[n % len(beams)], 0, -np.inf, 1.0
        while n and not found:  # A gap that fits no path, such as one far too short, is let in by widening the net.
            for before in range(n - 1, max(n - len(beams), -1), -1):
                if lattice.arcs[before, n - before - 1] > -np.inf:
                    for i in range(counts[before]):
                        path, step = beams[before % len(beams), i], offsets[before] + i
                        found, best = _extend(
                            lattice, model, steps, path, step, n, reach, offered, slots, used, found, best
                        )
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


@jit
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


@jit
def _extend(
    lattice: Lattice,
    model: _Model,
    steps: np.ndarray,
    path: np.record,
    step: int,
    n: int,
    reach: float,
    offered: np.ndarray,
    slots: np.ndarray,
    used: np.ndarray,
    found: int,
    best: float,
) -> tuple[int, float]:
    """Offer every gap that could lead a path to onset `n`. Returns how many are now on offer, and the best score."""
    before, style, bar, row = steps[step].onset, path.style, model.bars[path.style], model.timings[path.timing]
    timing = Timing(row[0], row[1], row[2], max(row[3], model.softenings[style]), row[4], row[5])
    clock = Clock(path.due, path.pace, path.due_variance, path.covariance, path.pace_variance, path.scale)
    echo, echoed, one_bar, two_bars = expectations(
        steps, step, bar, lattice.echoes[before, 0], lattice.echoes[before, 1]
    )
    one, two = int(one_bar > 0), int(two_bars > 0)
    place, kind = path.tick % bar, GAP_KINDS[min(path.gap, LONGEST_GAP)]
    log_pace = math.log(clock.pace / model.usual_pace)
    score = path.score + lattice.arcs[before, n - before - 1] - model.pull * log_pace * log_pace
    score += model.echo_weight * echo * (echo % 2 == 0)

    onset, ending, breathes = lattice.onsets[n], lattice.ends[n], lattice.breaths[n]
    seconds = onset - clock.due
    ticks, paused = seconds / clock.pace, timing.free > 0 and seconds > _PAUSE_SECONDS
    free = 0.9 if paused else timing.free * FREE_BY_ENDING[ending]
    variance = clock.due_variance + ticks * (2 * clock.covariance + ticks * clock.pace_variance)
    variance = clock.scale * (variance + timing.rubato**2 * abs(seconds) + timing.jitter**2)
    near = reach * min(max(5 * math.sqrt(variance) / clock.pace, 1.6), bar)
    shortest = ticks - max(near, min(0.65 * ticks, LONGEST_HOLD) * (free > 0))
    longest = ticks + max(near, min(0.45 * ticks, bar) * (free > 0))
    parallel = model.parallel[style, ending]
    for gap in range(max(int(shortest) + 1, 1), int(longest) + 1):
        after = (place + gap) % bar
        usual = model.gaps[style, place, kind, gap if gap <= LONGEST_GAP else LONGEST_GAP - (LONGEST_GAP - gap) % bar]
        if usual and gap > bar and ending == ENDS:  # A rest of whole bars, after which coming in is like beginning.
            usual = max(
                usual,
                5 * _FAINTEST * model.first[style, after],
                0.05 * model.gaps[style, place, kind, min(gap - bar, LONGEST_GAP)],
            )
        if usual == 0 or (abs(gap - ticks) > near and usual < _FAINTEST and not paused):
            continue
        chance = model.trust[echo, one, two, 0] * usual + model.trust[echo, one, two, 1] * (gap == echoed)
        chance += model.trust[echo, one, two, 2] * (gap == one_bar) + model.trust[echo, one, two, 3] * (gap == two_bars)
        chance *= 1 - parallel + parallel * (after == path.anchor) * bar / TICKS
        density, freely = onset_density(
            clock, timing, onset, gap, after, breathes, free, model.fermatas[style, path.timing] * (ending == ENDS)
        )
        result = score + math.log(chance * density + 1e-300) + lattice.accents[n, model.accent_classes[style, after]]
        result -= model.triplets[path.timing] * (after % 3 > 0)
        if result < best - model.beam:
            continue
        best = max(best, result)

        moved = advanced(clock, timing, onset, gap, after, breathes, freely, n)
        tempo_bin = min(
            max(int((log_pace + moved.pace / clock.pace - 1) / _TEMPO_BIN + _TEMPO_BINS / 2), 0), _TEMPO_BINS - 1
        )
        slot = ((style * len(model.timings) + path.timing) * LONGEST_BAR + after) * _TEMPO_BINS + tempo_bin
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
