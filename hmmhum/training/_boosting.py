"""The set-up that every fit of boosted trees shares."""

from typing import Any

from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor


def boosting(
    rounds: int,
    leaves: int,
    *,
    rate: float = 0.1,
    least: int = 20,
    ridge: float = 0.0,
    features: float = 1.0,
    bins: int = 63,
    seed: int = 0,
    regression: bool = False,
) -> Any:
    """An unfitted model for `Forest.fit`. It is seeded and never stops early, so a fit can be repeated.

    Args:
        rounds: Trees for each class.
        leaves, least: The most leaves of a tree, and the fewest rows of a leaf.
        rate, ridge: The learning rate, and the L2 penalty on leaves.
        features, bins: The share of the features that a split chooses among, and the most bins of one.
    """
    return (HistGradientBoostingRegressor if regression else HistGradientBoostingClassifier)(
        max_iter=rounds,
        learning_rate=rate,
        max_leaf_nodes=leaves,
        min_samples_leaf=least,
        l2_regularization=ridge,
        max_features=features,
        max_bins=bins,
        early_stopping=False,
        random_state=seed,
    )
