"""The onsets that a take may have, beside those on the HMM's best path, for the musical model to choose among."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hmmhum.features._boundary_cues import APERIODICITY, PITCH, POWER
from hmmhum.features._frames import FRAME_RATE
from hmmhum.features._note_features import VOICED_BELOW
from hmmhum.features._rolling import rolling_max, shifted
from hmmhum.transcription.segmentation._segments import Segment
from hmmhum.transcription.segmentation._topology import EDGE_FRAMES

_FAINTEST = 0.1  # The least probability of an attack that is still offered.
_APART = 4  # Frames either side within which an attack must be the highest.
_FADING = 3.0  # Log odds against an onset at which the voice only grows weaker.
_NEAR = 0.35  # Seconds from a note within which a faint sound in a rest may be another.
_WIDEST_STEP = 7.5  # Semitones from that note.


@dataclass(eq=False)
class OnsetLattice:
    """Onsets in order of time, the first of which is that of the first heard note.

    Attributes:
        times, odds: Seconds, and the log odds that a note begins there.
        heard: The index of the best path's note that begins there, or -1.
        ends: When the sound that begins there dies away.
        outside: Whether that sound lies mostly beyond the best path's notes, so that it is no part of any.
        notes: The best path's notes.
        measure: Gives the note from one time to another, or None if there can be none.
    """

    times: np.ndarray
    odds: np.ndarray
    heard: np.ndarray
    ends: np.ndarray
    outside: np.ndarray
    notes: Sequence[Segment]
    measure: Callable[[float, float], Segment | None]
    _measured: dict[tuple[float, float], Segment | None] = field(init=False)

    def __post_init__(self) -> None:
        self._measured = {(note.onset, note.offset): note for note in self.notes}

    def note(self, first: int, following: int) -> Segment | None:
        """The note that begins at one onset, if the next begins at another; that may be one past the last."""
        limit = self.times[following] if following < len(self.times) else np.inf
        last = next((n for n in range(following - 1, first, -1) if not self.outside[n]), first)
        span = float(self.times[first]), float(min(self.ends[last], limit))
        if span not in self._measured:
            self._measured[span] = self.measure(*span)
        return self._measured[span]


def onset_lattice(
    notes: Sequence[Segment],
    others: Sequence[Segment],
    attacks: np.ndarray,
    measured: np.ndarray,
    start: float,
    shortest: float,
    measure: Callable[[float, float], Segment | None],
) -> OnsetLattice:
    """The lattice about one or more `notes` of the singer's. It has no onset within the `others`.

    `attacks` has the log odds of an attack in each frame and `measured` the rows of `summarise`. The first frame
    is at `start` seconds, and no note may last under `shortest`.
    """
    voiced = measured[APERIODICITY] < VOICED_BELOW
    chances = np.pad(0.5 + 0.5 * np.tanh(attacks / 2), (_APART, _APART + EDGE_FRAMES))
    chances = np.convolve(chances, np.ones(EDGE_FRAMES) / EDGE_FRAMES, "valid").astype(np.float32)
    highest = shifted(rolling_max(chances, 2 * _APART + 1), _APART)[_APART:][: len(attacks)]
    chances = chances[_APART:][: len(attacks)]
    onsets, offsets, pitches = np.array([note[:3] for note in notes]).T
    frames = np.minimum(np.rint((onsets - start) * FRAME_RATE).astype(int), len(attacks) - 1)
    rows = list(
        zip(onsets.tolist(), np.maximum(highest[frames], 0.3), range(len(notes)), offsets.tolist(), strict=True)
    )

    peaks = np.flatnonzero((chances >= highest) & (chances > _FAINTEST))
    taken = np.array([(other.onset - _NEAR, other.offset + _NEAR) for other in others]).reshape(-1, 2)
    for frame in peaks[np.diff(peaks, prepend=-np.inf) > _APART].tolist():
        time = round(start + frame / FRAME_RATE, 6)
        before = int(np.searchsorted(onsets, time)) - 1
        following = onsets[before + 1] if before + 1 < len(onsets) else np.inf
        if before < 0 or min(time - onsets[before], following - time) < 0.055:
            continue
        # An onset late in a note, or after it, begins a sound of its own.
        if time + shortest <= offsets[before]:
            rows.append((time, chances[frame], -1, offsets[before]))
        elif min(time - offsets[before], following - time) < _NEAR and not np.any(
            (taken[:, 0] < time) & (time < taken[:, 1])
        ):
            silent = np.flatnonzero(~voiced[frame + _APART : frame + FRAME_RATE // 2])
            end = max(time + max((_APART + silent[0]) / FRAME_RATE if len(silent) else 0, shortest), offsets[before])
            note = measure(time, min(end := round(end, 6), following))
            if note and np.abs(pitches[before : before + 2] - note.pitch).min() < _WIDEST_STEP:
                rows.append((time, chances[frame], -1, end))
    times, sure, heard, ends = map(np.array, zip(*sorted(rows), strict=True))
    odds = np.log(sure / (1.001 - sure)) - _FADING * _fades(measured, np.rint((times - start) * FRAME_RATE).astype(int))
    return OnsetLattice(times, odds, heard, ends, ends > offsets[np.maximum.accumulate(heard)], notes, measure)


def _fades(measured: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Whether the voice holds its pitch through each of these frames while its level steps down, as into creak."""
    around = np.clip(
        frames[:, None, None] + np.array([-15, -9, 4, 10])[:, None] + np.arange(6), 0, measured.shape[1] - 1
    )
    pitch = np.sort(measured[PITCH][around], axis=2)[..., 2:4].sum(axis=2) / 2  # The median.
    earlier, before, after, later = measured[POWER][around].sum(axis=2).T
    steady = np.abs(np.log([earlier / before, after / later])).max(axis=0) < 0.3
    return np.asarray(steady & (np.ptp(pitch, axis=1) < 0.3) & (after + later < 0.75 * (earlier + before)))
