"""Recognising a library's files after they have been moved or renamed."""

import os
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from hmmhum.errors import HmmhumError
from hmmhum.search.store._origins import Origin, digest_of, stamp_of
from hmmhum.search.store._schema import BUILTIN


class Moves:
    """Matches newly found files to known ones. A file is hashed only if a known file has the same size."""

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
        self.claimed: set[str] = set()  # The old identities of the files that have been matched.
        self._digests: dict[str, str] = {}
        self._gone = cache(lambda size: [one for one in self._unhashed[size] if one.is_missing()])

    def digest(self, path: str) -> str:
        """The SHA-256 of a file's current contents, or an empty string if it cannot be read."""
        if path not in self._digests:
            self._digests[str(path)] = _digest_if_readable(path)  # A HeldFile key would keep its bytes alive.
        return self._digests[path]

    def claim(self, found: Origin) -> Origin | None:
        """The known file that has moved to `found`, or None. If the original is still there, `found` is a copy."""
        same = self._by_digest[self.digest(found.source)] if found.size in self._sizes else []
        former = [one for one in same if one.identity not in self.claimed and self._has_left(one, found)]
        # Format 1 stored no digest, but a move preserves size and modification time. Files unpacked from one archive
        # can share both, and their times are whole seconds. So a renamed file is accepted only if its time is finer.
        precise = not found.stamp.endswith("000000")
        stamped = [one for one in self._lost(found.size) if one.stamp == found.stamp]
        former += [one for one in stamped if _name(one) == _name(found) or (precise and len(stamped) == 1)]
        if not former:
            return None
        best = max(former, key=lambda one: _shared_ending(one, found))
        self.claimed.add(best.identity)
        return best

    def guess(self, found: Origin) -> Origin | None:
        """A missing file without a digest that may have moved to `found`. Only comparing melodies can confirm it."""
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
    except HmmhumError:  # The error is reported later, when the file is read.
        return ""


def _name(origin: Origin) -> str:
    return os.path.basename(origin.source)  # noqa: PTH119 (quicker)


def _shared_ending(one: Origin, other: Origin) -> int:
    """The length of the common suffix of two paths. Among identical files, the longest shows which one moved."""
    pairs = zip(reversed(one.source), reversed(other.source), strict=False)
    return next((count for count, (a, b) in enumerate(pairs) if a != b), len(one.source))
