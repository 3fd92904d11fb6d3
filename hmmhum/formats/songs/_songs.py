"""Written songs of any format, and finding the songs in a folder."""

import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from hmmhum._engine._files import HeldFile, StrPath, open_input
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats._archives import is_archive
from hmmhum.formats.songs._abc import read_abc
from hmmhum.formats.songs._midi_read import read_midi
from hmmhum.formats.songs._musicxml_read import read_musicxml
from hmmhum.formats.songs._parts import Score
from hmmhum.formats.songs._snippet import looks_like_snippet, read_snippet
from hmmhum.formats.sound._audio import AUDIO_EXTENSIONS

_FORMATS = {
    **dict.fromkeys((".mid", ".midi", ".kar", ".rmi", ".smf"), "midi"),
    **dict.fromkeys((".musicxml", ".mxl", ".xml"), "musicxml"),
    **dict.fromkeys((".txt", ".snippet"), "snippet"),
    ".abc": "abc",
}


def song_format(path: StrPath) -> str:
    """ "midi", "musicxml", "abc", "snippet" or "audio": by the first bytes where they tell, else by the extension."""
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
    return _FORMATS.get(Path(path).suffix.lower(), "audio")


def read_scores(path: StrPath) -> list[Score]:
    """The songs of a file that is not audio. Only ABC holds several; a bad one among them is a warning."""
    match song_format(path):
        case "midi":
            return [read_midi(path)]
        case "musicxml":
            return [read_musicxml(path)]
        case "abc":
            tunes, errors = read_abc(path)
            for error in errors:
                warnings.warn(f"{error}; that tune is left out", HmmhumWarning, stacklevel=2)
            return tunes
        case _:
            return [read_snippet(path)]


def song_files(
    folder: StrPath, on_error: Callable[[str, HmmhumError], None], *, archives: bool = False
) -> Iterator[Path]:
    """The songs, recordings and perhaps `archives` under a folder, in order of name, without hidden files."""

    def report(error: OSError) -> None:
        on_error(error.filename, HmmhumError(f"{error.filename}: {str(error.strerror).lower()}"))

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=report, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:  # A link back into the tree.
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in paths if is_song(path) or (archives and is_archive(path.name)))


def may_be_song(path: StrPath) -> bool:
    """Whether a file is named as a song or a recording may be."""
    suffix = Path(path).suffix.lower()
    return suffix in _FORMATS or suffix in AUDIO_EXTENSIONS


def is_song(path: StrPath) -> bool:
    """Whether a file that is met among others is to be taken for a song or a recording."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".txt", ".xml"):
        return may_be_song(path)
    try:  # These two extensions have many other uses, so the content decides.
        if not (isinstance(path, HeldFile) or Path(path).is_file()):
            return False
        if suffix == ".txt":
            return song_format(path) != "snippet" or looks_like_snippet(path)
        with open_input(path) as file:
            return b"<score-" in file.read(4096).replace(b"\0", b"")
    except (HmmhumError, OSError):
        return False
