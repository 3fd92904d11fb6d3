"""Sharpening rough labels by forced alignment."""

import numpy as np

from hmmhum._engine._viterbi import Graph, decode
from hmmhum.features._boundary_cues import cue_flow
from hmmhum.features._frames import FRAME_RATE
from hmmhum.transcription.segmentation._joint_hmm import FrameClassifier
from hmmhum.transcription.segmentation._topology import NOTE_STATES, REST, note_chain

_FINEST_ROUGH_GRID = 0.024  # Seconds.
_GROUP = 40  # Notes aligned at a time.
# Frames by which an onset and an offset may move, earlier and later. Rough labels often start a note at its
# consonant and run it up to the next.
_ONSET_LEEWAY, _OFFSET_LEEWAY = (10, 18), (22, 12)
_MOVE_COST = 0.02  # For an onset, times the square of the frames moved.


def is_rough(times: np.ndarray) -> bool:
    """Whether a clip's boundaries all lie on a grid too coarse for 10 ms frames."""
    steps = np.diff(np.unique(np.rint(times * 1000).astype(int)))
    return len(steps) >= 3 and np.gcd.reduce(steps) >= 1000 * _FINEST_ROUGH_GRID


def alignment_scores(aligner: FrameClassifier, measured: np.ndarray) -> np.ndarray:
    """The frame scores for a clip's `Measurements`. All the trees judge every frame, since a path may be
    forced through any."""
    return aligner.scores(cue_flow(aligner.inputs).push(measured, last=True), plain_margin=np.inf)


def align(times: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Move each (onset, offset) to where the class `scores`, shaped (frames, classes), would have it."""
    spans = np.clip(np.rint(times * FRAME_RATE).astype(int), 0, len(scores))
    for first in range(0, len(spans), _GROUP):
        group = spans[first : first + _GROUP]
        begin = spans[first - 1, 1] if first else 0
        end = spans[first + _GROUP, 0] if first + _GROUP < len(spans) else len(scores)
        if end > begin:
            group[:] = _align_group(group - begin, scores[begin:end]) + begin
    return spans / FRAME_RATE


def _align_group(spans: np.ndarray, scores: np.ndarray) -> np.ndarray:
    stride = len(NOTE_STATES) + 1  # A rest, then the states of a note.
    final_rest = stride * len(spans)
    observed = scores[:, [REST, *NOTE_STATES] * len(spans) + [REST]]
    frames = np.arange(len(scores))
    for rest, (onset, offset) in zip(range(0, final_rest, stride), spans, strict=True):
        last = rest + stride - 1
        observed[:, rest + 1] -= _MOVE_COST * (frames - onset - 3) ** 2
        for state, frame, (earlier, later) in ((rest + 1, onset, _ONSET_LEEWAY), (last, offset, _OFFSET_LEEWAY)):
            observed[(frames < frame - earlier) | (frames > frame + later), state] -= 100
    states = np.arange(final_rest + 1)
    graph = Graph.from_edges(note_chain(len(spans)), np.where(states <= 1, 0, -np.inf))
    path = decode(graph, observed, end=np.where(states >= final_rest - 1, 0, -np.inf))
    if path[0] > 1 or path[-1] < final_rest - 1:  # More notes than the frames can hold.
        return spans
    onsets = np.arange(1, final_rest, stride)
    return np.c_[np.searchsorted(path, onsets), np.searchsorted(path, onsets + stride - 1)]
