"""Recognising different spellings of one path, on file systems that ignore case or Unicode normalisation."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from hmmhum.formats.collections._archives import archives_in


class Spellings:
    """The paths by which a library knows its files and archives."""

    def __init__(self, identities: Iterable[str]) -> None:
        self._alike = defaultdict[str, dict[str, None]](dict)
        for identity in identities:
            for path in (identity, *archives_in(identity)):
                self._alike[_folded(path)][path] = None

    def first(self, identity: str) -> str:
        """The first spelling that was seen for this file. For a new file, that is `identity` itself."""
        alike = self._alike[_folded(identity)]
        if identity not in alike:
            identity = next((path for path in alike if _is_same(path, identity)), identity)
            alike[identity] = None
        return identity


def respellings(path: str, identities: Iterable[str]) -> set[str]:
    """The spellings of a file or folder `path` that occur among these identities, whole or as a prefix."""
    depth, folded = path.count(os.sep) + 1, _folded(path)
    starts = {os.sep.join(identity.split(os.sep)[:depth]) for identity in identities}  # noqa: PTH118, PTH206 (quicker)
    return {start for start in starts if _folded(start) == folded and _is_same(start, path)}


def _folded(path: str) -> str:
    return unicodedata.normalize("NFD", path).casefold()


def _is_same(one: str, other: str) -> bool:
    """Ask the file system, because on a case-sensitive one the two spellings may be different files."""
    try:
        return os.path.samefile(one, other)  # noqa: PTH121 (quicker)
    except (OSError, ValueError):
        return False
