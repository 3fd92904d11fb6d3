import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hmmhum.search.matchers._candidate import best_of_each, best_of_runs, shortlisted


@given(st.integers(0, 999), st.integers(0, 60), st.integers(1, 12))
def test_the_best_of_runs_are_the_best_of_each_group(seed, size, count):
    rng = np.random.default_rng(seed)
    groups, costs = np.sort(rng.integers(0, 15, size)), rng.random(size)
    assert best_of_runs(groups, costs, count).tolist() == best_of_each(groups, costs)[:count].tolist()


@given(st.integers(0, 999), st.integers(1, 3000))
def test_a_shortlist_fills_its_budget_even_if_the_cheapest_lines_are_the_shortest(seed, budget):
    seconds = np.random.default_rng(seed).exponential(50, 200)
    order = np.argsort(seconds)
    expected = {order[0], *order[np.cumsum(seconds[order]) < budget]}
    assert set(shortlisted(seconds, seconds, np.zeros(200, bool), budget, 1)) == expected
