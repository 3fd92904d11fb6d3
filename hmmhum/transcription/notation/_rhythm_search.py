"""Placing onsets in bars: a beam search through an HMM over (style, manner, place in the bar, tempo).

Every path carries a Kalman filter of when the last note was due and of the tempo, so that a note sung early is paid
for once, and not again by the gap after it. It also remembers its own last bars, to expect them again. A table of
edges can hold neither, which is why this is apart from the shared decoder.
"""

import math
from typing import NamedTuple

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.notes._metre import LONGEST_BAR, METRES, TICKS, strengths
from hmmhum.transcription.notation._rhythm_prior import GAP_KINDS, LONGEST_GAP, MEMORY, RhythmPrior


class Manner(NamedTuple):
    """How somebody keeps time. The deviations are scaled to each singer as the search goes.

    Attributes:
        jitter: Seconds by which an onset strays from when it is due.
        rubato: The share by which a gap is stretched or squeezed, for good.
        drift: The share by which the tempo moves at a note.
        breath: The chance that a long gap is held freely, as when a singer breathes.
        plain, downbeat: The log odds by which such a singer prefers plain styles, and beginning on a downbeat.
        triplet: The cost of each note on a triplet, which loose timing would otherwise pass for.
        share: The log odds of such a singer, before anything is heard.
    """

    jitter: float
    rubato: float
    drift: float
    breath: float
    plain: float = 0.0
    downbeat: float = 0.0
    triplet: float = 0.0
    share: float = 0.0


class Settings(NamedTuple):
    """Chosen on held-out training tunes, and on the tuning half of the real singers."""

    manners: tuple[Manner, ...] = (
        Manner(0.022, 0.008, 0.012, 0.004, 1.0, 0.0, 0.0, 1.0),
        Manner(0.015, 0.095, 0.012, 0.1, 3.5, 1.0, 1.0, 4.0),
    )
    usual_tempo: float = 112.0
    tempo_spread: float = 0.3  # Of its logarithm.
    pull: float = 0.25  # The share of the tempo's prior that every note pays again, or small values would always win.
    accent_weight: float = 0.8
    echo_weight: float = 0.1  # Of a tune's repeating itself after whole bars.
    beam: float = 12.0  # Paths this far below the best are dropped,
    paths: int = 180  # and all but about this many; more in the first bars, while anything is possible.


USUAL = Settings()
TO_A_CLICK = Manner(0.035, 0.0, 0.0, 0.0)

_GIVEN_TEMPO_SPREAD = 0.07
_FIRST_PATHS = 6  # Times as many as later.
_MOST_OFFERED = 4000  # New paths at one note, before the best are chosen.
_FIRST_TEMPI = np.exp(0.15 * np.arange(-5, 5))  # Against the usual one.
_BIN, _BINS = 0.07, 64  # Paths that agree in all else are merged if their log tempi fall in one bin.
_LOOSEST = 1.5  # The most that a manner's variances are scaled by; a looser singer has another manner.
_SHARE_NOTES = (
    14  # A manner's share is paid out over these, or it would crowd out the other before the timing can speak.
)
_TAIL = 6.0  # Degrees of freedom of the timing error's Student t.
_BREATH_SECONDS, _BREATH_SPREAD = 0.55, 0.3  # The shortest gap that can hold one; of its logarithm.
_PAUSE_SECONDS = 4.0  # After so long, a singer comes in again at will.
_FAINTEST = 0.002  # A gap less likely than this is not worth a breath.
_SCORE, _DUE, _PACE, _DUE_VARIANCE, _COVARIANCE, _PACE_VARIANCE, _SCALE = range(7)  # Pace is seconds a tick.
_STYLE, _MANNER, _PLACE, _GAP, _PARENT = range(5)


def place_onsets(
    prior: RhythmPrior,
    onsets: np.ndarray,
    accents: np.ndarray,
    echoes: np.ndarray,
    *,
    metre: str | None = None,
    tempo: float | None = None,
    pickup: int | None = None,
    click: bool = False,
    settings: Settings = USUAL,
) -> tuple[np.ndarray, np.ndarray, str]:
    """Each onset's ticks from the first bar line, the seconds that a tick lasts there, and the metre.

    `accents` and `echoes` are from the prior's module. `pickup` is the ticks from the first onset to the next bar line.
    With `click`, time 0 is a bar line and `tempo` is kept exactly.
    """
    bars = np.array([METRES[name] for name in prior.metres])
    manners = np.array([TO_A_CLICK] if click else settings.manners)
    centre, spread = (tempo, _GIVEN_TEMPO_SPREAD) if tempo else (settings.usual_tempo, settings.tempo_spread)
    usual_pace, tempi = 60 / centre / TICKS, np.ones(1) if tempo else _FIRST_TEMPI
    strength = np.array([strengths(name) for name in prior.metres])
    accents = np.ascontiguousarray(settings.accent_weight * accents, float)

    allowed = (prior.first > 0) & ((prior.metres == metre)[:, None] | (metre is None))
    if pickup is not None:
        allowed &= np.arange(LONGEST_BAR) == (-pickup % bars)[:, None]
    style, place, manner, speed = np.nonzero(allowed[:, :, None, None] & np.ones((len(manners), len(tempi)), bool))
    values, marks = np.zeros((len(style), 7)), np.zeros((len(style), 5), np.int64)
    values[:, _SCORE] = np.log(prior.shares[style] * prior.first[style, place]) + accents[0, strength[style, place]]
    values[:, _SCORE] -= 0.5 * (np.log(tempi[speed]) / spread) ** 2
    values[:, _SCORE] -= manners[manner, 4] * ~prior.plain[style] + manners[manner, 5] * (place > 0)
    values[:, _DUE], values[:, _PACE], values[:, _SCALE] = onsets[0], usual_pace / tempi[speed], 1
    values[:, _DUE_VARIANCE] = manners[manner, 0] ** 2
    values[:, _PACE_VARIANCE] = (values[:, _PACE] * (0 if click else 0.04 if tempo else 0.075)) ** 2
    marks[:, _STYLE], marks[:, _MANNER], marks[:, _PLACE], marks[:, _GAP] = style, manner, place, LONGEST_GAP
    first = place
    if click:
        first = place + bars[style] * np.maximum(np.rint((onsets[0] / usual_pace - place) / bars[style]), 0).astype(int)
        values[:, _DUE] = first * usual_pace
        values[:, _SCORE] -= 0.5 * ((onsets[0] - values[:, _DUE] - 0.01) / (1.5 * TO_A_CLICK.jitter)) ** 2
    likely = np.argsort(-values[:, _SCORE], kind="stable")[: _FIRST_PATHS * settings.paths]
    values, marks, style, first = values[likely], marks[likely], style[likely], first[likely]

    most = settings.paths * (1 + (_FIRST_PATHS - 1) * 0.8 ** np.arange(len(onsets)))
    most[0] = len(values)
    offsets = np.concatenate([[0], np.cumsum(most.astype(int))])
    parents, gaps, paces = (np.zeros(offsets[-1], kind) for kind in (np.int16, np.int32, np.float32))
    room, kept = len(bars) * len(manners) * LONGEST_BAR * _BINS, int(most.max())
    paces[: len(values)] = values[:, _PACE]
    # A given pickup must not be undone by a breath that takes or adds a beat.
    numbers = (
        usual_pace,
        settings.pull / spread**2 / 2 / 10,
        settings.echo_weight,
        settings.beam,
        0.45 * TICKS if pickup is not None else 1e9,
    )
    best = _search(
        (np.ascontiguousarray(onsets, float), accents, echoes),
        (prior.gaps, prior.first, prior.trust, bars, strength, GAP_KINDS, manners),
        numbers,
        (
            np.resize(values, (kept, 7)),
            np.resize(marks, (kept, 5)),
            len(values),
            np.zeros((2, kept, 2, MEMORY), np.uint8),
        ),
        (
            np.empty((_MOST_OFFERED, 7)),
            np.empty((_MOST_OFFERED, 5), np.int64),
            np.full(room, -1, np.int16),
            np.empty(_MOST_OFFERED, np.int32),
            np.zeros(64, np.int64),
        ),
        (offsets, parents, gaps, paces),
    )
    path = [best]
    for n in range(len(onsets) - 1, 0, -1):
        path.append(int(parents[offsets[n] + path[-1]]))
    steps = offsets[:-1] + path[::-1]
    return first[path[-1]] + np.cumsum(gaps[steps]), paces[steps].astype(float), str(prior.metres[style[path[-1]]])


@jit
def _search(heard: tuple, model: tuple, numbers: tuple, beam: tuple, spare: tuple, record: tuple) -> int:
    """Extend the `beam` note by note, writing each path's step into the `record`. Returns the best last path."""
    values, marks, count, memories = beam
    new_values, new_marks, slots, used, tally = spare
    offsets, parents, gaps, paces = record
    for n in range(len(heard[0]) - 1):
        memory, following = memories[n % 2], memories[1 - n % 2]
        for path in range(count):
            memory[path, 0, n % MEMORY] = marks[path, _PLACE]
        found, best, reach = 0, -np.inf, 1.0
        while not found:  # A gap that fits no path, such as one far too short, is let in by widening the net.
            found, best = _extend(n, count, values, marks, memory, heard, model, numbers, spare, reach)
            reach *= 2

        # Keep the best, by a histogram of how far each lies behind.
        most, width = offsets[n + 2] - offsets[n + 1], numbers[3] / len(tally)
        tally[:] = 0
        for one in range(found):
            slots[used[one]] = -1
            behind = int((best - new_values[one, _SCORE]) / width)
            if behind < len(tally):
                tally[behind] += 1
        last, total = 0, tally[0]
        while last + 1 < len(tally) and total + tally[last + 1] <= most:
            last, total = last + 1, total + tally[last + 1]
        count = 0
        for one in range(found):
            if int((best - new_values[one, _SCORE]) / width) <= last and count < most:
                for i in range(7):
                    values[count, i] = new_values[one, i]
                for i in range(5):
                    marks[count, i] = new_marks[one, i]
                parent, gap, at = marks[count, _PARENT], marks[count, _GAP], offsets[n + 1] + count
                for i in range(MEMORY):
                    following[count, 0, i], following[count, 1, i] = memory[parent, 0, i], memory[parent, 1, i]
                following[count, 1, n % MEMORY] = min(gap, 255)
                parents[at], gaps[at], paces[at] = parent, gap, values[count, _PACE]
                count += 1
    leader = 0
    for path in range(count):
        leader = path if values[path, _SCORE] > values[leader, _SCORE] else leader
    return leader


@jit
def expectations(
    n: int, place: int, bar: int, memory: np.ndarray, path: int, lag: int, clarity: int
) -> tuple[int, int, int, int]:
    """The kind of echo at note `n`; and the gap after the echoed note, the note a bar ago and two bars ago, or 0.

    `memory[path]` has the places and the gaps of the last notes, each at its number modulo `MEMORY`.
    """
    echo = echoed = one_bar = two_bars = back = 0
    if clarity:
        echo, echoed = 2 * clarity - (memory[path, 0, (n - lag) % MEMORY] != place), memory[path, 1, (n - lag) % MEMORY]
    for earlier in range(n - 1, max(n - MEMORY, -1), -1):
        gap = int(memory[path, 1, earlier % MEMORY])
        back += gap
        one_bar = gap if back == bar else one_bar
        if back >= 2 * bar:
            two_bars = gap if back == 2 * bar else 0
            break
    return echo, echoed, one_bar, two_bars


@jit
def _extend(
    n: int,
    count: int,
    values: np.ndarray,
    marks: np.ndarray,
    memory: np.ndarray,
    heard: tuple,
    model: tuple,
    numbers: tuple,
    spare: tuple,
    reach: float,
) -> tuple[int, float]:
    """Offer every gap that could lead each path to the next onset. Returns how many there are, and the best score."""
    onsets, accents, echoes = heard
    table, first, trust, bars, strength, gap_kinds, manners = model
    usual_pace, pull, echo_weight, beam, longest_slip = numbers
    new, labels, slots, used, _ = spare
    found, best = 0, -np.inf
    for path in range(count):
        style, manner, place = marks[path, _STYLE], marks[path, _MANNER], marks[path, _PLACE]
        due, pace, scale, bar = values[path, _DUE], values[path, _PACE], values[path, _SCALE], bars[style]
        due_variance, covariance, pace_variance = (
            values[path, _DUE_VARIANCE],
            values[path, _COVARIANCE],
            values[path, _PACE_VARIANCE],
        )
        jitter, rubato, drift, breath = manners[manner, 0], manners[manner, 1], manners[manner, 2], manners[manner, 3]
        echo, echoed, one_bar, two_bars = expectations(n, place, bar, memory, path, echoes[n, 0], echoes[n, 1])
        one, two, kind = int(one_bar > 0), int(two_bars > 0), gap_kinds[min(marks[path, _GAP], LONGEST_GAP)]
        log_pace = math.log(pace / usual_pace)
        score = values[path, _SCORE] - pull * log_pace * log_pace
        score += manners[manner, 7] / _SHARE_NOTES * (n < _SHARE_NOTES)
        if echo and echo % 2 == 0:
            score += echo_weight * echo

        seconds = onsets[n + 1] - due
        ticks, noise = seconds / pace, jitter * jitter
        paused = breath > 0 and seconds > _PAUSE_SECONDS
        breath = 0.9 if paused else breath * (onsets[n + 1] - onsets[n] > _BREATH_SECONDS)
        deviation = math.sqrt(
            scale * (due_variance + ticks * (2 * covariance + ticks * pace_variance) + (rubato * seconds) ** 2 + noise)
        )
        near = reach * max(4.5 * deviation / pace, 1.6)
        far = min(0.5 * bar if paused else 0.45 * ticks, bar, longest_slip) * (breath > 0)
        near = min(near, bar * reach)
        for gap in range(max(int(ticks - max(near, far)) + 1, 1), int(ticks + max(near, far)) + 1):
            usual = table[style, place, kind, gap if gap <= LONGEST_GAP else LONGEST_GAP - (LONGEST_GAP - gap) % bar]
            if paused and usual and gap > LONGEST_GAP:  # Coming in again is like beginning.
                usual = _FAINTEST * first[style, (place + gap) % bar]
            if usual == 0 or (abs(gap - ticks) > near and usual < _FAINTEST and not paused):
                continue
            chance = trust[echo, one, two, 0] * usual + trust[echo, one, two, 1] * (gap == echoed)
            chance += trust[echo, one, two, 2] * (gap == one_bar) + trust[echo, one, two, 3] * (gap == two_bars)
            spread = due_variance + gap * (2 * covariance + gap * pace_variance) + (rubato * gap * pace) ** 2
            error, total = seconds - gap * pace, spread + noise
            surprise = error * error / total
            tail = 1 + surprise / (scale * _TAIL)
            density = (1 - breath) / (tail * tail * tail * math.sqrt(tail * scale * total))
            freely = 0.0
            if abs(gap - ticks) <= far:
                stretch = 2 * error / (seconds + gap * pace) / _BREATH_SPREAD
                freely = breath / (_BREATH_SPREAD * seconds * (1 + stretch * stretch / 4) ** 2)
            after = (place + gap) % bar
            result = score + math.log(chance * max(density, freely) + 1e-300) + accents[n + 1, strength[style, after]]
            result -= manners[manner, 6] * (after % 3 > 0)
            if result < best - beam:
                continue
            best = max(best, result)

            linked = covariance + gap * pace_variance
            damped = spread + noise + total * max(surprise / scale - 4, 0.0) / 4  # A slip moves the filter little.
            new_pace = pace if freely > density else min(max(pace + linked / damped * error, 0.8 * pace), 1.25 * pace)
            tempo_bin = min(max(int((log_pace + new_pace / pace - 1) / _BIN + _BINS / 2), 0), _BINS - 1)
            slot = ((style * len(manners) + manner) * LONGEST_BAR + after) * _BINS + tempo_bin
            if slots[slot] < 0:
                if found == len(used):
                    continue
                slots[slot], used[found], found = found, slot, found + 1
            elif new[slots[slot], _SCORE] >= result:
                continue
            at = slots[slot]
            labels[at, _STYLE], labels[at, _MANNER], labels[at, _PLACE] = style, manner, after
            labels[at, _GAP], labels[at, _PARENT] = gap, path
            new[at, _SCORE], new[at, _PACE], new[at, _PACE_VARIANCE] = (
                result,
                new_pace,
                pace_variance + (drift * pace) ** 2,
            )
            if freely > density:
                new[at, _DUE], new[at, _DUE_VARIANCE], new[at, _COVARIANCE], new[at, _SCALE] = (
                    onsets[n + 1],
                    noise,
                    0.0,
                    scale,
                )
            else:
                new[at, _DUE] = due + gap * pace + spread / damped * error
                new[at, _DUE_VARIANCE], new[at, _COVARIANCE] = (
                    spread * (1 - spread / damped),
                    linked * (1 - spread / damped),
                )
                new[at, _PACE_VARIANCE] -= linked * linked / damped
                new[at, _SCALE] = min(max(scale + (min(surprise, 5 * scale) - scale) / min(n + 8, 30), 0.1), _LOOSEST)
    return found, best
