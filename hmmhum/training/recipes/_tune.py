"""The recipe for tune.npz: how written melodies move within their keys, and what gives their keys away."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize
from scipy.special import log_softmax

from hmmhum.training.datasets._written_melodies import FILES, Written, passages, require_music21, written_melodies
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._performance import perform
from hmmhum.transcription.notation._key import KEYS, MODES, TUNE_MODEL, TunePrior, key_features, key_scores
from hmmhum.transcription.segmentation._interval_gmms import STEPS, WIDEST

NEEDS = (*FILES, require_music21)
LEARNS_FROM = ()

# For each collection: the most passages that are taken from a song, and the weight of one.
_COLLECTIONS = {"lead sheets": (8, 1.0), "pop": (8, 1.5), "children": (2, 5.0), "folk": (2, 0.35), "chinese": (2, 0.35)}
_SMOOTHING = 0.1  # The share of each row of steps that goes by the step's size and its goal alone.
_RIDGE = 10.0


def fit(job: Job) -> None:
    """On the lead sheets, the pop melodies and the folk songs."""
    TUNE_MODEL.save(job.output, vars(fit_tune(written_melodies(job.data, job.effort), job.seed)))


def fit_tune(melodies: Sequence[Written], seed: int = 0) -> TunePrior:
    """Count the steps of passages as long as a hum, and fit the key profiles to imperfect performances of them."""
    rng = np.random.default_rng(seed)
    found = [one for melody in melodies for one, _ in passages(melody, rng, _COLLECTIONS[melody.collection][0])]
    weights = np.array([_COLLECTIONS[one.collection][1] for one in found])
    steps, (degrees, first) = np.zeros((len(MODES), 12, len(STEPS))), np.ones((2, len(MODES), 12))
    for passage, weight in zip(found, weights, strict=True):
        midi, mode = passage.notes[:, 2].astype(int), MODES.index(passage.key.mode)
        degree = (midi - passage.key.tonic) % 12
        np.add.at(steps[mode], (degree[:-1], np.clip(np.diff(midi), -WIDEST, WIDEST) + WIDEST), weight)
        np.add.at(degrees[mode], degree, weight)
        first[mode, degree[0]] += weight
    degrees, first = _normalised(degrees), _normalised(first)
    plain = _normalised((degrees[:, (np.arange(12)[:, None] + STEPS) % 12] + 0.005) * np.exp(-np.abs(STEPS) / 4))
    steps = (1 - _SMOOTHING) * _normalised(steps + 20 * plain) + _SMOOTHING * plain

    features = np.array([[*key_features(*perform(one, rng, loose=True).T[:3]).values()] for one in found])
    return TunePrior(steps, degrees, first, _fit_profiles(features, [KEYS.index(one.key) for one in found], weights))


def _fit_profiles(features: np.ndarray, keys: list[int], weights: np.ndarray) -> np.ndarray:
    wanted, shape = np.eye(len(KEYS))[keys] * weights[:, None], (len(MODES), *features.shape[1:])

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax(key_scores(features, flat.reshape(shape)), axis=1)
        errors = (np.exp(logs) * weights[:, None] - wanted).T @ features.reshape(len(features), -1)
        by_tonic = errors.reshape(len(MODES), 12, *shape[1:])
        gradient = sum(np.roll(by_tonic[:, tonic], -tonic, axis=-1) for tonic in range(12))
        return _RIDGE * flat @ flat - np.sum(wanted * logs), 2 * _RIDGE * flat + np.ravel(gradient)

    return np.asarray(optimize.minimize(cost, np.zeros(np.prod(shape)), jac=True, method="L-BFGS-B").x.reshape(shape))


def _normalised(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=-1, keepdims=True)
