"""Matching the songs of a re-read file to those stored before, so that ids and removals carry over."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

Mark = tuple[str, int]  # A song's title, and the checksum of its first line.


def pair_songs(old: Sequence[Mark], new: Sequence[Mark], *, same_file: bool) -> dict[int, int]:
    """Map each index in `new` to the index of the same song in `old`, where there is one.

    Songs are paired by title and notes together, then by notes alone, then by title alone. The rest are paired in order
    if both lists have the same length and the file is unchanged or has only one song. This is needed because an
    improved reader may change both the title and the notes.
    """
    pairs: dict[int, int] = {}
    for part in (slice(0, 2), slice(1, 2), slice(0, 1)):
        free, taken = defaultdict[object, deque[int]](deque), set(pairs.values())
        for place, mark in enumerate(old):
            if place not in taken:
                free[mark[part]].append(place)
        for place, mark in enumerate(new):
            if place not in pairs and free[mark[part]]:
                pairs[place] = free[mark[part]].popleft()
    if len(old) == len(new) and (same_file or len(new) == 1):
        left = sorted(set(range(len(old))) - set(pairs.values()))
        pairs |= dict(zip([place for place in range(len(new)) if place not in pairs], left, strict=True))
    return pairs


def same_melody(old: np.ndarray, new: np.ndarray) -> bool:
    """Whether two lines could come from one file: most old notes have the same pitch at that time in the new line."""
    sounding = np.maximum(np.searchsorted(new[:, 0], old[:, :2].mean(axis=1), side="right") - 1, 0)
    return bool(np.mean(np.abs(new[sounding, 2] - old[:, 2]) < 0.75) > 0.7)
