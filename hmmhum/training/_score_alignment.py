"""Labelling a take whose tune is known but whose times are not, by forced alignment to the score.

Training on such labels is the embedded training of HMM speech recognisers, which Shih et al. (2003) follow. A chain of
note HMMs first finds the passage and the singer's key. A semi-Markov pass over the onsets then brings in the written
durations, which alone can place repeats on one pitch.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import log_softmax

from hmmhum._engine._viterbi import Graph, decode
from hmmhum.features._frames import FRAME_RATE
from hmmhum.transcription.segmentation._topology import (
    ATTACK,
    EDGE_FRAMES,
    NOTE_STATES,
    RELEASE,
    REST,
    SUSTAIN,
    note_chain,
)

_TRANSPOSITIONS = np.arange(0, 12, 0.5)
_VOICED = 0.4  # The aperiodicity below which a frame's pitch counts.
_PITCH_SPREAD, _WORST_PITCH = 0.8, -3.0  # In semitones; and the least log likelihood of one frame's pitch.
_LEAST_CLASS = -5.0  # The floor of a frame class's log posterior, since the classifier may never have heard words.
_FRAME_WEIGHT = 0.2  # Neighbouring frames say nearly the same, so they are scaled down against the durations.
_REACH = 45  # Frames by which the second pass may move an onset.
_JITTER, _RUBATO, _BREATH = 0.035, 0.05, 0.2  # A gap's error: in seconds, as a share of it, and that with a breath.
_TAIL = 10  # The degrees of freedom of that error's Student t.
_SHORTEST = 2 * EDGE_FRAMES
_MOST_OUT_OF_TUNE, _MOST_OUT_OF_TIME = 1.3, 4.0  # For a note to be trusted: semitones, and standard deviations.


@dataclass(frozen=True, eq=False)
class Alignment:
    """Where the notes of a score were sung.

    Attributes:
        first: The index in the score of the first note that was sung.
        spans: (notes, 2): onset and offset in seconds, for that note and those after it.
        trusted: Whether each has about the written pitch and the written length.
    """

    first: int
    spans: np.ndarray
    trusted: np.ndarray


def align_to_score(
    score: np.ndarray, logits: np.ndarray, pitch: np.ndarray, aperiodicity: np.ndarray, *, anywhere: bool
) -> Alignment | None:
    """Align a take with a score, given as rows of onset (in any unit), offset and MIDI number.

    `logits` are those of the frame classes, shaped (frames, classes). The take may stop at any note, and with
    `anywhere` it may also start at any. Gives None if fewer than four notes were sung.
    """
    classes = np.maximum(log_softmax(logits, axis=1), _LEAST_CLASS)
    pitch = np.where(aperiodicity < _VOICED, pitch, np.nan)
    first, spans, transposition = _find_passage(score[:, 2], classes, pitch, anywhere)
    if len(spans) < 4:
        return None
    score = score[first : first + len(spans)]
    errors = np.nan_to_num(_folded(_median_pitches(pitch, spans) - score[:, 2] - transposition))
    expected = score[:, 2] + transposition + ndimage.median_filter(errors, 7, mode="mirror")
    written = np.diff(score[:, 0])
    gaps = written * _local_pace(written, np.diff(spans[:, 0]))
    breathes = spans[1:, 0] - spans[:-1, 1] > 0.15 * FRAME_RATE
    spreads = np.hypot(_JITTER * FRAME_RATE, np.where(breathes, _BREATH, _RUBATO) * gaps)
    spans = _place_onsets(spans, gaps, spreads, expected, classes, pitch)

    in_tune = np.abs(_folded(_median_pitches(pitch, spans) - expected)) < _MOST_OUT_OF_TUNE
    in_time = breathes | (np.abs(np.diff(spans[:, 0]) - gaps) < _MOST_OUT_OF_TIME * spreads)
    return Alignment(first, spans / FRAME_RATE, in_tune & np.append(in_time, True))


def _folded(semitones: np.ndarray) -> np.ndarray:
    return np.asarray((semitones + 6) % 12 - 6)


def _pitch_scores(pitch: np.ndarray, expected: np.ndarray | float) -> np.ndarray:
    """The log likelihood of each frame's pitch, in any octave. A frame with no pitch is mildly unlikely."""
    return np.nan_to_num(np.maximum(-0.5 * (_folded(pitch - expected) / _PITCH_SPREAD) ** 2, _WORST_PITCH), nan=-1.0)


def _median_pitches(pitch: np.ndarray, spans: np.ndarray) -> np.ndarray:
    voiced = (pitch[begin:end][np.isfinite(pitch[begin:end])] for begin, end in spans)
    return np.array([np.median(values) if len(values) > 1 else np.nan for values in voiced])


def _find_passage(
    midi: np.ndarray, classes: np.ndarray, pitch: np.ndarray, anywhere: bool
) -> tuple[int, np.ndarray, float]:
    """The first sung note, the frames of each sung note, and the transposition, by Viterbi in every key."""
    stride = len(NOTE_STATES) + 1  # A rest, then the states of a note.
    kinds = np.append(np.tile([REST, *NOTE_STATES], len(midi)), REST)
    states = np.arange(len(kinds))
    # Sustained states read the column of their pitch class, which follow those of the frame classes.
    held = classes.shape[1] + np.append(np.repeat(midi.astype(int) % 12, stride), 0)
    columns = np.where(kinds == SUSTAIN, held, kinds)
    start = np.where((states % stride < 2) & (anywhere | (states < 2)), 0, -np.inf)
    graph = Graph.from_edges(note_chain(len(midi)), start, columns)

    def decoded(transposition: float) -> tuple[float, float, np.ndarray]:
        scores = np.c_[classes, classes[:, [SUSTAIN]] + _pitch_scores(pitch[:, None], np.arange(12) + transposition)]
        scores[:, [ATTACK, RELEASE]] -= 0.7  # Otherwise the path would escape from a wrong pitch by hurrying.
        path = decode(graph, scores)
        return float(scores[np.arange(len(path)), columns[path]].sum()), transposition, path

    _, transposition, path = max(map(decoded, _TRANSPOSITIONS.tolist()), key=lambda found: found[0])
    first, end = int(path[0]) // stride, (int(path[-1]) + 3) // stride
    onsets = np.arange(first, end) * stride + 1
    return first, np.c_[np.searchsorted(path, onsets), np.searchsorted(path, onsets + stride - 1)], transposition


def _local_pace(written: np.ndarray, sung: np.ndarray) -> np.ndarray:
    """Frames to a written unit about each gap. Runs of three gaps are compared, to pass over one misplaced onset."""
    runs = np.convolve(sung, np.ones(3), "same") / np.convolve(written, np.ones(3), "same")
    return np.asarray(ndimage.median_filter(runs, 13, mode="mirror"))


def _place_onsets(
    spans: np.ndarray,
    gaps: np.ndarray,
    spreads: np.ndarray,
    expected: np.ndarray,
    classes: np.ndarray,
    pitch: np.ndarray,
) -> np.ndarray:
    """The best spans near the given ones. A state is how far an onset has moved, and a frame of the HMM is a note."""
    padded = np.pad(classes, ((_REACH, _REACH + _SHORTEST), (0, 0)), constant_values=10 * _LEAST_CLASS)
    padded[:_REACH, REST] = padded[_REACH + len(classes) :, REST] = 0
    pitch = np.pad(pitch, (_REACH, _REACH + _SHORTEST), constant_values=np.nan)
    totals = np.cumsum(np.pad(padded, ((1, 0), (0, 0))), axis=0)
    places = np.append(spans[:, 0], spans[-1, 1])[:, None] + np.arange(2 * _REACH + 1)

    def endings(n: int, onsets: np.ndarray, last: int) -> tuple[np.ndarray, np.ndarray]:
        """Frames at which note `n` may end, and the score from each of the `onsets` if only rest followed."""
        ends = np.arange(max(places[n, 0], EDGE_FRAMES), last + 1)
        held = totals[:, SUSTAIN] + np.cumsum(np.append(0, _pitch_scores(pitch, expected[n])))
        opening = totals[onsets + EDGE_FRAMES, ATTACK] - totals[onsets, ATTACK] - held[onsets + EDGE_FRAMES]
        closing = held[ends - EDGE_FRAMES] + totals[ends, RELEASE] - totals[ends - EDGE_FRAMES, RELEASE]
        scores = opening[:, None] + closing - totals[ends, REST]
        return ends, np.where(ends >= onsets[:, None] + _SHORTEST, scores, -1e6)

    edges = np.zeros((len(places), places.shape[1], places.shape[1]), np.float32)
    for n in range(len(spans)):
        ends, scores = endings(n, places[n], places[n + 1, -1])
        best = np.maximum.accumulate(scores, axis=1)[:, np.maximum(places[n + 1] - ends[0], 0)]
        edges[n + 1] = _FRAME_WEIGHT * (best + totals[places[n + 1], REST] * (n < len(gaps))).T
        if n < len(gaps):
            errors = (places[n + 1, :, None] - places[n] - gaps[n]) / spreads[n]
            edges[n + 1] -= (_TAIL + 1) / 2 * np.log1p(errors**2 / _TAIL)
    graph = Graph.from_matrix(np.zeros(edges.shape[1:]), _FRAME_WEIGHT * totals[places[0], REST])
    path = decode(graph, np.zeros(places.shape), edges.reshape(len(places), -1))
    onsets, offsets = places[np.arange(len(places)), path], []
    for n in range(len(spans)):
        ends, scores = endings(n, onsets[n : n + 1], max(onsets[n + 1], onsets[n] + 1, EDGE_FRAMES))
        offsets.append(ends[np.argmax(scores[0])])
    return np.clip(np.c_[onsets[:-1], offsets] - _REACH, 0, len(classes))
