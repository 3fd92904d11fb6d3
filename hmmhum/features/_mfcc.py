"""The 39 features of Shih et al. (2003): 12 MFCC from 26 filters and the energy, with first and second deltas."""

import numpy as np

from hmmhum.features._frames import Context, Framer
from hmmhum.features._rolling import delta, rolling_max, rolling_min, shifted
from hmmhum.formats.sound._audio import RATE

_STATIC = (*(f"mfcc {number}" for number in range(1, 13)), "energy")
NAMES = tuple(prefix + name for prefix in ("", "delta ", "delta delta ") for name in _STATIC)
FEATURES = len(NAMES)
_ENERGY = NAMES.index("energy")
_WINDOW = 320  # 20 ms
_ENERGY_FLOOR = -50 * np.log(10) / 10  # HTK's: 50 dB below the peak.
_PEAK_SECONDS = 4.0
_KNOCK_SECONDS = 0.08


def delta_reach(hop: int, seconds: float = 0.03) -> int:
    """Frames either side for the deltas. HTK's two would span less than a low voice's period at a 3 ms hop."""
    return max(round(seconds * RATE / hop), 1)


class MfccFeatures:
    """Turns 16 kHz audio into (39, frames), a frame every `hop` samples. Deltas span `reach` frames either side.

    HTK measures energy against the loudest frame of the whole recording. To stream, this takes the loudest sustained
    sound within a few seconds; when `live`, among the past ones only.
    """

    def __init__(self, hop: int, *, reach: int = 2, live: bool) -> None:
        self._hop = hop
        self._framer = Framer(_WINDOW // 2 + 1, hop)  # One more sample, for the pre-emphasis.
        self._before = round(_PEAK_SECONDS * RATE / hop)
        self._reach = reach
        self._after = 2 * self._reach if live else self._before
        self._context = Context(self._before, self._after)

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """The frames that are ready."""
        padded = self._context.push(self._static(*self._framer.push(samples, last=last)), last=last)
        if padded is None:
            return np.zeros((FEATURES, 0), np.float32)
        knock, margin = round(_KNOCK_SECONDS * RATE / self._hop), 2 * self._reach
        peak = rolling_max(rolling_min(padded[-1], knock), self._before + self._after - knock)
        peak = shifted(peak, self._after)[self._before : -self._after]
        static = padded[:, self._before - margin : padded.shape[1] - self._after + margin]
        slope = delta(static, self._reach)
        slope[-1] = np.clip(slope[-1], -5 / self._reach, 5 / self._reach)  # Digital silence has infinitely steep edges.
        features = np.vstack([static, slope, delta(slope, self._reach)])[:, margin:-margin]
        features[_ENERGY] = np.clip(features[_ENERGY] - peak, _ENERGY_FLOOR, 1)
        return features

    def _static(self, stretch: np.ndarray, frames: int) -> np.ndarray:
        import python_speech_features

        if not frames:
            return np.zeros((13, 0), np.float32)
        signal = stretch[: (frames - 1) * self._hop + _WINDOW + 1].astype(np.float64)
        rows = python_speech_features.mfcc(
            signal[1:] - 0.97 * signal[:-1],
            RATE,
            winlen=_WINDOW / RATE,
            winstep=self._hop / RATE,
            numcep=13,
            nfilt=26,
            nfft=512,
            preemph=0,
            winfunc=np.hamming,
        )
        # The library's own energy is taken after pre-emphasis, which would weaken low hums.
        windows = np.lib.stride_tricks.sliding_window_view(signal[1:], _WINDOW)[:: self._hop]
        energy = np.log(np.einsum("ij,ij->i", windows, windows) + 1e-24)
        return np.vstack([rows[:, 1:].T, energy]).astype(np.float32)
