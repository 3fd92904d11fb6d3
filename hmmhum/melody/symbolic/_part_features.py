"""What tells the tune of an arrangement from its other parts: over the whole song, and from moment to moment."""

from functools import cached_property

import numpy as np

from hmmhum.formats.songs._parts import Part
from hmmhum.formats.songs._tune import skyline

Cues = dict[str, np.ndarray]

WINDOW = 2.0  # Seconds between the moments at which the tune may be with another part.

_TOGETHER = 0.04  # Seconds within which two parts' notes begin as one.
_BREATH = 0.3  # The least rest that parts two phrases.
_COMPARED = ("pitch", "top", "stepwise_seconds", "variety", "loudness", "lyric_fit", "words_met", "worded", "single")
_LOCAL = (
    *("pitch", "single", "top", "tunes_above", "headroom", "others", "in_step", "doubled", "harmony_above", "step_0"),
    *("step_1_2", "step_3_4", "step_8_up", "zigzag", "turn", "even", "fast", "log_gap", "legato", "on_syllable"),
    "worded",
)


class Ensemble:
    """Parts that all have notes, each reduced to its top line. `syllables` are the song's, as in `Score`."""

    def __init__(self, parts: list[Part], syllables: np.ndarray) -> None:
        self.parts, self._syllables = parts, syllables if len(syllables) >= 4 else np.zeros(0)
        self.lines = [skyline(part.notes) for part in parts]
        self._counts = np.array([len(line) for line in self.lines])
        self._owner = np.repeat(np.arange(len(parts)), self._counts)
        self._notes = np.concatenate(self.lines)
        self.start = float(self._notes[:, 0].min())
        self._seconds = float(self._notes[:, 1].max()) - self.start
        self.windows = int(self.window_of(self._notes[:, 0]).max()) + 1

    def window_of(self, times: np.ndarray) -> np.ndarray:
        """The number of the window that each time is in."""
        return ((times - self.start + _TOGETHER) // WINDOW).astype(int)

    @cached_property
    def played(self) -> np.ndarray:
        """(parts, windows): how many notes begin in each."""
        return self._by_window(np.ones(len(self._notes)))

    def part_cues(self) -> Cues:
        """A value for each part. Those named "..._lead" are its margin over the best of the others."""
        cues = {name: np.bincount(self._owner, values) / self._counts for name, values in self._note_cues.items()}
        whole = [self._whole(part, line) for part, line in zip(self.parts, self.lines, strict=True)]
        cues |= {name: np.array([one[name] for one in whole], float) for name in whole[0]}
        cues["loudness"] -= np.median(cues["loudness"])
        cues["parts"] = np.full(len(self.parts), len(self.parts))
        cues["busy"] = np.log(self._counts / np.median(self._counts))
        cues["stepwise_seconds"] = cues["cover"] * cues["single"] * (cues["step_1_2"] + cues["step_3_4"] / 2)
        cues["lyric_fit"] = 2 * cues["on_syllable"] * self._counts / (self._counts + len(self._syllables))
        return cues | {f"{name}_lead": _lead(cues[name]) for name in _COMPARED}

    def window_cues(self, odds: np.ndarray) -> Cues:
        """(parts, windows) values, each over the window and its neighbours. `odds` are the parts' own, as logits."""
        near = _spread(self.played, 1)
        cues = {name: _spread(self._by_window(self._note_cues[name]), 1) / np.maximum(near, 1) for name in _LOCAL}
        for name in ("pitch", "single", "top", "step_1_2", "log_gap"):
            usual = np.bincount(self._owner, self._note_cues[name]) / self._counts
            cues[f"{name}_change"] = cues[name] - usual[:, None]
        sung = np.bincount(self.window_of(self._syllables).clip(0, self.windows - 1), minlength=self.windows)
        flat = np.ones_like(near)
        cues |= {"notes": self.played, "notes_near": near, "notes_around": _spread(self.played, 4)}
        cues |= {"odds": odds[:, None] * flat, "odds_lead": _lead(odds)[:, None] * flat}
        cues["syllables"] = _spread(sung[None], 1) * flat if len(self._syllables) else -flat
        cues["place"] = np.linspace(0, 1, self.windows) * flat
        for name, notes in (("here", self.played), ("near", near), ("around", cues["notes_around"])):
            cues[f"odds_lead_{name}"] = _lead(np.where(notes > 0, odds[:, None], -12))
        likely = (near > 0) & (odds[:, None] > -4)
        for name in ("pitch", "single", "step_1_2", "on_syllable", "top"):
            cues[f"{name}_lead"] = _lead(np.where(likely, cues[name], 0))
        return cues

    def _by_window(self, values: np.ndarray) -> np.ndarray:
        cells = self._owner * self.windows + self.window_of(self._notes[:, 0])
        return np.bincount(cells, values, len(self.parts) * self.windows).reshape(len(self.parts), -1)

    @cached_property
    def _note_cues(self) -> Cues:
        each = [_own_cues(part, line) for part, line in zip(self.parts, self.lines, strict=True)]
        cues = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
        away = _distance(self._notes[:, 0], self._syllables)
        return cues | self._among_others() | {"on_syllable": away < 0.06, "near_syllable": away < 0.15}

    def _among_others(self) -> Cues:
        """Each note against what the other parts' lines have at its start."""
        onset, _, pitch = self._notes.T
        others, above, tunes_above, in_step, doubled, over, under = np.zeros((7, len(onset)))
        highest = np.zeros(len(onset))
        for place, (part, line) in enumerate(zip(self.parts, self.lines, strict=True)):
            begins, ends, theirs = line[np.searchsorted(line[:, 0], onset + _TOGETHER).clip(1) - 1].T
            sounds = (begins < onset + _TOGETHER) & (ends > onset - 0.1) & (self._owner != place)
            together, interval = sounds & (begins > onset - _TOGETHER), theirs - pitch
            higher, size = sounds & (interval > 0), np.abs(interval)
            harmony = together & (size > 2) & (size < 10)
            others += sounds
            above += higher
            tunes_above += higher * (len(line) > 0.9 * len(part.notes))
            in_step += together
            doubled += together & ((size == 0) | (size == 12) | (size == 24))
            over += harmony & higher
            under += harmony & ~higher
            highest = np.maximum(highest, theirs * sounds)
        return {
            "others": others,
            "alone": others == 0,
            "top": above == 0,
            "bottom": (above == others) & (others > 0),
            "share_above": above / np.maximum(others, 1),
            "tunes_above": tunes_above,
            "headroom": (pitch - highest).clip(-24, 12),
            "in_step": in_step / np.maximum(others, 1),
            "doubled": doubled > 0,
            "harmony_above": over > 0,
            "harmony_below": under > 0,
        }

    def _whole(self, part: Part, line: np.ndarray) -> dict[str, float]:
        onset, offset, pitch = line.T
        gaps = np.diff(onset, append=offset[-1])
        low, high = np.sort(pitch)[[len(pitch) // 20, -1 - len(pitch) // 20]]
        phrases = 1 + np.sum(onset[1:] - offset[:-1] > _BREATH)
        steps = np.diff(pitch, prepend=[pitch[0]] * 4).clip(-15, 15).astype(int) + 15
        figures = np.unique(steps[3:] + 31 * (steps[2:-1] + 31 * (steps[1:-2] + 31 * steps[:-3])), return_counts=True)[
            1
        ]
        played = part.velocities
        return {
            "cover": np.minimum(gaps, np.clip(offset - onset, 0.6, 1.2)).sum() / self._seconds,
            "enters": (onset[0] - self.start) / self._seconds,
            "leaves": (offset[-1] - self.start) / self._seconds,
            "longest_rest": (gaps - offset + onset).max() / self._seconds,
            "log_notes": np.log(len(line)),
            "kept": len(line) / len(part.notes),
            "depth": pitch.mean() - part.notes[:, 2].mean(),
            "range": high - low,
            "pitch_spread": pitch.std(),
            "gap_spread": np.log(gaps.clip(0.03, 4)).std(),
            "phrase_notes": np.log(len(line) / phrases),
            "pitch_entropy": _entropy(np.bincount(pitch.astype(int) % 12)),
            "rhythm_entropy": _entropy(np.bincount(np.rint(4 * np.log2(gaps.clip(0.03, 4) / 0.03)).astype(int))),
            "figure_entropy": _entropy(figures),
            "variety": _entropy(figures) / np.log(min(len(line), 200) + 1),
            "commonest_figure": figures.max() / len(line),
            "words_met": float(np.mean(_distance(self._syllables, onset) < 0.1)) if len(self._syllables) else -1,
            "syllables_a_note": len(self._syllables) / len(line),
            "loudness": 0 if played is None else np.log(played.mean() * part.volume + 1),
            "touch": -1 if played is None else played.std(),
            "bends": part.bends / len(line),
            "program": part.program,
            "channel": part.channel if part.program >= 0 else 0,  # Sequencers keep the tune on one of a few.
        }


def _own_cues(part: Part, line: np.ndarray) -> Cues:
    onset, offset, pitch = line.T
    gaps, steps = np.diff(onset, append=offset[-1]), np.diff(pitch, prepend=pitch[0])
    before, sizes = np.append(0, steps[:-1]), np.abs(steps)
    starts, ends = np.sort(part.notes[:, 0]), np.sort(part.notes[:, 1])
    middle = (onset + offset) / 2
    sounding = np.searchsorted(starts, middle) - np.searchsorted(ends, middle)
    return {
        "pitch": pitch,
        "single": sounding <= 1,
        "thickness": sounding.clip(1, 6),
        "step_0": sizes == 0,
        "step_1_2": (sizes > 0) & (sizes <= 2),
        "step_3_4": (sizes > 2) & (sizes <= 4),
        "step_5_7": (sizes > 4) & (sizes <= 7),
        "step_8_up": sizes > 7,
        "step_size": sizes.clip(0, 12),
        "zigzag": (steps == -before) & (sizes > 0),
        "turn": steps * before < 0,
        "run": (steps * before > 0) & (sizes <= 2),
        "even": np.abs(np.diff(gaps, prepend=0)) < 0.1 * gaps,
        "fast": gaps < 0.1,
        "held": offset - onset > 1.2,
        "log_gap": np.log(gaps.clip(0.03, 4)),
        "log_length": np.log((offset - onset).clip(0.03, 4)),
        "legato": (offset - onset) / gaps,
        "worded": _distance(onset, part.syllables) < _TOGETHER,
    }


def _distance(times: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """From each time to the nearest of the ascending marks."""
    marks = np.concatenate([[-np.inf], marks, [np.inf]])
    after = np.searchsorted(marks, times)
    return np.asarray(np.minimum(times - marks[after - 1], marks[after] - times))


def _entropy(counts: np.ndarray) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))


def _lead(values: np.ndarray) -> np.ndarray:
    """Each row less the greatest of the other rows."""
    second, best = np.sort(values, axis=0)[-2:]
    return np.asarray(values - np.where(values == best, second, best))


def _spread(values: np.ndarray, reach: int) -> np.ndarray:
    """Sums over `reach` columns to either side."""
    totals = np.cumsum(np.pad(values, ((0, 0), (reach + 1, reach))), axis=1)
    return totals[:, 2 * reach + 1 :] - totals[:, : -2 * reach - 1]
