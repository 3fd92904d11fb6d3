"""Cue sheets, which say where each track of a ripped album begins and what it is called."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import AUDIO_EXTENSIONS
from hmmhum.formats.text._decoding import clean_title, line_error, read_text
from hmmhum.formats.text._titles import is_placeholder

MAX_SHEET_BYTES = 2**20

_FRAMES = 75  # A second of a compact disc has this many.
_HIDDEN_TRACK = 30.0  # Seconds before the first track, from which they are more than a gap.
_COMMAND = re.compile(r"\s*(FILE|TRACK|INDEX|TITLE|PERFORMER)\b\s*(.*)", re.IGNORECASE)
_INDEX = re.compile(r"(\d{1,3})\s+(\d{1,4}):([0-5]?\d)(?:[:.](\d{1,2}))?")

ByStem = dict[str, list[str]]  # Names of files, by their stems without case.


class CueTrack(NamedTuple):
    """A track from its INDEX 01, in seconds into its file. It lasts until the next, so a gap ends the track before."""

    number: int
    start: float
    title: str = ""
    artist: str = ""


@dataclass
class _Entry:
    """The album, or one TRACK. `places` has the file and the seconds of each INDEX."""

    number: int = 0
    line: int = 0
    is_audio: bool = False
    words: dict[str, str] = field(default_factory=dict)
    places: dict[int, tuple[str, float]] = field(default_factory=dict)


def is_cue_sheet(path: StrPath) -> bool:
    """Whether a file is named as one."""
    return os.fspath(path).lower().endswith(".cue")


def read_cue_sheet(path: StrPath, *, words_matter: bool = True) -> dict[str, list[CueTrack]]:
    """The audio tracks of each file, by the name that the sheet gives it. `words_matter` is as for `read_text`."""
    return parse_cue_sheet(path, read_text(path, limit=MAX_SHEET_BYTES, words_matter=words_matter))


def parse_cue_sheet(path: StrPath, text: str) -> dict[str, list[CueTrack]]:
    """The same from a sheet's text. `path` is for messages."""
    album, *entries = _entries(path, text)
    if not entries:
        raise HmmhumError(f"{path}: not a cue sheet: it has no TRACK")
    files: dict[str, list[CueTrack]] = {}
    for entry in entries:
        if not entry.is_audio:
            continue
        # A track's gap, INDEX 00, may lie at the end of the file before its own.
        if not (place := entry.places.get(1) or entry.places.get(0)):
            raise line_error(path, entry.line, f"track {entry.number} has no INDEX 01")
        tracks, start = files.setdefault(place[0], []), place[1]
        if tracks and start <= tracks[-1].start:
            raise line_error(path, entry.line, f"track {entry.number} does not begin after the one before it")
        artist = entry.words.get("PERFORMER") or album.words.get("PERFORMER", "")
        if not tracks and start >= _HIDDEN_TRACK:
            tracks.append(CueTrack(0, 0.0, "", artist))
        tracks.append(CueTrack(entry.number, start, entry.words.get("TITLE", ""), artist))
    return files


def _entries(path: StrPath, text: str) -> list[_Entry]:
    entries, file = [_Entry()], ""
    for line, row in enumerate(re.split(r"\r\n?|\n", text), 1):
        if not (found := _COMMAND.match(row)):
            continue
        command, value = found[1].upper(), found[2].strip()
        if command == "FILE":
            file = _unquoted(re.sub(r"(?<=[\s\"])[A-Za-z]\w+\Z", "", value).strip())  # The last word is its type.
        elif command == "TRACK":
            if not (track := re.fullmatch(r"(\d{1,4})(?:\s+(\S+).*)?", value)):
                raise line_error(path, line, f"expected TRACK, a number and AUDIO, got {row.strip()[:40]!r}")
            entries.append(_Entry(int(track[1]), line, not (track[2] or "").upper().startswith(("MODE", "CDI"))))
        elif command == "INDEX":
            if not (index := _INDEX.fullmatch(value)):
                cause = f"expected INDEX, a number and minutes:seconds:frames, got {row.strip()[:40]!r}"
                raise line_error(path, line, cause)
            seconds = 60 * int(index[2]) + int(index[3]) + int(index[4] or 0) / _FRAMES
            entries[-1].places[int(index[1])] = file, seconds
        elif not is_placeholder(words := clean_title(_unquoted(value))):
            entries[-1].words[command] = words
    return entries


def _unquoted(value: str) -> str:
    """Rippers do not escape the quotation marks within a title."""
    return value[1:].removesuffix('"') if value.startswith('"') else value


def recordings_by_stem(names: Iterable[str]) -> ByStem:
    """The recordings among the names in a folder, ready for `recordings_named`."""
    found: ByStem = {}
    for name in map(Path, names):
        if name.suffix.lower() in AUDIO_EXTENSIONS:
            found.setdefault(_folded(name.stem), []).append(name.name)
    return found


def recordings_named(sheet: str, name: str, recordings: Callable[[str], ByStem], *, alone: bool) -> list[str]:
    """The paths of the recordings that a sheet's FILE stands for. `recordings` gives those in a folder.

    Sheets are seldom kept up: the WAV has since been packed, or renamed along with a sheet that names it `alone`.
    """
    written, folder = PureWindowsPath(name), os.fspath(Path(sheet).parent)
    below = folder if written.anchor else os.path.normpath(Path(folder, *written.parts[:-1]))
    own = Path(Path(sheet).stem)  # The sheet of "album.flac" may be "album.cue" or "album.flac.cue".
    stems = [written.stem, own.stem if own.suffix.lower() in AUDIO_EXTENSIONS else own.name]
    for stem, place in product(stems if alone else stems[:1], (below, folder)):
        if found := recordings(place).get(_folded(stem)):
            exact = [one for one in found if one == written.name]
            alike = [one for one in found if _folded(one) == _folded(written.name)]
            return [str(Path(place, one)) for one in exact or alike or found]
    return []


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
