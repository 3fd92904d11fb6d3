"""Written songs of any format, and finding the songs in a folder."""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from hmmhum._engine._files import HeldFile, StrPath, open_input
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.collections._archives import is_archive
from hmmhum.formats.collections._hidden_names import is_hidden
from hmmhum.formats.collections._unsupported import unsupported_extension, why_unsupported
from hmmhum.formats.songs._abc import read_abc
from hmmhum.formats.songs._midi_read import read_midi
from hmmhum.formats.songs._musicxml_read import read_musicxml
from hmmhum.formats.songs._parts import Score
from hmmhum.formats.songs._snippet import looks_like_snippet, read_snippet
from hmmhum.formats.songs._ultrastar import looks_like_ultrastar, read_ultrastar
from hmmhum.formats.sound._audio import AUDIO_EXTENSIONS
from hmmhum.formats.sound._cue_sheets import is_cue_sheet

_FORMATS = {
    **dict.fromkeys((".mid", ".midi", ".kar", ".rmi", ".smf"), "midi"),
    **dict.fromkeys((".musicxml", ".mxl", ".xml"), "musicxml"),
    **dict.fromkeys((".txt", ".snippet"), "snippet"),
    ".abc": "abc",
}
_TRANSPORT_STREAM = re.compile(rb"G.{187}G.{187}G.{187}G|G.{191}G.{191}G.{191}G", re.DOTALL)  # Its sync bytes.


def song_format(path: StrPath) -> str:
    """ "midi", "musicxml", "abc", "ultrastar", "snippet" or "audio": by the first bytes, else by the extension."""
    with open_input(path) as file:
        head = file.read(2048)
    if not head:
        raise HmmhumError(f"{path}: the file is empty")
    if head.startswith(b"MThd") or head[8:12] == b"RMID":
        return "midi"
    if head[8:12] in (b"WAVE", b"AIFF") or head.startswith((b"fLaC", b"OggS", b"ID3\x03", b"ID3\x04")):
        return "audio"
    text = b"\n" + head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if b"<score-partwise" in text or b"<score-timewise" in text:
        return "musicxml"
    if b"\nX:" in text and b"\nK:" in text.upper():
        return "abc"
    if looks_like_ultrastar(text):
        return "ultrastar"
    if cause := why_unsupported(path):
        raise HmmhumError(f"{path}: {cause}")
    if is_cue_sheet(path):
        raise HmmhumError(f"{path}: is a cue sheet, which holds no music; index it together with its recording")
    return _FORMATS.get(Path(path).suffix.lower(), "audio")


def read_scores(path: StrPath) -> list[Score]:
    """The songs of a file that is not audio. Only ABC holds several; a bad one among them is a warning."""
    match song_format(path):
        case "midi":
            score = read_midi(path)
            if score.guessed_encoding:
                cause = f"the encoding of its title is a guess; read as {score.guessed_encoding}, {score.title!r}"
                warnings.warn(f"{path}: {cause}", HmmhumWarning, stacklevel=2)
            return [score]
        case "ultrastar":
            return [read_ultrastar(path)]
        case "musicxml":
            return [read_musicxml(path)]
        case "abc":
            tunes, errors = read_abc(path)
            for error in errors:
                warnings.warn(f"{error}; that tune is left out", HmmhumWarning, stacklevel=2)
            return tunes
        case _:
            return [read_snippet(path)]


def file_title(path: StrPath) -> str:
    """A file's name as a title: without its extension, even a doubled one, and with spaces for underscores."""
    name = Path(Path(path).stem)
    while may_be_song(name):
        name = Path(name.stem)
    return " ".join(re.sub("_|%20", " ", name.name).split()) or Path(path).stem


def song_files(
    folder: StrPath, on_error: Callable[[str, HmmhumError], None], *, others: bool = False
) -> Iterator[Path]:
    """The songs and recordings under a folder, in order of name, without hidden files or recycle bins.

    `others` adds archives, cue sheets, and music in formats that cannot be read.
    """

    def report(error: OSError) -> None:
        on_error(error.filename, HmmhumError(f"{error.filename}: {str(error.strerror).lower()}"))

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=report, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:  # A link back into the tree.
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_hidden(name))
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in paths if is_song(path) or (others and _holds_music(path.name)))


def _holds_music(name: str) -> bool:
    return is_archive(name) or is_cue_sheet(name) or bool(unsupported_extension(name))


def may_be_song(path: StrPath) -> bool:
    """Whether a file is named as a song or a recording may be."""
    suffix = Path(path).suffix.lower()
    return suffix in _FORMATS or suffix in AUDIO_EXTENSIONS


def is_song(path: StrPath) -> bool:
    """Whether a file that is met among others is to be taken for a song or a recording."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".txt", ".xml", ".ts", ".mts"):
        return may_be_song(path)
    try:  # These extensions have other uses, so the content decides.
        if not (isinstance(path, HeldFile) or Path(path).is_file()):
            return False
        if suffix == ".txt":
            return song_format(path) != "snippet" or looks_like_snippet(path)
        with open_input(path) as file:
            head = file.read(4096)
        if suffix == ".xml":
            return b"<score-" in head.replace(b"\0", b"")
        return b"\0" in head and bool(_TRANSPORT_STREAM.search(head))
    except (HmmhumError, OSError):
        return False
