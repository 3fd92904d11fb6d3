"""The states of the joint HMM, and the frame classes that they observe."""

from functools import cache

import numpy as np

from hmmhum._engine._viterbi import Graph

REST, ATTACK, SUSTAIN, RELEASE = range(4)
CLASSES = 4
EDGE_FRAMES = 3  # Length of an attack and of a release.


def note_states(shortest: int) -> tuple[int, ...]:
    """The classes of the states that a note of three or more frames passes through, one frame each at least."""
    edge = min(EDGE_FRAMES, (shortest - 1) // 2)
    return (ATTACK,) * edge + (SUSTAIN,) * (shortest - 2 * edge) + (RELEASE,) * edge


NOTE_STATES = note_states(8)


def held_state(states: tuple[int, ...]) -> int:
    """The only state in which a note can stay: the last of its sustain."""
    return states.index(RELEASE) - 1


def note_edges(first: int, states: tuple[int, ...] = NOTE_STATES) -> list[tuple[int, int, float]]:
    """The edges within a note whose first state has this number."""
    chain = [(first + i, first + i + 1, 0.0) for i in range(len(states) - 1)]
    return [*chain, (first + held_state(states), first + held_state(states), 0.0)]


def note_chain(count: int) -> list[tuple[int, int, float]]:
    """The edges for forced alignment: so many notes in turn, with a rest before each and one at the end.

    A rest between two notes may be passed over.
    """
    stride = len(NOTE_STATES) + 1
    final_rest = stride * count
    edges = [(final_rest, final_rest, 0.0)]
    for rest in range(0, final_rest, stride):
        last = rest + stride - 1
        edges += [(rest, rest, 0.0), (rest, rest + 1, 0.0), *note_edges(rest + 1), (last, last + 1, 0.0)]
        edges += [(last, last + 2, 0.0)] if last + 1 < final_rest else []
    return edges


@cache
def note_loop(states: tuple[int, ...] = NOTE_STATES) -> Graph:
    """Rest (state 0) and a note in a loop. The edge from the note's end to its start is for legato and repeats."""
    last = len(states)
    edges = [(0, 0, 0.0), (0, 1, 0.0), (last, 0, 0.0), (last, 1, 0.0), *note_edges(1, states)]
    return Graph.from_edges(edges, [0.0, 0.0] + [-np.inf] * (last - 1), (REST, *states))


def frame_classes(spans: np.ndarray, frames: int) -> np.ndarray:
    """The class of each frame, for notes given as rows of (first frame, frame after the last)."""
    classes = np.full(frames, REST, np.uint8)
    for begin, end in spans:
        edge = min(EDGE_FRAMES, (end - begin) // 2)
        classes[begin:end] = SUSTAIN
        classes[end - edge : end] = RELEASE
        classes[begin : begin + edge] = ATTACK
    return classes
