"""What the trees are told about each candidate's sound and contour. No cue depends on the recording's gain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmhum.melody.audio._contours import Contours
from hmmhum.melody.audio._f0_candidates import CANDIDATES, GROUPS, Candidates, find_candidates
from hmmhum.melody.audio._f0gram import ALL_PITCHES, PITCH_STEP
from hmmhum.melody.audio._spectra import BIN_HZ

_BANDS = (np.array([0, 120, 400, 1000, 2200]) / BIN_HZ).astype(int)
_MIDDLE_HARMONICS = np.array([1, 2, 3, 4, 5, 6.5, 9, 12.5, 17.5], np.float32)  # of each group
_GROUP_SIZES = np.bincount(GROUPS)
_FORMANTS = (450, 800, 1250, 1800, 2400, 3000)  # Hz
_NO_SIDE = np.float32(1e-3)  # A side channel 30 dB below the mid is as good as none.

Named = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Table:
    """Named cues: `values` is shaped (cues, frames, candidates)."""

    names: tuple[str, ...]
    values: np.ndarray

    @classmethod
    def of(cls, cues: Named, shape: tuple[int, ...]) -> "Table":
        """From arrays that broadcast to `shape`."""
        values = np.empty((len(cues), *shape), np.float32)
        for row, cue in zip(values, cues.values(), strict=True):
            row[:] = cue
        return cls(tuple(cues), values)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.names:
            raise KeyError(name)
        return self.values[self.names.index(name)]


@dataclass(frozen=True, eq=False)
class Peaks:
    """The candidates of a section of a mix. `pitch` and `chirp` are shaped (frames, candidates)."""

    pitch: np.ndarray
    chirp: np.ndarray
    cues: Table

    @cached_property
    def contours(self) -> Contours:
        """How they join from frame to frame."""
        return Contours(self.pitch, self.chirp)


def describe(samples: np.ndarray, side: np.ndarray | None = None) -> Peaks:
    """Find the candidates of 8 kHz audio, and describe the sound of each and the contour that it lies on."""
    found = find_candidates(samples, side)
    contours = Contours(found.pitch, found.chirp)
    cues = _salience_cues(found) | _spectrum_cues(found)
    cues |= _contour_cues(found, contours, cues) | _vowel_cues(contours, cues)
    return Peaks(found.pitch, found.chirp, Table.of(cues, found.pitch.shape))


def _salience_cues(found: Candidates) -> Named:
    """A candidate in each F0gram: against the frame's best, against related pitches, and before and after."""
    frames = np.arange(len(found.pitch))[:, None]
    places = np.rint((found.pitch - ALL_PITCHES[0]) / PITCH_STEP).astype(int)

    def read(gram: np.ndarray, semitones: float = 0, later: int = 0) -> np.ndarray:
        columns = np.clip(places + round(semitones / PITCH_STEP), 0, len(ALL_PITCHES) - 1)
        return gram.take(np.clip(frames + later, 0, len(frames) - 1) * len(ALL_PITCHES) + columns)

    cues = {"pitch": found.pitch, "rank": np.arange(CANDIDATES)}
    for view, gram in (("moving", found.moving), ("plain", found.plain)):
        height = read(gram)
        best = height.max(axis=1, keepdims=True)
        cues |= {f"{view} height": height, f"{view} below best": height - best}
        cues[f"{view} above usual best"] = height - np.percentile(best, 80)
        cues[f"{view} sharpness"] = 2 * height - read(gram, -0.4) - read(gram, 0.4)
        cues[f"{view} above frame"] = height - gram.mean(axis=1, keepdims=True)
        cues |= {f"{view} above {step:+d}": height - read(gram, step) for step in (-19, -12, -7, 7, 12, 19)}
    height = cues["plain height"]
    cues["moving over plain"] = cues["moving height"] - height
    cues |= {f"plain change {later:+d}": read(found.plain, 0, later) - height for later in (-14, -6, 6, 14)}
    # Chords and drones come back to the same pitches all the time.
    cues["plain above its mean"] = height - found.plain.mean(axis=0)[places]
    higher = found.pitch[:, None] > found.pitch[:, :, None] + 1
    cues["above higher candidates"] = height - (higher * height[:, None]).max(axis=2)
    return cues


def _spectrum_cues(found: Candidates) -> Named:
    """A candidate's harmonics, in decibels: their levels, what lies between them, and how much moves or is wide."""
    bands, side_bands = (np.add.reduceat(some**2, _BANDS, axis=1) for some in (found.spectra, found.side_spectra))
    power = bands[:, 1:].sum(axis=1, keepdims=True)
    loud = np.float32(np.percentile(power, 80) + 1e-3 * bands.max() + 1e-20)

    def decibels(power: np.ndarray) -> np.ndarray:
        return 10 * np.log10(power / loud + np.float32(1e-8))

    def width(side: np.ndarray, mid: np.ndarray) -> np.ndarray:
        return 10 * np.log10(side / (mid + np.float32(1e-8) * loud) + _NO_SIDE)

    (moving, moving_gaps), (plain, plain_gaps) = found.moving_partials, found.plain_partials
    side = found.side_partials[0]
    level, whole, loudness = decibels(moving.sum(axis=0)), decibels(plain.sum(axis=0)), decibels(found.moving_power)
    partials, plain_partials = decibels(moving), decibels(plain)
    contrast, plain_contrast = partials - decibels(moving_gaps), plain_partials - decibels(plain_gaps)
    magnitudes = np.sqrt(plain)
    cues = {
        "level": level,
        "whole level": whole,
        "upper level": decibels(moving[2:].sum(axis=0)),
        "whole upper level": decibels(plain[2:].sum(axis=0)),
        "unsteadiness": level - whole,  # Near 0 for a voice, and -20 for a held piano note.
        "clarity": level - decibels(moving_gaps.sum(axis=0)),
        "whole clarity": whole - decibels(plain_gaps.sum(axis=0)),
        "share": level - loudness[:, None],
        "whole share": whole - decibels(power),
        "contrast": contrast.mean(axis=0),
        "whole contrast": plain_contrast.mean(axis=0),
        "odd harmonics": decibels(moving[:5:2].sum(axis=0)) - decibels(moving[1:5:2].sum(axis=0)),
        "whole odd harmonics": decibels(plain[:5:2].sum(axis=0)) - decibels(plain[1:5:2].sum(axis=0)),
        "centroid": np.tensordot(_MIDDLE_HARMONICS, magnitudes, 1) / (magnitudes.sum(axis=0) + np.float32(1e-20)),
        "frame level": (loudness - np.percentile(loudness, 80))[:, None],
        "frame swell": (loudness - smoothed(loudness, 25))[:, None],
    }
    cues |= {f"partial {n + 1}": partial for n, partial in enumerate(partials)}
    cues |= {f"contrast {n + 1}": value for n, value in enumerate(contrast)}
    cues |= {f"kept {n + 1}": value for n, value in enumerate((partials - plain_partials)[:8])}
    cues |= {f"whole partial {n + 1}": partial for n, partial in enumerate(plain_partials[:4])}
    cues |= {f"whole contrast {n + 1}": value for n, value in enumerate(plain_contrast[:5])}
    cues |= {f"band {n + 1}": band[:, None] for n, band in enumerate(decibels(bands).T)}

    widths, frame_width = width(side, plain), width(side_bands[:, 1:].sum(axis=1, keepdims=True), power)
    usual_width = np.median(frame_width)
    cues["width"] = width(side.sum(axis=0), plain.sum(axis=0))
    cues |= {"low width": widths[:3].mean(axis=0) - usual_width, "high width": widths[3:6].mean(axis=0) - usual_width}
    cues |= {"narrowest": widths[:3].min(axis=0), "width in frame": cues["width"] - frame_width}
    return cues


def _contour_cues(found: Candidates, contours: Contours, cues: Named) -> Named:
    """How the pitch and the other cues go on along a candidate's contour."""
    pitch, level, whole = found.pitch, cues["level"], cues["whole level"]
    before, after = contours.shifted(pitch, -1), contours.shifted(pitch, 1)
    # Instruments keep to the song's tuning, which the steady peaks give away.
    turns, weight = np.float32(2 * np.pi) * (pitch % 1), 10 ** (whole / 20) * (cues["unsteadiness"] < -10)
    tuning = np.arctan2((weight * np.sin(turns)).sum(), (weight * np.cos(turns)).sum()) / (2 * np.pi)
    step, off_key = after - before, np.abs((pitch - tuning + 0.5) % 1 - 0.5)
    known = cues | {"off key": off_key, "bend": np.abs(after + before - 2 * pitch), "speed": np.abs(step)}
    known |= {f"shape {n}": cues[f"partial {n}"] - level for n in range(1, 8)}
    known |= {"brightness": cues["upper level"] - level, "glide": np.abs(found.chirp)}

    more = {"frames before": contours.before, "frames after": contours.after, "off key": off_key}
    more |= {"contour length": contours.before + contours.after}
    more |= {f"level change {n:+d}": contours.shifted(level, n) - level for n in (1, 3)}
    more["whole change +4"] = contours.shifted(whole, 4) - whole
    more["attack"] = contours.shifted(whole, -len(pitch)) - contours.mean(whole)
    more |= {f"pitch deviation {reach}": contours.deviation(pitch, reach) for reach in (2, 5, 15)}
    more |= {f"{name} deviation": contours.deviation(known[name], 8) for name in ("level", "brightness")}
    means: dict[int | None, tuple[str, ...]] = {
        4: (*(f"shape {n}" for n in range(1, 8)), "contrast", "bend", "speed", "width in frame", "odd harmonics"),
        3: ("level", "moving height", "unsteadiness", "moving below best", "off key"),
        12: ("level", "moving height", "unsteadiness", "moving below best", "plain below best", "off key"),
        20: ("low width", "high width", "width", "whole contrast", "moving above -12", "moving above +12"),
        None: ("level", "upper level", "moving height", "plain height", "share", "whole share", "clarity", "glide"),
    }
    for reach, names in means.items():
        more |= {f"{name} over {reach or 'contour'}": contours.mean(known[name], reach) for name in names}
    more["level above contour"] = level - more["level over 12"]
    return more


def _vowel_cues(contours: Contours, cues: Named) -> Named:
    """The harmonics' level at fixed frequencies, where a voice has its formants whatever the pitch; and how much it
    changes along the contour, as it does from vowel to vowel."""
    partials = np.array([cues[f"partial {n + 1}"] for n in range(len(_GROUP_SIZES))]) - cues["level"]
    partials -= 10 * np.log10(_GROUP_SIZES, dtype=np.float32)[:, None, None]
    hertz, more = 440 * np.exp2((cues["pitch"] - 69) / 12), {}
    for formant in _FORMANTS:
        group = np.rint(np.interp(formant / hertz, _MIDDLE_HARMONICS, np.arange(len(partials)))).astype(int)
        level = np.take_along_axis(partials, group[None], 0)[0]
        more[f"at {formant} Hz"] = contours.mean(level, 6)
        if formant in _FORMANTS[1::2]:
            more[f"change at {formant} Hz"] = contours.deviation(level, 15)
    return more


def smoothed(values: np.ndarray, reach: int) -> np.ndarray:
    """The mean over `reach` frames either side, as far as there are any."""
    totals, frames = np.concatenate([[0], np.cumsum(values, dtype=np.float64)]), np.arange(len(values))
    begin, end = np.maximum(frames - reach, 0), np.minimum(frames + reach + 1, len(values))
    return ((totals[end] - totals[begin]) / (end - begin)).astype(np.float32)
