"""Decoding audio files: libsndfile for the plain formats, because it loads quickly, and FFmpeg for the rest.

The format is told from the content, never from the name.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
import soundfile

from hmmhum.formats.sound._ffmpeg import DecodingError, Track, open_container
from hmmhum.formats.sound._links import Link

# MP3 is missing on purpose: libsndfile's decoder prints to standard error and guesses lengths.
_PLAIN_MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM", b"OggS", b".snd", b"caff", b"NIST")
_UNKNOWN_LENGTH = 2**31 - 2**16  # Programs that write to a pipe put about 2 or 4 GB in the header.
_MAX_BLOCK_VALUES = 2**21
_MIRROR = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class Recording:
    """An open recording.

    Attributes:
        rate: Hertz.
        seconds: The length as far as it is known beforehand, else 0.
        blocks: Samples shaped (frames, channels).
        is_cut_off: To be asked once the blocks have run out.
        sides: A letter for each channel: L, R, or C for one that belongs to both.
        remark: What its user should be told of how it was read.
    """

    rate: float
    seconds: float
    blocks: Iterator[np.ndarray]
    is_cut_off: Callable[[], bool]
    sides: str
    remark: str = ""


def usual_sides(channels: int, *, ogg: bool = False) -> str:
    """The sides of channels in the order of WAV and FLAC, or of Ogg. More than eight are taken to be pairs."""
    surround = ("LCR", "LRLR", "LCRLR", "LCRLRC", "LCRLRCC", "LCRLRLRC")
    if not ogg:
        surround = ("LRC", "LRLR", "LRCLR", "LRCCLR", "LRCCCLR", "LRCCLRLR")
    return surround[channels - 3] if 3 <= channels <= 8 else "LR" * (channels // 2) + "C" * (channels % 2)


@contextmanager
def open_recording(link: Link, block_seconds: float) -> Iterator[Recording]:
    """Open one recording of a file."""
    short = _is_shorter_than_declared(link)
    if sound := _open_plain(link):
        with sound:
            if recording := _plain_recording(link, sound, block_seconds, short):
                yield recording
                return
    with open_container(link) as container:
        track = Track(container, link)
        blocks, sides = track.blocks(block_seconds), track.sides or usual_sides(track.channels)
        yield Recording(track.rate, track.declared, blocks, lambda: short or track.is_cut_off(), sides, track.remark)


def _is_shorter_than_declared(link: Link) -> bool:
    """Whether a WAV, AIFF or Ogg file ends early, which the decoders pass over in silence."""
    head = link.peek(0, 8).ljust(8, b"\0")
    if head[:4] in (b"RIFF", b"FORM"):
        (declared,) = struct.unpack("<I" if head[:4] == b"RIFF" else ">I", head[4:])
        return link.size < declared < _UNKNOWN_LENGTH
    if head[:4] == b"OggS":
        _, mark, page = link.peek(max(link.size - 2**16, 0), 2**16).rpartition(b"OggS\0")
        return bool(mark) and (len(page) < 22 or len(page) < 22 + page[21] + sum(page[22 : 22 + page[21]]))
    return False


def _open_plain(link: Link) -> soundfile.SoundFile | None:
    mark = link.peek(0, 4)
    # libsndfile closes up the hole that a lost Ogg page leaves, which would make every later note early.
    if mark not in _PLAIN_MARKS or (mark == b"OggS" and not _has_whole_pages(link)):
        return None
    try:
        return soundfile.SoundFile(link)
    except soundfile.SoundFileError:
        return None


def _has_whole_pages(link: Link) -> bool:
    """Whether an Ogg stream's pages are numbered in order and pass their checksums."""
    position = number = 0
    while len(head := link.peek(position, 27 + 255)) > 27 and head.startswith(b"OggS"):
        page = link.peek(position, 27 + head[26] + sum(head[27 : 27 + head[26]]))
        # Ogg's CRC is zlib's with the bits of every byte in reverse, and no inversion before or after.
        mirrored = (page[:22] + bytes(4) + page[26:]).translate(_MIRROR)
        checksum = (zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4).translate(_MIRROR)
        if checksum != page[22:26] or int.from_bytes(page[18:22], "little") != number:
            return False
        position, number = position + len(page), number + 1
    return position == link.size


def _plain_recording(link: Link, sound: soundfile.SoundFile, block_seconds: float, short: bool) -> Recording | None:
    """None where libsndfile gets no samples, as from a WAV whose header says size 0."""
    step = max(min(int(sound.samplerate * block_seconds), _MAX_BLOCK_VALUES // sound.channels), 1)
    failed = False

    def read() -> Iterator[np.ndarray]:
        nonlocal failed
        given = 0
        try:
            while len(block := sound.read(step, "float32", always_2d=True)):
                given += len(block)
                yield block
        except soundfile.SoundFileError:
            failed = True
        if failed and given:
            yield from _rest(link, given, block_seconds)

    blocks = read()
    if (first := next(blocks, None)) is None:
        return None
    seconds = sound.frames / sound.samplerate if sound.frames < 2**62 else 0
    sides = usual_sides(sound.channels, ogg=sound.format == "OGG")
    return Recording(sound.samplerate, seconds, chain([first], blocks), lambda: short or failed, sides)


def _rest(link: Link, given: int, block_seconds: float) -> Iterator[np.ndarray]:
    """What follows the first `given` frames. libsndfile stops at a fault, and FFmpeg reads on."""
    with suppress(DecodingError), open_container(link) as container:
        for block in Track(container, link).blocks(block_seconds):
            if given < len(block):
                yield block[given:]
            given = max(given - len(block), 0)
