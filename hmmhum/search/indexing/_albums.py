"""Finding the cue sheets that divide recordings into tracks.

The library stores the recording as the file, and the track list as one of that file's options. Editing the sheet thus
causes the recording to be read again, a moved recording keeps its tracks, and a worker needs only the audio.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from hmmhum._engine._files import HeldFile
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.collections._archives import OnError, members
from hmmhum.formats.sound._cue_sheets import (
    MAX_SHEET_BYTES,
    is_cue_sheet,
    read_cue_sheet,
    recordings_by_stem,
    recordings_named,
)
from hmmhum.search.store._origins import absolute


class Albums:
    """The cue sheets on disk, or those of one archive. `listing` gives the names in a folder."""

    def __init__(self, listing: Callable[[str], Iterable[str]] | None = None) -> None:
        self._listing = listing or cache(_names_on_disk)
        self._recordings = cache(lambda folder: recordings_by_stem(self._listing(folder)))
        self._tracks: dict[str, list[list[Any]]] = {}
        self._searched: set[Path] = set()
        self._sheet_of: dict[str, str] = {}
        self._checked: set[str] = set()

    @classmethod
    def in_archive(cls, archive: str, on_error: OnError) -> "Albums":
        """Read an archive's cue sheets. This needs a separate pass, because a sheet may come after its recording."""
        names, sheets = defaultdict[str, list[str]](list), list[HeldFile]()
        for member in members(archive, lambda *_: None):
            folder, _, name = member.path.rpartition(os.sep)
            names[folder].append(name)
            if is_cue_sheet(name) and member.size <= MAX_SHEET_BYTES:
                try:
                    sheets.append(member.read())
                except HmmhumError as error:
                    on_error(member.path, error)
        albums = cls(names.__getitem__)
        for sheet in sheets:
            try:
                albums.add(sheet)
            except HmmhumError as error:
                on_error(sheet, error)
        return albums

    def add(self, sheet: str, *, named: bool = False, quiet: bool = False) -> list[str]:
        """Read a sheet and return the paths of its recordings.

        A sheet that the user `named` takes precedence over other sheets, and it is an error if it has no recordings.
        """
        files, found, lacking = read_cue_sheet(sheet, words_matter=False), [], []
        for name, tracks in files.items():
            paths = recordings_named(absolute(sheet), name, self._recordings, alone=len(files) == 1)
            found += paths
            lacking += [] if paths else [name]
            for path in paths:
                if named or path not in self._tracks:
                    self._tracks[path], self._sheet_of[path] = list(map(list, tracks)), sheet
        if named and not files:
            raise HmmhumError(f"{sheet}: has no audio tracks")
        if lacking:
            others = f" and {len(lacking) - 1} more" * (len(lacking) > 1)
            cause = f"{sheet}: found no recording for {lacking[0]!r}{others}"
            if lacking[0].lower().endswith((".bin", ".img")):
                cause += "; convert a raw disc image to WAV files first, as with bchunk -w"
            if named and not found:
                raise HmmhumError(cause)
            if not quiet:
                warnings.warn(cause, HmmhumWarning, stacklevel=2)
        return found

    def option(self, recording: str) -> dict[str, Any]:
        """A recording's track list as a JSON-compatible option. The result is empty if no sheet refers to it."""
        for folder in Path(recording).parents[:2] if recording not in self._tracks else ():
            if folder not in self._searched:
                self._searched.add(folder)
                for name in filter(is_cue_sheet, self._listing(str(folder))):
                    with suppress(HmmhumError):  # A broken sheet may be unrelated to this recording.
                        if (folder / name).is_file():
                            self.add(str(folder / name), quiet=True)
        return {"tracks": self._tracks[recording]} if recording in self._tracks else {}

    def warn_of_encoding(self, recording: str) -> None:
        """Warn, once for each sheet, if the code page of a recording's cue sheet is uncertain."""
        if (sheet := self._sheet_of.get(recording)) and sheet not in self._checked:
            self._checked.add(sheet)
            with suppress(HmmhumError):
                read_cue_sheet(sheet)


def _names_on_disk(folder: str) -> list[str]:
    try:
        return sorted(name for name in os.listdir(folder) if not name.startswith("."))  # noqa: PTH208 (quicker)
    except (OSError, ValueError):
        return []
