import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

from hmmhum._engine._forest import Forest
from hmmhum.training._boosting import boosting

FEATURES = np.random.default_rng(0).normal(size=(1500, 6)).astype(np.float32)
CLASSES = (FEATURES[:, 0] > 0.3).astype(int) + (FEATURES[:, 1] * FEATURES[:, 2] > 0)


@pytest.fixture(scope="module")
def model():
    return HistGradientBoostingClassifier(max_iter=8, random_state=0).fit(FEATURES, CLASSES)


def test_stored_trees_score_as_scikit_learn_does(model):
    forest = Forest.from_arrays(Forest.from_sklearn(model).to_arrays("x."), "x.")
    np.testing.assert_allclose(forest.scores(FEATURES), model.decision_function(FEATURES), atol=5e-3)


def test_trees_fitted_on_bins_read_raw_values():
    forest = Forest.fit(HistGradientBoostingClassifier(max_iter=20, max_bins=63), FEATURES, CLASSES)
    assert np.mean(forest.scores(FEATURES).argmax(axis=1) == CLASSES) > 0.95


@pytest.mark.parametrize("name", ["splits", "first_split", "output"])
def test_indices_out_of_range_are_refused(model, name):
    arrays = Forest.from_sklearn(model).to_arrays("")
    with pytest.raises(ValueError, match="outside"):
        Forest.from_arrays(arrays | {name: arrays[name] + 5000}, "")


def test_joined_forests_add_up():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(600, 4)).astype(np.float32)
    forests = [
        Forest.fit(
            boosting(5, leaves, bins=bins, regression=True), features[n::2], features[n::2, n] ** 2 + features[n::2, 2]
        )
        for n, (leaves, bins) in enumerate([(4, 15), (9, 40)])
    ]
    expected = sum(forest.scores(features) for forest in forests)
    np.testing.assert_allclose(Forest.join(forests).scores(features), expected, atol=1e-5)


@pytest.mark.parametrize("rows", [0, 1, 63, 65, 256, 257, 700])
@pytest.mark.parametrize("trees", [0, 7, 24])
def test_the_parts_of_a_split_forest_add_up_for_any_number_of_rows(model, rows, trees):
    forest = Forest.from_sklearn(model)
    first, rest = (part.scores(FEATURES[:rows]) for part in forest.split(trees))
    np.testing.assert_allclose(first + rest, forest.scores(FEATURES)[:rows], atol=1e-5)
