"""Fitting a Gaussian to each written interval."""

import numpy as np
from sklearn.mixture import GaussianMixture

from hmmhum.features._autocorrelation import AutocorrelationTracker
from hmmhum.features._frames import FRAME_RATE, Conditioner
from hmmhum.features._note_features import VOICED_BELOW
from hmmhum.formats.tables._labels import Labels
from hmmhum.training._frame_examples import range_for
from hmmhum.transcription.segmentation._interval_gmms import STEPS, Intervals, observations
from hmmhum.transcription.segmentation._segments import Segment

_PRIOR_COUNT = 100  # Imagined observations of each interval, sung as all the others are.
_GROSS_ERROR = 2.5  # Semitones; beyond it the tracker or the label is wrong.
# However the corpus sings them, an interval that is sung in tune must come out as itself.
_LARGEST_BIAS = 0.2
_WEIGHT_SCALE, _LEAST_LOG_WEIGHT = 0.6, -1.5
_LEAST_VARIANCE = np.array([0.15, 0.08]) ** 2
_USUAL = np.array([0.0, 0.25]), np.diag([0.4, 0.12]) ** 2


def measure_notes(samples: np.ndarray, labels: Labels) -> list[Segment | None]:
    """Each labelled note as the two-stage method would measure it; None where it has no pitch."""
    conditioner = Conditioner()
    tracker, samples = AutocorrelationTracker(range_for(labels.notes)), conditioner.push(samples)
    blocks = np.array_split(samples, len(samples) // 160_000 + 1)
    pitch, aperiodicity = np.hstack([tracker.push(block, last=block is blocks[-1]) for block in blocks])
    segments: list[Segment | None] = []
    for note in labels.notes:
        span = slice(*(max(round((time - conditioner.start) * FRAME_RATE), 0) for time in (note.onset, note.offset)))
        voiced = pitch[span][aperiodicity[span] < VOICED_BELOW]
        segments.append(Segment.of(note.onset, note.offset, voiced) if len(voiced) >= 3 else None)
    return segments


def sung_steps(segments: list[Segment | None], labels: Labels) -> np.ndarray:
    """Rows of written step, sung interval and deviation. Labels that only round the sung pitch teach nothing."""
    rows = []
    for i in range(1, len(segments) * labels.written):
        if (before := segments[i - 1]) and (after := segments[i]):
            rows.append((labels.notes[i].midi - labels.notes[i - 1].midi, *observations([before, after])[0]))
    return np.array(rows).reshape(-1, 3)


def fit_intervals(rows: np.ndarray, base: Intervals | None = None) -> Intervals:
    """Each interval's Gaussian leans on that of `base`, or else on all intervals pooled, by how rare it is."""
    steps, errors = rows[:, 0], rows[:, 1:] - np.outer(rows[:, 0], (1, 0))
    steps, errors = (array[np.abs(errors[:, 0]) < _GROSS_ERROR] for array in (steps, errors))
    pooled = _blend(errors, *_USUAL)
    means, covariances = [], []
    for i, step in enumerate(STEPS):
        prior = pooled if base is None else (base.means[i] - (step, 0), base.covariances[i])
        mean, covariance = _blend(errors[steps == step], *prior)
        means.append((step + np.clip(mean[0], -_LARGEST_BIAS, _LARGEST_BIAS), mean[1]))
        # The deviation says little about the step. Sharing its model keeps a very steady or very shaky note,
        # unlike any in training, from being decided by it alone.
        shared = prior[1][1, 1]
        covariances.append(
            np.diag(np.maximum([covariance[0, 0], 0.9 * shared + 0.1 * covariance[1, 1]], _LEAST_VARIANCE))
        )
    counts = (steps[:, None] == STEPS).sum(axis=0) + 10
    log_weights = np.maximum(_WEIGHT_SCALE * np.log(counts / counts.max()), _LEAST_LOG_WEIGHT)
    return Intervals(np.array(means), np.array(covariances), base.log_weights if base else log_weights)


def _blend(points: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(points) < 2:
        return mean, covariance
    fitted = GaussianMixture(1, init_params="random", random_state=0).fit(points)
    share = len(points) / (len(points) + _PRIOR_COUNT)
    return mean + share * (fitted.means_[0] - mean), covariance + share * (fitted.covariances_[0] - covariance)
