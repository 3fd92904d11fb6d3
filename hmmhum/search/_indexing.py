"""Bringing files into a library: which need reading, reading them in parallel, and storing them as they come."""

import os
import stat
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from hmmhum._parallel import map_files
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats._audio import AUDIO_EXTENSIONS
from hmmhum.formats._files import StrPath, open_input
from hmmhum.formats._songs import read_tunes, song_files, song_format
from hmmhum.formats._text import clean_title
from hmmhum.search._recordings import read_recording
from hmmhum.search._store import Content, Origin, Song, Store
from hmmhum.transcription._transcriber import Transcriber

Progress = Callable[[str, float], None]

_COMMIT_SECONDS = 1.0  # The most work that a kill can lose, beyond the files being read.
_SCORES_WORTH_WORKERS = 1000  # Fewer are read before a second process could start.
_SCORE_WORK = 20_000  # A score takes about as long as this many bytes of audio, for estimating the time left.


@dataclass
class IndexReport:
    """What came of adding or re-indexing.

    Attributes:
        added: The songs stored, new or read anew.
        unchanged: Files that were already in, as they are now.
        instrumental: Recordings in which no singing was found.
        failed: The message for each file that could not be read.
    """

    added: list[Song] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    instrumental: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)


class Indexer:
    """One run of indexing."""

    def __init__(self, store: Store, transcriber: Transcriber | None) -> None:
        self._store, self._transcriber = store, transcriber
        self.report = IndexReport()

    def find(self, paths: Iterable[StrPath], options: dict[str, Any]) -> list[Origin]:
        """The files that are new, changed, or given other options. Earlier options hold until others are given."""
        known = self._store.origins() if self._store.exists() else {}
        found = {origin.identity: origin for path in self._expand(paths) for origin in self.examine(path, options)}
        if "title" in options and len(found) > 1:
            raise HmmhumError(f"a title can be given to one file only, not to {len(found)}")
        due = []
        for origin in found.values():
            before, songs = known.get(origin.identity, (Origin("", ""), 0))
            kept = {name: value for name, value in before.options.items() if not _replaced(name, options)}
            origin = replace(origin, options=kept | options)
            if (origin.stamp, origin.options) != (before.stamp, before.options):
                due.append(origin)
            else:
                (self.report.unchanged if songs else self.report.instrumental).append(origin.source)
        return due

    def examine(self, path: str, options: dict[str, Any]) -> Iterator[Origin]:
        """A file's origin as it is now, or nothing if it is not to be had."""
        try:
            try:
                status = Path(path).stat()
            except (OSError, ValueError):
                with open_input(path) as file:  # Which words the cause.
                    status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                raise HmmhumError(f"{path}: not an ordinary file; save it as one to index it")
        except HmmhumError as error:
            self._fail(path, error)
        else:
            yield Origin(os.path.realpath(path), absolute(path), f"{status.st_size} {status.st_mtime_ns}", options)

    def read(self, due: list[Origin], jobs: int | None, scheduler: str | None, progress: Progress | None) -> None:
        """Read and store files. Whatever has been read is kept even if the run is interrupted."""
        if not due:
            return
        if self._store.exists():
            self._store.prepare()  # Find out now if it cannot be written.
        work = [int(origin.stamp.split()[0]) + _SCORE_WORK if _is_audio(origin) else _SCORE_WORK for origin in due]
        total, done, committed = sum(work), 0, time.monotonic()
        ready: list[tuple[Origin, list[Content]]] = []
        stage = f"indexing {len(due):,} file{'s' * (len(due) != 1)}"
        progress = progress or (lambda *_: None)
        progress(stage, 0)
        try:
            for (origin, contents), share in zip(self._contents(due, jobs, scheduler), work, strict=True):
                if contents is not None:
                    ready.append((origin, contents))
                if ready and time.monotonic() - committed > _COMMIT_SECONDS:
                    batch, ready = ready, []
                    self.report.added += self._store.put(batch)
                    committed = time.monotonic()
                done += share
                progress(stage, done / total)
        finally:
            if ready:
                self.report.added += self._store.put(ready)

    def _contents(
        self, due: list[Origin], jobs: int | None, scheduler: str | None
    ) -> Iterator[tuple[Origin, list[Content] | None]]:
        for options, alike in groupby(due, lambda origin: origin.options):
            origins = list(alike)
            quick = jobs is None and len(origins) < _SCORES_WORTH_WORKERS and sum(map(_is_audio, origins)) < 2
            reader = partial(read_file, options=options, transcriber=self._transcriber)
            sources = [origin.source for origin in origins]
            with closing(map_files(reader, sources, jobs=1 if quick else jobs, scheduler=scheduler)) as outcomes:
                for origin, outcome in zip(origins, outcomes, strict=True):
                    if outcome.error:
                        self._fail(origin.source, outcome.error)
                    elif not outcome.result:
                        self.report.instrumental.append(origin.source)
                        warnings.warn(f"{origin.source}: no singing found; not indexed", HmmhumWarning, stacklevel=2)
                    yield origin, None if outcome.error else _titled(origin, outcome.result or [])

    def _expand(self, paths: Iterable[StrPath]) -> Iterator[str]:
        for path in (os.fspath(one) for one in paths):
            if not os.path.isdir(path):  # noqa: PTH112 (never raises)
                yield path
            elif files := list(song_files(path, self._fail)):
                yield from map(str, files)
            else:
                self._fail(path, HmmhumError(f"{path}: the folder holds no songs or recordings"))

    def _fail(self, path: str, error: HmmhumError) -> None:
        self.report.failed[absolute(path)] = str(error)
        warnings.warn(f"{error}; skipped", HmmhumWarning, stacklevel=2)


def read_file(path: str, *, options: dict[str, Any], transcriber: Transcriber | None) -> list[Content]:
    """The songs of a file; none for a recording without singing. This is the part that runs on workers."""
    if song_format(path) == "audio":
        return read_recording(path, options.get("kind"), transcriber)
    tunes = read_tunes(path, track=options.get("track"), channel=options.get("channel"))
    return [Content(tune.title, "score", max(line[-1, 1] for line in tune.lines), tune.lines) for tune in tunes]


def absolute(path: StrPath) -> str:
    """A path from the root that names the same file. Links are kept unless ".." would then lead elsewhere."""
    return os.path.realpath(path) if ".." in Path(path).parts else str(Path(path).absolute())


def _replaced(name: str, options: dict[str, Any]) -> bool:
    """Track and channel are one choice: a new value of either replaces both."""
    return name in ("track", "channel") and ("track" in options or "channel" in options)


def _is_audio(origin: Origin) -> bool:
    return Path(origin.source).suffix.lower() in AUDIO_EXTENSIONS


def _titled(origin: Origin, contents: list[Content]) -> list[Content]:
    """With the title asked for, else the file's own, else its name."""
    titled = []
    for number, content in enumerate(contents, 1):
        name = origin.options.get("title") or Path(origin.source).stem
        numbered = f"{name} ({number})" if len(contents) > 1 else name
        own = "" if "title" in origin.options else clean_title(content.title)
        titled.append(replace(content, title=own or clean_title(numbered)))
    return titled
