"""Fitting and adapting the joint model's frame classifiers."""

import warnings
from dataclasses import replace

import numpy as np
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from hmmhum._engine._forest import Bins, Forest
from hmmhum.features._boundary_cues import AFTER, LIVE_AFTER, cue_names
from hmmhum.training._boosting import boosting
from hmmhum.training._frame_examples import Examples
from hmmhum.transcription.segmentation._gmm import Mixtures
from hmmhum.transcription.segmentation._joint_hmm import MIXTURE_CUES, FrameClassifier
from hmmhum.transcription.segmentation._topology import CLASSES

_COMPONENTS = 2
_MIXTURE_FRAMES = 8000  # Of each class.
_BINS = 63
_DAMPING = 0.02  # Added to the curvature of a Newton step.


def fit_classifier(examples: Examples, *, live: bool, rounds: int, seed: int) -> FrameClassifier:
    """Boost `rounds` trees a class, and fit a full-covariance GMM to each class."""
    names = _tree_cues(live)
    return FrameClassifier(names, [fit_trees(examples, names, rounds, seed=seed)], _fit_mixtures(examples, seed))


def fit_trees(examples: Examples, names: tuple[str, ...], rounds: int, *, seed: int) -> Forest:
    """The trees alone, over the named cues."""
    trees = boosting(rounds, 40, rate=min(18 / rounds, 0.25), least=40, ridge=20.0, features=0.3, bins=_BINS, seed=seed)
    return Forest.fit(trees, examples.columns(names), examples.classes, examples.weights)


def adapt_classifier(base: FrameClassifier, examples: Examples, replay: Examples, seed: int) -> FrameClassifier:
    """Add a few small trees that correct `base` on `examples` while holding it still on `replay`.

    It is one Newton step of boosting from the base's logits, in which each class's trees fit gradient over curvature.
    """
    columns = np.vstack([examples.columns(base.cues), replay.columns(base.cues)])
    believed, weights = softmax(base.logits(columns.T), axis=1), np.concatenate([examples.weights, replay.weights])
    wanted = np.vstack([np.eye(CLASSES)[examples.classes], believed[len(examples.classes) :]])
    curvature, binned, forests = believed * (1 - believed) + _DAMPING, Bins.of(columns, _BINS), []
    for kind in range(CLASSES):
        trees = boosting(12, 12, rate=0.08, least=30, ridge=30.0, bins=_BINS, seed=seed, regression=True)
        step = (wanted - believed)[:, kind] / curvature[:, kind]
        forest = Forest.fit(trees, binned, step, weights * curvature[:, kind])
        forests.append(replace(forest, output=forest.output + kind, baseline=np.eye(CLASSES)[kind] * forest.baseline))
    return replace(base, forests=[*base.forests, Forest.join(forests)])


def _tree_cues(live: bool) -> tuple[str, ...]:
    """Without the fine cepstral detail, which is left to the GMMs, and the stand-ins for what `live` cannot see."""
    broad = {*(f"mfcc.{i}@0" for i in range(6)), "mfcc delta delta.12@0"}
    names = (name for name in cue_names(LIVE_AFTER if live else AFTER) if name in broad or not name.startswith("mfcc"))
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
