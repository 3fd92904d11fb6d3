"""Working memory for compiled loops."""

from functools import cache

import numpy as np
from numpy.typing import DTypeLike

_CACHE_LINE = 64  # Bytes.


@cache
def keep_freed_memory() -> None:
    """Have the allocator keep some megabytes between calls.

    glibc hands freed arrays back to the system, and taking them again costs a page fault for every 4 kB, or a tenth of
    a transcription's time. It keeps twice as much as the largest block that it has seen freed, so it is shown one.
    """
    np.empty(16 << 20, np.uint8)


def aligned_empty(count: int, dtype: DTypeLike) -> np.ndarray:
    """As `numpy.empty`, but beginning on a cache line: a vector that straddles two lines loads half as fast."""
    size = count * np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    begin = -room.__array_interface__["data"][0] % _CACHE_LINE
    return room[begin : begin + size].view(dtype)
