"""Adding files to a library: deciding which need reading, reading them in parallel, and storing the results."""

import inspect
import os
import stat
import time
import warnings
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

from hmmhum._engine._files import StrPath, open_input
from hmmhum._engine._parallel import map_files
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.collections._archives import archive_of
from hmmhum.formats.collections._unsupported import summarise_unsupported, unsupported_extension
from hmmhum.formats.songs._songs import song_files
from hmmhum.formats.sound._audio import AUDIO_EXTENSIONS
from hmmhum.formats.sound._cue_sheets import is_cue_sheet
from hmmhum.formats.text._decoding import clean_title
from hmmhum.search.indexing._albums import Albums
from hmmhum.search.indexing._batches import Batch, is_under, member_batches
from hmmhum.search.indexing._file_songs import read_file, titled
from hmmhum.search.representation._songs import Song, StoredSong
from hmmhum.search.store._analysis import analysis_of
from hmmhum.search.store._moves import Moves
from hmmhum.search.store._origins import ABSENT, Origin, absolute, digest_of, identity_of, stamp_of
from hmmhum.search.store._pairing import same_melody
from hmmhum.search.store._schema import PARTIAL
from hmmhum.search.store._spellings import Spellings
from hmmhum.search.store._store import Store
from hmmhum.transcription._transcriber import Transcriber

Progress = Callable[[str, float], None]

_COMMIT_SECONDS = 1.0  # If the process is killed, at most this much finished work is lost.
_SCORES_WORTH_WORKERS = 1000  # Fewer scores than this can be read in the time that a worker takes to start.
_SCORE_WORK = 20_000  # A score takes about as long as this many bytes of audio, for estimating the time left.


@dataclass
class IndexReport:
    """The result of adding or re-indexing files.

    Attributes:
        added: The songs that were stored, whether new or read again.
        unchanged: Files that were already in the library and have not changed.
        instrumental: Recordings in which no melody was found.
        failed: The error message for each file that could not be read.
        moved: The new paths of files that were already in the library under another path.
    """

    added: list[Song] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    instrumental: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    moved: list[str] = field(default_factory=list)


class Indexer:
    """One run of indexing."""

    def __init__(self, store: Store, transcriber: Transcriber | None) -> None:
        self._store, self._transcriber = store, transcriber
        self._settings = _unusual_settings(transcriber)
        self._guesses: dict[str, Origin] = {}  # For each file guessed to have moved, its origin if it proves new.
        self._recognised: set[str | None] = set()
        self._albums = Albums()
        self._packed_albums = lru_cache(1)(lambda archive: Albums.in_archive(archive, self._fail))
        self._unsupported: set[str] = set()
        self.report = IndexReport()

    def find(self, paths: Iterable[StrPath], options: dict[str, Any]) -> Iterator[Batch]:
        """Yield the files that are new, have changed or have new options. Stored options apply unless replaced.

        Files that have only moved or have a new modification time are updated here, without being analysed. Archives
        are read lazily, as their batches are requested.
        """
        known = self._store.origins() if self._store.exists() else {}
        paths = [one for path in paths for one in self._meant(os.fspath(path))]
        found, archives = self._gather(self._expand(paths), Spellings(known))
        if "title" in options and (count := len(found) + sum(_count_songs(*one) for one in archives)) > 1:
            raise HmmhumError(f"a title can be given to one file only, not to {count}")
        moves, named = Moves(known.values()), {absolute(path) for path in paths}
        yield Batch(self._due(Batch(found), known, moves, named, options))
        identities = sorted(known)
        for archive, places in archives:
            met = yield from self._find_members(archive, places, known, moves, named, options)
            first, last = (bisect_left(identities, archive.identity + end) for end in (os.sep, chr(ord(os.sep) + 1)))
            gone = (known[one] for one in identities[first:last] if one not in met and one not in moves.claimed)
            self._mark_absent(archive, gone)
        if self._unsupported:
            warnings.warn(summarise_unsupported(sorted(self._unsupported)), HmmhumWarning, stacklevel=2)

    def _gather(self, paths: Iterable[str], spellings: Spellings) -> tuple[list[Origin], list[tuple[Origin, set[str]]]]:
        """Split paths into plain files and archives, without duplicates. Each archive has the paths wanted from it."""
        files: dict[str, Origin] = {}
        archives: dict[str, tuple[Origin, set[str]]] = {}
        for path in paths:
            archive = archive_of(path)
            for origin in self._examine(archive or path):
                origin = replace(origin, identity=spellings.first(origin.identity))
                if archive is None:
                    files[origin.identity] = origin
                else:
                    first, places = archives.setdefault(origin.identity, (origin, set()))
                    places.add(str(Path(first.source + path.removeprefix(archive))))
        return list(files.values()), list(archives.values())

    def _find_members(
        self,
        archive: Origin,
        places: set[str],
        known: dict[str, Origin],
        moves: Moves,
        named: set[str],
        options: dict[str, Any],
    ) -> Generator[Batch, None, set[str]]:
        """Yield the batches of an archive, and return the identities of the song files that were found in it."""

        def needs_bytes(now: Origin) -> bool:
            before = known.get(now.identity)
            if before is None or before.stamp != now.stamp or now.source in named:
                return True
            return self._options(before, options, by_name=False) != before.options

        met, failures = dict[str, str](), len(self.report.failed)
        for batch in member_batches(archive, partial(is_under, places=places), needs_bytes, self._fail):
            met |= {origin.source: origin.identity for origin in batch.origins}
            self._unsupported.update(batch.unsupported)
            for held in batch.held.values():
                moves.digest(held)  # Cache the digest while the member is still in memory.
            yield replace(batch, origins=self._due(batch, known, moves, named, options))
        for place in places & named if len(self.report.failed) == failures else ():
            if not any(is_under(source, {place}) for source in met):
                cause = "the archive holds no songs or recordings" if place == archive.source else "no such song"
                self._fail(place, HmmhumError(f"{place}: {cause}"))
        return set(met.values())

    def _mark_absent(self, archive: Origin, unmet: Iterable[Origin]) -> None:
        """Mark the members that an archive no longer contains, so that later checks need not open it."""
        absent = [
            replace(one, stamp=stamp, was=one.identity)
            for one in unmet
            if one.stamp != (stamp := f"{one.size} {archive.stamp}{ABSENT}") and one.is_missing()
        ]
        if absent:
            with suppress(HmmhumError):
                self._store.relocate(absent)

    def _due(
        self, batch: Batch, known: dict[str, Origin], moves: Moves, named: set[str], options: dict[str, Any]
    ) -> list[Origin]:
        found = {origin.identity: origin for origin in batch.origins}
        same, moved = self._recognise(found, known, moves)
        due = []
        for identity, now in found.items():
            before = same.get(identity) or (None if identity in moves.claimed else known.get(identity))
            by_name, given = now.source in named, options | self._tracks(now, batch)
            if before is None:
                new = replace(now, options=self._options(now, given, by_name))
                if lost := moves.guess(now):
                    self._guesses[identity] = new
                    new = replace(now, options=self._options(lost, given, by_name), was=lost.identity)
                due.append(new)
                continue
            wanted = self._options(_as_it_applies(before, now), given, by_name)
            restore = by_name and identity not in moved and bool(before.removed or before.stamp == PARTIAL)
            if identity not in same or wanted != before.options or restore:
                due.append(replace(now, options=wanted, songs=before.songs, was=identity, restore=restore))
            elif identity not in moved:
                (self.report.unchanged if before.songs else self.report.instrumental).append(now.source)
        return due

    def again(self, origins: Iterable[Origin]) -> Iterator[Batch]:
        """Yield batches for re-indexing files of the library with their stored options."""
        due, packed = [], defaultdict[str, dict[str, Origin]](dict)
        for before in origins:
            if not before.stamp:
                continue
            if (path := before.whereabouts()) is None:
                self._fail(before.source, HmmhumError(f"{before.source}: no such file"))
            elif (archive := archive_of(path)) not in (None, path):
                packed[str(archive)][path] = before
            else:
                due += [self._renewed(before, now, Batch()) for now in self._examine(path)]
        yield Batch(due)
        for path, former in packed.items():
            for origin in self._examine(path):
                for batch in member_batches(origin, former.__contains__, lambda _: True, self._fail):
                    renewed = [self._renewed(former[now.source], now, batch) for now in batch.origins]
                    yield replace(batch, origins=renewed)

    def _renewed(self, before: Origin, now: Origin, batch: Batch) -> Origin:
        options = _as_it_applies(before, now).options | self._tracks(now, batch)
        if self._settings:
            options["transcriber"] = options.get("transcriber", {}) | self._settings
        return replace(now, options=options, songs=before.songs, was=before.identity)

    def _tracks(self, origin: Origin, batch: Batch) -> dict[str, Any]:
        """A file's current track list, from its cue sheet. This is skipped for an unchanged archive member."""
        if not _is_audio(origin) or (batch.archive and origin.source not in batch.held):
            return {}
        return self._albums_of(batch).option(origin.source)

    def _albums_of(self, batch: Batch) -> Albums:
        return self._packed_albums(batch.archive) if batch.archive else self._albums

    def _recognise(
        self, found: dict[str, Origin], known: dict[str, Origin], moves: Moves
    ) -> tuple[dict[str, Origin], set[str]]:
        """Find the files whose contents are already stored. Return their origins, and the identities of moved ones."""
        same, moved, updates = {}, set(), []
        for identity, now in found.items():
            before = known.get(identity)
            if before and (
                before.stamp == now.stamp
                or (before.digest and before.size == now.size and before.digest == moves.digest(now.source))
            ):
                there = os.path.exists(archive_of(before.source) or before.source)  # noqa: PTH110 (never raises)
                source = before.source if there else now.source
            elif before := moves.claim(now):
                source = now.source
                moved.add(identity)
            else:
                continue
            digest = before.digest or moves.digest(now.source)
            same[identity] = replace(before, identity=identity, source=source, stamp=now.stamp, digest=digest)
            if same[identity] != before:
                updates.append(replace(same[identity], was=before.identity))
        if moved:
            self._store.relocate(updates)
            self.report.moved += [origin.source for origin in updates if origin.identity in moved]
        elif updates:
            with suppress(HmmhumError):  # This update only saves work later, so it may fail on a read-only library.
                self._store.relocate(updates)
        return same, moved

    def _options(self, before: Origin, given: dict[str, Any], by_name: bool) -> dict[str, Any]:
        """Merge a file's stored options with those given.

        A transcriber with default settings clears the stored settings only if the file was named directly.
        """
        options = {name: value for name, value in before.options.items() if not _replaced(name, given)} | given
        if self._settings and not before.analysis.startswith("score"):
            options["transcriber"] = self._settings
        elif self._transcriber and by_name:
            options.pop("transcriber", None)
        return options

    def _examine(self, path: str) -> Iterator[Origin]:
        """Yield a file's current origin. If the file cannot be used, report the failure and yield nothing."""
        try:
            try:
                status = Path(path).stat()
            except (OSError, ValueError):
                with open_input(path) as file:  # This raises an error that names the cause.
                    status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                raise HmmhumError(f"{path}: not an ordinary file; save it as one to index it")
            if self._store.is_at(status):
                raise HmmhumError(f"{path}: is the library itself")
        except HmmhumError as error:
            self._fail(path, error)
        else:
            yield Origin(identity_of(path), absolute(path), stamp_of(status))

    def read(
        self, batches: Iterable[Batch], jobs: int | None, scheduler: str | None, progress: Progress | None
    ) -> None:
        """Read and store files. Whatever has been read is kept even if the run is interrupted."""
        for batch in batches:
            self._read(batch, jobs, scheduler, progress or (lambda *_: None))
            batch.held.clear()

    def _read(self, batch: Batch, jobs: int | None, scheduler: str | None, progress: Progress) -> None:
        due, (start, end) = batch.origins, batch.span
        stage = "indexing " + (clean_title(Path(batch.archive).name) or f"{len(due):,} file{'s' * (len(due) != 1)}")
        if not due:
            if batch.archive:
                progress(stage, end)
            return
        if self._store.exists():
            self._store.prepare()  # Find out now if it cannot be written.
        work = [(origin.size or 0) + _SCORE_WORK if _is_audio(origin) else _SCORE_WORK for origin in due]
        total, done, committed = sum(work), 0, time.monotonic()
        ready: list[tuple[Origin, list[StoredSong]]] = []
        progress(stage, start)
        for origin in filter(_is_audio, due):
            self._albums_of(batch).warn_of_encoding(origin.source)
        mistaken = []
        try:
            for (origin, contents), share in zip(self._contents(batch, jobs, scheduler), work, strict=True):
                if new := self._guesses.pop(origin.identity, None):
                    if contents is not None and self._is_lost_file(origin, contents):
                        self.report.moved.append(origin.source)
                    elif contents is not None and origin.options in (new.options, _overrides(new)):
                        origin = replace(origin, was=None)
                    else:  # It was read with another file's overrides.
                        mistaken.append(new)
                        contents = None
                if contents is not None:
                    ready.append((origin, self._titled(origin, contents)))
                if ready and time.monotonic() - committed > _COMMIT_SECONDS:
                    waiting, ready = ready, []
                    self.report.added += self._store.put(waiting)
                    committed = time.monotonic()
                done += share
                progress(stage, end - (end - start) * (1 - done / total))
        finally:
            if ready:
                self.report.added += self._store.put(ready)
        if mistaken:
            self._read(replace(batch, origins=mistaken), jobs, scheduler, progress)

    def _is_lost_file(self, origin: Origin, contents: list[StoredSong]) -> bool:
        """Confirm a guessed move, by checking that the file contains most of the missing file's melodies."""
        if origin.was is None or origin.was in self._recognised:
            return False
        old = self._store.melodies_of(origin.was)[:20]
        heard = sum(any(same_melody(line, new) for content in contents for new in content.lines) for line in old)
        if alike := 2 * heard > len(old) or not (old or contents):
            self._recognised.add(origin.was)
        return alike

    def _contents(
        self, batch: Batch, jobs: int | None, scheduler: str | None
    ) -> Iterator[tuple[Origin, list[StoredSong] | None]]:
        for options, alike in groupby(batch.origins, lambda origin: origin.options):
            origins = list(alike)
            quick = jobs is None and len(origins) < _SCORES_WORTH_WORKERS and sum(map(_is_audio, origins)) < 2
            own = self._transcriber if options.get("transcriber", {}) == self._settings else None
            reader = partial(_read_and_hash, options=options, transcriber=own)
            sources = [batch.held.get(origin.source, origin.source) for origin in origins]
            with closing(map_files(reader, sources, jobs=1 if quick else jobs, scheduler=scheduler)) as outcomes:
                for origin, outcome in zip(origins, outcomes, strict=True):
                    if outcome.error:
                        if origin.identity not in self._guesses:  # Such a file is tried again as a new one.
                            self._fail(origin.source, outcome.error)
                        yield origin, None
                        continue
                    digest, contents = outcome.unwrap()
                    kinds = [contents[0].kind] if contents else ["solo", "mix"]
                    kept = _overrides(origin) if kinds == ["score"] else options
                    yield replace(origin, options=kept, digest=digest, analysis=analysis_of(*kinds)), contents

    def _titled(self, origin: Origin, contents: list[StoredSong]) -> list[StoredSong]:
        """Give the songs their final titles, and warn if the file has no songs."""
        if not contents:
            self.report.instrumental.append(origin.source)
            outcome = "its earlier melody is kept" if origin.songs else "not indexed"
            warnings.warn(f"{origin.source}: no melody found; {outcome}", HmmhumWarning, stacklevel=2)
        return titled(origin, contents)

    def _meant(self, path: str, *, named: bool = True) -> list[str]:
        """Replace a cue sheet on disk by the paths of its recordings. Any other path is returned as it is."""
        if not is_cue_sheet(path) or archive_of(path) or os.path.isdir(path):  # noqa: PTH112 (never raises)
            return [path]
        try:
            return self._albums.add(path, named=named) if list(self._examine(path)) else []
        except HmmhumError as error:
            self._fail(path, error)
            return []

    def _expand(self, paths: Iterable[str]) -> Iterator[str]:
        for path in paths:
            if not os.path.isdir(path):  # noqa: PTH112 (never raises)
                yield path
                continue
            songs = []
            for file in map(str, song_files(path, self._fail, others=True)):
                if unsupported_extension(file):
                    self._unsupported.add(absolute(file))
                elif is_cue_sheet(file):
                    self._meant(file, named=False)  # This only loads the sheet; the loop finds its recordings.
                else:
                    songs.append(file)
            if not songs:
                self._fail(path, HmmhumError(f"{path}: the folder holds no songs or recordings"))
            yield from songs

    def _fail(self, path: str, error: HmmhumError) -> None:
        self.report.failed[absolute(path)] = str(error)
        warnings.warn(f"{error}; skipped", HmmhumWarning, stacklevel=2)


def _as_it_applies(before: Origin, now: Origin) -> Origin:
    """Drop the stored track list if the recording's size has changed. Otherwise it outlives a deleted cue sheet."""
    if before.size == now.size:
        return before
    return replace(before, options={name: value for name, value in before.options.items() if name != "tracks"})


def _count_songs(archive: Origin, places: set[str]) -> int:
    batches = member_batches(archive, partial(is_under, places=places), lambda _: True, lambda *_: None)
    return sum(len(batch.origins) for batch in batches)


def _read_and_hash(
    path: str, *, options: dict[str, Any], transcriber: Transcriber | None
) -> tuple[str, list[StoredSong]]:
    """This is the part that runs on workers."""
    return digest_of(path), read_file(path, options=options, transcriber=transcriber)


def _unusual_settings(transcriber: Transcriber | None) -> dict[str, Any]:
    """The transcriber's non-default settings. Defaults are not stored, so that later releases can change them."""
    defaults = inspect.signature(Transcriber).parameters
    settings = getattr(transcriber, "_settings", {})
    return {name: value for name, value in settings.items() if value != defaults[name].default}


def _overrides(origin: Origin) -> dict[str, Any]:
    """A file's options without the transcriber settings, which do not apply to a score."""
    return {name: value for name, value in origin.options.items() if name != "transcriber"}


def _replaced(name: str, options: dict[str, Any]) -> bool:
    """Track and channel are one choice: a new value of either replaces both."""
    return name in ("track", "channel") and ("track" in options or "channel" in options)


def _is_audio(origin: Origin) -> bool:
    return Path(origin.source).suffix.lower() in AUDIO_EXTENSIONS
