"""What the second trees for onsets are told: the first trees' opinion of a frame, of its neighbours, of the frames that
lie whole beats away, and of the same place in other verses."""

import numpy as np

from hmmhum.melody.audio._candidate_features import Named, smoothed
from hmmhum.melody.audio._line_features import SungLine, at_lag
from hmmhum.melody.audio._repetition import in_repeats

_NEAREST, _FARTHEST = 12, 400  # Frames between onsets that tell of each other through the beat.


def onset_context(line: SungLine, odds: np.ndarray) -> Named:
    """`odds` is shaped (2, frames): the log odds of an onset, and of lying within a note."""
    chances = 1 / (1 + np.exp(-odds))
    onset, frames = chances[0], np.arange(odds.shape[1])
    cues = {f"onset at {lag:+d}": at_lag(odds[0], lag) for lag in (-3, -2, -1, 0, 1, 2, 3)}
    cues |= {"onset over 3": smoothed(onset, 1), "onset over 7": smoothed(onset, 3), "onsets": smoothed(onset, 100)}
    cues |= {f"inside at {lag:+d}": at_lag(smoothed(chances[1], 2), lag) for lag in (-4, 4, 10)}
    for near, far in ((3, 6), (7, 12), (13, 22)):
        for name, side in (("before", -1), ("after", 1)):
            cues[f"rival {near} {name}"] = np.max([at_lag(onset, side * lag) for lag in range(near, far + 1)], axis=0)
    sure = np.concatenate([[-_FARTHEST], np.flatnonzero(onset > 0.4), [len(frames) + _FARTHEST]])
    cues["since an onset"] = (frames - sure[np.searchsorted(sure, frames - 4) - 1]).clip(0, 80)
    cues["until an onset"] = (sure[np.searchsorted(sure, frames + 5)] - frames).clip(0, 80)
    (repeated, within), weight = in_repeats(line, chances)
    cues |= {"repeats": weight, "onset in repeats": repeated, "near in repeats": smoothed(repeated, 3)}
    cues |= {"shared onset": (onset + weight * repeated) / (1 + weight), "inside in repeats": within}
    pulse = _on_the_beat(onset)
    cues |= {f"pulse at {lag:+d}": at_lag(pulse, lag) for lag in (-2, 0, 2)}
    return cues | {"onset on the pulse": odds[0] + pulse, "in tune": np.full(len(frames), line.tonality.strength)}


def _on_the_beat(onset: np.ndarray) -> np.ndarray:
    """How much each frame lies at the distances from other onsets at which onsets usually lie from each other."""
    size = len(onset) + 2 * _FARTHEST
    spectrum = np.fft.rfft(onset - smoothed(onset, 10), size)
    correlation = np.fft.irfft(np.abs(spectrum) ** 2, size)
    lags = np.minimum(np.arange(size), size - np.arange(size))
    kernel = correlation * (lags >= _NEAREST) * (1 - lags / _FARTHEST).clip(0) / (correlation[0] + 1e-9)
    return np.fft.irfft(spectrum * np.fft.rfft(kernel), size)[: len(onset)]
