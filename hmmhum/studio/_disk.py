"""Names, locks and lasting writes in the studio's folder."""

import json
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from hmmhum._engine._files import patiently, write_bytes
from hmmhum.errors import HmmhumError
from hmmhum.formats.text._decoding import clean_title
from hmmhum.studio._limits import Refusal

Json = dict[str, Any]

_DEVICE_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # Windows keeps these for itself.


def safe_name(name: str) -> str:
    """A name that is one plain, visible file or folder name on any system."""
    stem, dot, extension = re.sub(r'[<>:"/\\|?*]', "_", clean_title(name)).strip(". ").rpartition(".")
    safe = "".join(part.encode()[:100].decode(errors="ignore") for part in (stem, dot, extension)).strip(". ")
    if not safe:
        raise HmmhumError("a name needs at least one letter or digit")
    return f"_{safe}" if _DEVICE_NAMES.match(safe) else safe


def can_write(folder: Path) -> bool:
    """Whether files can be put into a folder, once it is made."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110 (never raises)
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Make a folder to write in. A failure within is the disk's and not the request's, so it is worth trying again."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise Refusal(507, f"{folder}: cannot write: {str(error.strerror).lower()}") from None
    except HmmhumError as error:
        raise Refusal(507, str(error)) from None


def write(path: Path, data: bytes) -> None:
    """Put a whole file on the disk, or leave the one that is there."""
    with writing(path.parent):
        write_bytes(path, data)


def read(path: Path) -> bytes | None:
    """A file that others may be replacing; None if there is none. Any other failure is worth trying again."""
    try:
        return patiently(path.read_bytes)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise Refusal(409, f"{path}: cannot be read now: {str(error.strerror).lower()}") from None


def json_bytes(value: Any) -> bytes:
    """One line, escaped to ASCII, for a path on disk need not be valid Unicode."""
    return json.dumps(value, separators=(",", ":")).encode()


@contextmanager
def locked(folder: Path, wait: float) -> Iterator[None]:
    """Keep other threads and other studios out of a folder.

    The lock is SQLite's, on an empty file: it is the same on every system, and ends with a process that is killed.
    """
    with suppress(OSError):
        # SQLite itself puts one byte in it on some disks. Any more is damage, which it would refuse for good.
        if (folder / "lock").stat().st_size > 1:
            os.truncate(folder / "lock", 0)
    try:
        lock = sqlite3.connect(folder / "lock", timeout=wait, isolation_level=None, check_same_thread=False)
    except sqlite3.Error as error:
        raise Refusal(507, f"{folder}: cannot write: {error}") from None
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise Refusal(409, "this take is still being recorded or written") from None
            raise Refusal(507, f"{folder}: cannot write: {error}") from None
        yield
