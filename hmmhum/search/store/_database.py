"""The connection to a library file: transactions, integrity checks and error messages.

Only SQLite may open the file. Closing any other descriptor of it drops every lock that the process holds on it, and
another process then writes into the middle of a transaction.

It uses the rollback journal, not WAL, to stay a single file that can be copied or searched on a read-only disk;
transactions are short, so readers and a writer only briefly wait.
"""

import os
import sqlite3
import stat
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from weakref import WeakValueDictionary

from hmmhum._engine._files import StrPath, is_blank
from hmmhum.errors import HmmhumError
from hmmhum.search.representation._songs import checksum_of
from hmmhum.search.store import _schema

_BUSY_SECONDS = 60
_FOREIGN = "not an hmmhum library"
_LOCKS: "WeakValueDictionary[tuple[int, str], threading.RLock]" = WeakValueDictionary()
_LOCKS_GUARD = threading.Lock()


class Damage(Exception):
    """The file holds values that hmmhum cannot have written."""


class BlankLibrary(HmmhumError):
    """The file holds nothing but zeros."""


def _lock_of(path: Path) -> "threading.RLock":
    """The lock that all of this process's connections to one file share.

    If one thread closes its connection just as another begins a transaction, SQLite can drop the second's file lock,
    and two processes then write at once.
    """
    name = str(path) if "\0" in str(path) else os.path.realpath(path)
    with _LOCKS_GUARD:
        return _LOCKS.setdefault((os.getpid(), name), threading.RLock())


class Database:
    """A library file, or with no path one in memory. The first write creates it. Any thread may call any method."""

    def __init__(self, path: StrPath | None) -> None:
        self.name = "library" if path is None else str(path)
        self._path = None if path is None else Path(path).absolute()
        self._lock = threading.RLock() if self._path is None else _lock_of(self._path)
        self._connection: sqlite3.Connection | None = None
        self._closed = self._checked = False
        self._writes = self._format = 0
        if self._path is None:
            self.prepare()
        else:
            try:
                self.exists()  # This raises at once if the file is not a library.
            except HmmhumError:
                self.close()
                raise

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._connection:
                self._connection.close()

    def exists(self) -> bool:
        """Whether anything has been written yet."""
        if self._path is not None and not ((status := self._status()) and status.st_size):
            return False
        with self._transaction(must_exist=False):
            return self._format > 0

    def has_held_songs(self) -> bool:
        """Whether a song was ever added, even if all have been removed since."""
        if not self.exists():
            return False
        with self._transaction() as database:
            return database.execute("SELECT 1 FROM sqlite_sequence WHERE name = 'songs'").fetchone() is not None

    def is_at(self, status: os.stat_result) -> bool:
        """Whether a file is the library itself, which must not be opened as anything else."""
        own = self._status()
        return own is not None and own.st_ino != 0 and os.path.samestat(own, status)

    def prepare(self) -> None:
        """Create the file if need be, and check that it is intact and writable."""
        with self._transaction(write=True):
            pass

    def version(self) -> tuple[int, int]:
        """A value that changes whenever any process changes the library."""
        with self._transaction() as database:
            return database.execute("PRAGMA data_version").fetchone()[0], self._writes

    def _table(self, name: str) -> str:
        """The SQL to put after FROM to read a table in any format version. Call it within a transaction."""
        return _schema.table(name, self._format)

    @contextmanager
    def _transaction(self, *, write: bool = False, must_exist: bool = True) -> Iterator[sqlite3.Connection]:
        with self._lock:
            if self._closed:
                raise HmmhumError(f"{self.name}: the library is closed")
            try:
                database = self._connection = self._connection or self._connect(create=write)
                with database:  # Commits, or on any exception rolls back.
                    database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                    self._check(database, write=write, must_exist=must_exist)
                    yield database
                self._writes += write
            except (sqlite3.Error, Damage) as error:
                # SQLite holds no lock on a file that is not a database, so it is safe to open this one directly.
                if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB" and self._path and is_blank(self._path):
                    cause = "it holds only zeros, as after a power cut; delete it and index again"
                    raise BlankLibrary(f"{self.name}: {_FOREIGN}: {cause}") from error
                raise HmmhumError(f"{self.name}: {_cause(error)}") from error

    def _status(self) -> os.stat_result | None:
        try:
            return self._path.stat() if self._path else None
        except (OSError, ValueError):
            return None

    def _connect(self, *, create: bool) -> sqlite3.Connection:
        if status := self._status():
            if stat.S_ISDIR(status.st_mode):
                raise HmmhumError(f"{self.name}: is a folder, not a file")
            # SQLite would take a file of one byte for an empty database, and write over it.
            if not stat.S_ISREG(status.st_mode) or status.st_size == 1:
                raise HmmhumError(f"{self.name}: {_FOREIGN}")
        elif self._path is not None and not create:
            raise HmmhumError(f"{self.name}: no such library; make one with `hmmhum index`")
        try:
            # Pass a plain path, because SQLite refuses the URI of a Windows network path.
            address = self._path or ":memory:"
            database = sqlite3.connect(address, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False)
        except ValueError as error:
            raise HmmhumError(f"{self.name}: cannot be the name of a file: {error}") from None
        database.execute("PRAGMA foreign_keys = ON")
        database.execute("PRAGMA trusted_schema = OFF")
        return database

    def _check(self, database: sqlite3.Connection, *, write: bool, must_exist: bool) -> None:
        application, version, tables = (
            database.execute(query).fetchone()[0]
            for query in ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
        )
        if not (application or tables):  # The file is new, or its first commit was interrupted.
            version = 0
            if must_exist and not write:
                raise HmmhumError(f"{self.name}: the library is empty; add songs with `hmmhum index`")
        elif application != _schema.APPLICATION_ID or version < 1:
            raise HmmhumError(f"{self.name}: {_FOREIGN}")
        elif version > _schema.FORMAT_VERSION:
            raise HmmhumError(
                f"{self.name}: library format version {version} is newer than this hmmhum reads "
                f"({_schema.FORMAT_VERSION}); upgrade hmmhum"
            )
        elif write and not self._checked:
            if database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise Damage("it fails SQLite's check")
            for _ in checked_lines(database):
                pass
            self._checked = True
        if write:
            _schema.upgrade(database, version)
        self._format = _schema.FORMAT_VERSION if write else version


@contextmanager
def decoding() -> Iterator[None]:
    """Wrap code that decodes stored values, so that a wrong type or shape is reported as a damaged file."""
    try:
        yield
    except (ValueError, TypeError, LookupError, zlib.error) as error:
        raise Damage(error) from error


def checked_lines(database: sqlite3.Connection, chosen: str = "") -> Iterator[tuple[int, bytes, bytes]]:
    """The song, notes and pitch track of every line, or of the songs whose ids meet a condition such as "IN (1, 2)"."""
    where = chosen and f"WHERE song {chosen}"
    rows = database.execute(f"SELECT song, notes, pitch, checksum FROM lines {where} ORDER BY song, rowid")
    with decoding():
        for song, line, track, checksum in rows:
            if checksum_of(line, track) != checksum or not line or len(line) % 12 or len(track) % 2:
                raise Damage("a melody fails its checksum")
            yield song, line, track


def _cause(error: Exception) -> str:
    causes = {
        "BUSY": f"another program has kept the library locked for {_BUSY_SECONDS} s",
        "READONLY": "cannot write: the library or its folder is read-only",
        "CANTOPEN": "cannot open or create the library; does its folder exist, and may it be read and written?",
        "FULL": "cannot write: the disk is full",
        "IOERR": "the disk reports an error",
        "NOTADB": _FOREIGN,
    }
    code, words = getattr(error, "sqlite_errorname", "SQLITE_").split("_")[1], " ".join(str(error).split())[:80]
    signs = ("no such table", "no such column", "Could not decode", "unsupported file format")
    if isinstance(error, Damage) or code == "CORRUPT" or words.startswith(signs):
        return f"the library is damaged ({words}); index into a new file"
    return causes.get(code, f"SQLite could not use the library: {words}")
