"""A transcriber laid open: its models in the libraries that fitted them, and the states that it passes through."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hmmhum._engine._extras import require
from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.transcription.segmentation._model import Model, load_model, shipped_model


@dataclass(frozen=True, eq=False)
class States:
    """The best path through a transcriber's HMM, frame by frame.

    Attributes:
        times: (frames,), in seconds.
        path: (frames,): each frame's index into `names`.
        names: "note 1" to "rest 3" for the two-stage method; "rest", "attack", "sustain" and "release" for the joint.
        scores: (frames, names): the two-stage method's log likelihoods, or the joint's unnormalised log posteriors.
    """

    times: np.ndarray = field(repr=False)
    path: np.ndarray = field(repr=False)
    names: tuple[str, ...]
    scores: np.ndarray = field(repr=False)


class TrainedModel:
    """What `train` returns and `Transcriber.model` holds. Its hmmlearn and scikit-learn objects are copies.

    Attributes:
        history: For "note" and "rest", the log likelihood of the training frames as each round of Baum-Welch began.
            Empty unless the two-stage method was just trained.
    """

    def __init__(self, parts: Model, history: dict[str, list[float]] | None = None) -> None:
        self._parts, self.history = parts, history or {}

    def save(self, path: StrPath) -> None:
        """Write a model file."""
        self._parts.save(path)

    @property
    def note_hmm(self) -> Any:
        """The two-stage method's note model as an `hmmlearn.hmm.GMMHMM`, over the columns of `features.mfcc`.

        hmmlearn has no exit, so its last state stays for good.
        """
        return self._hmm(0)

    @property
    def rest_hmm(self) -> Any:
        """As `note_hmm`, for a rest."""
        return self._hmm(1)

    @property
    def interval_gmms(self) -> dict[int, Any]:
        """A `sklearn.mixture.GaussianMixture` for each step in semitones, over `Transcriber.measure_intervals`."""
        from sklearn.mixture import GaussianMixture

        mixtures = {}
        for model in self._parts.intervals.models:
            mixture = mixtures[model.semitones] = GaussianMixture(1)
            mixture.weights_, mixture.means_, mixture.covariances_ = (
                np.ones(1),
                model.mean[None],
                model.covariance[None],
            )
            mixture.precisions_ = np.linalg.inv(mixture.covariances_)
            mixture.precisions_cholesky_ = np.linalg.inv(np.linalg.cholesky(model.covariance)).T[None]
            mixture.n_features_in_ = len(model.mean)
        return mixtures

    def _hmm(self, number: int) -> Any:
        hmm = require("hmmlearn.hmm", "train", "Giving a model as a GMMHMM")
        if (two_stage := self._parts.two_stage) is None:
            raise HmmhumError("this model was not trained for the two-stage method")
        stay, weights, means, variances = two_stage.parameters(number)
        return left_to_right(hmm.GMMHMM(*weights.shape, init_params=""), stay, weights, means, variances)


def parts_of(model: StrPath | TrainedModel | None) -> Model:
    """Of a model, a model file, or the shipped model."""
    return shipped_model() if model is None else model._parts if isinstance(model, TrainedModel) else load_model(model)


def left_to_right(hmm: Any, stay: np.ndarray, weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Any:
    """Give a `GMMHMM` its parameters: it starts in its first state, and each keeps a frame with the chance `stay`."""
    hmm.startprob_, hmm.n_features = np.eye(len(stay))[0], means.shape[-1]
    hmm.transmat_ = np.diag([*stay[:-1], 1.0]) + np.diag(1 - stay[:-1], 1)
    hmm.weights_, hmm.means_, hmm.covars_ = weights, means, variances
    return hmm
