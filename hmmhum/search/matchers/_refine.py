"""The default matcher's alignment: lay the pitch curve over each likely place, and measure how well it fits."""

from dataclasses import dataclass, fields, replace

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.search.matchers._dtw import NEVER, DtwRules, banded_dtw
from hmmhum.search.matchers._scan import Places
from hmmhum.search.representation._line_table import SONG_START, LineTable, Query

ALIGNMENT_RATE = 16.0  # Frames a second, of the query and of the songs that it is aligned with.
MEASURES = (
    *("scan", "loose fit", "close fit"),
    *("small errors", "large errors", "errors in one key", "drift", "range", "unequal ranges", "overhang"),
    *("intervals", "directions", "lengths", "warping", "onsets met", "tempo"),
    *("breaths at phrases", "starts the song", "starts a phrase", "ends a phrase"),
)

_BAND = 18  # The Sakoe-Chiba band: frames by which the singer may run ahead of or behind a steady tempo.
_RULES = DtwRules(
    hold=1.0, slide=NEVER, skip=0.6, square=0, cap=2.5, octave=1.0, absent=1.1, onset=1.3, endpoint_penalty=0.05
)
_QUICK_MEMORY = 6.0  # Frames: a key that changes almost from note to note, as a poor singer's does.
_SLOW_MEMORY = ALIGNMENT_RATE
_SLOW_DECAY = np.float32(np.exp(-1 / _SLOW_MEMORY))
_WIDTHS = (1.15, 2.6)  # The least and the most by which a narrow query is widened.
_EDGE_WEIGHT, _GAP_WEIGHT = 0.6, 0.3  # Of a note's first frame, and of a frame between notes.


class QueryFrames:
    """The query frame by frame."""

    def __init__(self, query: Query) -> None:
        pitch, sounding, note = query.frames(ALIGNMENT_RATE)
        self.pitch, self.width = pitch.astype(np.float32), query.width
        self.onsets = (np.diff(note, prepend=-1) > 0).astype(np.float32)
        self.weights = np.where(sounding, np.where(self.onsets, _EDGE_WEIGHT, 1), _GAP_WEIGHT).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Fits:
    """A row a place.

    Attributes:
        line, scan_cost: From the scan.
        start, step: Column `n` of `songs` is at `start + n * step` on the line's clock.
        songs, notes, onsets: The song's pitch, its note, and whether one begins, at each column.
        sung, width: The query's pitch at each frame, and the factor by which its intervals were widened.
        keys, paths: The singer's key and the song's column at each frame of the query.
        cost: A frame's mean, with a key that is free to change quickly.
    """

    line: np.ndarray
    scan_cost: np.ndarray
    start: np.ndarray
    step: np.ndarray
    songs: np.ndarray
    notes: np.ndarray
    onsets: np.ndarray
    sung: np.ndarray
    width: np.ndarray
    keys: np.ndarray
    paths: np.ndarray
    cost: np.ndarray

    def take(self, which: np.ndarray) -> "Fits":
        """Those that an index chooses."""
        return Fits(*(getattr(self, field.name)[which] for field in fields(self)))

    @staticmethod
    def joined(several: "list[Fits]") -> "Fits":
        """The places of several corrections of one query."""
        return Fits(*(np.concatenate([getattr(one, field.name) for one in several]) for field in fields(Fits)))

    def along(self, columns: np.ndarray) -> np.ndarray:
        """What `songs`, `notes` or `onsets` holds at each frame of the query."""
        return columns.take(self.paths + np.arange(0, columns.size, columns.shape[1])[:, None])

    @property
    def clock(self) -> np.ndarray:
        """The time on the line's clock of each frame of the query."""
        return self.start[:, None] + self.paths * self.step[:, None]


def fit_loosely(table: LineTable, curve: QueryFrames, places: Places) -> Fits:
    """Align the curve with every place, letting the key wander freely."""
    frames, step = len(curve.pitch), places.pace.clip(0.35, 2.8) / ALIGNMENT_RATE
    start = places.start + (0.5 - _BAND) * step
    songs, notes = table.sample(places.line, start, step, frames + 2 * _BAND)
    onsets = np.zeros(songs.shape, np.float32)
    onsets[:, 1:] = (notes[:, 1:] != notes[:, :-1]) | (np.isnan(songs[:, :-1]) > np.isnan(songs[:, 1:]))
    diagonal = np.tile(np.arange(_BAND, _BAND + frames, dtype=np.int32), (len(songs), 1))
    keys = np.repeat(places.key[:, None].astype(np.float32), frames, axis=1)
    sung, width = np.tile(curve.pitch, (len(songs), 1)), np.full(len(songs), curve.width)
    keys = _followed_key(sung, curve.weights, songs, diagonal, keys)
    rules = _RULES._replace(key_memory=_QUICK_MEMORY)
    costs, paths = banded_dtw(
        curve.pitch - keys[:, :1], songs, rules, weights=curve.weights, onsets=(curve.onsets, onsets)
    )
    return Fits(places.line, places.cost, start, step, songs, notes, onsets, sung, width, keys, paths, costs / frames)


def fit_closely(table: LineTable, query: Query, curve: QueryFrames, fits: Fits) -> tuple[Fits, dict[str, np.ndarray]]:
    """Align again under a key that drifts only slowly, and measure each fit in every way that tells songs apart.

    Errors are given as logarithms, so that one scale serves good singers and bad.
    """
    if curve.width > 1:
        fits = _with_own_widths(curve, fits)
    keys = _followed_key(fits.sung, curve.weights, fits.songs, fits.paths, fits.keys)
    onsets = curve.onsets, fits.onsets
    costs, paths = banded_dtw(fits.sung - keys, fits.songs, _RULES, weights=curve.weights, onsets=onsets)
    fits = replace(fits, paths=paths, keys=_followed_key(fits.sung, curve.weights, fits.songs, paths, keys))
    return fits, {
        "scan": np.log(fits.scan_cost + 0.1),
        "loose fit": np.log(fits.cost + 0.1),
        "close fit": np.log(costs / len(curve.pitch) + 0.1),
        **_pitch_measures(curve, fits),
        **_note_measures(table, query, curve, fits),
    }


def _with_own_widths(curve: QueryFrames, fits: Fits) -> Fits:
    """Scale the query's intervals anew for each place, so that their spread is that of the song there."""
    contour = fits.along(fits.songs)
    weights = curve.weights * np.isfinite(contour) + np.float32(1e-6)
    weights /= weights.sum(axis=1, keepdims=True)
    both = np.array([fits.sung, np.nan_to_num(contour, nan=60)])
    means = np.sum(both * weights, axis=2, keepdims=True)
    sung, written = np.sqrt(np.sum((both - means) ** 2 * weights, axis=2)) + 0.1
    width = (fits.width * written / sung).clip(*_WIDTHS)
    pitch = means[0] + (width / fits.width)[:, None] * (fits.sung - means[0])
    keys = np.repeat(means[0] - means[1], len(curve.pitch), axis=1)
    return replace(fits, width=width, sung=pitch.astype(np.float32), keys=keys.astype(np.float32))


def _pitch_measures(curve: QueryFrames, fits: Fits) -> dict[str, np.ndarray]:
    contour = fits.along(fits.songs)
    weights = curve.weights * np.isfinite(contour)
    total = weights.sum(axis=1, keepdims=True) + np.float32(1e-3)
    contour, weights = np.fmax(contour, 0), weights / total

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("ij,ij->i", values, weights))

    def spread(values: np.ndarray) -> np.ndarray:
        return np.sqrt(mean((values - mean(values)[:, None]) ** 2))

    def missed(keys: np.ndarray) -> np.ndarray:
        error = np.abs(fits.sung - keys - contour)
        return np.minimum(error, np.abs(error - 12) + _RULES.octave)

    miss, song_spread = missed(fits.keys), np.log(spread(contour) + 0.3)
    return {
        "small errors": np.log(mean(np.minimum(miss, 1)) + 0.05),
        "large errors": np.log(mean(np.minimum(miss, 5) ** 2) + 0.05),
        "errors in one key": np.log(mean(np.minimum(missed(mean(fits.keys)[:, None]), 3)) + 0.05),
        "drift": np.log(spread(fits.keys) + 0.1),
        "range": song_spread,  # A flat stretch of song fits any hum passably.
        "unequal ranges": np.abs(song_spread - np.log(spread(fits.sung) + 0.3)),
        "overhang": 1 - total[:, 0] / curve.weights.sum(),
    }


def _note_measures(table: LineTable, query: Query, curve: QueryFrames, fits: Fits) -> dict[str, np.ndarray]:
    def mean(values: np.ndarray, overhanging: float) -> np.ndarray:
        return np.asarray(np.where(np.isnan(values), overhanging, values).mean(axis=1))

    def boundary(notes: np.ndarray) -> np.ndarray:
        return table.boundary[np.minimum(notes, len(table.boundary) - 1)]

    silent = np.append(query.notes[1:, 0] - query.notes[:-1, 1], 0)
    middles = query.clock + np.minimum(query.length, query.notes[:, 1] - query.notes[:, 0]) / 2
    middles = np.minimum((middles * ALIGNMENT_RATE).astype(int), len(curve.pitch) - 1)
    met, written = fits.along(fits.notes), fits.along(fits.songs)[:, middles]
    sung_steps, written_steps = np.outer(fits.width / query.width, np.diff(query.pitch)), np.diff(written, axis=1)
    lengths = table.length[met[:, middles]] / (fits.step[:, None] * ALIGNMENT_RATE) / query.length
    opening, breaths = np.maximum(boundary(met[:, 0]), boundary(met[:, 1])), silent > 0.15
    return {
        "intervals": np.log(mean(np.minimum(np.abs(sung_steps - written_steps), 3), 1) + 0.1),
        "directions": mean(np.abs(sung_steps.clip(-1.5, 1.5) - written_steps.clip(-1.5, 1.5)), 0.7),
        "lengths": np.minimum(np.abs(np.log(lengths[:, :-1])), 1).mean(axis=1),
        "warping": np.log(np.abs(np.diff(fits.paths, axis=1) - 1).mean(axis=1) + 0.05),
        "onsets met": fits.along(fits.onsets) @ curve.onsets / len(query.notes),
        "tempo": np.log(fits.step * ALIGNMENT_RATE) ** 2,
        "breaths at phrases": boundary(met[:, middles[breaths]] + 1).clip(0, 1).sum(axis=1) / (breaths.sum() + 1),
        "starts the song": opening == SONG_START,
        "starts a phrase": opening.clip(0, 1),
        "ends a phrase": boundary(met[:, -1] + 1).clip(0, 1),
    }


def _followed_key(
    pitch: np.ndarray, weights: np.ndarray, songs: np.ndarray, paths: np.ndarray, keys: np.ndarray
) -> np.ndarray:
    """Estimate anew the singer's key at each frame: a robust mean of the differences around it, drawn a little
    toward that of the whole query."""
    result = np.empty(keys.shape, np.float32)
    _follow_key(pitch, weights, songs, paths, keys, result, *np.zeros((4, len(weights)), np.float32))
    return result


@kernel
def _follow_key(
    pitch: np.ndarray,
    weights: np.ndarray,
    songs: np.ndarray,
    paths: np.ndarray,
    keys: np.ndarray,
    result: np.ndarray,
    value: np.ndarray,
    trust: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
) -> None:
    frames, decay, pull = len(weights), _SLOW_DECAY, np.float32(_SLOW_MEMORY / 2)
    for row in range(len(keys)):
        summed, trusted = 1e-3 * keys[row, 0], 1e-3
        for i in range(frames):
            difference = pitch[row, i] - songs[row, paths[row, i]]
            known, error = difference == difference, difference - keys[row, i]
            trust[i] = weights[i] / (np.float32(1) + np.float32(0.45) * error * error) if known else 0
            value[i] = trust[i] * difference if known else 0
            summed, trusted = summed + value[i], trusted + trust[i]
        overall = np.float32(summed / trusted)
        total = count = np.float32(0)
        for i in range(frames):
            sums[i], counts[i] = total, count
            total, count = decay * (total + value[i]), decay * (count + trust[i])
        total = count = np.float32(0)
        for i in range(frames - 1, -1, -1):
            total, count = decay * total + value[i], decay * count + trust[i]
            result[row, i] = (sums[i] + total + pull * overall) / (counts[i] + count + pull)
