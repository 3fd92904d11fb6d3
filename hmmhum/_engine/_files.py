"""Opening and writing files, with errors that name the file and the cause."""

import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hmmhum.errors import HmmhumError

StrPath = str | os.PathLike[str]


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


@contextmanager
def whole_file(path: StrPath) -> Iterator[BinaryIO]:
    """A file to write that appears at `path` complete, or not at all."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".hmmhum-{secrets.token_hex(6)}.part")
    try:
        if target.exists() and not target.is_file():  # A device or a pipe must be written to, not replaced.
            with target.open("wb") as file:
                yield file
            return
        try:
            with draft.open("xb") as file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise HmmhumError(f"{path}: cannot write: {_cause(error)}") from None


def write_bytes(path: StrPath, data: bytes) -> None:
    """Write a file whole or not at all."""
    with whole_file(path) as file:
        file.write(data)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
