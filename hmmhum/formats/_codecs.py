"""Decoding audio files: libsndfile for the plain formats, because it loads quickly, and FFmpeg for the rest.

The format is told from the content, never from the name.
"""

import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import IO, Any

import numpy as np
import soundfile

# MP3 is missing on purpose: libsndfile's decoder prints to standard error and guesses lengths.
_PLAIN_MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM", b"OggS", b".snd", b"caff", b"NIST")
# Containers that hold their own sound. Playlists and the like would have FFmpeg open other files or addresses.
_FFMPEG_OPTIONS = {
    "format_whitelist": "wav,w64,aiff,au,caf,flac,ogg,mp3,aac,ac3,amr,asf,ape,wv,mov,matroska,avi,flv,mpeg,mpegts",
    "protocol_whitelist": "none",
}
_UNKNOWN_LENGTH = 2**31 - 2**16  # Programs that write to a pipe put about 2 or 4 GB in the header.
_MAX_BLOCK_VALUES = 2**21


class DecodingError(Exception):
    """Why a file has no sound to give."""


@dataclass(frozen=True)
class Recording:
    """An open recording.

    Attributes:
        rate: Hertz.
        seconds: The length as far as it is known beforehand, else 0.
        blocks: Samples shaped (frames, channels).
        is_cut_off: To be asked once the blocks have run out.
    """

    rate: float
    seconds: float
    blocks: Iterator[np.ndarray]
    is_cut_off: Callable[[], bool]


@contextmanager
def open_recording(file: IO[bytes], block_seconds: float) -> Iterator[Recording]:
    """Open a seekable file."""
    short = _is_shorter_than_declared(file)
    if sound := _open_plain(file):
        with sound:
            if recording := _plain_recording(sound, block_seconds, short):
                yield recording
                return
    with _open_container(file) as container:
        yield _container_recording(container, block_seconds, short)


def read_tags(file: IO[bytes]) -> dict[str, str]:
    """A file's tags by lower-case name; none if it cannot be read."""
    try:
        with _open_container(file) as container:
            found = [*(stream.metadata for stream in container.streams.audio[:1]), container.metadata]
            return {name.lower(): " ".join(text.split()) for tags in found for name, text in tags.items()}
    except DecodingError:
        return {}


def _is_shorter_than_declared(file: IO[bytes]) -> bool:
    """Whether a WAV, AIFF or Ogg file ends early, which the decoders pass over in silence."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    head = file.read(8).ljust(8, b"\0")
    if head[:4] in (b"RIFF", b"FORM"):
        (declared,) = struct.unpack("<I" if head[:4] == b"RIFF" else ">I", head[4:])
        return size < declared < _UNKNOWN_LENGTH
    if head[:4] == b"OggS":
        file.seek(max(size - 2**16, 0))
        _, mark, page = file.read().rpartition(b"OggS\0")
        return bool(mark) and (len(page) < 22 or len(page) < 22 + page[21] + sum(page[22 : 22 + page[21]]))
    return False


class _Unnamed:
    """A file without its name, from which the libraries would guess a format, and whose failed seeks do not raise."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.read, self.tell = file, file.read, file.tell
        file.seek(0)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            return -1


def _open_plain(file: IO[bytes]) -> soundfile.SoundFile | None:
    file.seek(0)
    if file.read(4) not in _PLAIN_MARKS:
        return None
    try:
        return soundfile.SoundFile(_Unnamed(file))
    except soundfile.SoundFileError:
        return None


def _plain_recording(sound: soundfile.SoundFile, block_seconds: float, short: bool) -> Recording | None:
    """None where libsndfile gets no samples, as from a WAV whose header says size 0."""
    step = max(min(int(sound.samplerate * block_seconds), _MAX_BLOCK_VALUES // sound.channels), 1)
    failed = False

    def read() -> Iterator[np.ndarray]:
        nonlocal failed
        while not failed:
            block = np.full((step, sound.channels), np.nan, np.float32)
            try:
                block = sound.read(out=block)
            except soundfile.SoundFileError:  # What was decoded before the fault is in the block.
                block, failed = block[~np.isnan(block[:, -1])], True
            if not len(block):
                return
            yield block

    blocks = read()
    first = next(blocks, None)
    if first is None or failed:
        return None
    seconds = sound.frames / sound.samplerate if sound.frames < 2**62 else 0
    return Recording(sound.samplerate, seconds, chain([first], blocks), lambda: short or failed)


def _open_container(file: IO[bytes]) -> Any:
    import av

    try:
        return av.open(_Unnamed(file), "r", container_options=_FFMPEG_OPTIONS, metadata_errors="replace")
    except (av.FFmpegError, ValueError):
        file.seek(4)
        if file.read(4) == b"ftyp":
            raise DecodingError("an MP4 or M4A file that is cut off or damaged: its index is missing") from None
        raise DecodingError("not an audio file, or in a format that cannot be read") from None


def _container_recording(container: Any, block_seconds: float, short: bool) -> Recording:
    import av

    if not container.streams.audio:
        raise DecodingError("a video or picture with no sound track" if container.streams.video else "holds no audio")
    stream = container.streams.best("audio") or container.streams.audio[0]
    damaged, seconds = short, 0.0

    def decode() -> Iterator[Any]:
        nonlocal damaged
        try:
            for packet in container.demux(stream):
                damaged |= packet.is_corrupt and container.format.name != "wav"  # Its length may be unknown.
                try:
                    yield from packet.decode()
                except av.FFmpegError:
                    damaged = True
        except (av.FFmpegError, ValueError, IndexError):
            damaged = True

    frames = decode()
    first = next(frames, None)
    if first is None:
        raise DecodingError("holds no audio samples")

    def read() -> Iterator[np.ndarray]:
        nonlocal seconds
        pieces: list[np.ndarray] = []
        setting, resampler, given = None, None, 0.0
        for frame in chain([first], frames):
            # Joined files can change rate or layout midway; all is brought to those of the first frame.
            if resampler is None or setting != (frame.format.name, frame.layout.name, frame.sample_rate):
                setting = (frame.format.name, frame.layout.name, frame.sample_rate)
                resampler = av.AudioResampler("flt", first.layout, first.sample_rate)
            try:
                converted = resampler.resample(frame)
            except (av.FFmpegError, ValueError):
                raise DecodingError("its sound has a sample format or channel layout that cannot be read") from None
            pieces += [piece.to_ndarray().reshape(piece.samples, -1) for piece in converted]
            seconds += frame.samples / frame.sample_rate
            if pieces and seconds - given >= block_seconds:
                yield np.concatenate(pieces)
                pieces, given = [], seconds
        if pieces:
            yield np.concatenate(pieces)

    declared = _declared_seconds(container, stream)
    return Recording(first.sample_rate, declared, read(), lambda: damaged or seconds < declared - 0.25)


def _declared_seconds(container: Any, stream: Any) -> float:
    """The length that the file states, or 0 where FFmpeg would only guess it from the bit rate."""
    name = container.format.name
    # An MP3 has a start time only if it has the header that also gives its length.
    if stream.duration and (name == "flac" or "mp4" in name or (name == "mp3" and stream.start_time)):
        return float(stream.duration * stream.time_base)
    if "matroska" in name and container.duration and len(container.streams) == 1:
        return float(container.duration / 1e6)
    return 0.0
