"""Opening and writing files, with errors that name the file and the cause."""

import errno
import io
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

from hmmhum.errors import HmmhumError

StrPath = str | os.PathLike[str]
Result = TypeVar("Result")

_RETRY_SECONDS = (0.002, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.5)


class HeldFile(str):
    """The path of a file that is not on disk, with its bytes. Every reader takes it as it would any other path."""

    data: bytes

    @classmethod
    def of(cls, path: str, data: bytes) -> "HeldFile":
        """Give a path its bytes."""
        held = cls(path)
        held.data = data
        return held


def open_input(path: StrPath) -> BinaryIO:
    """Open a file for reading."""
    if isinstance(path, HeldFile):
        return io.BytesIO(path.data)
    try:
        return Path(path).open("rb")
    except FileNotFoundError:
        raise HmmhumError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        cause = "is a folder, not a file" if os.path.isdir(path) else _cause(error)  # noqa: PTH112 (never raises)
        raise HmmhumError(f"{path}: {cause}") from None


def read_bytes(path: StrPath, *, limit: int) -> bytes:
    """The whole of a file that may hold at most `limit` bytes."""
    with open_input(path) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise HmmhumError(f"{path}: larger than the limit of {limit / 2**20:g} MB for this kind of file")
    return data


def is_blank(path: StrPath) -> bool:
    """Whether a file is absent, empty or all zeros, which is what a power cut can leave of one just written."""
    try:
        with Path(path).open("rb") as file:
            while block := file.read(4096):
                if block.strip(b"\0"):
                    return False
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return True


def patiently(action: Callable[[], Result]) -> Result:
    """Try again for a moment if permission is denied.

    Windows denies replacing a file that a thread or a virus scanner has open, and opening one that is being replaced.
    """
    for seconds in _RETRY_SECONDS:
        try:
            return action()
        except PermissionError:
            time.sleep(seconds)
    return action()


def check_room(folder: Path, output: StrPath) -> None:
    """Raise now if a folder takes no new file. Only trying tells: `os.access` knows nothing of Windows or of space."""
    draft = _draft_in(folder)
    try:
        file = draft.open("xb")
        try:
            with file:
                file.write(b"\0")
        finally:
            patiently(draft.unlink)
    except OSError as error:
        raise HmmhumError(f"{output}: cannot write: {_cause(error)}") from None


@contextmanager
def whole_file(path: StrPath) -> Iterator[BinaryIO]:
    """A file to write that appears at `path` complete, or not at all, even if the power is cut."""
    target = Path(os.path.realpath(path))
    draft = _draft_in(target.parent)
    try:
        if target.exists() and not target.is_file():  # A device or a pipe must be written to, not replaced.
            with target.open("wb") as file:
                yield file
            return
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                _sync(file)
            if target.exists():
                shutil.copymode(target, draft)
            patiently(lambda: draft.replace(target))
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise HmmhumError(f"{path}: cannot write: {_cause(error)}") from None


def write_bytes(path: StrPath, data: bytes) -> None:
    """Write a file whole or not at all."""
    with whole_file(path) as file:
        file.write(data)


def _draft_in(folder: Path) -> Path:
    return folder / f".hmmhum-{secrets.token_hex(6)}.part"


def _sync(file: BinaryIO) -> None:
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some network disks cannot do it.
            raise


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
