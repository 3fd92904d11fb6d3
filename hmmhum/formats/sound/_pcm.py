"""Sound that is still arriving through a pipe: bare samples, or samples after a WAV header."""

import struct
from collections.abc import Iterator
from functools import partial
from io import BufferedReader
from itertools import chain

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._sniff import HEAD_BYTES, packed_format

ENCODINGS = {"s16le": "<i2", "s32le": "<i4", "f32le": "<f4", "u8": "u1"}

_WAV_ENCODINGS = {(1, 16): "s16le", (1, 32): "s32le", (3, 32): "f32le", (1, 8): "u8"}  # by format tag and bits
_MAX_HEADER_CHUNK = 2**20


def open_pcm(pipe: BufferedReader, *, rate: int, channels: int, encoding: str) -> tuple[int, Iterator[np.ndarray]]:
    """The sample rate, and blocks shaped (frames, channels) as they arrive. A WAV header overrides the options."""
    head = pipe.read(12)
    if head[:4] == b"RIFF" and head[8:] == b"WAVE":
        (rate, channels, encoding), head = _read_wav_header(pipe), b""
    elif packed := packed_format(head := head + pipe.read(HEAD_BYTES - len(head))):
        raise HmmhumError(
            f"standard input: a packed audio file ({packed}), not bare samples; give it to hmmhum transcribe -"
        )
    return rate, _blocks(pipe, head, np.dtype(ENCODINGS[encoding]), channels)


def _read_wav_header(pipe: BufferedReader) -> tuple[int, int, str]:
    layout = b""
    while len(head := pipe.read(8)) == 8 and head[:4] != b"data":
        (size,) = struct.unpack("<I", head[4:])
        body = pipe.read(min(size + size % 2, _MAX_HEADER_CHUNK))
        layout = body if head[:4] == b"fmt " else layout
    if len(head) < 8 or len(layout) < 16:
        raise HmmhumError("standard input: the WAV header is cut off or damaged")
    tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    if tag == 0xFFFE and len(layout) >= 26:
        (tag,) = struct.unpack_from("<H", layout, 24)
    if (tag, bits) not in _WAV_ENCODINGS or not channels:
        raise HmmhumError("standard input: a live WAV must hold 8, 16 or 32-bit samples; use hmmhum transcribe -")
    return rate, channels, _WAV_ENCODINGS[tag, bits]


def _blocks(pipe: BufferedReader, held: bytes, sample: np.dtype, channels: int) -> Iterator[np.ndarray]:
    frame, least = sample.itemsize * channels, 2 * channels  # More frames than channels, so the axes are plain.
    for data in chain([b""], iter(partial(pipe.read1, 2**16), b"")):
        held += data
        if (frames := len(held) // frame) >= least:
            yield np.frombuffer(held, sample, frames * channels).reshape(frames, channels)
            held = held[frames * frame :]
