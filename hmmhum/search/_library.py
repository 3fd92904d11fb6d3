"""The front door to search."""

import hashlib
import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral
from typing import Any, Self, cast

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import AudioSource
from hmmhum.formats.sound._cue_sheets import is_cue_sheet
from hmmhum.formats.text._decoding import clean_title
from hmmhum.notes import Transcription
from hmmhum.pipeline._load import is_saved
from hmmhum.pipeline._solo_or_mix import check_kind
from hmmhum.pipeline._transcribe import hear, transcribe
from hmmhum.search._index import SearchIndex
from hmmhum.search._match import Match, Unwritten
from hmmhum.search.indexing._albums import Albums
from hmmhum.search.indexing._indexing import Indexer, IndexReport, Progress
from hmmhum.search.indexing._recordings import transcribed_content
from hmmhum.search.matchers._calibration import METHODS
from hmmhum.search.matchers._candidate import Candidate
from hmmhum.search.representation._line_table import MIN_NOTES, LineTable, Query
from hmmhum.search.representation._songs import Song
from hmmhum.search.store._analysis import is_outdated
from hmmhum.search.store._origins import BUILTIN_TUNES, Origin, absolute
from hmmhum.search.store._schema import TAKE
from hmmhum.search.store._spellings import respellings
from hmmhum.search.store._store import Store
from hmmhum.transcription._transcriber import Transcriber

Paths = StrPath | Iterable[StrPath]


class Library:
    """Songs in one SQLite file, which the first `add` creates; or, with no path, in memory.

    Threads can share a library, and other processes can use its file meanwhile: each search sees the songs that are
    in when it starts. `transcriber` replaces the default one for queries and for recordings of a voice alone.
    """

    def __init__(self, path: StrPath | None = None, *, transcriber: Transcriber | None = None) -> None:
        self._store, self._own_transcriber = Store(path), transcriber
        self._loading = threading.Lock()
        self._loaded: tuple[object, SearchIndex] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self._store.count() if self._store.exists() else 0

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<Library {self._store.name!r}>"

    def close(self) -> None:
        """Let go of the file. Everything added is already in it."""
        self._store.close()
        self._loaded = None

    def songs(self) -> list[Song]:
        """Every song, in the order added, marked if its file is missing or its analysis is out of date."""
        return [
            replace(song, missing=origin.is_missing(), outdated=is_outdated(origin.analysis))
            for song, origin in self._store.songs()
        ]

    def add(
        self,
        paths: Paths,
        *,
        title: str | None = None,
        kind: str | None = None,
        track: int | str | None = None,
        channel: int | None = None,
        jobs: int | None = 1,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> IndexReport:
        """Add files, folders and archives of MIDI, MusicXML, ABC, UltraStar, snippets, recordings and cue sheets.

        A file that is already in is read again only if it has changed or an override has; one that has moved
        is known by its content. Its songs keep their ids. Songs removed from a collection come back only if the file
        itself is named. A file that cannot be read raises an `HmmhumWarning` and is listed in the report; the rest
        go in.

        Args:
            title: For a single file, in place of its own or its name.
            kind: "solo" or "mix", where telling a voice alone from accompanied singing should not be left to hmmhum.
            track, channel: Where the melody is: a track's or part's number or name, and a MIDI channel; from 1.
            jobs: Processes to read with; None for one a core.
            scheduler: The address of a Dask scheduler whose workers are to do the reading.
            progress: Called with a description and the fraction done.
        """
        check_kind(kind)
        given = {"title": title, "kind": kind, "track": track, "channel": channel}
        indexer = Indexer(self._store, self._own_transcriber)
        due = indexer.find(_several(paths), {name: _plain(name, it) for name, it in given.items() if it is not None})
        indexer.read(due, jobs, scheduler, progress)
        return indexer.report

    def add_builtin(self) -> IndexReport:
        """Add the well-known public-domain tunes that come with hmmhum."""
        return self.add(BUILTIN_TUNES)

    def add_transcription(self, transcription: Transcription, title: str) -> Song:
        """Add a hum that is already transcribed. Its `source` is its title, and re-indexing leaves it as it is."""
        title = clean_title(title)
        if not title:
            raise HmmhumError("a song needs a title")
        content = transcribed_content(title, transcription, title)
        identity = TAKE + hashlib.sha256(title.encode() + content.lines[0].tobytes()).hexdigest()
        return self._store.put([(Origin(identity, title), [content])])[0]

    def rename(self, song: Song | int, title: str) -> Song:
        """Give a song, or the one with an id, another title. It holds when its file moves or is read again."""
        number = song.id if isinstance(song, Song) else song
        if not (title := clean_title(title)):
            raise HmmhumError("a song needs a title")
        possible = isinstance(number, Integral) and 0 < number < 2**63 and self._store.exists()
        if not possible or (renamed := self._store.rename(int(number), title)) is None:
            raise HmmhumError(f"{self._store.name}: has no song with the id {number}")
        return renamed

    def remove(self, which: Song | int | StrPath | Iterable[Song | int | StrPath]) -> list[Song]:
        """Remove songs given as `Song`s, ids, the files or folders that they came from, or titles; returns them.

        The files themselves are not touched. If any of these is not in the library, or is the title of several
        songs, nothing is removed.
        """
        songs, origins = {song.id: song for song, _ in self._store.songs()}, self._origins()
        ids, files = set(), []
        for one in which if isinstance(which, Iterable) and not isinstance(which, str) else [which]:
            if isinstance(one, str) and not _under(one, origins):
                ids.add(self._titled(one, songs.values()).id)
            elif isinstance(one, str | os.PathLike):
                files += self._under(one, origins)
            elif (number := one.id if isinstance(one, Song) else one) in songs:
                ids.add(int(number))
            else:
                hints = (f"; the song with that title has the id {s.id}" for s in songs.values() if s.title == str(one))
                raise HmmhumError(f"{self._store.name}: has no song with the id {number}{next(hints, '')}")
        return self._store.delete(ids, [origin.identity for origin in files])

    def prune(self) -> list[Song]:
        """Remove the songs whose files are gone, and return them. Plug in every disk, and add moved files, first."""
        gone = [origin.identity for origin in self._origins() if origin.is_missing()]
        return [replace(song, missing=True) for song in self._store.delete([], gone)] if gone else []

    def reindex(
        self,
        paths: Paths | None = None,
        *,
        outdated: bool = False,
        jobs: int | None = 1,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> IndexReport:
        """Read the library's files again, or those under `paths`, with the settings that they were added with.

        Songs keep their ids, and removed ones stay out. The songs of a file that is missing or unreadable, or in which
        nothing is heard now, stay as they are. With `outdated`, only files that an older analysis read are read.
        The other options are those of `add`.
        """
        origins = self._origins()
        if paths is not None:
            origins = list(
                {one.identity: one for path in _several(paths) for one in self._under(path, origins)}.values()
            )
        indexer = Indexer(self._store, self._own_transcriber)
        due = indexer.again(origin for origin in origins if not outdated or is_outdated(origin.analysis))
        indexer.read(due, jobs, scheduler, progress)
        return indexer.report

    def search(
        self,
        query: AudioSource | Transcription,
        *,
        sample_rate: float | None = None,
        top: int = 10,
        method: str = "cascade",
        kind: str | None = None,
    ) -> list[Match]:
        """The `top` songs most like a hum, best first, each with its copies; none if it has under four notes.

        `query` is anything that `hmmhum.transcribe` takes, as is `kind`, or its result; a match's `query.kind` says
        what it was taken for. `method` is "cascade", or one of the published matchers: "notes", "snippet", or
        "spectral" (which sees only recordings).
        """
        if method not in METHODS:
            raise HmmhumError(f"unknown search method {method!r}; choose from {', '.join(METHODS)}")
        if not isinstance(top, Integral) or top < 1:
            raise HmmhumError(f"top must be a whole number from 1 up, got {top!r}")
        check_kind(kind)
        opened = self._opened()
        asked: Transcription | Unwritten
        if isinstance(query, Transcription):
            asked = heard = query
        elif isinstance(query, str | os.PathLike) and is_saved(query):
            asked = heard = transcribe(query)
        else:
            found = hear(query, kind=kind, sample_rate=sample_rate, transcriber=self._transcriber, chosen=None)
            asked = Unwritten(heard := found if isinstance(found, Transcription) else found.transcription)
        hum = Query(heard)
        if len(hum.notes) < MIN_NOTES:
            return []
        table, groups = opened.search(method, hum, int(top))
        origins = self._store.origins_of(table.songs[table.owner[one.line]].id for group in groups for one, _ in group)
        gone = {song for song, origin in origins.items() if origin.is_missing()}
        match = partial(_match, table, asked, gone)
        return [match(*best, copies=tuple(match(*copy) for copy in copies)) for best, *copies in groups]

    @cached_property
    def _transcriber(self) -> Transcriber:
        return self._own_transcriber or Transcriber()

    def _opened(self) -> SearchIndex:
        with self._loading:
            version = self._store.version()
            if self._loaded is None or self._loaded[0] != version:
                self._loaded = None  # Free the old before reading the new.
                self._loaded = version, SearchIndex(self._store)
            return self._loaded[1]

    def _origins(self) -> list[Origin]:
        return list(self._store.origins().values())

    def _under(self, path: StrPath, origins: list[Origin]) -> list[Origin]:
        if not (found := _under(path, origins)):
            raise HmmhumError(f"{path}: not in the library {self._store.name}")
        return found

    def _titled(self, title: str, songs: Iterable[Song]) -> Song:
        """The one song with a title, in any letter case unless that tells two apart. "Artist - Title" will do too."""
        wanted = clean_title(title).casefold()
        near = [song for song in songs if wanted and wanted in f"{song.artist} - {song.title}".casefold()]
        found = [s for s in near if s.title == title] or [s for s in near if s.title.casefold() == wanted]
        found = found or [song for song in near if f"{song.artist} - {song.title}".casefold() == wanted]
        if len(found) == 1:
            return found[0]
        if found:
            ids = ", ".join(str(song.id) for song in found[:10]) + ", ..." * (len(found) > 10)
            raise HmmhumError(f"{title}: {len(found)} songs have this title; choose among the ids {ids}")
        hint = f"; did you mean {' or '.join(repr(song.title) for song in near[:3])}?" if near else ""
        raise HmmhumError(f"{title}: not in the library {self._store.name}{hint}")


def _under(path: StrPath, origins: list[Origin]) -> list[Origin]:
    """The files at or under a path, which need not exist any more. A cue sheet stands for its recordings."""
    if not os.fspath(path) or "\0" in os.fspath(path):
        return []
    names = {absolute(path), os.path.realpath(path), os.fspath(path)}
    names |= respellings(os.path.realpath(path), (one.identity for one in origins))
    if is_cue_sheet(path):
        with suppress(HmmhumError):
            names.update(Albums().add(os.fspath(path), quiet=True))
    folders = tuple(name.rstrip(os.sep) + os.sep for name in names)
    return [one for one in origins if any(it in names or it.startswith(folders) for it in (one.source, one.identity))]


def _plain(name: str, value: Any) -> int | str:
    """An override as the value that is stored, from NumPy's integers and strings too."""
    if isinstance(value, str) and name != "channel":
        return value
    if isinstance(value, Integral) and name in ("track", "channel"):
        return int(value)
    wanted = {"track": "a whole number or a name", "channel": "a whole number"}.get(name, "text")
    raise HmmhumError(f"{name} must be {wanted}, got {value!r}")


def _several(paths: Paths) -> Iterable[StrPath]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths


def _match(
    table: LineTable,
    query: Transcription | Unwritten,
    gone: set[int],
    candidate: Candidate,
    confidence: float,
    copies: tuple[Match, ...] = (),
) -> Match:
    song = table.songs[table.owner[candidate.line]]
    alignment = candidate.align()
    start, end = alignment[[0, -1], 1].round(3).tolist()
    line = table.notes[table.span(candidate.line)].copy()
    score, key = float(candidate.score), float(candidate.key)
    values = score, float(confidence), start, end, song.id, key, alignment, cast(Transcription, query), line
    return Match(song.title, song.source, *values, missing=song.id in gone, artist=song.artist, copies=copies)
