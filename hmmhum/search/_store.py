"""The library file: SQLite, format version 1.

It holds only what was read from the songs. Whatever a matcher derives from that is rebuilt in memory, so matchers
can change without the format changing. It uses the rollback journal, not WAL, to stay a single file that can be
copied or searched on a read-only disk; transactions are short, so readers and a writer only briefly wait.
"""

import json
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.formats._files import StrPath, open_input

FORMAT_VERSION = 1
PITCH_HOP = 0.02  # Seconds between the frames of a stored pitch track.
SPECTRUM_HOP = 0.04  # The same for a spectrum,
SPECTRUM_PITCHES = np.arange(40, 84, 0.5)  # the MIDI pitch of each of its columns,
SPECTRUM_STEPS, SPECTRUM_ZERO = 96, 64  # and its scale: a log ratio is stored as ratio * steps + zero.

_APPLICATION_ID = int.from_bytes(b"hmmh")
_BUSY_SECONDS = 60
_SCHEMA = (
    """CREATE TABLE files (
        id INTEGER PRIMARY KEY,
        identity BLOB UNIQUE NOT NULL,  -- the path with links resolved
        source BLOB NOT NULL,           -- the absolute path that it was added from
        stamp TEXT NOT NULL,            -- size and time of change when it was read; empty if it is not on disk
        options TEXT NOT NULL           -- JSON: the overrides that it was read with
    )""",
    """CREATE TABLE songs (  -- none for a recording without singing; several for a collection
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE,
        title TEXT NOT NULL,
        kind TEXT NOT NULL,             -- score, solo or mix
        duration REAL NOT NULL,
        note_count INTEGER NOT NULL
    )""",
    """CREATE TABLE lines (
        song INTEGER NOT NULL REFERENCES songs ON DELETE CASCADE,
        notes BLOB NOT NULL,            -- little-endian float32 rows: onset, offset, MIDI pitch
        pitch BLOB NOT NULL,            -- little-endian int16 a frame: MIDI pitch x 100, or 0; empty for a score
        checksum INTEGER NOT NULL       -- CRC-32 of both
    )""",
    """CREATE TABLE spectra (
        song INTEGER PRIMARY KEY REFERENCES songs ON DELETE CASCADE,
        salience BLOB NOT NULL          -- zlib: uint8 rows, one a frame, one column a pitch
    )""",
    "CREATE INDEX songs_by_file ON songs (file)",
    "CREATE INDEX lines_by_song ON lines (song)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


@dataclass(frozen=True, slots=True)
class Song:
    """A song in a library.

    Attributes:
        id: Never reused within a library.
        source: The path that it was added from.
        kind: "score" (MIDI, MusicXML, ABC, snippet), "solo" (a voice alone) or "mix" (a voice with accompaniment).
        duration: Seconds.
    """

    id: int
    title: str
    source: str
    kind: str
    duration: float
    note_count: int


@dataclass(frozen=True, eq=False)
class Content:
    """What is kept of a song: lines as in `Tune`, and for a recording its pitch track and spectrum as stored."""

    title: str
    kind: str
    duration: float
    lines: list[np.ndarray]
    pitch: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int16))
    spectrum: np.ndarray | None = None


@dataclass(frozen=True)
class Origin:
    """A file that songs came from, and how it was read."""

    identity: str
    source: str
    stamp: str = ""
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Every melody line at one moment. Line `n` is of `songs[owner[n]]`, has `notes[first_note[n]:first_note[n + 1]]`,
    and likewise its frames of `pitch`."""

    songs: list[Song]
    owner: np.ndarray
    notes: np.ndarray
    first_note: np.ndarray
    pitch: np.ndarray
    first_frame: np.ndarray


class Store:
    """A library file, or with no path one in memory. The first write creates it. Any thread may call any method."""

    def __init__(self, path: StrPath | None) -> None:
        self.name = "library" if path is None else str(path)
        self._path = None if path is None else Path(path).absolute()
        self._lock = threading.RLock()
        self._connection: sqlite3.Connection | None = None
        self._closed = self._checked = False
        self._writes = 0
        if self._path is None:
            self.prepare()
        else:
            self.exists()  # Refuses at once a file that is something else.

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._connection:
                self._connection.close()

    def exists(self) -> bool:
        """Whether anything has been written yet."""
        try:
            if self._path is not None and not self._path.stat().st_size:
                return False
        except (OSError, ValueError):
            return False
        with self._transaction(must_exist=False) as database:
            return bool(database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0])

    def count(self) -> int:
        """How many songs there are."""
        with self._transaction() as database:
            return int(database.execute("SELECT count(*) FROM songs").fetchone()[0])

    def prepare(self) -> None:
        """Create the file if need be, and make sure that it is fit to be written."""
        with self._transaction(write=True):
            pass

    def version(self) -> tuple[int, int]:
        """A value that changes whenever any process changes the library."""
        with self._transaction() as database:
            return database.execute("PRAGMA data_version").fetchone()[0], self._writes

    def origins(self) -> dict[str, tuple[Origin, int]]:
        """Each file by its identity, with how many songs it has."""
        with self._transaction() as database:
            rows = database.execute(
                "SELECT identity, source, stamp, options, (SELECT count(*) FROM songs WHERE file = files.id) FROM files"
            )
            return {
                os.fsdecode(identity): (Origin(os.fsdecode(identity), os.fsdecode(source), stamp, json.loads(how)), n)
                for identity, source, stamp, how, n in rows
            }

    def songs(self) -> list[Song]:
        """Every song, oldest first."""
        with self._transaction() as database:
            return _songs(database)

    def put(self, files: Iterable[tuple[Origin, list[Content]]]) -> list[Song]:
        """Store the songs of each file in place of any it had, all or none."""
        added = []
        with self._transaction(write=True) as database:
            for origin, contents in files:
                identity = os.fsencode(origin.identity)
                database.execute("DELETE FROM files WHERE identity = ?", (identity,))
                file = database.execute(
                    "INSERT INTO files VALUES (NULL, ?, ?, ?, ?)",
                    (identity, os.fsencode(origin.source), origin.stamp, json.dumps(origin.options)),
                ).lastrowid
                added += [_insert(database, file, origin.source, content) for content in contents]
        return added

    def delete(self, song_ids: Iterable[int], identities: Iterable[str] = ()) -> None:
        """Remove songs, and whole files. A file that loses a song will be read again if it is added again."""
        with self._transaction(write=True) as database:
            database.executemany("DELETE FROM files WHERE identity = ?", [(os.fsencode(one),) for one in identities])
            for song in song_ids:
                for (file,) in database.execute("SELECT file FROM songs WHERE id = ?", (song,)).fetchall():
                    database.execute("DELETE FROM songs WHERE id = ?", (song,))
                    database.execute("UPDATE files SET stamp = 'partial' WHERE id = ? AND stamp != ''", (file,))
                    database.execute(
                        "DELETE FROM files WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM songs WHERE file = ?1)", (file,)
                    )

    def snapshot(self) -> Snapshot:
        """Read every line."""
        notes, pitch = bytearray(), bytearray()
        owner, note_ends, frame_ends = [], [0], [0]
        with self._transaction() as database:
            songs = _songs(database)
            place = {song.id: index for index, song in enumerate(songs)}
            for song, line, track in _lines(database):
                notes += line
                pitch += track
                owner.append(place[song])
                note_ends.append(len(notes) // 12)
                frame_ends.append(len(pitch) // 2)
            rows = np.frombuffer(notes, "<f4").reshape(-1, 3)
            if not -1 < rows.min(initial=0) <= rows.max(initial=0) < 1e5:
                raise ValueError("a melody has impossible notes")
        frames = np.frombuffer(pitch, "<i2")
        return Snapshot(songs, np.array(owner, int), rows, np.array(note_ends), frames, np.array(frame_ends))

    def spectrum(self, song_id: int) -> np.ndarray | None:
        """A recording's (frames, pitches); None for a score, or for a song that has since been removed."""
        with self._transaction() as database:
            row = database.execute("SELECT salience FROM spectra WHERE song = ?", (song_id,)).fetchone()
            if row is None:
                return None
            data = zlib.decompressobj().decompress(row[0], 2**26)
            return np.frombuffer(data, np.uint8).reshape(-1, len(SPECTRUM_PITCHES))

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
            except (sqlite3.Error, ValueError, TypeError, LookupError, zlib.error) as error:
                raise HmmhumError(f"{self.name}: {_cause(error)}") from error

    def _connect(self, *, create: bool) -> sqlite3.Connection:
        address = ":memory:"
        if self._path is not None:
            if os.path.exists(self._path):  # noqa: PTH110
                with open_input(self._path) as file:  # SQLite would take a file of one byte for an empty database.
                    if file.read(16) not in (b"", b"SQLite format 3\0"):
                        raise HmmhumError(f"{self.name}: not an hmmhum library")
            elif not create:
                raise HmmhumError(f"{self.name}: no such library; make one with `hmmhum index`")
            address = f"{self._path.as_uri()}?mode={'rwc' if create else 'rw'}"
        database = sqlite3.connect(address, _BUSY_SECONDS, isolation_level=None, check_same_thread=False, uri=True)
        database.execute("PRAGMA foreign_keys = ON")
        database.execute("PRAGMA trusted_schema = OFF")
        return database

    def _check(self, database: sqlite3.Connection, *, write: bool, must_exist: bool) -> None:
        application, version, tables = (
            database.execute(query).fetchone()[0]
            for query in ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
        )
        if not (application or tables):  # New, or left by a kill before its first commit.
            if must_exist and not write:
                raise HmmhumError(f"{self.name}: the library is empty; add songs with `hmmhum index`")
            for statement in _SCHEMA if write else ():
                database.execute(statement)
        elif application != _APPLICATION_ID:
            raise HmmhumError(f"{self.name}: not an hmmhum library")
        elif version > FORMAT_VERSION:
            raise HmmhumError(
                f"{self.name}: library format version {version} is newer than this hmmhum reads ({FORMAT_VERSION}); "
                "upgrade hmmhum"
            )
        elif write and not self._checked:
            if database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise ValueError("it fails SQLite's check")
            for _ in _lines(database):
                pass
            self._checked = True


def _songs(database: sqlite3.Connection) -> list[Song]:
    rows = database.execute(
        "SELECT songs.id, title, source, kind, duration, note_count FROM songs JOIN files ON files.id = file ORDER BY 1"
    )
    return [Song(number, title, os.fsdecode(source), *rest) for number, title, source, *rest in rows]


def _lines(database: sqlite3.Connection) -> Iterator[tuple[int, bytes, bytes]]:
    for song, line, track, checksum in database.execute("SELECT * FROM lines ORDER BY song, rowid"):
        if zlib.crc32(track, zlib.crc32(line)) != checksum or not line or len(line) % 12 or len(track) % 2:
            raise ValueError("a melody fails its checksum")
        yield song, line, track


def _insert(database: sqlite3.Connection, file: int | None, source: str, content: Content) -> Song:
    facts = content.kind, content.duration, len(content.lines[0])
    song = database.execute("INSERT INTO songs VALUES (NULL, ?, ?, ?, ?, ?)", (file, content.title, *facts)).lastrowid
    for line in content.lines:
        notes, pitch = line.astype("<f4").tobytes(), content.pitch.astype("<i2").tobytes()
        database.execute("INSERT INTO lines VALUES (?, ?, ?, ?)", (song, notes, pitch, zlib.crc32(notes + pitch)))
    if content.spectrum is not None:
        database.execute("INSERT INTO spectra VALUES (?, ?)", (song, zlib.compress(content.spectrum.tobytes())))
    return Song(song or 0, content.title, source, *facts)


def _cause(error: Exception) -> str:
    causes = {
        "BUSY": f"another program has kept the library locked for {_BUSY_SECONDS} s",
        "READONLY": "cannot write: the library or its folder is read-only",
        "CANTOPEN": "cannot open or create the library; does its folder exist, and may it be written?",
        "FULL": "cannot write: the disk is full",
        "IOERR": "the disk reports an error",
    }
    code = getattr(error, "sqlite_errorname", "SQLITE_").split("_")[1]
    return causes.get(code, f"the library is damaged ({' '.join(str(error).split())[:80]}); index into a new file")
