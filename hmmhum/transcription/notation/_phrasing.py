"""What the sung notes say of a tune's structure before its rhythm is known: phrase ends, repetitions and accents."""

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.notes import Key
from hmmhum.transcription.segmentation._segments import median

WITHIN_PHRASE, MAY_END, ENDS = range(3)  # How clearly a phrase ends with a note.
MEMORY = 64  # Notes within which a repetition is noticed.
BREATH = 0.15  # Seconds of silence that no consonant explains.

_FAINT, _CLEAR = 2.0, 4.5  # Notes for which a tune has been repeating itself.
_REACH = 4  # Notes either side that a note's cues look at.
# How settled each semitone above the tonic is: its chord, the rest of its scale, and what lies outside.
_SETTLED = {"major": (7, 0, 3, 0, 5, 2, 0, 6, 0, 4, 0, 1), "minor": (7, 0, 3, 5, 0, 2, 0, 6, 4, 0, 1, 1)}
_CHORD_SPANS = (2, 3, 4, 8)  # In notes of the usual length.
_TRIADS = {"major": ((0, 4, 7), (2, 5, 7, 11), (0, 5, 9)), "minor": ((0, 3, 7), (2, 7, 10, 11), (0, 5, 8))}


def around(values: np.ndarray, beyond: float) -> dict[int, np.ndarray]:
    """Each note's value k notes on, for k within `_REACH` either way."""
    padded = np.concatenate([[beyond] * _REACH, values, [beyond] * _REACH])
    return {k: padded[_REACH + k :][: len(values)] for k in range(-_REACH, _REACH + 1)}


def phrase_ends(onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """How clearly a phrase ends with each note, from its length among its neighbours and the silence after it."""
    following = np.concatenate([onsets[1:], [np.inf]])
    gaps, silence = following - onsets, following - offsets
    usual = median(gaps[:-1]) if len(gaps) > 1 else 1.0
    near = np.concatenate([[usual], np.minimum(gaps, 10), [usual]])
    longest = (gaps > 1.25 * np.maximum(near[:-2], near[2:])) & (gaps > 0.55)
    breathes = silence > BREATH + median(np.minimum(silence, 1))
    may_end = (longest & (gaps > 1.5 * usual)) | (breathes & (gaps > 0.4))
    return may_end.astype(np.int64) + (may_end & longest & ((gaps > 2.6 * usual) | (breathes & (gaps > 1.6 * usual))))


def gaps_before(onsets: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each note: how clearly a phrase ends before it, and whether there is a breath."""
    return np.append(ENDS, phrase_ends(onsets, offsets)[:-1]), np.append(True, onsets[1:] - offsets[:-1] > BREATH)


def echoes(onsets: np.ndarray, midi: np.ndarray) -> np.ndarray:
    """For each note: the earlier note at which the tune last went as it is going now, and how clearly, from 0 to 2.

    It looks at the step to the next note, but not at the time until it, which is what is to be foretold.
    """
    runs = _repeated_runs(onsets, midi)
    longest = runs.max(axis=1)
    return np.c_[np.arange(len(runs)) - runs.argmax(axis=1), (longest >= _FAINT).astype(int) + (longest >= _CLEAR)]


def _repeated_runs(onsets: np.ndarray, midi: np.ndarray) -> np.ndarray:
    """(notes, lags): for how many notes, up to the step from each, the tune has gone as it did `lag` notes before."""
    runs = np.zeros((len(onsets), MEMORY))
    _count_runs(np.array(onsets, float), np.array(midi, float), runs)
    return runs


@kernel
def _count_runs(onsets: np.ndarray, midi: np.ndarray, runs: np.ndarray) -> None:
    for n in range(2, len(onsets) - 1):
        step = midi[n + 1] - midi[n]
        for lag in range(2, min(n + 1, MEMORY)):
            then = n - lag
            now, before = onsets[n] - onsets[n - 1], onsets[then] - onsets[max(then - 1, 0)]
            miss = abs(step - midi[then + 1] + midi[then])
            if miss < 1.2:
                runs[n, lag] = runs[n - 1, lag] * (abs(now - before) < 0.06 + 0.12 * now)
                runs[n, lag] += 0.5 if abs(step) < 0.5 else 1.0 if miss < 0.5 else 0.7


def repeated_pairs(onsets: np.ndarray, sung: np.ndarray) -> np.ndarray:
    """Rows of a note, the later one that repeats it within a repeated phrase, and how much higher that phrase is."""
    runs, pairs = _repeated_runs(onsets, sung), []
    last = len(sung) - 2
    while last > 0:
        first, lag = last, int(np.argmax(runs[last]))
        if runs[last, lag] >= _CLEAR - 1:
            while runs[first - 1, lag] and runs[first - 1, lag] < runs[first, lag]:
                first -= 1
            later = np.arange(first, last + 2)
            # A sequence at another pitch changes its intervals with the scale, so it is no repetition.
            if abs(shift := median(sung[later] - sung[later - lag])) < 0.8:
                pairs += [(n - lag, n, shift) for n in later]
        last = first - 1
    return np.array(pairs).reshape(-1, 3)


def loudness(velocity: np.ndarray) -> np.ndarray:
    """The decibels by which each note is louder than its two neighbours, up to 6 either way."""
    levels = around(40 * np.log10(np.maximum(velocity, 1) / max(median(velocity), 1)), 0)
    return np.clip(levels[0] - (levels[-1] + levels[1]) / 2, -6, 6)


def accent_cues(notes: np.ndarray, key: Key) -> dict[str, np.ndarray]:
    """What may mark each note as metrically strong, for rows of onset, offset, written note and velocity.

    They follow the preference rules of Lerdahl and Jackendoff (1983): length, grouping, harmony and parallelism.
    """
    onsets, offsets, midi, _ = notes.T
    order, degrees = np.arange(len(notes)), (midi.astype(int) - key.tonic) % 12
    seconds = np.maximum(np.append(np.diff(onsets), offsets[-1] - onsets[-1]), 0.03)
    usual = median(seconds)
    gaps, steps = around(np.log(seconds / usual), 2), around(np.diff(midi, append=midi[-1]), 0)
    settled, line = around(np.array(_SETTLED[key.mode])[degrees], -1), np.array([*around(midi, np.nan).values()])
    ends = phrase_ends(onsets, offsets)
    begins = np.append(True, ends[:-1] > WITHIN_PHRASE)
    began = np.maximum.accumulate(np.where(begins, order, 0))
    will_end = np.minimum.accumulate(np.where(ends > WITHIN_PHRASE, order, order[-1])[::-1])[::-1]
    cues = {f"gap {k}": gaps[k] for k in range(-3, 4)} | {f"step {k}": steps[k] for k in range(-3, 3)}
    cues |= {f"settled {k}": settled[k] for k in range(-2, 3)}
    cues |= {f"phrase end {k}": row for k, row in around(ends, ENDS).items() if -2 <= k <= 1}
    cues |= {
        "number": np.minimum(order, 5),
        "notes left": np.minimum(order[::-1], 3),
        "minor": np.full(len(notes), key.mode == "minor"),
        "longer than before": gaps[0] - gaps[-1],
        "longer than after": gaps[0] - gaps[1],
        "longest near": gaps[0] - np.max([gaps[k] for k in (-2, -1, 1, 2)], axis=0),
        "notes into the phrase": np.minimum(order - began, 9),
        "time into the phrase": (onsets - onsets[began]) / usual,
        "time to its end": (onsets[will_end] - onsets) / usual,
        "height": midi - np.nanmean(line, axis=0),
        "comes again": (line[_REACH + 1 :] == midi).sum(axis=0),
        "came before": (line[:_REACH] == midi).sum(axis=0),
    }
    # A repeated figure is heard to begin where it has just become a repetition, whichever way time runs.
    ahead = _repeated_runs(-onsets[::-1], midi[::-1])[::-1].max(axis=1)
    ahead = around(np.minimum(ahead, 8), 0)
    cues |= {"repeated later": ahead[1], "begins a figure": ahead[1] - ahead[0]}
    return cues | _harmony_cues(onsets, seconds, degrees, key, usual)


def _harmony_cues(
    onsets: np.ndarray, seconds: np.ndarray, degrees: np.ndarray, key: Key, usual: float
) -> dict[str, np.ndarray]:
    """How well one primary triad fits the stretch before each note and that from it on, and how the fits differ."""
    chords = np.zeros((len(_TRIADS[key.mode]), 12))
    for row, triad in zip(chords, _TRIADS[key.mode], strict=True):
        row[list(triad)] = 1
    times = np.append(onsets, onsets[-1] + seconds[-1])
    totals = np.cumsum(chords[:, np.append(0, degrees)] * np.append(0, seconds), axis=1)
    reach = usual * np.array(_CHORD_SPANS)[:, None]
    moments = onsets + np.array([-1, 0, 1])[:, None, None] * reach
    then, now, later = np.array([np.interp(moments, times, row) for row in totals]).swapaxes(0, 1)
    before, after = (now - then) / reach, (later - now) / reach
    kinds = {"chord after": after.max(axis=0)}
    kinds["chord change"] = before.max(axis=0) + after.max(axis=0) - (before + after).max(axis=0)
    kinds["towards the tonic"] = after[0] - before[0]
    return {f"{name} {span}": rows[i] for i, span in enumerate(_CHORD_SPANS) for name, rows in kinds.items()}
