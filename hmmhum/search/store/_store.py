"""Reading and writing the songs of a library. `_schema` defines the tables.

The melodies are the primary data. A very large library also caches their sketches, but a sketch that is missing,
damaged or from another version is simply recomputed. Matchers can therefore change without changing the format.
"""

import json
import os
import re
import secrets
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmhum.formats.songs._songs import file_title
from hmmhum.formats.text._decoding import clean_title
from hmmhum.search.representation._line_table import LineTable
from hmmhum.search.representation._sketch import SKETCH_METHOD, Sketch, draw, is_huge
from hmmhum.search.representation._songs import (
    SPECTRUM_PITCHES,
    Census,
    Snapshot,
    Song,
    StoredSong,
    checksum_of,
    song_name,
)
from hmmhum.search.store._analysis import analysis_of, is_outdated
from hmmhum.search.store._database import Database, checked_lines, decoding
from hmmhum.search.store._origins import BUILTIN_TUNES, Origin
from hmmhum.search.store._pairing import pair_songs
from hmmhum.search.store._schema import BLOCK_SONGS, BUILTIN, DISPLACED, PARTIAL

_FIRST_LINE = "FROM lines WHERE song = songs.id ORDER BY rowid LIMIT 1"
_RENAMED = 2  # The value of the column `named_by_file` for a song that the user has renamed.


class Store(Database):
    """The songs of a library file."""

    def count(self) -> int:
        """How many songs there are."""
        with self._transaction() as database:
            return int(database.execute("SELECT count(*) FROM songs").fetchone()[0])

    def census(self) -> Census:
        """How large the library is."""
        with self._transaction() as database:
            return _census(database)

    def versions(self) -> dict[int, int]:
        """For the id of each song that the library has in several versions, how many there are."""
        named: dict[tuple[str, str], list[int]] = {}
        with self._transaction() as database, decoding():
            query = f"SELECT id, artist, title FROM {self._table('songs')} WHERE artist != ''"
            for song, artist, title in database.execute(query):
                if name := song_name(artist, title):
                    named.setdefault(name, []).append(song)
        return {song: len(songs) for songs in named.values() if len(songs) > 1 for song in songs}

    def count_outdated(self) -> int:
        """How many files were last read by an older version of the analysis."""
        with self._transaction() as database, decoding():
            rows = database.execute(f"SELECT analysis, count(*) FROM {self._table('files')} GROUP BY 1")
            return sum(count for analysis, count in rows if is_outdated(str(analysis)))

    def origins(self) -> dict[str, Origin]:
        """Each file by its identity."""
        with self._transaction() as database:
            return {origin.identity: origin for origin in self._origins(database).values()}

    def songs(self) -> list[tuple[Song, Origin]]:
        """Every song with its file, oldest first."""
        with self._transaction() as database, decoding():
            origins, files = self._origins(database), dict(database.execute("SELECT id, file FROM songs"))
            return [(song, origins[files[song.id]]) for song in self._songs(database)]

    def origins_of(self, song_ids: Iterable[int]) -> dict[int, Origin]:
        """The file of each of these songs. Songs that are no longer in the library are left out."""
        with self._transaction() as database:
            chosen = "WHERE id = (SELECT file FROM songs WHERE id = ?)"
            return {song: origin for song in song_ids for origin in self._origins(database, chosen, song).values()}

    def song(self, song_id: int) -> Song | None:
        """The song with this id, or None if it is not in the library."""
        with self._transaction() as database:
            return next(iter(self._songs(database, f"= {song_id:d}")), None)

    def melodies_of(self, identity: str) -> list[np.ndarray]:
        """The first line of each song of a file."""
        with self._transaction() as database, decoding():
            query = f"SELECT (SELECT notes {_FIRST_LINE}) FROM songs WHERE file = ?"
            rows = database.execute(query, (_file_id(database, identity),))
            return [np.frombuffer(notes, "<f4").reshape(-1, 3) for (notes,) in rows]

    def put(self, files: Iterable[tuple[Origin, list[StoredSong]]]) -> list[Song]:
        """Store the songs of each file in one transaction, and return the songs written.

        An existing song keeps its id, and one that the user removed is not added again. A stored song that is absent
        from the new contents is deleted only if the file or its cue sheet has changed and other songs were read from
        it. This keeps a failure of the reader from deleting songs.
        """
        added = []
        with self._transaction(write=True) as database:
            for origin, contents in files:
                file = _file_id(database, origin.was) or _file_id(database, origin.identity)
                if file is not None:
                    added += _update(database, file, origin, contents)
                elif origin.was is None:  # Otherwise it was removed while it was being read.
                    file = _write_file(database, None, origin)
                    added += [_write_song(database, file, None, origin.source, content) for content in contents]
        return added

    def relocate(self, origins: Iterable[Origin]) -> None:
        """Record the new paths of files without changing their melodies. Titles taken from file names are updated."""
        with self._transaction(write=True) as database:
            # Look up all the ids first, because two files may have swapped paths.
            for file, origin in [(_file_id(database, origin.was), origin) for origin in origins]:
                if file is not None:
                    _retitle(database, file, origin)
                    _write_file(database, file, origin)

    def rename(self, song_id: int, title: str) -> Song | None:
        """Give a song a title that survives re-reading its file. Return None if there is no such song."""
        with self._transaction(write=True) as database:
            _write_row(database, "songs", song_id, title=title, named_by_file=_RENAMED)
            return next(iter(self._songs(database, f"= {song_id:d}")), None)

    def delete(self, song_ids: Iterable[int], identities: Iterable[str] = ()) -> list[Song]:
        """Remove songs and whole files, and return the songs. Removals from a file of several songs are recorded."""
        with self._transaction(write=True) as database:
            before = self._songs(database)
            database.executemany("DELETE FROM files WHERE identity = ?", [(os.fsencode(one),) for one in identities])
            for song in song_ids:
                query = f"SELECT file, title, (SELECT checksum {_FIRST_LINE}) FROM songs WHERE id = ?"
                for row in database.execute(query, (song,)).fetchall():
                    database.execute("INSERT INTO removed VALUES (?, ?, ?)", row)
                    database.execute("DELETE FROM songs WHERE id = ?", (song,))
                    database.execute(
                        "DELETE FROM files WHERE id = ? AND NOT EXISTS (SELECT 1 FROM songs WHERE file = files.id)",
                        row[:1],
                    )
            left = {song for (song,) in database.execute("SELECT id FROM songs")}
            return [song for song in before if song.id not in left]

    def snapshot(self, song_ids: Iterable[int] | None = None) -> Snapshot:
        """Read the lines of every song, or only of those `song_ids` that are still in the library."""
        chosen = "" if song_ids is None else f"IN ({', '.join(str(int(song)) for song in song_ids)})"
        with self._transaction() as database:
            return self._snapshot(database, chosen)

    def sketches(self) -> list[Sketch]:
        """The sketch of each block of songs. Missing ones are computed here, but are not written to the file."""
        with self._transaction() as database:
            return [self._kept_sketch(database, block) or self._draw(database, block) for block in _blocks(database)]

    def spectrum(self, song_id: int) -> np.ndarray | None:
        """A recording's salience, shaped (frames, pitches). It is None for a score or a removed song."""
        with self._transaction() as database, decoding():
            row = database.execute("SELECT salience FROM spectra WHERE song = ?", (song_id,)).fetchone()
            if row is None:
                return None
            data = zlib.decompressobj().decompress(row[0], 2**26)
            return np.frombuffer(data, np.uint8).reshape(-1, len(SPECTRUM_PITCHES))

    @contextmanager
    def _transaction(self, *, write: bool = False, must_exist: bool = True) -> Iterator[sqlite3.Connection]:
        with super()._transaction(write=write, must_exist=must_exist) as database:
            yield database
            if write:
                self._keep_sketches(database)

    def _keep_sketches(self, database: sqlite3.Connection) -> None:
        """Store a very large library's missing sketches. Skip the last block, which each new song would invalidate."""
        if not (blocks := _blocks(database)[:-1]):
            return
        kept = {block for (block,) in database.execute("SELECT block FROM sketches WHERE method = ?", (SKETCH_METHOD,))}
        if (lacking := [block for block in blocks if block not in kept]) and is_huge(_census(database)):
            for block in lacking:
                row = block, SKETCH_METHOD, *self._draw(database, block).encoded()
                database.execute(
                    "REPLACE INTO sketches (block, method, lines, frames, checksum) VALUES (?, ?, ?, ?, ?)", row
                )

    def _kept_sketch(self, database: sqlite3.Connection, block: int) -> Sketch | None:
        wanted = "block = ? AND method = ? AND typeof(frames) = 'blob'"
        query = f"SELECT lines, checksum FROM {self._table('sketches')} WHERE {wanted}"
        if (row := database.execute(query, (block, SKETCH_METHOD)).fetchone()) is None:
            return None
        with database.blobopen("sketches", "frames", block, readonly=True) as frames:  # A query would copy it twice.
            return Sketch.decoded(row[0], frames.read(), row[1])

    def _draw(self, database: sqlite3.Connection, block: int) -> Sketch:
        chosen = f"BETWEEN {block * BLOCK_SONGS} AND {(block + 1) * BLOCK_SONGS - 1}"
        return draw(LineTable(self._snapshot(database, chosen)))

    def _snapshot(self, database: sqlite3.Connection, chosen: str) -> Snapshot:
        """`chosen` is a condition on the songs' ids, such as "IN (1, 2)"; empty for all."""
        notes, pitch = bytearray(), bytearray()
        owner, note_ends, frame_ends = [], [0], [0]
        with decoding():
            songs = self._songs(database, chosen)
            place = {song.id: index for index, song in enumerate(songs)}
            for song, line, track in checked_lines(database, chosen):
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

    def _songs(self, database: sqlite3.Connection, chosen: str = "") -> list[Song]:
        rows = database.execute(
            f"""SELECT songs.id, title, identity, source, kind, duration, note_count, artist, part
            FROM {self._table("songs")} JOIN {self._table("files")} ON files.id = file
            {chosen and "WHERE songs.id " + chosen} ORDER BY 1"""
        )
        with decoding():
            return [
                Song(song, title, _source(identity, path), kind, duration, count, artist=artist, part=part)
                for song, title, identity, path, kind, duration, count, artist, part in rows
            ]

    def _origins(self, database: sqlite3.Connection, where: str = "", *values: int) -> dict[int, Origin]:
        rows = database.execute(
            f"""SELECT id, identity, source, stamp, options, digest, analysis,
                (SELECT count(*) FROM songs WHERE file = files.id),
                (SELECT count(*) FROM {self._table("removed")} WHERE file = files.id)
            FROM {self._table("files")} {where} ORDER BY id""",
            values,
        )
        with decoding():
            return {
                file: Origin(os.fsdecode(identity), _source(identity, source), stamp, dict(json.loads(options)), *rest)
                for file, identity, source, stamp, options, *rest in rows
            }


def _census(database: sqlite3.Connection) -> Census:
    query = "SELECT count(*), count(nullif(kind, 'score')), total(duration) FROM songs"
    return Census(*database.execute(query).fetchone())


def _blocks(database: sqlite3.Connection) -> list[int]:
    """The numbers of the blocks that contain songs, in order."""
    blocks = [-1]
    query = f"SELECT min(id) / {BLOCK_SONGS} FROM songs WHERE id >= (? + 1) * {BLOCK_SONGS}"
    while (block := database.execute(query, blocks[-1:]).fetchone()[0]) is not None:
        blocks.append(block)
    return blocks[1:]


def _source(identity: bytes, source: bytes) -> str:
    return str(BUILTIN_TUNES) if identity == BUILTIN.encode() else os.fsdecode(source)


def _file_id(database: sqlite3.Connection, identity: str | None) -> int | None:
    if identity is None:
        return None
    row = database.execute("SELECT id FROM files WHERE identity = ?", (os.fsencode(identity),)).fetchone()
    return row[0] if row else None


def _write_row(database: sqlite3.Connection, table: str, number: int | None, **values: object) -> int:
    """Update the row with this id, or with None insert one; returns the id."""
    if number is None:
        statement = f"INSERT INTO {table} ({', '.join(values)}) VALUES ({', '.join('?' * len(values))})"
        return database.execute(statement, [*values.values()]).lastrowid or 0
    settings = ", ".join(f"{column} = ?" for column in values)
    database.execute(f"UPDATE {table} SET {settings} WHERE id = ?", [*values.values(), number])
    return number


def _write_file(database: sqlite3.Connection, file: int | None, origin: Origin) -> int:
    if (occupant := _file_id(database, origin.identity)) not in (None, file):
        _write_row(database, "files", occupant, identity=os.fsencode(DISPLACED + secrets.token_hex(8)))
    return _write_row(
        database,
        "files",
        file,
        identity=os.fsencode(origin.identity),
        source=os.fsencode(origin.source),
        stamp=origin.stamp,
        options=json.dumps(origin.options),
        digest=origin.digest,
        analysis=origin.analysis,
    )


def _write_song(database: sqlite3.Connection, file: int, song: int | None, source: str, content: StoredSong) -> Song:
    title, kind, duration, count = content.title, content.kind, float(content.duration), len(content.lines[0])
    if song is not None:
        database.execute("DELETE FROM lines WHERE song = ?", (song,))
        database.execute("DELETE FROM spectra WHERE song = ?", (song,))
    song = _write_row(
        database,
        "songs",
        song,
        file=file,
        title=title,
        kind=kind,
        duration=duration,
        note_count=count,
        made_by=analysis_of(kind),
        named_by_file=content.named_by_file,
        artist=content.artist,
        part=content.part,
    )
    for place in range(len(content.lines)):
        notes, pitch, checksum = _encoded(content, place)
        _write_row(database, "lines", None, song=song, notes=notes, pitch=pitch, checksum=checksum)
    if content.spectrum is not None:
        _write_row(database, "spectra", None, song=song, salience=zlib.compress(content.spectrum.tobytes()))
    return Song(song, title, source, kind, duration, count, artist=content.artist, part=content.part)


def _encoded(content: StoredSong, line: int) -> tuple[bytes, bytes, int]:
    notes = content.lines[line].astype("<f4").tobytes()
    track = content.pitch[line].astype("<i2").tobytes() if line < len(content.pitch) else b""
    return notes, track, checksum_of(notes, track)


def _update(database: sqlite3.Connection, file: int, origin: Origin, contents: list[StoredSong]) -> list[Song]:
    """Store the new contents of a file that is already in the library."""
    stamp, digest, options = database.execute(
        "SELECT stamp, digest, options FROM files WHERE id = ?", (file,)
    ).fetchone()
    query = "SELECT id, title FROM songs WHERE file = ? AND named_by_file = ?"
    titled_anew = not origin.stamp or origin.options.get("title") != json.loads(options).get("title")
    renamed = {} if titled_anew else dict(database.execute(query, (file, _RENAMED)))
    changed = digest != origin.digest if digest else stamp not in (PARTIAL, origin.stamp)
    _write_file(database, file, replace(origin, stamp=PARTIAL) if stamp == PARTIAL and not contents else origin)
    if origin.restore:
        database.execute("DELETE FROM removed WHERE file = ?", (file,))
    query = f"SELECT id, title, (SELECT checksum {_FIRST_LINE}) FROM songs WHERE file = ? ORDER BY id"
    kept = database.execute(query, (file,)).fetchall()
    out = database.execute("SELECT rowid, title, checksum FROM removed WHERE file = ?", (file,)).fetchall()
    marks = [(content.title, _encoded(content, 0)[2]) for content in contents]
    pairs = pair_songs([row[1:] for row in kept + out], marks, same_file=not changed)
    written = []
    for place, content in enumerate(contents):
        old = pairs.get(place)
        if old is not None and old >= len(kept):
            row = *marks[place], out[old - len(kept)][0]
            database.execute("UPDATE removed SET title = ?, checksum = ? WHERE rowid = ?", row)
        elif old is None and stamp == PARTIAL and not origin.restore:
            database.execute("INSERT INTO removed VALUES (?, ?, ?)", (file, *marks[place]))
        else:
            song = _write_song(database, file, None if old is None else kept[old][0], origin.source, content)
            if song.id in renamed:
                song = replace(song, title=renamed[song.id])
                _write_row(database, "songs", song.id, title=song.title, named_by_file=_RENAMED)
            written.append(song)
    if contents and (changed or origin.options.get("tracks") != json.loads(options).get("tracks")):
        paired = set(pairs.values())
        database.executemany(
            "DELETE FROM songs WHERE id = ?", [row[:1] for old, row in enumerate(kept) if old not in paired]
        )
    return written


def _retitle(database: sqlite3.Connection, file: int, origin: Origin) -> None:
    (source,) = database.execute("SELECT source FROM files WHERE id = ?", (file,)).fetchone()
    old, new = (clean_title(file_title(path)) for path in (os.fsdecode(source), origin.source))
    stem = clean_title(Path(os.fsdecode(source)).stem)  # Earlier releases used the bare stem as the title.
    if old == new or not new or "title" in origin.options:
        return
    query = "SELECT id, title FROM songs WHERE file = ? AND coalesce(named_by_file, 1) = 1"
    for song, title in database.execute(query, (file,)).fetchall():
        if numbered := re.fullmatch(rf"(?:{re.escape(old)}|{re.escape(stem)})( \(\d+\))?", title):
            _write_row(database, "songs", song, title=new + (numbered[1] or ""))
