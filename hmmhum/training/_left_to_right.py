"""hmmlearn's HMM, fitted to stretches that are each one whole note or rest."""

import numpy as np
from hmmlearn.hmm import GMMHMM


class LeftToRight(GMMHMM):
    """It starts from the parameters that it is given, and passes through all its states in each stretch."""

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
        components = [self._compute_log_weighted_gaussian_densities(X, state) for state in range(self.n_components)]
        scores = np.logaddexp.reduce(components, axis=2).T.copy()  # Far quicker than SciPy on a short stretch.
        scores[-1, :-1] = scores[self.edge :, 0] = -1e4
        if self.n_components > 2:  # Otherwise the last state has the middle to hold as well.
            scores[: -self.edge, -1] = -1e4
        return scores
