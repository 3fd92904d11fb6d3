"""Baum-Welch training of the note and rest HMMs of Shih et al. (2003)."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from hmmhum._engine._extras import require
from hmmhum.errors import HmmhumError
from hmmhum.features._frames import Conditioner
from hmmhum.features._mfcc import MfccFeatures, delta_reach
from hmmhum.formats.sound._audio import RATE
from hmmhum.transcription.segmentation._gmm import Mixtures
from hmmhum.transcription.segmentation._inspection import left_to_right
from hmmhum.transcription.segmentation._two_stage_hmm import FEWEST_STATES, MOST_STATES, TwoStageModel

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM

_MOST_STRETCHES = 500  # Of each kind; twelve Gaussians learn nothing from more.
_EDGE_SECONDS = 0.045  # Twice as long for rough labels.
_LONGEST_REST = 0.3  # Seconds. The middle of a longer one is cut out.
_PRIOR_FRAMES = 20.0  # Imagined frames that keep a variance from zero and a state from emptying.
_ADAPTATION_SECONDS = 5.0  # What the base model's means count for, in audio.

Stretches = tuple[list[np.ndarray], list[np.ndarray]]  # The (frames, 39) of each note, and of each rest.


@dataclass(frozen=True)
class Design:
    """The paper's choices: samples between frames, states of an HMM, Gaussians of a state; and rounds of training."""

    hop: int = 48
    states: int = 3
    mixtures: int = 2
    iterations: int = 10

    def __post_init__(self) -> None:
        for name, low, high in (("states", FEWEST_STATES, MOST_STATES), ("mixtures", 1, 16), ("iterations", 1, 200)):
            if not (isinstance(value := getattr(self, name), Integral) and low <= int(value) <= high):
                raise HmmhumError(f"{name} must be a whole number from {low} to {high}, got {value!r}")

    def reach(self, rough: bool, base: TwoStageModel | None) -> int:
        """Of the deltas. Rough labels leave each note's consonant inside it, where wide deltas blur it away."""
        return base.reach if base else delta_reach(self.hop, 0.018) if rough else delta_reach(self.hop)


def require_hmmlearn() -> None:
    """Raise if Baum-Welch cannot be run."""
    require("hmmlearn.hmm", "train", "Training the two-stage method, unlike the joint one,")


def cut_stretches(samples: np.ndarray, times: np.ndarray, hop: int, reach: int) -> Stretches:
    """Cut a clip's features at its labels."""
    conditioner = Conditioner()
    features = MfccFeatures(hop, reach=reach, live=False).push(conditioner.push(samples), last=True).T
    cuts = np.clip(np.rint((times.ravel() - conditioner.start) * RATE / hop), 0, len(features)).astype(int)
    pieces, half = np.split(features, cuts), round(_LONGEST_REST * RATE / hop / 2)
    rests = [np.vstack([rest[:half], rest[-half:]]) if len(rest) > 2 * half else rest for rest in pieces[::2]]
    return pieces[1::2], rests


def fit_two_stage(
    stretches: Stretches, design: Design, seed: int, *, rough: bool, base: TwoStageModel | None
) -> tuple[TwoStageModel, dict[str, list[float]]]:
    """Train both HMMs, and give each one's history. With a `base`, only move its means towards the data (MAP)."""
    rng, fitted, history, hop = np.random.default_rng(seed), [], {}, design.hop
    for number, (name, pieces) in enumerate(zip(("note", "rest"), stretches, strict=True)):
        pieces = [piece for piece in pieces if len(piece) >= 2 * design.states]
        if not pieces and base is None:
            raise HmmhumError(f"the corpus has no {name}s to train the two-stage method on")
        pieces = [pieces[i] for i in rng.permutation(len(pieces))[:_MOST_STRETCHES]]
        hmm = _first_guess(pieces, design) if base is None else _resume(base, number, design.iterations)
        hmm.edge = round(_EDGE_SECONDS * (2 if rough else 1) * RATE / hop)
        history[name] = _baum_welch(hmm, pieces) if pieces else []
        stay = np.diag(hmm.transmat_).copy()
        if base is None:  # hmmlearn has no exit state, so the last state's stay comes from the time that is left.
            left = np.mean([len(piece) for piece in pieces]) - np.sum(1 / (1 - stay[:-1]))
            stay[-1] = 1 - 1 / max(left, 0.02 * RATE / hop, 2)
        else:
            stay[-1] = base.stay[(number + 1) * base.states - 1]
        fitted.append((hmm.weights_, hmm.means_, hmm.covars_, np.clip(stay, 0.01, 0.9999)))
    weights, means, variances, stay = map(np.concatenate, zip(*fitted, strict=True))
    if not all(np.isfinite(array).all() for array in (weights, means, variances, stay)) or variances.min() <= 0:
        raise HmmhumError("Baum-Welch training failed: the recordings vary too little")
    return TwoStageModel(
        Mixtures.from_moments(weights, means, variances), stay, hop, design.reach(rough, base)
    ), history


def _new_hmm(
    stay: np.ndarray, weights: np.ndarray, means: np.ndarray, variances: np.ndarray, **options: object
) -> "GMMHMM":
    from hmmhum.training._left_to_right import LeftToRight  # The joint method trains without hmmlearn.

    return left_to_right(
        LeftToRight(*weights.shape, tol=-np.inf, init_params="", **options), stay, weights, means, variances
    )


def _first_guess(pieces: Sequence[np.ndarray], design: Design) -> "GMMHMM":
    """Start, middle and end of each stretch for the states, and each Gaussian split as HTK does."""
    states, mixtures = design.states, design.mixtures
    edges = [max(len(piece) // 6, 1) for piece in pieces]
    parts = [
        np.split(piece, np.linspace(edge, len(piece) - edge, states - 1).astype(int))
        for piece, edge in zip(pieces, edges, strict=True)
    ]
    frames = [np.vstack(state).astype(float) for state in zip(*parts, strict=True)]
    floor = 0.05 * np.vstack(frames).var(axis=0) + 1e-4
    means = np.array([state.mean(axis=0) for state in frames])[:, None]
    variances = np.array([[state.var(axis=0) + floor] * mixtures for state in frames])
    return _new_hmm(
        np.array([1 - len(pieces) / (len(state) + 1) for state in frames]),
        np.full((states, mixtures), 1 / mixtures),
        means + np.sqrt(variances) * 0.4 * (np.arange(mixtures) - (mixtures - 1) / 2)[:, None],
        variances,
        n_iter=design.iterations,
        params="tmcw",
        transmat_prior=2.0,
        weights_prior=2.0,
        means_prior=np.repeat(means, mixtures, axis=1),
        means_weight=1.0,
        covars_prior=_PRIOR_FRAMES / 2,
        covars_weight=variances * _PRIOR_FRAMES / 2,
    )


def _resume(base: TwoStageModel, number: int, iterations: int) -> "GMMHMM":
    stay, weights, means, variances = base.parameters(number)
    counts_for = _ADAPTATION_SECONDS * RATE / base.hop
    return _new_hmm(
        stay,
        weights,
        means,
        variances,
        n_iter=iterations,
        params="m",
        means_prior=means.copy(),
        means_weight=counts_for,
    )


def _baum_welch(hmm: "GMMHMM", pieces: Sequence[np.ndarray]) -> list[float]:
    """The log likelihood as each round began."""
    # Under priors the likelihood alone can dip from one round to the next, which hmmlearn logs as a fault. Only what
    # this thread logs during the fit is held back.
    thread, loggers = threading.get_ident(), [logging.getLogger(name) for name in ("hmmlearn.base", "hmmlearn.hmm")]

    def of_other_threads(record: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    for logger in loggers:
        logger.addFilter(of_other_threads)
    try:
        hmm.fit(np.vstack(pieces).astype(float), [len(piece) for piece in pieces])
    finally:
        for logger in loggers:
            logger.removeFilter(of_other_threads)
    return [float(value) for value in hmm.monitor_.history]
