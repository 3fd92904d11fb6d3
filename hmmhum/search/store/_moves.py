"""Recognising a file of the library in a new place."""

import os
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from hmmhum.errors import HmmhumError
from hmmhum.search.store._origins import Origin, digest_of, stamp_of
from hmmhum.search.store._schema import BUILTIN


class Moves:
    """The library's files, as candidates for having moved. A file is hashed only if one of them has its size."""

    def __init__(self, known: Iterable[Origin]) -> None:
        self._by_digest = defaultdict[str, list[Origin]](list)
        self._unhashed = defaultdict[int | None, list[Origin]](list)
        self._sizes: set[int | None] = set()
        for origin in known:
            if origin.stamp and origin.identity != BUILTIN:
                if origin.digest:
                    self._by_digest[origin.digest].append(origin)
                    self._sizes.add(origin.size)
                else:
                    self._unhashed[origin.size].append(origin)
        self.claimed: set[str] = set()  # The former identities of those that have been found.
        self._digests: dict[str, str] = {}
        self._gone = cache(lambda size: [one for one in self._unhashed[size] if one.is_missing()])

    def digest(self, path: str) -> str:
        """That of a file as it is now, or nothing if it cannot be read."""
        if path not in self._digests:
            self._digests[str(path)] = _digest_if_readable(path)  # As plain text, so as not to keep a held file.
        return self._digests[path]

    def claim(self, found: Origin) -> Origin | None:
        """The file that this one certainly was. A copy whose original is still in its place was none."""
        same = self._by_digest[self.digest(found.source)] if found.size in self._sizes else []
        former = [one for one in same if one.identity not in self.claimed and self._has_left(one, found)]
        # Format 1 kept no digest, but a move keeps a file's size and its time of change. Files unpacked together can
        # share both, so a new name is believed only of a time that is finer than an archive's whole seconds.
        precise = not found.stamp.endswith("000000")
        stamped = [one for one in self._lost(found.size) if one.stamp == found.stamp]
        former += [one for one in stamped if _name(one) == _name(found) or (precise and len(stamped) == 1)]
        if not former:
            return None
        best = max(former, key=lambda one: _shared_ending(one, found))
        self.claimed.add(best.identity)
        return best

    def guess(self, found: Origin) -> Origin | None:
        """A lost file of format 1 that this one may be, which only reading it can tell."""
        suffix = Path(found.source).suffix
        likely = self._lost(found.size) + [one for one in self._lost(None) if one.source.endswith(suffix)]
        return max(likely, key=lambda one: _shared_ending(one, found), default=None)

    def _lost(self, size: int | None) -> list[Origin]:
        return [one for one in self._gone(size) if one.identity not in self.claimed]

    def _has_left(self, origin: Origin, found: Origin) -> bool:
        path = origin.whereabouts()
        if path is None or os.path.realpath(path) == found.identity:  # A link may have been left in its place.
            return True
        try:
            changed = Path(path).is_file() and stamp_of(Path(path).stat()) != origin.stamp
        except OSError:
            return False
        return changed and self.digest(path) not in ("", origin.digest)


def _digest_if_readable(path: str) -> str:
    try:
        return digest_of(path)
    except HmmhumError:  # Reading it will report that.
        return ""


def _name(origin: Origin) -> str:
    return os.path.basename(origin.source)  # noqa: PTH119 (quicker)


def _shared_ending(one: Origin, other: Origin) -> int:
    """Among copies, the one whose name and folders are most alike is the one that moved."""
    pairs = zip(reversed(one.source), reversed(other.source), strict=False)
    return next((count for count, (a, b) in enumerate(pairs) if a != b), len(one.source))
