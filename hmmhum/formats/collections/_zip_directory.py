"""What zipfile leaves to its caller: the size of a zip's central directory, and the encoding of its names."""

import os
import re
import struct
import zipfile
import zlib
from typing import IO

from hmmhum.formats.text._code_pages import guess_encoding

_END, _END_64, _ENTRY = b"PK\5\6", b"PK\6\6", b"PK\1\2"
_END_64_BYTES = 56 + 20  # The Zip64 end record and its locator, which stand just before the ordinary one.
_UTF8_FLAG, _UNICODE_PATH = 0x800, 0x7075
_CHUNK = 2**20


def count_entries(file: IO[bytes]) -> int:
    """How many entries zipfile would load, in little memory. The stated count is no guide, for it may wrap at 2^16."""
    start = file.seek(max(file.seek(0, os.SEEK_END) - 2**16 - 22 - _END_64_BYTES, 0))
    tail = file.read()
    if (end := tail.rfind(_END, 0, len(tail) - 18)) < 0:
        return 0
    size = int.from_bytes(tail[end + 12 : end + 16], "little")
    if end >= _END_64_BYTES and tail.startswith(_END_64, end - _END_64_BYTES):
        end -= _END_64_BYTES
        size = int.from_bytes(tail[end + 40 : end + 48], "little")
    count = 0
    for position in range(max(start + end - size, 0), start + end, _CHUNK):
        file.seek(position)
        count += file.read(_CHUNK + len(_ENTRY) - 1).count(_ENTRY)
    return count


def names_encoding(entries: list[zipfile.ZipInfo]) -> str:
    """The code page of the names that are not Unicode. One machine wrote them all, so they are judged together."""
    names = (name for name in map(_name, entries) if isinstance(name, bytes))
    steps = dict.fromkeys(step for name in names for step in re.sub(rb"\.\w{1,8}\Z", b"", name).split(b"/"))
    return guess_encoding(b"\n".join(steps), dos=True)[0]


def entry_name(entry: zipfile.ZipInfo, encoding: str) -> tuple[str, str]:
    """An entry's name, and `encoding` if it had to be read in that."""
    name = _name(entry)
    return (name, "") if isinstance(name, str) else (name.decode(encoding, "replace"), encoding)


def _name(entry: zipfile.ZipInfo) -> str | bytes:
    """Bytes if it is not Unicode. `filename` will not do: only from Python 3.12 does it heed the Unicode Path field."""
    if entry.flag_bits & _UTF8_FLAG:
        return entry.orig_filename
    stored, extra = entry.orig_filename.encode("cp437"), entry.extra
    while len(extra) >= 4:
        kind, size = struct.unpack_from("<HH", extra)
        field, extra = extra[4 : 4 + size], extra[4 + size :]
        # The checksum fails where a program that does not know the field has since renamed the entry.
        if kind == _UNICODE_PATH and field[5:] and field[:5] == struct.pack("<BL", 1, zlib.crc32(stored)):
            return field[5:].decode("utf-8", "replace")
    try:
        return stored.decode()  # macOS and Linux write UTF-8 without saying so.
    except UnicodeDecodeError:
        return stored
