"""The beats and bar lines of a band.

The tempo comes from the autocorrelation of the spectral flux, and the beats from Ellis's dynamic programme (2007). A
bar-pointer HMM (Whiteley, Cemgil and Godsill, 2006) then takes a step a beat, and puts the bar lines where the harmony
changes and the bass strikes.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmhum._engine._viterbi import Graph, decode
from hmmhum.formats.sound._audio import RATE
from hmmhum.melody.audio._candidate_features import smoothed
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.melody.audio._tonality import CHROMA_STEP
from hmmhum.notes._beats import Beats

_RATE, _WINDOW, _BLOCK = 100, 512, 2048  # Frames a second, samples in a frame, and frames transformed together.
_EDGES = np.unique(np.geomspace(1, _WINDOW // 2, 36).astype(int))  # The first bin of each band.
_BASS, _SNARE = slice(0, 5), slice(16, 27)  # Bands: up to 190 Hz, and from 0.8 to 4 kHz.
_TEMPI = np.geomspace(55, 190, 500)
_USUAL_TEMPO, _TEMPO_SPREAD = 100.0, 0.8  # The prior is log-normal, with this deviation in octaves.
_CLEAR = 0.15  # The autocorrelation, over some beats and bars, from which there is a beat.
_FEWEST_BEATS = 16
_TIGHTNESS = 300.0  # The cost of a beat's interval for each squared log of its ratio to the period.
_SLIP, _TRIPLE = 8.0, 0.1  # The cost of a bar of another length, and that of each beat in 3/4.


def track_beats(mix: np.ndarray, chroma: np.ndarray) -> Beats | None:
    """For 16 kHz mono audio and the `Tonality.chroma` of its band. None where no steady beat is heard."""
    flux = _spectral_flux(mix)
    strength = flux.sum(axis=1)
    strength = smoothed(strength - smoothed(strength, _RATE // 2), 1)
    strength /= np.sqrt(smoothed(strength**2, 3 * _RATE) + 0.1 * np.mean(strength**2) + 1e-12)
    period, clarity = _period(strength)
    if clarity < _CLEAR or len(strength) < _FEWEST_BEATS * period:
        return None
    frames = _beat_frames(strength, period)
    count, downbeats = _downbeats(_accents(frames, flux, chroma))
    return _in_whole_bars(frames / _RATE, downbeats, count) if len(downbeats) > 1 else None


def _spectral_flux(mix: np.ndarray) -> np.ndarray:
    """(frames, bands): the rise in log magnitude. A frame ends a little after its time, as a rise shows early."""
    windows = sliding_window_view(np.pad(mix, (_WINDOW * 5 // 8, _WINDOW)), _WINDOW)[:: RATE // _RATE]
    taper = np.hanning(_WINDOW).astype(np.float32)
    blocks = (np.abs(np.fft.rfft(windows[begin : begin + _BLOCK] * taper)) for begin in range(0, len(windows), _BLOCK))
    bands = np.concatenate([np.add.reduceat(block, _EDGES, axis=1) for block in blocks])
    levels = np.log(bands + 0.3 * bands.mean(axis=0) + 0.02 * bands.mean() + np.float32(1e-20))
    return np.asarray(np.diff(levels, axis=0, prepend=levels[:1]).clip(0))


def _period(strength: np.ndarray) -> tuple[float, float]:
    """The frames in a beat, and how well the onsets repeat after it and its multiples."""
    size = len(strength) + 10 * _RATE
    correlation = np.fft.irfft(np.abs(np.fft.rfft(strength, size)) ** 2, size)[: 10 * _RATE]
    correlation /= correlation[0] + 1e-12
    periods = 60 * _RATE / _TEMPI

    def after(*beats: float) -> np.ndarray:
        return np.asarray(np.interp(np.outer(beats, periods), np.arange(len(correlation)), correlation).mean(axis=0))

    clarity = np.maximum(after(1, 2, 4, 8), after(1, 2, 3, 6))
    divided = np.maximum(after(1 / 4, 1 / 2), after(1 / 3, 2 / 3)).clip(0)
    best = np.argmax((clarity + 0.3 * divided) * np.exp(-0.5 * (np.log2(_TEMPI / _USUAL_TEMPO) / _TEMPO_SPREAD) ** 2))
    return float(periods[best]), float(clarity[best])


def _beat_frames(strength: np.ndarray, period: float) -> np.ndarray:
    """A state is the number of frames since the last beat."""
    states = int(1.3 * period)
    edges = [(age, age + 1, 0.0) for age in range(states - 1)]
    edges += [(age, 0, -_TIGHTNESS * np.log((age + 1) / period) ** 2) for age in range(int(0.7 * period), states)]
    graph = Graph.from_edges(edges, np.zeros(states), np.arange(states) > 0)
    return np.flatnonzero(decode(graph, np.column_stack([strength, np.zeros(len(strength))])) == 0)


def _accents(frames: np.ndarray, flux: np.ndarray, chroma: np.ndarray) -> np.ndarray:
    """(2, beats): the evidence that each beat begins a bar, and that it is no backbeat."""

    def standard(values: np.ndarray) -> np.ndarray:
        return np.asarray(((values - values.mean()) / (values.std() + 1e-9)).clip(-3, 3))

    steps = frames * MELODY_FRAME_RATE / CHROMA_STEP / _RATE + 0.5
    totals = np.cumsum(np.pad(chroma, ((1, 0), (0, 0))), axis=0)
    totals = np.array([np.interp(steps, np.arange(len(totals)), column) for column in totals.T]).T
    change, beats = np.zeros(len(frames)), np.arange(len(frames))
    for reach in (1, 2, 4):
        sides = np.abs(totals.take([beats - reach, beats + reach], axis=0, mode="clip") - totals) + 1e-9
        change -= standard((sides / np.linalg.norm(sides, axis=2, keepdims=True)).prod(axis=0).sum(axis=1)) / 3
    struck = flux.take(frames[:, None] + np.arange(-2, 4), axis=0, mode="clip").sum(axis=1)
    bass, snare = (standard(struck[:, bands].sum(axis=1)) for bands in (_BASS, _SNARE))
    return np.array([change + 0.25 * bass, 0.15 * (bass - snare)])


def _downbeats(accents: np.ndarray) -> tuple[int, np.ndarray]:
    """The beats in a bar, and which beats begin one."""
    readings = []
    for count, pattern in ((4, [[1, -0.5, 0, -0.5], [1, -1, 1, -1]]), (3, [[0.9, -0.45, -0.45], [1.2, -0.6, -0.6]])):
        scores = accents.T @ np.array(pattern) - _TRIPLE * (count == 3)
        moves = np.where(np.roll(np.eye(count), 1, axis=1), 0, -_SLIP)
        path = decode(Graph.from_matrix(moves), scores)
        total = scores[np.arange(len(path)), path].sum() + moves[path[:-1], path[1:]].sum()
        readings.append((total, count, np.flatnonzero(path == 0)))
    return max(readings, key=lambda reading: reading[0])[1:]


def _in_whole_bars(times: np.ndarray, downbeats: np.ndarray, count: int) -> Beats:
    """A score keeps one metre, so a bar of another length is divided evenly into as many beats as the others."""
    places = [np.linspace(one, other, count, endpoint=False) for one, other in pairwise(downbeats)]
    regular = np.interp(np.concatenate([*places, np.arange(downbeats[-1], len(times))]), np.arange(len(times)), times)
    return Beats(tuple(regular.round(3).tolist()), f"{count}/4")
