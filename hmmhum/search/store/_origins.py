"""The files that songs came from: where each is now, and whether it is still the same."""

import hashlib
import os
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import resources
from pathlib import Path
from typing import Any

from hmmhum._engine._files import StrPath, open_input
from hmmhum.errors import HmmhumError
from hmmhum.formats.collections._archives import archive_of, members
from hmmhum.search.store._schema import BUILTIN, DISPLACED

BUILTIN_TUNES = Path(str(resources.files("hmmhum.search") / "tunes.abc"))
ABSENT = " absent"  # Appended to a member's stamp when that version of the archive no longer contains it.


@dataclass(frozen=True)
class Origin:
    """A file that songs came from, and how it was read. The first six fields are columns of the table `files`.

    Attributes:
        songs, removed: How many of its songs are in the library, and how many the user has removed.
        was: When storing a file that is already in the library, the identity that it has there.
        restore: When storing a file, whether to bring back the songs that the user removed.
    """

    identity: str
    source: str
    stamp: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    digest: str = ""
    analysis: str = ""
    songs: int = 0
    removed: int = 0
    was: str | None = None
    restore: bool = False

    @property
    def size(self) -> int | None:
        """The file's size in bytes, if known."""
        size = self.stamp.partition(" ")[0]
        return int(size) if size.isdecimal() else None

    def whereabouts(self) -> str | None:
        """The file's stored path, or None if nothing is there. A file that we may not access counts as present."""
        if self.identity.startswith(DISPLACED):
            return None
        for path in (self.source, self.identity):
            try:
                os.stat(path)  # noqa: PTH116 (quicker)
            except (FileNotFoundError, NotADirectoryError, ValueError):
                if not self._is_in_archive(path):
                    continue
            except OSError:
                pass
            return path
        return None

    def is_missing(self) -> bool:
        """Whether this came from a file on disk that no longer exists."""
        return bool(self.stamp) and self.whereabouts() is None

    def _is_in_archive(self, path: str) -> bool:
        """Whether the path is a member of an archive. The archive is opened only if it has changed since indexing."""
        if (archive := archive_of(path)) is None:
            return False
        try:
            now = member_stamp(self.size or 0, Path(archive).stat())
        except OSError:
            return True
        if self.stamp in (now, now + ABSENT):
            return self.stamp == now
        paths, unread = _listing(archive, now.partition(" ")[2])
        return path in paths or path.startswith(unread)


@lru_cache(maxsize=8)
def _listing(archive: str, stamp: str) -> tuple[frozenset[str], tuple[str, ...]]:
    """The paths of an archive's members, and the paths of unreadable parts, which may contain more members."""
    faults: list[str] = []
    paths = frozenset(member.path for member in members(archive, lambda path, _: faults.append(path)))
    return paths, tuple(faults)


def identity_of(path: str) -> str:
    """A file's key in the library: its path with links resolved. The built-in tunes have one key in every install."""
    real = os.path.realpath(path)
    return BUILTIN if real.replace(os.sep, "/").endswith(_BUILTIN_ENDINGS) else real


_BUILTIN_ENDINGS = ("/hmmhum/search/tunes.abc", os.path.realpath(BUILTIN_TUNES).replace(os.sep, "/"))


def stamp_of(status: os.stat_result) -> str:
    """A file's size and modification time, which show whether it has changed without reading it."""
    return f"{status.st_size} {status.st_mtime_ns}"


def member_stamp(size: int, archive: os.stat_result) -> str:
    """The stamp of an archive member: its own size, followed by the archive's stamp."""
    return f"{size} {stamp_of(archive)}"


def digest_of(path: str) -> str:
    """The SHA-256 of a file, by which it is recognised after a move."""
    with open_input(path) as file:
        try:
            return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
        except OSError as error:
            raise HmmhumError(f"{path}: {str(error.strerror).lower()}") from None


def absolute(path: StrPath) -> str:
    """Make a path absolute. Links are resolved only if the path has "..", whose meaning depends on them."""
    return os.path.realpath(path) if ".." in Path(path).parts else str(Path(path).absolute())
