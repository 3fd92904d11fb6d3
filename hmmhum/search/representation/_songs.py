"""Songs as they go into a library and come out of it."""

import re
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

PITCH_HOP = 0.02  # Seconds between the frames of a stored pitch track.
SPECTRUM_HOP = 0.04  # Seconds between the frames of a stored spectrum.
SPECTRUM_PITCHES = np.arange(40, 84, 0.5)  # The MIDI pitch of each of its columns.
SPECTRUM_STEPS, SPECTRUM_ZERO = 96, 64  # A log ratio is stored as ratio * steps + zero.

# Disc rippers write such tags on unrelated tracks, so they do not name a song.
_NO_ARTIST = re.compile(r"(unknown|various|no)?(artists?)?")
_NO_TITLE = re.compile(r"((audio)?track|untitled|unknown|intro|outro|interlude|skit)\d*|\d{0,2}")


def song_name(artist: str, title: str) -> tuple[str, str] | None:
    """What the versions of one song share: its artist and title, without case or punctuation. None if it lacks one."""
    if not artist:
        return None
    artist, title = (re.sub(r"[\s_.,'\u2019!?()-]", "", text.casefold()) for text in (artist, title))
    return None if _NO_ARTIST.fullmatch(artist) or _NO_TITLE.fullmatch(title) else (artist, title)


def checksum_of(first: bytes, second: bytes) -> int:
    """The `checksum` column of a row with these two blobs: the CRC-32 of both, end to end."""
    return zlib.crc32(second, zlib.crc32(first))


def track_part(number: int, start: float) -> str:
    """The `part` of an album's track that begins so many seconds into its file."""
    minutes, seconds = divmod(round(start, 2), 60)
    return f"track {number}, from {minutes:.0f}:{seconds:05.2f}"


def track_of(part: str) -> tuple[int, float] | None:
    """The number and the start that `track_part` was given; None for any other song."""
    found = re.fullmatch(r"track (\d+), from (\d+):(\d\d\.\d\d)", part)
    return (int(found[1]), 60 * int(found[2]) + float(found[3])) if found else None


@dataclass(frozen=True, slots=True)
class Song:
    """A song in a library.

    Attributes:
        id: Never reused within a library, and kept when its file moves or is read again.
        source: The path that it was added from.
        kind: "score" (MIDI, MusicXML, ABC and the like), "solo" (a voice alone) or "mix" (one with accompaniment).
        duration: Seconds.
        missing: Whether its file was gone when `Library.songs` looked.
        outdated: Whether `Library.reindex` would read it with a better analysis than it had.
        artist: From a recording's tags, a cue sheet or an UltraStar file; or empty.
        part: For a score of several parts, which were taken for the tune, such as "track 4 (Flute); or track 2".
            For a track of an album, where it is in the file, such as "track 2, from 4:03.52".
    """

    id: int
    title: str
    source: str
    kind: str
    duration: float
    note_count: int
    missing: bool = field(default=False, compare=False)
    outdated: bool = field(default=False, compare=False)
    artist: str = ""
    part: str = ""


@dataclass(frozen=True, eq=False)
class StoredSong:
    """What is kept of a song: lines as in `Tune`, and for a recording its pitch tracks and spectrum as stored.

    `pitch` has a track for each line, in their order. Lines past its end have none. Until the song is given its
    final title, `named_by_file` says that a telling file name is better than `title`.
    """

    title: str
    kind: str
    duration: float
    lines: list[np.ndarray]
    pitch: list[np.ndarray] = field(default_factory=list)
    spectrum: np.ndarray | None = None
    named_by_file: bool = False
    artist: str = ""
    part: str = ""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Some songs' lines at one moment. Line `n` is of `songs[owner[n]]`, has `notes[first_note[n]:first_note[n + 1]]`,
    and likewise its frames of `pitch`."""

    songs: list[Song]
    owner: np.ndarray
    notes: np.ndarray
    first_note: np.ndarray
    pitch: np.ndarray
    first_frame: np.ndarray


class Census(NamedTuple):
    """The size of a library: its songs, how many of them are recordings, and their playing time."""

    songs: int
    recordings: int
    seconds: float
