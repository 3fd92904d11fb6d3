"""What the second trees are told: each candidate against the first trees' opinion of the whole section."""

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.melody.audio._candidate_features import Named, Peaks, Table, smoothed
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE

TARGETS = ("voice", "lead")  # Is a candidate the singer? Is it the lead, sung or played?

_CARRIED = (  # The first trees' cues that the second see too.
    *("pitch", "level", "whole level", "upper level", "moving height", "plain height", "unsteadiness", "clarity"),
    *("share", "frames before", "frames after", "level change +3", "pitch deviation 5", "width in frame"),
)
_COMPARED = ("level", "whole level", "upper level", "moving height", "unsteadiness", "width")
_NEIGHBOURS = np.array([-10, -5, -2, -1, 1, 2, 5, 10])


def context_cues(peaks: Peaks, logits: np.ndarray) -> Table:
    """Where the lead seems to be, how loud, how high. `logits` is shaped (TARGETS, frames, candidates)."""
    pitch, chances = peaks.pitch, 1 / (1 + np.exp(-logits))
    cues = {name: peaks.cues[name] for name in _CARRIED}
    for target, logit, chance, likeness in zip(TARGETS, logits, chances, _likeness(peaks, chances), strict=True):
        cues |= {f"{target} {name}": cue for name, cue in _opinion(peaks, logit, chance, likeness).items()}
    either = chances.max(axis=0)
    weight = either**2 + np.float32(1e-6)

    def typical(values: np.ndarray, reach: int) -> np.ndarray:
        return (smoothed((weight * values).sum(axis=1), reach) / smoothed(weight.sum(axis=1), reach))[:, None]

    cues |= {f"pitch against {reach}": pitch - typical(pitch, reach) for reach in (5, 20, 100, 400)}
    for name in _COMPARED:
        cues |= {f"{name} against {reach}": peaks.cues[name] - typical(peaks.cues[name], reach) for reach in (15, 300)}
    near = _nearby(pitch, either, _NEIGHBOURS, 0.6 + 0.25 * np.abs(_NEIGHBOURS), np.zeros(len(_NEIGHBOURS)))
    cues |= {f"near {frames:+d}": cue for frames, cue in zip(_NEIGHBOURS, near, strict=True)}
    # Rivals in the same frame: an octave away, and anywhere below or above.
    rivals = _nearby(pitch, either, np.zeros(4, int), np.array([0.6, 0.6, 29, 29]), np.array([-12.0, 12, -30, 30]))
    cues |= dict(zip(("octave below", "octave above", "rivals below", "rivals above"), rivals, strict=True))
    cues["voice over lead"] = logits[0] - logits[1]
    # Whatever holds the tune around here, is it sung?
    for reach in (25, 200):
        sung, led = (smoothed((chance * weight).sum(axis=1), reach) for chance in chances)
        cues[f"sung share {reach}"] = (sung / (led + 1e-3))[:, None]
    return Table.of(cues, pitch.shape)


def _opinion(peaks: Peaks, logit: np.ndarray, chance: np.ndarray, likeness: np.ndarray) -> Named:
    contours, total = peaks.contours, chance.sum(axis=1)
    present = np.minimum(total, 1)

    def later(values: np.ndarray, frames: int) -> np.ndarray:
        return values[np.clip(np.arange(len(values)) + frames, 0, len(values) - 1), None]

    cues = {"logit": logit, "below best": logit - logit.max(axis=1, keepdims=True), "others": total[:, None] - chance}
    cues |= {f"over {reach or 'contour'}": contours.mean(chance, reach) for reach in (2, 6, 20, None)}
    cues["contour below best"] = cues["over 6"] - cues["over 6"].max(axis=1, keepdims=True)
    cues |= {f"present {frames:+d}": later(present, frames) for frames in (-1, 1)}
    cues |= {f"around {n:+d}": later(smoothed(present, abs(n)), n) for n in (-40, -8, 8, 40)}
    cues["in the phrase"] = smoothed(present, 3 * MELODY_FRAME_RATE)[:, None]
    return cues | {"likeness": likeness, "likeness over 6": contours.mean(likeness, 6)}


def _likeness(peaks: Peaks, chances: np.ndarray) -> np.ndarray:
    """The same lead sounds alike throughout, and so does the band: fit this section's own line between them."""
    sounds = peaks.cues.values.reshape(len(peaks.cues.names), -1)
    some = sounds[:, ::4].copy()
    mean, scale = some.mean(axis=1, keepdims=True), some.std(axis=1, keepdims=True) + np.float32(1e-2)
    some = (some - mean) / scale
    covariance = (some @ some.T).astype(np.float64) / some.shape[1] + 0.05 * np.eye(len(some))
    weights = chances.reshape(len(chances), -1) + np.float32(1e-9)
    centres = (sounds @ weights.T / weights.sum(axis=1) - mean) / scale
    lines = (np.linalg.solve(covariance, centres) / scale).astype(np.float32).T
    return (lines @ sounds - lines @ mean).reshape(chances.shape)


@jit
def _nearby(
    pitch: np.ndarray, chance: np.ndarray, later: np.ndarray, within: np.ndarray, above: np.ndarray
) -> np.ndarray:
    """For each of some places, so many frames `later` and semitones `above` a candidate: the chances `within` so many
    semitones of it, summed."""
    frames, count = pitch.shape
    sums = np.zeros((len(later), frames, count), np.float32)
    for n in range(len(later)):
        reach, shift = np.float32(within[n]), np.float32(above[n])
        for t in range(frames):
            then = min(max(t + later[n], 0), frames - 1)
            for other in range(count):
                there, odds = pitch[then, other] - shift, chance[then, other]
                for peak in range(count):
                    sums[n, t, peak] += odds * np.float32(abs(there - pitch[t, peak]) < reach)
    return sums
