"""Looking through the library's songs, and getting at their recordings."""

import unicodedata
from dataclasses import replace

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.formats.collections._archives import archive_of, members
from hmmhum.formats.sound._audio import audio_blocks, sections
from hmmhum.search import Library, Song
from hmmhum.search.representation._songs import track_of
from hmmhum.search.store._origins import Origin
from hmmhum.studio._limits import Refusal

PAGE = 50  # songs


class Catalogue:
    """The songs by title. It reads them again only when the library has changed, and looks for few of their files."""

    def __init__(self) -> None:
        self._read: tuple[object, list[tuple[str, Song, Origin]]] = (None, [])

    def find(self, library: Library, words: str, offset: int) -> tuple[int, list[tuple[Song, bool]]]:
        """How many songs have all the words in their title or artist; and a page of them, with whether each plays."""
        version, songs = self._read
        if version != (now := (library, library._store.version())):
            songs = [(_plain(f"{song.title} {song.artist}"), song, origin) for song, origin in library._store.songs()]
            songs.sort(key=lambda row: row[0])
            self._read = now, songs
        wanted = _plain(words).split()
        found = [row for row in songs if all(word in row[0] for word in wanted)]
        page = found[offset : offset + PAGE]
        return len(found), [(replace(song, missing=origin.is_missing()), _plays(origin)) for _, song, origin in page]


def _plain(text: str) -> str:
    """Without capitals or accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def _is_recording(origin: Origin) -> bool:
    return bool(origin.stamp) and origin.analysis.startswith(("solo", "mix"))


def _plays(origin: Origin) -> bool:
    return _is_recording(origin) and not origin.is_missing()


def playable(library: Library, song_ids: list[int]) -> set[int]:
    """Those that are recordings, and still on disk."""
    return {song for song, origin in library._store.origins_of(song_ids).items() if _plays(origin)}


def check_song(library: Library, song_id: int) -> Origin:
    """The file of a song, which must be in the library."""
    if song_id >= 2**63 or not (origin := library._store.origins_of([song_id]).get(song_id)):
        raise Refusal(404, f"the library has no song with the id {song_id}")
    return origin


def recording_of(library: Library, song_id: int) -> str:
    """The path of a song's recording: a `HeldFile` if it is in an archive. Whatever is there now must be audio."""
    origin = check_song(library, song_id)
    if not _is_recording(origin):
        raise Refusal(404, "this song is not a recording")
    if (path := origin.whereabouts()) and (archive := archive_of(path)):
        path = next((member.read() for member in members(archive, lambda *_: None) if member.path == path), None)
    if path is None:
        raise Refusal(404, f"{origin.source}: no such file")
    try:
        next(audio_blocks(path), None)
    except HmmhumError as error:
        raise Refusal(404, str(error)) from None
    return path


def span_of(library: Library, song_id: int) -> tuple[float, float] | None:
    """The seconds of its file at which an album's track begins and ends; None for a song that is a whole file."""
    song = library._store.song(song_id)
    return (track[1], track[1] + song.duration) if song and (track := track_of(song.part)) else None


def load_span(path: str, span: tuple[float, float], rate: int) -> np.ndarray:
    """The samples of a track. Nothing after it is decoded."""
    blocks = [np.zeros(0, np.float32)]
    for place, block in sections(audio_blocks(path, rate=rate), [round(seconds * rate) for seconds in span]):
        if place > 0:
            break
        if place == 0:
            blocks.append(block)
    return np.concatenate(blocks)
