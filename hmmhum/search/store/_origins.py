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
ABSENT = " absent"  # Ends the stamp of a member that its archive, as stamped, no longer has.


@dataclass(frozen=True)
class Origin:
    """A file that songs came from, and how it was read. The first six fields are columns of the table `files`.

    Attributes:
        songs, removed: How many of its songs are in the library, and how many the owner took out.
        was: On the way into the store, the identity under which it is there already.
        restore: On the way in, whether the songs that were taken out are to come back.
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
        """Its bytes, if known."""
        size = self.stamp.partition(" ")[0]
        return int(size) if size.isdecimal() else None

    def whereabouts(self) -> str | None:
        """The path at which it was left, if anything is there. A file that merely may not be looked at is there."""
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
        """Whether it had a file, and that is gone."""
        return bool(self.stamp) and self.whereabouts() is None

    def _is_in_archive(self, path: str) -> bool:
        """An archive is looked into only if it has changed since it was last indexed."""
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
    """The paths of the members, and those under which a fault may hide others."""
    faults: list[str] = []
    paths = frozenset(member.path for member in members(archive, lambda path, _: faults.append(path)))
    return paths, tuple(faults)


def identity_of(path: str) -> str:
    """What a file is known by: its path with links resolved, or for the built-in tunes one name wherever they are."""
    real = os.path.realpath(path)
    return BUILTIN if real.replace(os.sep, "/").endswith(_BUILTIN_ENDINGS) else real


_BUILTIN_ENDINGS = ("/hmmhum/search/tunes.abc", os.path.realpath(BUILTIN_TUNES).replace(os.sep, "/"))


def stamp_of(status: os.stat_result) -> str:
    """What shows, without reading a file, that it has not changed."""
    return f"{status.st_size} {status.st_mtime_ns}"


def member_stamp(size: int, archive: os.stat_result) -> str:
    """The same for a member of an archive: its own size, and the archive's stamp."""
    return f"{size} {stamp_of(archive)}"


def digest_of(path: str) -> str:
    """What a file is recognised by in another place."""
    with open_input(path) as file:
        try:
            return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
        except OSError as error:
            raise HmmhumError(f"{path}: {str(error.strerror).lower()}") from None


def absolute(path: StrPath) -> str:
    """A path from the root that names the same file. Links are kept unless ".." would then lead elsewhere."""
    return os.path.realpath(path) if ".." in Path(path).parts else str(Path(path).absolute())
