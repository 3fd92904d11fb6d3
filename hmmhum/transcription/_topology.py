"""The states of the joint HMM, and the frame classes that they observe."""

import numpy as np

from hmmhum._viterbi import Graph

REST, ATTACK, SUSTAIN, RELEASE = range(4)
CLASSES = 4
EDGE_FRAMES = 3  # Length of an attack and of a release.

# A note passes through all of these, and can stay only in the last sustain state: it lasts 80 ms or more.
NOTE_STATES = (ATTACK,) * EDGE_FRAMES + (SUSTAIN,) * 2 + (RELEASE,) * EDGE_FRAMES
HELD = EDGE_FRAMES + 1


def note_edges(first: int) -> list[tuple[int, int, float]]:
    """The edges within a note whose first state has this number."""
    chain = [(first + i, first + i + 1, 0.0) for i in range(len(NOTE_STATES) - 1)]
    return [*chain, (first + HELD, first + HELD, 0.0)]


def note_loop() -> Graph:
    """Rest (state 0) and a note in a loop. The edge from the note's end to its start is for legato and repeats."""
    last = len(NOTE_STATES)
    edges = [(0, 0, 0.0), (0, 1, 0.0), (last, 0, 0.0), (last, 1, 0.0), *note_edges(1)]
    return Graph.from_edges(edges, [0.0, 0.0] + [-np.inf] * (last - 1), (REST, *NOTE_STATES))


def frame_classes(spans: np.ndarray, frames: int) -> np.ndarray:
    """The class of each frame, for notes given as rows of (first frame, frame after the last)."""
    classes = np.full(frames, REST, np.uint8)
    for begin, end in spans:
        edge = min(EDGE_FRAMES, (end - begin) // 2)
        classes[begin:end] = SUSTAIN
        classes[end - edge : end] = RELEASE
        classes[begin : begin + edge] = ATTACK
    return classes
