from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum._engine._viterbi import Decoder, Graph, decode


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_the_path_is_the_best_of_all_paths(seed, frames):
    rng = np.random.default_rng(seed)
    moves, start, end = rng.normal(size=(3, 3)), rng.normal(size=3), rng.normal(size=3)
    observed, extra = rng.normal(size=(frames, 3)), rng.normal(size=(frames, 9))

    def total(path):
        edges = sum(moves[a, b] + extra[t, 3 * b + a] for t, (a, b) in enumerate(pairwise(path), 1))
        return start[path[0]] + edges + observed[np.arange(frames), path].sum() + end[path[-1]]

    best = max(product(range(3), repeat=frames), key=total)
    assert tuple(decode(Graph.from_matrix(moves, start), observed, extra, end=end)) == best


@given(st.lists(st.integers(0, 60), max_size=8), st.sampled_from([None, 0, 3, 100]))
def test_chunks_do_not_change_the_path(cuts, lag):
    rng = np.random.default_rng(1)
    graph, observed = Graph.from_matrix(rng.normal(size=(4, 4))), rng.normal(size=(60, 4))

    def run(chunks):
        decoder = Decoder(graph, lag=lag)
        return np.concatenate([*map(decoder.push, chunks), decoder.finish()]).tolist()

    assert run(np.split(observed, sorted(cuts))) == run([observed])
    assert len(run([observed])) == 60


def test_missing_edges_are_never_taken():
    cycle = Graph.from_edges([(0, 1, 0), (1, 2, 0), (2, 0, 0)], [0, -np.inf, -np.inf])
    assert decode(cycle, np.tile([0.0, 0.0, 9.0], (5, 1))).tolist() == [0, 1, 2, 0, 1]


def test_too_few_columns_are_refused():
    with pytest.raises(ValueError, match="expected 3 columns"):
        decode(Graph.from_matrix(np.zeros((3, 3))), np.zeros((4, 2)))
