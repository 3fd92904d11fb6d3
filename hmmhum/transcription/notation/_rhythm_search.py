"""Placing onsets in bars: a beam search through a lattice of onsets, over style, timing, place in the bar and tempo.

Every path carries its own `Clock`, and looks back over its own last bars, to expect them again. A table of edges can
hold neither, which is why this is apart from the shared decoder.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hmmhum.notes._metre import LONGEST_BAR, TICKS, off_grid
from hmmhum.transcription.notation._rhythm_beam import PATH, STEP, TEMPO_BINS, Lattice, Model, Offers, beam_search
from hmmhum.transcription.notation._rhythm_prior import LONGEST_GAP, RhythmPrior
from hmmhum.transcription.notation._rhythm_settings import USUAL, Settings
from hmmhum.transcription.notation._timing import TO_A_CLICK, Timing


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


_GIVEN_TEMPO_SPREAD = 0.07
_FIRST_PATHS = 6  # Times as many as later, since at first anything is possible.
_MOST_OFFERED = 4000  # New paths at one onset, before the best are chosen.
_TALLY_BINS = 64
_FIRST_TEMPI = np.exp(0.15 * np.arange(-5, 6))  # Against the usual one.
_LOOK_BACK = 24  # Notes for which a rival is compared with the best path.
_LEAST_DOUBT = 6.0  # The margin, as log odds, beyond which a rival casts no doubt.


def find_rhythm(
    prior: RhythmPrior, lattice: Lattice, given: Given, settings: Settings = USUAL, *, with_doubts: bool = True
) -> Rhythm:
    """The likeliest onsets and their places in the bar. Unless `with_doubts`, its doubts are all 0."""
    timings = np.array([_click_timing(lattice.onsets, given.tempo)]) if given.click and given.tempo else prior.timings
    spread = _GIVEN_TEMPO_SPREAD if given.tempo and not given.click else settings.tempo_spread
    model = Model(
        prior.gaps,
        prior.first,
        prior.trust,
        np.ascontiguousarray(prior.parallel[prior.plain.astype(int)]),
        np.outer(np.where(prior.plain, 1, 0.02), [one.fermata for one in settings.habits]),
        np.array([one.triplet for one in settings.habits]),
        settings.softening * prior.plain * (not given.click),
        prior.bars,
        prior.accent_classes,
        timings,
        60 / TICKS / (given.tempo or settings.usual_tempo),
        settings.pull / spread**2 / 2,
        settings.echo_weight,
        settings.beam,
    )
    first = _first_paths(prior, model, lattice, given, settings)
    most = (settings.paths * (1 + (_FIRST_PATHS - 1) * 0.8 ** np.arange(len(lattice.onsets)))).astype(int)
    most[0] = len(first)
    beams = np.empty((lattice.arcs.shape[1] + 1, most.max()), PATH)
    beams[0, : len(first)].view(np.uint8)[:] = first.view(np.uint8)  # NumPy copies records a field at a time.
    offsets, slots = np.append(0, np.cumsum(most)), len(model.bars) * len(timings) * LONGEST_BAR * TEMPO_BINS
    steps, counts = np.zeros(offsets[-1], STEP), np.zeros(len(most), np.int64)
    counts[0] = len(first)
    spare = np.empty(_MOST_OFFERED, PATH), np.full(slots, -1, np.int16), np.zeros(_MOST_OFFERED, np.int32)
    beam_search(lattice, model, beams, counts, offsets, steps, Offers(*spare, np.zeros(_TALLY_BINS, np.int64)))

    last = np.arange(max(len(most) - lattice.arcs.shape[1], 0), len(most))
    scores, styles = (
        np.concatenate([beams[name][n % len(beams), : counts[n]] for n in last]) for name in ("score", "style")
    )
    scores += np.repeat(lattice.arcs[last, len(most) - 1 - last], counts[last])
    final_steps, best = np.concatenate([offsets[n] + np.arange(counts[n]) for n in last]), int(np.argmax(scores))
    path, parents = [int(final_steps[best])], steps["parent"]
    while (parent := int(parents[path[-1]])) >= 0:
        path.append(parent)
    taken = steps.take(path[::-1])
    close = np.flatnonzero(scores > scores[best] - _LEAST_DOUBT)
    behind = scores[best] - scores[close]
    doubts = _doubts(steps, taken, final_steps[close], behind) if with_doubts else np.zeros(len(taken))
    metre = str(prior.metres[styles[best]])
    return Rhythm(taken["onset"], taken["tick"].astype(int), taken["pace"].astype(float), doubts, metre, scores[best])


def _click_timing(onsets: np.ndarray, tempo: float) -> Timing:
    """Onsets that lie exactly on sixteenths or triplets come from a score, so no prior may move them."""
    misses = off_grid(onsets * tempo / 60 * TICKS)
    return TO_A_CLICK._replace(jitter=0.006) if np.mean(misses < 0.03) > 0.7 else TO_A_CLICK


def _first_paths(prior: RhythmPrior, model: Model, lattice: Lattice, given: Given, settings: Settings) -> np.ndarray:
    """The likeliest ways to begin: a style, a timing, a place in the bar and a tempo."""
    ways, tempi, scores = _ways_to_begin(prior, given, settings, len(model.timings))
    style, place, _, accent_class = ways
    scores, ticks = scores + lattice.accents[0].take(accent_class), place
    if given.click:
        bars = model.bars[style]
        ticks = place + bars * np.rint((lattice.onsets[0] / model.usual_pace - place) / bars).clip(0).astype(int)
        scores -= 0.5 * ((lattice.onsets[0] - ticks * model.usual_pace - 0.01) / (1.5 * TO_A_CLICK.jitter)) ** 2
    count = min(_FIRST_PATHS * settings.paths, len(scores))
    best = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    best = best[np.argsort(-scores[best], kind="stable")[:count]]

    paths = np.zeros(count, PATH)
    paths["style"], paths["anchor"], paths["timing"], _ = ways[:, best]
    paths["score"], paths["tick"], paths["pace"] = scores[best], ticks[best], model.usual_pace / tempi[best]
    paths["gap"], paths["parent"], paths["rival"], paths["scale"] = LONGEST_GAP, -1, -1, 1
    if given.click:
        paths["due"] = paths["tick"] * model.usual_pace
    else:
        paths["due"] = lattice.onsets[0]
        paths["due_variance"] = model.timings[paths["timing"], Timing._fields.index("jitter")] ** 2
        paths["pace_variance"] = (paths["pace"] * (0.04 if given.tempo else 0.075)) ** 2
    return paths


@lru_cache(maxsize=8)
def _ways_to_begin(
    prior: RhythmPrior, given: Given, settings: Settings, timings: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For every way: a column of style, place, timing and accent class; its tempo against the usual one; and its log
    probability before any note is heard."""
    allowed = (prior.first > 0) & ((prior.metres == given.metre)[:, None] | (given.metre is None))
    if given.pickup is not None:
        allowed &= np.arange(LONGEST_BAR) == (-given.pickup % prior.bars)[:, None]
    tempi = np.ones(1) if given.tempo else _FIRST_TEMPI
    style, place, timing, speed = np.nonzero(allowed[:, :, None, None] & np.ones((timings, len(tempi)), bool))
    plain, downbeat, triple, *_ = np.array(settings.habits)[timing].T
    scores = np.log(prior.shares[style] * prior.first[style, place])
    scores = scores - downbeat * (place > 0) * (prior.metres != "3/4")[style]
    scores -= 0.5 * (np.log(tempi[speed]) / settings.tempo_spread) ** 2
    scores += plain * (prior.plain[style] - 0.5) + triple * (prior.bars[style] % (2 * TICKS) > 0)
    return np.array([style, place, timing, prior.accent_classes[style, place]]), tempi[speed], scores


def _doubts(steps: np.ndarray, taken: np.ndarray, finals: np.ndarray, behind: np.ndarray) -> np.ndarray:
    """Each note's doubt is that cast by the closest rival which gives it another gap and keeps most of the others.

    The rivals are the paths that were merged into the one `taken`, and the `finals` that end so far `behind` it.
    """
    merged = taken[(taken["rival"] >= 0) & (taken["margin"] < _LEAST_DOUBT)]
    step = np.concatenate([merged["rival"], steps["parent"][finals]])
    later, margins = np.concatenate([merged["rival_tick"], steps["tick"][finals]]), np.append(merged["margin"], behind)
    gaps = np.zeros(taken["onset"][-1] + 2, int)
    gaps[taken["onset"][:-1]] = np.diff(taken["tick"])
    trail, parents = np.empty((_LOOK_BACK, len(step)), int), steps["parent"]
    for row in trail:
        row[:], step = step, np.where(step >= 0, parents[step], -1)
    onsets, ticks = np.minimum(steps["onset"][trail], len(gaps) - 1), steps["tick"][trail]
    changed = np.where((trail >= 0) & (gaps[onsets] != np.vstack([later, ticks[:-1]]) - ticks), onsets, -1)
    least = np.full(len(gaps), np.inf)
    few = np.sum(changed >= 0, axis=0) <= 4  # Any more is another reading of the whole take.
    np.minimum.at(least, changed[:, few], np.broadcast_to(margins[few], changed[:, few].shape))
    # The margins overstate how sure the search can be of a real singer.
    return np.asarray(1 / (1 + np.exp(np.minimum(least[taken["onset"]], 60) / 3)))
