"""The tables of a library file, and the migration from each released format to the current one.

A new file is created in format 1 and then upgraded, so there is only one code path to maintain. An old file is upgraded
by its first write, in the same transaction. Until then it is read through `table`, which presents it in the current
format. Searching therefore never modifies a file, and works on a read-only disk.
"""

import sqlite3

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"hmmh")
BLOCK_SONGS = 1024  # Each row of `sketches` covers this many consecutive song ids.

# Identities that are not paths.
BUILTIN = "builtin:tunes"
TAKE = "transcription:"  # The prefix for a song added from a transcription. A hash follows it.
DISPLACED = "displaced:"  # The prefix for a file whose path now belongs to another file. A unique suffix follows it.

PARTIAL = "partial"  # Format 1's stamp for a file with some songs removed. It did not record which ones.

_FORMAT_1 = (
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
    f"PRAGMA application_id = {APPLICATION_ID}",
)

# Format 2's new columns: each with its declaration, and its value for a row of format 1.
_NEW_COLUMNS: dict[str, dict[str, tuple[str, str]]] = {
    "files": {
        # SHA-256 of its bytes, in hexadecimal; empty until the file is next indexed.
        "digest": ("TEXT NOT NULL DEFAULT ''", "''"),
        # The analysis version that last read it (see `_analysis`); empty for a song added from a transcription.
        "analysis": (
            "TEXT NOT NULL DEFAULT ''",
            """CASE stamp WHEN '' THEN ''
            ELSE coalesce((SELECT kind || '-1' FROM songs WHERE file = files.id), 'solo-1 mix-1') END""",
        ),
    },
    "songs": {
        # The analysis version that produced its melody. It is older than the file's if re-reading found no melody.
        "made_by": ("TEXT NOT NULL DEFAULT ''", "kind || '-1'"),
        # Whether its title is its file's name; null if that is not known, and 2 if the user renamed it.
        "named_by_file": ("INTEGER", "NULL"),
        # From a recording's tags. Format 1 put it before the title, where it stays until the file is read again.
        "artist": ("TEXT NOT NULL DEFAULT ''", "''"),
        # Which tracks or voices of a score its lines are from, in words.
        "part": ("TEXT NOT NULL DEFAULT ''", "''"),
    },
}
_NEW_TABLES = (
    """CREATE TABLE removed (  -- songs that the owner took out of a collection
        file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE,
        title TEXT NOT NULL,
        checksum INTEGER NOT NULL       -- of its first line
    )""",
    "CREATE INDEX removed_by_file ON removed (file)",
    "CREATE INDEX files_by_analysis ON files (analysis)",
    f"""CREATE TABLE sketches (  -- what a search of a huge library skims; any row can be drawn again from `lines`
        block INTEGER PRIMARY KEY,      -- its songs' ids, divided by {BLOCK_SONGS}
        method INTEGER NOT NULL,        -- how it was drawn
        checksum INTEGER NOT NULL,      -- CRC-32 of the next two, which `_sketch` describes
        lines BLOB NOT NULL,
        frames BLOB NOT NULL
    )""",
    # These triggers delete a block's sketch whenever any program changes one of its songs.
    *(
        f"""CREATE TRIGGER sketches_{name} AFTER {event} BEGIN
            DELETE FROM sketches WHERE block IN ({", ".join(f"{song} / {BLOCK_SONGS}" for song in songs)});
        END"""
        for name, event, *songs in (
            ("line_added", "INSERT ON lines", "new.song"),
            ("line_changed", "UPDATE ON lines", "old.song", "new.song"),
            ("line_removed", "DELETE ON lines", "old.song"),
            ("song_changed", "UPDATE OF id, kind ON songs", "old.id", "new.id"),
            ("song_removed", "DELETE ON songs", "old.id"),
        )
    ),
)

# Format 1 identified the built-in tunes by their install path, so each install added another set. The first set gets
# the fixed identity, and the others are marked as displaced so that `prune` removes them.
_INSTALLED = r"replace(CAST(identity AS TEXT), '\', '/') GLOB '*/hmmhum/search/tunes.abc'"
_IDENTITY = f"""CASE WHEN NOT {_INSTALLED} THEN identity
    WHEN id = (SELECT min(id) FROM files WHERE {_INSTALLED}) THEN CAST('{BUILTIN}' AS BLOB)
    ELSE CAST('{DISPLACED}' || id AS BLOB) END"""


def upgrade(database: sqlite3.Connection, version: int) -> None:
    """Bring a file to the present format from `version`, which is 0 for an empty one."""
    if version < 1:
        for statement in _FORMAT_1:
            database.execute(statement)
    if version < 2:
        for name, columns in _NEW_COLUMNS.items():
            for column, (declaration, value) in columns.items():
                database.execute(f"ALTER TABLE {name} ADD COLUMN {column} {declaration}")
                database.execute(f"UPDATE {name} SET {column} = {value}")
        renamed = database.execute(f"SELECT {_IDENTITY}, id FROM files WHERE {_INSTALLED}").fetchall()
        database.executemany("UPDATE files SET identity = ? WHERE id = ?", renamed)
        for statement in _NEW_TABLES:
            database.execute(statement)
        database.execute("PRAGMA user_version = 2")


def table(name: str, version: int) -> str:
    """The SQL to put after FROM, so that a table in a file of this `version` reads as in the current format."""
    if version == FORMAT_VERSION:
        return name
    if name == "removed":
        return "(SELECT 0 AS file WHERE 0) AS removed"
    if name == "sketches":
        return "(SELECT 0 AS block, 0 AS method, 0 AS checksum, 0 AS lines, 0 AS frames WHERE 0)"
    old = f"id, {_IDENTITY} AS identity, source, stamp, options" if name == "files" else "*"
    new = "".join(f", {value} AS {column}" for column, (_, value) in _NEW_COLUMNS.get(name, {}).items())
    return f"(SELECT {old}{new} FROM {name}) AS {name}"
