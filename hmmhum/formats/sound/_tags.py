"""The tags of a recording, whatever code page they were written in."""

import os
import warnings
from typing import NamedTuple

from hmmhum._engine._files import StrPath, open_input
from hmmhum.errors import HmmhumWarning
from hmmhum.formats.sound._ffmpeg import read_tags
from hmmhum.formats.sound._links import Link, after_tags
from hmmhum.formats.text._code_pages import guess_encoding
from hmmhum.formats.text._titles import is_placeholder

_ARTISTS = ("artist", "author", "album_artist", "performer")
_WORDS = ("title", *_ARTISTS, "album", "cuesheet")
_NEAR_AN_END, _LONGEST_ID3 = 2**20, 2**24  # bytes


class Tags(NamedTuple):
    """Each is empty if the file gives none. `cue_sheet` is the text of one that a ripper has embedded."""

    artist: str
    title: str
    cue_sheet: str


def audio_tags(path: StrPath) -> Tags:
    """A file's tags. A guess at their code page is a warning, unless they are plainly Western."""
    with open_input(path) as file:
        link = Link(file, 0, file.seek(0, os.SEEK_END))
        tags = {name: text for name, text in read_tags(link).items() if name in _WORDS}
        legacy = {name: data for name, text in tags.items() if (data := _legacy_bytes(text, link))}
    encoding, sure = guess_encoding(b"\n".join(legacy.values()))
    tags |= {name: data.decode(encoding, "replace") for name, data in legacy.items()}
    told = {name: words for name, text in tags.items() if not is_placeholder(words := " ".join(text.split()))}
    artist = next((name for name in _ARTISTS if name in told), "")
    guessed = [told[name] for name in (artist, "title") if name in legacy and name in told]
    if guessed and encoding != "utf-8" and not (sure and encoding == "cp1252"):
        cause = f"the encoding of its tags is a guess; read as {encoding}, {' - '.join(guessed)[:80]!r}"
        warnings.warn(f"{path}: {cause}. If that is wrong, save the tags as Unicode", HmmhumWarning, stacklevel=2)
    return Tags(told.get(artist, ""), told.get("title", ""), tags.get("cuesheet", ""))


def _legacy_bytes(text: str, link: Link) -> bytes:
    """A tag as it is stored, unless that is Unicode.

    Windows programs put their own code page where ID3 prescribes Latin-1, and FFmpeg converts it as Latin-1. Such a
    tag is told from one in Unicode by finding its single bytes in the file.
    """
    if any("\udc80" <= letter <= "\udcff" for letter in text):
        return text.encode("utf-8", "surrogateescape")
    if text.isascii() or max(text) > "\xff":
        return b""
    data = text.encode("latin-1")
    head = link.peek(0, min(after_tags(link, 0), _LONGEST_ID3) or _NEAR_AN_END)
    ends = head + link.peek(max(link.size - _NEAR_AN_END, 0), _NEAR_AN_END)
    return data if data in ends or data in ends.replace(b"\xff\0", b"\xff") else b""  # ID3 may be unsynchronised.
