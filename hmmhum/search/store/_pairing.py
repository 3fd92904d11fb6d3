"""Which song of a new reading of a file is which song of the old, so that ids and removals carry over."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

Mark = tuple[str, int]  # A song's title, and the checksum of its first line.


def pair_songs(old: Sequence[Mark], new: Sequence[Mark], *, same_file: bool) -> dict[int, int]:
    """For each place in `new` that has one, its place in `old`.

    Songs pair by title and notes, then by either. If the bytes are the same as before, or the file has but one song,
    and as many are left over on both sides, those pair in order: a better reader may change both title and notes.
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
    """Whether two lines may be readings of one file: most old notes have their pitch at their time in the new."""
    sounding = np.maximum(np.searchsorted(new[:, 0], old[:, :2].mean(axis=1), side="right") - 1, 0)
    return bool(np.mean(np.abs(new[sounding, 2] - old[:, 2]) < 0.75) > 0.7)
