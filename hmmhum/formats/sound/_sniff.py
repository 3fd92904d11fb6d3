"""Telling a packed audio stream from bare samples by its first bytes, which is all that a pipe allows."""

import re
from collections.abc import Callable

from hmmhum.formats.sound._links import is_mpeg_frame

HEAD_BYTES = 8192  # Holds four of the longest MPEG frames.

_MARKS = {
    "FLAC": rb"fLaC",
    "Ogg": rb"OggS|.*OggS\0.*OggS\0",
    "AIFF": rb"FORM",
    "WebM or Matroska": rb"\x1aE\xdf\xa3",
    "MP3 or AAC": rb"ID3[\2-\4]|ADIF",
    "MP4 or M4A": rb"....(ftyp|styp|moov|moof|mdat|wide|free)",
    "AMR": rb"#!AMR",
    "AU": rb"\.snd",
    "CAF": rb"caff",
    "AVI or a rare kind of WAV": rb"RIFF|RIFX|RF64|BW64|riff",
    "SPHERE": rb"NIST_1A",
    "WavPack": rb"wvpk",
    "Monkey's Audio": rb"MAC ",
    "TTA": rb"TTA1",
    "VOC": rb"Creative Voice",
    "FLV": rb"FLV\x01",
    "WMA": rb"0&\xb2u\x8ef\xcf\x11",
    "MIDI": rb"MThd",
    "AC-3": rb"\x0bw...(.).{58,3840}\x0bw...\1",
    "MPEG": rb"\0\0\x01\xba.{8,17}\0\0\x01[\xbb-\xef]|(....)?G[@-_](?!G@)..(.{184}(....)?G...){3}",
}
_KILOBITS = {  # by whether it is MPEG-1, and by layer
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    **dict.fromkeys(((False, 2), (False, 3)), (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)),
}
_LEAST_FRAMES = 4


def packed_format(head: bytes) -> str | None:
    """The name of the format that a stream's first `HEAD_BYTES` show, or None for what may be bare samples."""
    for name, mark in _MARKS.items():
        if re.match(mark, head, re.DOTALL):
            return name
    # These two have no header, and a broadcast may be joined in the middle of a frame.
    for name, frame_size in (("MP3", _mpeg_size), ("AAC", _adts_size)):
        if any(_frames_follow(head, sync.start(), frame_size) for sync in re.finditer(rb"\xff(?=[\xe2-\xfd])", head)):
            return name
    return None


def _frames_follow(head: bytes, start: int, frame_size: Callable[[bytes], int]) -> bool:
    """Samples can look like one frame's header, but not like several that each say where the next is."""
    position = start
    for _ in range(_LEAST_FRAMES):
        header = head[position : position + 6]
        if len(header) < 6 or header[:2] != head[start : start + 2] or not (size := frame_size(header)):
            return False
        position += size
    # A steady tone repeats exactly, and so would repeat a chance likeness.
    return start == 0 or head[start:position] != head[start : start + size] * _LEAST_FRAMES


def _mpeg_size(header: bytes) -> int:
    version, layer, speed, rate = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3), header[2] >> 4, header[2] >> 2 & 3
    if not is_mpeg_frame(header) or version == 1 or speed in (0, 15) or rate == 3:
        return 0
    hertz = (44_100, 48_000, 32_000)[rate] // {3: 1, 2: 2, 0: 4}[version]
    samples = 576 if layer == 3 and version != 3 else 1152
    return samples * 125 * _KILOBITS[version == 3, layer][speed - 1] // hertz + (header[2] >> 1 & 1)


def _adts_size(header: bytes) -> int:
    size = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
    return size if header[1] & 0xF6 == 0xF0 and header[2] >> 2 & 15 < 13 and size > 7 else 0
