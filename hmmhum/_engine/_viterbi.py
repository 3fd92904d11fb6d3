"""The Viterbi decoder that every HMM in hmmhum shares.

A model is a `Graph`: a table of edges. All scores are natural logarithms, and higher is better. Memory is two
bytes per state and undecided frame.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hmmhum._engine._jit import kernel

_NEVER = -1e30  # The floor of a path's score: impossible frames leave the decoder able to carry on.


@dataclass(frozen=True, eq=False)
class Graph:
    """States and the edges between them.

    Attributes:
        source, target, score: One value an edge, sorted by target.
        start: The score of beginning in each state.
        column: The column of the observation scores that each state reads; tied states share one.
    """

    source: np.ndarray
    target: np.ndarray
    score: np.ndarray
    start: np.ndarray
    column: np.ndarray

    @classmethod
    def from_arrays(
        cls, source: ArrayLike, target: ArrayLike, score: ArrayLike, start: ArrayLike, column: ArrayLike | None = None
    ) -> "Graph":
        """Build a graph. Edges are sorted stably by target, which is the order of per-frame edge scores."""
        start = np.asarray(start, dtype=np.float64)
        order = np.argsort(target, kind="stable")
        return cls(
            np.asarray(source, dtype=np.uint32)[order],
            np.asarray(target, dtype=np.uint32)[order],
            np.asarray(score, dtype=np.float64)[order],
            start,
            np.asarray(np.arange(len(start)) if column is None else column, dtype=np.uint32),
        )

    @classmethod
    def from_edges(
        cls, edges: Iterable[tuple[int, int, float]], start: ArrayLike, column: ArrayLike | None = None
    ) -> "Graph":
        """Build a graph from (source, target, score) rows."""
        source, target, score = zip(*edges, strict=True)
        return cls.from_arrays(source, target, score, start, column)

    @classmethod
    def from_matrix(cls, scores: np.ndarray, start: ArrayLike | None = None) -> "Graph":
        """Build a graph from scores[source, target]; -inf means no edge. Edges run by target, then by source."""
        target, source = np.nonzero(np.isfinite(scores.T))
        start = np.zeros(len(scores)) if start is None else start
        return cls.from_arrays(source, target, scores[source, target], start)

    @cached_property
    def first_edge(self) -> np.ndarray:
        """Where the edges into each state begin, and where the last ones end."""
        return np.searchsorted(self.target, np.arange(len(self.start) + 1)).astype(np.uint32)

    @cached_property
    def columns(self) -> int:
        """How many columns of scores the states read."""
        return int(self.column.max()) + 1


class Decoder:
    """Decodes frames as they arrive. The path does not depend on how the frames are split into pushes.

    With `lag`, each frame's state is decided once `lag` later frames are in: `push` returns those states, and only
    the undecided frames are remembered. Without it `push` returns nothing and `finish` gives the best path of all.
    """

    def __init__(self, graph: Graph, *, lag: int | None = None) -> None:
        self._graph, self._lag = graph, lag
        states = len(graph.start)
        self._pointer_type = np.uint16 if states <= 65536 else np.uint32
        self._totals, self._fresh = graph.start.copy(), np.empty(states)
        self._pointers: list[np.ndarray] = []
        self._started = False

    def push(self, observations: np.ndarray, edge_scores: np.ndarray | None = None) -> np.ndarray:
        """Take scores shaped (frames, columns), and optionally (frames, edges) to add to the edges into each frame."""
        graph, frames = self._graph, len(observations)
        if not frames:
            return np.zeros(0, np.int32)
        if observations.shape[1] < graph.columns:
            raise ValueError(f"expected {graph.columns} columns of scores, got {observations.shape[1]}")
        if edge_scores is None:
            edge_scores = np.zeros((1, len(graph.source)), np.float32)
        elif edge_scores.shape != (frames, len(graph.source)):
            raise ValueError(f"expected edge scores shaped {(frames, len(graph.source))}, got {edge_scores.shape}")
        pointers, leaders = np.empty((frames, len(self._totals)), self._pointer_type), np.zeros(frames, np.int32)
        _forward(
            self._totals,
            self._fresh,
            self._started,
            np.ascontiguousarray(observations, np.float32),
            np.ascontiguousarray(edge_scores, np.float32),
            graph.source,
            graph.score,
            graph.first_edge,
            graph.column,
            pointers,
            leaders,
        )
        self._started = True
        self._pointers.append(pointers)
        if self._lag is None:
            return np.zeros(0, np.int32)
        pointers = np.concatenate(self._pointers)
        decided = np.empty(max(len(pointers) - self._lag, 0), np.int32)
        _look_back(pointers, leaders, self._lag, decided)
        self._pointers = [pointers[len(decided) :]]
        return decided

    def finish(self, end: np.ndarray | None = None) -> np.ndarray:
        """The states of the frames not yet returned. `end` scores finishing in each state."""
        state = int(np.argmax(self._totals if end is None else self._totals + end))
        pieces = [np.zeros(0, np.int32)]
        for pointers in reversed(self._pointers):
            pieces.append(np.empty(len(pointers), np.int32))
            state = _trace(pointers, state, pieces[-1])
        return np.concatenate(pieces[::-1])


def decode(
    graph: Graph, observations: np.ndarray, edge_scores: np.ndarray | None = None, *, end: np.ndarray | None = None
) -> np.ndarray:
    """The best state for each frame."""
    decoder = Decoder(graph)
    decoder.push(observations, edge_scores)
    return decoder.finish(end)


@kernel
def _forward(
    totals: np.ndarray,
    fresh: np.ndarray,
    started: bool,
    observations: np.ndarray,
    edge_scores: np.ndarray,
    source: np.ndarray,
    score: np.ndarray,
    first_edge: np.ndarray,
    column: np.ndarray,
    pointers: np.ndarray,
    leaders: np.ndarray,
) -> None:
    """Advance `totals` in place, and fill in `pointers` and the leading state of each frame. `fresh` is spare room."""
    for t in range(len(observations)):
        row = min(t, len(edge_scores) - 1)
        peak = -np.inf
        for state in range(len(totals)):
            best, came_from = _NEVER, np.uint32(state)
            if t == 0 and not started:
                best = totals[state]
            else:
                for edge in range(np.uint64(first_edge[state]), np.uint64(first_edge[state + 1])):
                    total = totals[source[edge]] + score[edge] + edge_scores[row, edge]
                    if total > best:
                        best, came_from = total, source[edge]
            pointers[t, state] = came_from
            fresh[state] = max(best + observations[t, column[state]], _NEVER)
            if fresh[state] > peak:
                peak, leaders[t] = fresh[state], state
        for state in range(len(totals)):
            totals[state] = fresh[state] - peak


@kernel
def _look_back(pointers: np.ndarray, leaders: np.ndarray, lag: int, decided: np.ndarray) -> None:
    """Fill in the state `lag` frames behind each leader. `leaders` belong to the last rows of `pointers`."""
    for t in range(len(decided)):
        state = np.int64(leaders[t + lag - len(pointers) + len(leaders)])
        for later in range(t + lag, t, -1):
            state = np.int64(pointers[later, state])
        decided[t] = state


@kernel
def _trace(pointers: np.ndarray, state: int, path: np.ndarray) -> int:
    """Fill in the `path` that ends in `state`, and return the state before its first frame."""
    for t in range(len(pointers) - 1, -1, -1):
        path[t] = state
        state = int(pointers[t, state])
    return state
