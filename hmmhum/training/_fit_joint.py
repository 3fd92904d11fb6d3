"""Fitting and adapting the joint model's frame classifiers."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from hmmhum._engine._forest import Bins, Forest
from hmmhum.training._boosting import boosting
from hmmhum.training._frame_examples import Examples
from hmmhum.transcription.segmentation._gmm import Mixtures
from hmmhum.transcription.segmentation._joint_hmm import MIXTURE_CUES, FrameClassifier, cue_names
from hmmhum.transcription.segmentation._topology import CLASSES

_COMPONENTS = 2
_MIXTURE_FRAMES = 8000  # Of each class.
_BINS = 63
_REPLAYED = 2  # Ordinary frames for each hard one.


class _Correction(NamedTuple):
    """`trees` are for each class at each of the `steps`; `damping` is added to the curvature."""

    steps: int
    trees: int
    leaves: int
    rate: float
    ridge: float
    damping: float
    features: float


_GENTLY, _FIRMLY = _Correction(1, 12, 12, 0.08, 30.0, 0.02, 1.0), _Correction(5, 8, 32, 0.25, 10.0, 0.02, 0.4)


def fit_classifier(examples: Examples, *, live: bool, rounds: int, seed: int) -> FrameClassifier:
    """Boost `rounds` trees a class, and fit a full-covariance GMM to each class."""
    names = _tree_cues(live)
    return FrameClassifier(names, [fit_trees(examples, names, rounds, seed=seed)], _fit_mixtures(examples, seed))


def fit_trees(examples: Examples, names: tuple[str, ...], rounds: int, *, seed: int) -> Forest:
    """The trees alone, over the named cues."""
    trees = boosting(rounds, 40, rate=min(18 / rounds, 0.25), least=40, ridge=20.0, features=0.3, bins=_BINS, seed=seed)
    return Forest.fit(trees, examples.columns(names), examples.classes, examples.weights)


def adapt_classifier(base: FrameClassifier, examples: Examples, replay: Examples, seed: int) -> FrameClassifier:
    """Add a few small trees that correct `base` on `examples` while holding it still on `replay`."""
    return _corrected(base, examples, replay, seed, _GENTLY)


def harden_classifier(base: FrameClassifier, examples: Examples, seed: int, *, steps: int) -> FrameClassifier:
    """Teach `base` the `hard` examples, and change as little as can be of what it makes of the others."""
    hard, others = examples.take(examples.hard), np.flatnonzero(~examples.hard)
    replay = np.random.default_rng(seed).permutation(others)[: _REPLAYED * len(hard.classes)]
    hardened = _corrected(base, hard, examples.take(replay), seed, _FIRMLY._replace(steps=steps))
    return replace(hardened, forests=[Forest.join(hardened.forests)])


def _corrected(
    base: FrameClassifier, examples: Examples, replay: Examples, seed: int, how: _Correction
) -> FrameClassifier:
    """Newton steps of boosting from the base's logits: in each, every class's trees fit gradient over curvature."""
    columns = np.vstack([examples.columns(base.cues), replay.columns(base.cues)])
    logits, weights = base.logits(columns.T), np.concatenate([examples.weights, replay.weights])
    wanted = np.vstack([np.eye(CLASSES)[examples.classes], softmax(logits[len(examples.classes) :], axis=1)])
    forests: list[Forest] = []
    binned = Bins.of(columns, _BINS)
    for _ in range(how.steps):
        believed = softmax(logits, axis=1)
        curvature = believed * (1 - believed) + how.damping
        for kind in range(CLASSES):
            trees = boosting(
                how.trees,
                how.leaves,
                rate=how.rate,
                least=30,
                ridge=how.ridge,
                features=how.features,
                bins=_BINS,
                seed=seed + len(forests) // CLASSES,
                regression=True,
            )
            step = (wanted - believed)[:, kind] / curvature[:, kind]
            forest = Forest.fit(trees, binned, step, weights * curvature[:, kind])
            forests.append(
                replace(forest, output=forest.output + kind, baseline=np.eye(CLASSES)[kind] * forest.baseline)
            )
            logits += forests[-1].scores(columns)
    return replace(base, forests=[*base.forests, Forest.join(forests)])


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
