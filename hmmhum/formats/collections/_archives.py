"""Reading the files of a zip or tar archive in one pass, in memory, under limits. Nothing is ever unpacked to disk.

A member goes by its archive's path and then its own, as if the archive were a folder: ``tunes.zip/reels/a.mid``.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

from hmmhum._engine._files import HeldFile, open_input
from hmmhum.errors import HmmhumError
from hmmhum.formats.collections._hidden_names import is_hidden
from hmmhum.formats.collections._zip_directory import count_entries, entry_name, names_encoding
from hmmhum.formats.text._code_pages import guess_encoding

MAX_MEMBER_BYTES = 256 * 2**20
MAX_MEMBERS = 2_000_000
MAX_DEPTH = 3  # An archive in an archive in an archive.
MAX_GROWTH = 200  # All that is unpacked may be this many times the archive's size, and one largest member more.

_ENDING = r"\.(?:zip|tar|tgz|tar\.(?:gz|bz2|xz))"
_HEADER_BYTES = 2**20  # Of one tar member. tarfile would read a name of any length into memory.
_UNPACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}

Entry = tuple[str, str, int, Callable[[], bytes]]  # A name, its guessed code page if any, a size, and what reads it.
OnError = Callable[[str, HmmhumError], None]


@dataclass(frozen=True)
class Member:
    """A file in an archive. It can be `read` only until the next one is asked for.

    Attributes:
        progress: How far through the outermost archive it lies, from 0 to 1.
        guessed_encoding: The code page that its name was taken to be in; empty if that is Unicode.
    """

    path: str
    size: int
    progress: float
    read: Callable[[], HeldFile]
    guessed_encoding: str = ""


class _OverLimit(HmmhumError):
    """What ends the reading of the outermost archive, wherever within it that happens."""


def is_archive(name: str) -> bool:
    """Whether a file is named as an archive."""
    return bool(re.search(_ENDING + r"\Z", name, re.IGNORECASE))


def archive_of(path: str) -> str | None:
    """The archive on disk that a path names or leads into, if any."""
    return next(filter(os.path.isfile, archives_in(path)), None)


def archives_in(path: str) -> Iterator[str]:
    """The beginnings of a path that are named as archives, outermost first."""
    return (path[: found.end()] for found in re.finditer(_ENDING + r"(?=[/\\]|\Z)", path, re.IGNORECASE))


def members(path: str, on_error: OnError) -> Iterator[Member]:
    """The ordinary files of an archive and of those within it, in their stored order, without hidden ones.

    A fault ends only the archive that has it, and is handed to `on_error` with that archive's path.
    """
    try:
        with open_input(path) as file:
            yield from _Walk(path, file, on_error).members(path, file, 1)
    except HmmhumError as error:
        on_error(path, error)


class _Walk:
    """One pass over an outermost archive, with what its limits count."""

    def __init__(self, path: str, file: IO[bytes], on_error: OnError) -> None:
        self._path, self._file, self._on_error = path, file, on_error
        self._size = max(file.seek(0, os.SEEK_END), 1)
        self._bytes = self._count = 0

    def members(self, path: str, file: IO[bytes], depth: int) -> Iterator[Member]:
        seen = set()
        for name, guessed, size, read in self._entries(path, file):
            # Any ".." is dropped, so that every member's path lies under its archive's.
            steps = [step for step in re.split(r"[/\\]", name.replace("\0", "")) if step not in ("", ".", "..")]
            if not steps or any(map(is_hidden, steps)):
                continue
            inner = path + "".join(os.sep + step for step in steps)
            fetch = partial(self._fetch, inner, size, read)
            try:
                if inner in seen:
                    raise HmmhumError(f"{inner}: the archive has a second file of this name")
                seen.add(inner)
                if not is_archive(inner):
                    yield Member(inner, size, self._file.tell() / self._size, fetch, guessed)
                elif depth < MAX_DEPTH:
                    yield from self.members(inner, io.BytesIO(fetch().data), depth + 1)
                else:
                    raise HmmhumError(f"{inner}: lies deeper than the limit of {MAX_DEPTH} archives within each other")
            except _OverLimit:
                raise
            except HmmhumError as error:
                self._on_error(inner, error)

    def _entries(self, path: str, file: IO[bytes]) -> Iterator[Entry]:
        file.seek(0)
        head = file.read(tarfile.BLOCKSIZE)
        with _explained(path, "not a zip or tar archive, or one that is cut off or damaged"):
            # A plain tar begins with its first member's name, which may look like any other format's mark.
            plain = _is_tar_header(head)
            unpack = None if plain else next((it for mark, it in _UNPACKERS.items() if head.startswith(mark)), None)
            if not (plain or unpack) and zipfile.is_zipfile(file):
                yield from self._zip_entries(path, file)
            else:
                file.seek(0)
                yield from self._tar_entries(unpack(file) if unpack else file)

    def _zip_entries(self, path: str, file: IO[bytes]) -> Iterator[Entry]:
        def read(info: zipfile.ZipInfo) -> bytes:
            if info.flag_bits & 1:
                raise _Unreadable("is locked with a password")
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # Others have no bound on memory.
                raise _Unreadable("is packed by a method other than deflate; unpack it first")
            with archive.open(info) as member:
                return member.read(info.file_size + 1)

        self._check_count(self._count + count_entries(file))  # zipfile would first load them all.
        with zipfile.ZipFile(file) as archive:
            encoding = names_encoding(archive.infolist())
            for info in archive.infolist():
                self._spend(info.file_size * (info.file_size <= MAX_MEMBER_BYTES))
                if not info.is_dir() and not stat.S_ISLNK(info.external_attr >> 16):
                    file.seek(info.header_offset)  # Which is how progress is told.
                    yield *entry_name(info, encoding), info.file_size, partial(read, info)

    def _tar_entries(self, stream: IO[bytes]) -> Iterator[Entry]:
        def read(info: tarfile.TarInfo) -> bytes:
            return (archive.extractfile(info) or io.BytesIO()).read()

        rationed: Any = _Rationed(stream)
        with tarfile.open(fileobj=rationed, mode="r|", encoding="utf-8", errors="surrogateescape") as archive:
            while info := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]
                self._spend(max(info.size, 0) + rationed.renew(info.size))
                if info.isreg() and not info.issparse():
                    yield *_tar_name(info.name), info.size, partial(read, info)
            # tarfile takes a damaged or missing header for the end. A true end has only zeros after it.
            if rationed.given < archive.offset + 512 or any(rationed.read(_HEADER_BYTES // 2)):
                raise tarfile.ReadError

    def _spend(self, size: int) -> None:
        self._bytes, self._count = self._bytes + size, self._count + 1
        self._check_count(self._count)
        if self._bytes > MAX_GROWTH * self._size + MAX_MEMBER_BYTES:
            raise _OverLimit(f"{self._path}: unpacks to more than the limit of {MAX_GROWTH} times its size")

    def _check_count(self, count: int) -> None:
        if count > MAX_MEMBERS:
            raise _OverLimit(f"{self._path}: has more than the limit of {MAX_MEMBERS:,} files")

    def _fetch(self, path: str, size: int, read: Callable[[], bytes]) -> HeldFile:
        if size > MAX_MEMBER_BYTES:
            raise HmmhumError(f"{path}: larger than the limit of {MAX_MEMBER_BYTES >> 20} MB in an archive")
        with _explained(path, "its archive is cut off or damaged here"):
            try:
                return HeldFile.of(path, read())
            except _Unreadable as error:
                raise HmmhumError(f"{path}: {error}") from None


class _Unreadable(Exception):
    """Why a member that is whole cannot be read."""


class _Rationed:
    """A tar stream that gives no more than the present member and the headers of the next."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._due, self.given = stream, 0, 0

    def read(self, count: int) -> bytes:
        if self.given > self._due + _HEADER_BYTES:
            raise tarfile.ReadError("a header is too long")
        data = self._stream.read(count)
        self.given += len(data)
        return data

    def renew(self, size: int) -> int:
        """Allow for a member of this size; returns about how long its headers were."""
        headers, self._due = max(self.given - self._due, 0), self.given + max(size, 0)
        return headers


@contextmanager
def _explained(path: str, cause: str) -> Iterator[None]:
    try:
        yield
    except HmmhumError:
        raise
    except MemoryError:
        raise HmmhumError(f"{path}: there is not enough memory to read it; unpack it first") from None
    except Exception as error:  # zipfile, tarfile and the unpackers raise a dozen types between them.
        raise HmmhumError(f"{path}: {cause}") from error


def _is_tar_header(block: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return False
    return True


def _tar_name(name: str) -> tuple[str, str]:
    """A name, and its code page if it is not UTF-8. A stream does not show the later names, to judge them together."""
    stored = name.encode("utf-8", "surrogateescape")
    encoding = guess_encoding(re.sub(rb"\.\w{1,8}\Z", b"", stored), dos=True)[0]
    return stored.decode(encoding, "replace"), "" if encoding == "utf-8" else encoding
