"""Fitting and adapting the joint model's frame classifiers."""

import warnings
from dataclasses import replace

import numpy as np
from scipy.special import softmax
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from hmmhum._forest import Forest
from hmmhum.training._examples import Examples
from hmmhum.transcription._joint import MIXTURE_CUES, FrameClassifier, cue_names
from hmmhum.transcription._mixtures import Mixtures
from hmmhum.transcription._topology import CLASSES

_COMPONENTS = 2
_MIXTURE_FRAMES = 8000  # Of each class.
_ADAPTATION_TREES = 12  # For each class.


def fit_classifier(examples: Examples, *, live: bool, rounds: int, seed: int) -> FrameClassifier:
    """Boost `rounds` trees a class, and fit a full-covariance GMM to each class."""
    names = _tree_cues(live)
    trees = HistGradientBoostingClassifier(
        max_iter=rounds,
        learning_rate=min(18 / rounds, 0.25),
        max_leaf_nodes=40,
        min_samples_leaf=40,
        l2_regularization=20.0,
        max_features=0.3,
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    )
    forest = Forest.fit(trees, examples.columns(names), examples.classes, examples.weights)
    return FrameClassifier(names, [forest], _fit_mixtures(examples, seed))


def adapt_classifier(base: FrameClassifier, examples: Examples, replay: Examples, seed: int) -> FrameClassifier:
    """Add a few small trees that correct `base` on `examples` while holding it still on `replay`.

    This is one Newton step of boosting from the base's logits: each class's trees fit gradient over curvature.
    """
    columns = np.vstack([examples.columns(base.cues), replay.columns(base.cues)])
    believed = softmax(base.logits(columns.T), axis=1)
    wanted = np.vstack([np.eye(CLASSES)[examples.classes], believed[len(examples.classes) :]])
    curvature = believed * (1 - believed) + 0.02
    weights = np.concatenate([examples.weights, replay.weights])
    forests = []
    for kind in range(CLASSES):
        trees = HistGradientBoostingRegressor(
            max_iter=_ADAPTATION_TREES,
            learning_rate=0.08,
            max_leaf_nodes=12,
            min_samples_leaf=30,
            l2_regularization=30.0,
            max_bins=63,
            early_stopping=False,
            random_state=seed,
        )
        step = (wanted - believed)[:, kind] / curvature[:, kind]
        forest = Forest.fit(trees, columns, step, weights * curvature[:, kind])
        forests.append(replace(forest, output=forest.output + kind, baseline=np.eye(CLASSES)[kind] * forest.baseline))
    return replace(base, forests=[*base.forests, *forests])


def _tree_cues(live: bool) -> tuple[str, ...]:
    """Without the fine cepstral detail, which is left to the GMMs, and the stand-ins for what `live` cannot see."""
    broad = {*(f"mfcc.{i}@0" for i in range(6)), "mfcc delta delta.12@0"}
    names = (name for name in cue_names(live=live) if name in broad or not name.startswith("mfcc"))
    return tuple(name for name in names if live or "so far" not in name)


def _fit_mixtures(examples: Examples, seed: int) -> Mixtures:
    rng, columns, fitted = np.random.default_rng(seed), examples.columns(MIXTURE_CUES), []
    scale = columns[:: len(columns) // 20_000 + 1].std(axis=0).astype(float) + 1e-3
    for kind in range(CLASSES):
        rows = np.flatnonzero(examples.classes == kind)
        chances = examples.weights[rows] / examples.weights[rows].sum()
        mixture = GaussianMixture(_COMPONENTS, reg_covar=0.02, max_iter=15, random_state=seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            mixture.fit(columns[rng.choice(rows, min(len(rows), _MIXTURE_FRAMES), p=chances)] / scale)
        fitted.append((mixture.weights_, mixture.means_ * scale, mixture.covariances_ * np.outer(scale, scale)))
    return Mixtures.from_moments(*map(np.array, zip(*fitted, strict=True)))
