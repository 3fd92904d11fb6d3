"""The beat that a band plays."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Beats:
    """The rising `times` of two or more quarter notes, in whole bars of `metre` from a bar line."""

    times: tuple[float, ...]
    metre: str

    @property
    def tempo(self) -> float:
        """Quarter notes a minute, on average."""
        return 60 * (len(self.times) - 1) / (self.times[-1] - self.times[0])

    def positions(self, times: np.ndarray) -> np.ndarray:
        """In quarter notes from the first beat. The beat goes on at `tempo` before that and after the last."""
        outside = times - np.clip(times, self.times[0], self.times[-1])
        return np.asarray(np.interp(times, self.times, np.arange(len(self.times))) + outside * self.tempo / 60)
