"""Baum-Welch training of the note and rest HMMs of Shih et al. (2003)."""

import logging
from collections.abc import Sequence

import numpy as np
from hmmlearn.hmm import GMMHMM

from hmmhum.errors import HmmhumError
from hmmhum.features._frames import Conditioner
from hmmhum.features._mfcc import MfccFeatures
from hmmhum.formats._audio import RATE
from hmmhum.transcription._mixtures import Mixtures
from hmmhum.transcription._two_stage import STATES, TwoStageModel

_COMPONENTS = 2
_ITERATIONS = 10
_MOST_STRETCHES = 500  # Of each kind; twelve Gaussians learn nothing from more.
_EDGE_SECONDS = 0.045  # Twice as long for rough labels.
_LONGEST_REST = 0.3  # Seconds. The middle of a longer one is cut out.
_PRIOR_FRAMES = 20.0  # Imagined frames that keep a variance from zero and a state from emptying.
_ADAPTATION_SECONDS = 5.0  # What the base model's means count for, in audio.

Stretches = tuple[list[np.ndarray], list[np.ndarray]]  # The (frames, 39) of each note, and of each rest.


def delta_reach(hop: int, rough: bool, base: TwoStageModel | None) -> int:
    """Frames either side for the deltas. HTK's two would span less than a low voice's period at a 3 ms hop.

    Rough labels leave each note's consonant inside it, where wide deltas blur it away.
    """
    return base.reach if base else max(round((0.018 if rough else 0.03) * RATE / hop), 1)


def cut_stretches(samples: np.ndarray, times: np.ndarray, hop: int, reach: int) -> Stretches:
    """Cut a clip's features at its labels."""
    conditioner = Conditioner()
    features = MfccFeatures(hop, reach=reach, live=False).push(conditioner.push(samples), last=True).T
    cuts = np.clip(np.rint((times.ravel() - conditioner.start) * RATE / hop), 0, len(features)).astype(int)
    pieces, half = np.split(features, cuts), round(_LONGEST_REST * RATE / hop / 2)
    rests = [np.vstack([rest[:half], rest[-half:]]) if len(rest) > 2 * half else rest for rest in pieces[::2]]
    notes, rests = ([piece for piece in kind if len(piece) >= 2 * STATES] for kind in (pieces[1::2], rests))
    return notes, rests


def fit_two_stage(
    stretches: Stretches, hop: int, seed: int, *, rough: bool, base: TwoStageModel | None
) -> TwoStageModel:
    """Train both HMMs. With a `base`, only move its means towards the data (MAP adaptation)."""
    rng, fitted = np.random.default_rng(seed), []
    for number, (name, pieces) in enumerate(zip(("notes", "rests"), stretches, strict=True)):
        if not pieces and base is None:
            raise HmmhumError(f"the corpus has no {name} to train the two-stage method on")
        pieces = [pieces[i] for i in rng.permutation(len(pieces))[:_MOST_STRETCHES]]
        hmm = _first_guess(pieces) if base is None else _resume(base, slice(number * STATES, (number + 1) * STATES))
        hmm.edge = round(_EDGE_SECONDS * (2 if rough else 1) * RATE / hop)
        if pieces:
            _baum_welch(hmm, pieces)
        stay = np.diag(hmm.transmat_).copy()
        if base is None:  # hmmlearn has no exit state, so the last state's stay comes from the time that is left.
            left = np.mean([len(piece) for piece in pieces]) - np.sum(1 / (1 - stay[:-1]))
            stay[-1] = 1 - 1 / max(left, 0.02 * RATE / hop, 2)
        else:
            stay[-1] = base.stay[(number + 1) * STATES - 1]
        fitted.append((hmm.weights_, hmm.means_, hmm.covars_, np.clip(stay, 0.01, 0.9999)))
    weights, means, variances, stay = map(np.concatenate, zip(*fitted, strict=True))
    if not all(np.isfinite(array).all() for array in (weights, means, variances, stay)) or variances.min() <= 0:
        raise HmmhumError("Baum-Welch training failed: the recordings vary too little")
    return TwoStageModel(Mixtures.from_moments(weights, means, variances), stay, hop, delta_reach(hop, rough, base))


class _LeftToRight(GMMHMM):
    edge: int  # The most frames that the first state or the last may take.

    def _init(self, X: np.ndarray, lengths: np.ndarray | None = None) -> None:
        """Keep the parameters that were set; GMMHMM would run KMeans first, whatever `init_params` says."""
        self.n_features = X.shape[1]
        self._fix_priors_shape()

    def _compute_log_likelihood(self, X: np.ndarray) -> np.ndarray:
        """Tie the outer states to the ends of a stretch.

        hmmlearn lets a sequence stop in any state. Left so, the states come to stand for vowels and singers, not for
        the start, middle and end of a note, and the loop cuts notes anywhere.
        """
        components = [self._compute_log_weighted_gaussian_densities(X, state) for state in range(STATES)]
        scores = np.logaddexp.reduce(components, axis=2).T.copy()  # Far quicker than SciPy on a short stretch.
        scores[-1, :-1] = scores[self.edge :, 0] = scores[: -self.edge, -1] = -1e4
        return scores


def _new_hmm(
    stay: np.ndarray, weights: np.ndarray, means: np.ndarray, variances: np.ndarray, **options: object
) -> GMMHMM:
    hmm = _LeftToRight(STATES, _COMPONENTS, n_iter=_ITERATIONS, tol=-np.inf, init_params="", **options)
    hmm.startprob_ = np.eye(STATES)[0]
    hmm.transmat_ = np.diag([*stay[:-1], 1.0]) + np.diag(1 - stay[:-1], 1)
    hmm.weights_, hmm.means_, hmm.covars_ = weights, means, variances
    return hmm


def _first_guess(pieces: Sequence[np.ndarray]) -> GMMHMM:
    """Start, middle and end of each stretch for the states, and each Gaussian split in two as HTK does."""
    parts = [np.split(piece, [max(len(piece) // 6, 1), -max(len(piece) // 6, 1)]) for piece in pieces]
    frames = [np.vstack(state).astype(float) for state in zip(*parts, strict=True)]
    floor = 0.05 * np.vstack(frames).var(axis=0) + 1e-4
    means = np.array([state.mean(axis=0) for state in frames])[:, None]
    variances = np.array([[state.var(axis=0) + floor] * _COMPONENTS for state in frames])
    return _new_hmm(
        np.array([1 - len(pieces) / (len(state) + 1) for state in frames]),
        np.full((STATES, _COMPONENTS), 1 / _COMPONENTS),
        means + np.sqrt(variances) * np.array([[-0.2], [0.2]]),
        variances,
        params="tmcw",
        transmat_prior=2.0,
        weights_prior=2.0,
        means_prior=np.repeat(means, _COMPONENTS, axis=1),
        means_weight=1.0,
        covars_prior=_PRIOR_FRAMES / 2,
        covars_weight=variances * _PRIOR_FRAMES / 2,
    )


def _resume(base: TwoStageModel, states: slice) -> GMMHMM:
    scales = np.diagonal(base.mixtures.whiteners[states], axis1=-2, axis2=-1).astype(float)
    weights = base.mixtures.constants[states] - np.log(scales).sum(axis=-1)
    weights = np.exp(weights - weights.max(axis=1, keepdims=True))
    means = base.mixtures.means[states].astype(float)
    return _new_hmm(
        base.stay[states],
        weights / weights.sum(axis=1, keepdims=True),
        means,
        scales**-2,
        params="m",
        means_prior=means.copy(),
        means_weight=_ADAPTATION_SECONDS * RATE / base.hop,
    )


def _baum_welch(hmm: GMMHMM, pieces: Sequence[np.ndarray]) -> None:
    # Under priors the likelihood alone can dip from one iteration to the next, which hmmlearn logs as a fault.
    logging.getLogger("hmmlearn.base").setLevel(logging.ERROR)
    hmm.fit(np.vstack(pieces).astype(float), [len(piece) for piece in pieces])
