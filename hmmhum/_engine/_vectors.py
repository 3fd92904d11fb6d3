"""Short arrays that compiled code keeps in the processor's vector registers.

numba vectorises a plain loop by itself, but tests its arrays for overlap every time that it enters the loop, and
keeps nothing in registers from one loop to the next. Where the loops are short, that costs more than the work.

These functions say what the operations mean, and are what runs when numba is switched off. A vector also has `+`, `-`,
`*`, `>` and `==`, with a vector of its own type or with a number. `_vector_lowering` compiles them, for any processor.
"""

from typing import Any

import numpy as np


def load(array: np.ndarray, start: Any, count: int) -> np.ndarray:
    """The `count` values from `start` on, in a contiguous array of one dimension. `count` must be a constant."""
    return array[int(start) : int(start) + count].copy()


def store(array: np.ndarray, start: Any, vector: np.ndarray) -> None:
    """The inverse of `load`."""
    array[int(start) : int(start) + len(vector)] = vector


def full(count: int, value: Any) -> np.ndarray:
    """A vector of one value, whose type it has. `count` must be a constant."""
    return np.full(count, value)


def where(condition: np.ndarray, chosen: np.ndarray, other: np.ndarray) -> np.ndarray:
    """As NumPy's, for three vectors of one length."""
    return np.where(condition, chosen, other)
