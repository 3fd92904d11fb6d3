"""Finding the recordings that one file holds end to end: the links of a chained Ogg, or files that were joined.

Each has headers of its own, perhaps with another rate, layout or codec, and decoders stop or stumble at the second.
"""

import os
import re
from collections.abc import Iterator
from typing import IO

_CHUNK = 2**20
_OPENING = re.compile(rb"RIFF....WAVE|FORM....AIF|OggS\0|fLaC|#!AMR|\x1aE\xdf\xa3|....ftyp", re.DOTALL)
_ID3 = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
# Formats that do not state their size end where their header comes again. The patterns are too long to arise by chance.
_HEADERS = {
    b"fLaC": re.compile(rb"fLaC[\0\x80]\0\0\x22"),
    b"#!AMR": re.compile(rb"#!AMR(-WB)?\n"),
    b"\x1aE\xdf\xa3": re.compile(rb"\x1aE\xdf\xa3.{1,40}B\x82.{1,8}(webm|matroska)", re.DOTALL),
}


class Link:
    """A stretch of a file, as a file. It has no name, from which the libraries would guess a format, and its failed
    seeks do not raise."""

    def __init__(self, file: IO[bytes], start: int, end: int) -> None:
        self._file, self._start, self._position = file, start, 0
        self.size = end - start

    def copy(self) -> "Link":
        """The same stretch, with a position of its own."""
        return Link(self._file, self._start, self._start + self.size)

    def read(self, count: int = -1) -> bytes:
        left = max(self.size - self._position, 0)
        data = self.peek(self._position, left if count < 0 else count)
        self._position += len(data)
        return data

    def peek(self, position: int, count: int) -> bytes:
        """Read without moving."""
        if position >= self.size:
            return b""
        self._file.seek(self._start + position)
        return self._file.read(min(count, self.size - position))

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + {os.SEEK_CUR: self._position, os.SEEK_END: self.size}.get(whence, 0)
        if not 0 <= position < 2**62:
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position


def links(file: IO[bytes]) -> Iterator[Link]:
    """The recordings of a seekable file, in order. Most files are one."""
    start, size = 0, file.seek(0, os.SEEK_END)
    while start < size:
        end = start + (_next_start(Link(file, start, size)) or size - start)
        yield Link(file, start, end)
        start = end


def is_mpeg_frame(head: bytes) -> bool:
    """Whether bytes begin as a frame of MPEG audio, layer II or III, does."""
    return len(head) > 1 and head[0] == 0xFF and head[1] & 0xE6 in (0xE2, 0xE4)


def _next_start(rest: Link) -> int | None:
    body = after_tags(rest, 0)
    head = rest.peek(body, 12)
    if head.startswith(b"OggS"):
        return _next_ogg(rest, body)
    if is_mpeg_frame(head):
        return next((at for at in _find(rest, _ID3, body) if _opens_recording(rest, at)), None)
    if head[4:8] == b"ftyp":
        return _next_mp4(rest, body)
    if head[:4] in (b"RIFF", b"FORM"):
        end = body + 8 + int.from_bytes(head[4:8], "little" if head[:4] == b"RIFF" else "big")
        # Bare samples may look like an MPEG frame, so only a named format counts after a size that may be wrong.
        return next((at for at in (end, end + end % 2) if _OPENING.match(rest.peek(at, 12))), None)
    pattern = next((pattern for mark, pattern in _HEADERS.items() if head.startswith(mark)), None)
    return next(_find(rest, pattern, body + 1), None) if pattern else None


def after_tags(rest: Link, position: int) -> int:
    """Where the sound begins, after any ID3v2 tags and their padding."""
    while _ID3.match(head := rest.peek(position, 10)):
        size = sum(byte << shift for byte, shift in zip(head[6:], (21, 14, 7, 0), strict=True))
        position += size + (20 if head[5] & 0x10 else 10)
        padded = rest.peek(position, 4096)
        position += len(padded) - len(padded.lstrip(b"\0"))
    return position


def _opens_recording(rest: Link, position: int) -> bool:
    head = rest.peek(after_tags(rest, position), 12)
    return is_mpeg_frame(head) or bool(_OPENING.match(head))


def _find(rest: Link, pattern: re.Pattern[bytes], start: int) -> Iterator[int]:
    for position in range(start, rest.size, _CHUNK):
        found = pattern.finditer(rest.peek(position, _CHUNK + 64))
        yield from (position + match.start() for match in found if match.start() < _CHUNK)


def _next_ogg(rest: Link, start: int) -> int | None:
    """A link opens with the first page of each of its streams, so the next such page after any other is a new link."""
    opening = True
    for position in _find(rest, re.compile(rb"OggS\0[\0-\7]"), start):
        is_first = bool(rest.peek(position + 5, 1)[0] & 2)
        if is_first and not opening:
            return position
        opening = is_first
    return None


def _next_mp4(rest: Link, start: int) -> int | None:
    position = start
    while len(head := rest.peek(position, 16)) == 16:
        if position > start and head[4:8] == b"ftyp":
            return position
        size = int.from_bytes(head[:4])
        size = int.from_bytes(head[8:]) if size == 1 else size
        if size < 8:
            break
        position += size
    return None
