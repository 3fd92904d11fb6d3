"""What rhythm is like in written melodies, and what of a sung one bears on it.

A *style* is one habit of rhythm within a metre, such as even quarters, running eighths, syncopation or swing.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum._engine._forest import Forest
from hmmhum._engine._jit import jit
from hmmhum.formats.tables._arrays import load_arrays, save_arrays, shipped
from hmmhum.notes import Key
from hmmhum.notes._metre import TICKS

LONGEST_GAP = 8 * TICKS  # A longer one counts as whole bars shorter.
GAP_KINDS = np.searchsorted([4, 8, 12, 23], np.arange(LONGEST_GAP + 1)).astype(np.uint8)  # As the context of the next.
MEMORY = 64  # Notes within which a repetition is noticed.
ECHOES = ("none", "faint, elsewhere in the bar", "faint, in the same place", "clear, elsewhere", "clear, in place")
TIMING_CUES = ("gap before", "gap after", "gap two before", "gap two after", "longest near")
ACCENT_CUES = (
    *TIMING_CUES,
    *("rest before", "rest after", "rest two before"),
    *("step in", "step out", "step before", "step after", "height", "degree", "next degree", "last degree"),
    *("comes again", "came before", "loudness"),
)

_KIND, _VERSION = "rhythm", 1
_FORESTS = ("by_accent", "by_timing")
_FAINT, _CLEAR = 2.0, 4.5  # Notes for which a tune has been repeating itself.
_REST = 0.16  # Seconds of silence that no consonant explains.
# How settled each semitone above the tonic is: its chord, the rest of its scale, and what lies outside.
_SETTLED = {"major": (5, 0, 2, 0, 3, 1, 0, 4, 0, 2, 0, 1), "minor": (5, 0, 1, 3, 0, 2, 0, 4, 1, 0, 2, 0)}


@dataclass(frozen=True, eq=False)
class RhythmPrior:
    """Attributes:
    metres, plain, shares: Of each style: its metre, whether it is that of children's songs, and how common it is.
    first: (styles, places): the probability that a tune begins at a place.
    gaps: (styles, places, kind of the gap before, ticks): that of each gap to the next onset.
    trust: (echo, a note stood here a bar ago, and two bars ago, 4): the shares of the next gap's probability that go
        to `gaps`, and to repeating the gap after the echoed note, after the note a bar ago, and two bars ago.
    by_accent, by_timing: Logits of the strength of a note's place, from `ACCENT_CUES` and from `TIMING_CUES` alone.
    """

    metres: np.ndarray
    plain: np.ndarray
    shares: np.ndarray
    first: np.ndarray
    gaps: np.ndarray
    trust: np.ndarray
    by_accent: Forest
    by_timing: Forest

    def accents(self, cues: np.ndarray) -> np.ndarray:
        """(notes, strengths): the log evidence for each strength, beyond what the gaps around the note already say."""
        logits = np.array([self.by_accent.scores(cues), self.by_timing.scores(cues[:, : len(TIMING_CUES)])])
        if not cues[:, ACCENT_CUES.index("step out")].any():  # No melody is a monotone, so only its loudness can speak.
            logits[1] = self.by_accent.scores(cues * (np.array(ACCENT_CUES) != "loudness"))
        logits -= np.log(np.exp(logits).sum(axis=2, keepdims=True))
        evidence = np.clip(logits[0] - logits[1], -2.5, 2.5)
        # What all the notes share, such as small steps, speaks of the style and not of which of them are strong.
        return np.asarray(evidence - evidence.mean(axis=0))

    def save(self, path: StrPath) -> None:
        """Write the prior."""
        arrays = {name: value for name, value in vars(self).items() if name not in _FORESTS}
        arrays |= {"gaps": self.gaps.astype(np.float16), "cues": np.array(ACCENT_CUES)}
        for name in _FORESTS:
            arrays |= getattr(self, name).to_arrays(f"{name}.")
        save_arrays(path, arrays, kind=_KIND, version=_VERSION)


@cache
def shipped_rhythm() -> RhythmPrior:
    """The prior that comes with hmmhum."""
    arrays = load_arrays(shipped("rhythm.npz"), kind=_KIND, version=_VERSION)
    shares, first, gaps, trust = (arrays[name].astype(np.float32) for name in ("shares", "first", "gaps", "trust"))
    by_accent, by_timing = (Forest.from_arrays(arrays, f"{name}.") for name in _FORESTS)
    return RhythmPrior(arrays["metres"], arrays["plain"], shares, first, gaps, trust, by_accent, by_timing)


def accent_cues(notes: np.ndarray, key: Key) -> np.ndarray:
    """(notes, `ACCENT_CUES`), for rows of onset, offset, written note and velocity."""
    onsets, offsets, midi, velocity = notes.T
    count = len(notes)

    def around(values: np.ndarray, beyond: float) -> np.ndarray:
        """Row 3 + k holds each note's value k notes on."""
        padded = np.concatenate([[beyond] * 3, values, [beyond] * 3])
        return np.array([padded[shift : shift + count] for shift in range(7)])

    lengths = np.log(np.maximum(np.append(np.diff(onsets), offsets[-1] - onsets[-1]), 0.03))
    gaps, rests = around(lengths - np.median(lengths), 1.5), around(np.append(onsets[1:] - offsets[:-1], 1) > _REST, 1)
    steps, line = around(np.diff(midi, append=midi[-1]), 0), around(midi, np.nan)
    settled = around(np.array(_SETTLED[key.mode])[(midi.astype(int) - key.tonic) % 12], 2)
    chordal = np.isin(np.abs(line - midi) % 12, (0, 3, 4, 5, 7, 8, 9))
    loudness = around(40 * np.log10(np.maximum(velocity, 1) / max(np.median(velocity), 1)), 0)
    return np.array(
        [
            *(gaps[2], gaps[3], gaps[1], gaps[4], gaps[3] - np.delete(gaps, 3, axis=0).max(axis=0)),
            *(rests[2], rests[3], rests[1], steps[2], steps[3], steps[1], steps[4]),
            *(midi - np.nanmean(line, axis=0), settled[3], settled[4], settled[2]),
            *(chordal[4:].sum(axis=0), chordal[:3].sum(axis=0), loudness[3] - (loudness[2] + loudness[4]) / 2),
        ],
        np.float32,
    ).T


def echoes(onsets: np.ndarray, midi: np.ndarray) -> np.ndarray:
    """For each note: how many notes ago the tune last went as it is going now, and how clearly, from 0 to 2.

    It looks at the step to the next note, but not at the time until it, which is what is to be foretold.
    """
    found = np.zeros((len(onsets), 2), np.int64)
    _find_echoes(np.ascontiguousarray(onsets, float), np.ascontiguousarray(midi, float), np.zeros(MEMORY), found)
    return found


@jit
def _find_echoes(onsets: np.ndarray, midi: np.ndarray, runs: np.ndarray, found: np.ndarray) -> None:
    for n in range(len(onsets) - 1):
        step, longest = midi[n + 1] - midi[n], 0.0
        for lag in range(2, min(n + 1, MEMORY)):
            then = n - lag
            now, before = onsets[n] - onsets[n - 1], onsets[then] - onsets[max(then - 1, 0)]
            runs[lag] *= abs(now - before) < 0.06 + 0.12 * now
            miss = abs(step - midi[then + 1] + midi[then])
            runs[lag] = runs[lag] + (0.5 if step == 0 else 1.0 if miss == 0 else 0.7) if miss <= 1 else 0.0
            if runs[lag] > longest:
                longest, found[n, 0] = runs[lag], lag
        found[n, 1] = int(longest >= _FAINT) + int(longest >= _CLEAR)
