"""Decoding through FFmpeg, by way of PyAV, which is imported only when a file needs it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from hmmhum.formats.sound._links import Link, after_tags
from hmmhum.formats.text._decoding import clean_title

# Containers that hold their own sound. Playlists and the like would have FFmpeg open other files or addresses.
_OPTIONS = {
    "format_whitelist": "wav,w64,aiff,au,caf,flac,ogg,mp3,aac,ac3,amr,asf,ape,wv,mov,matroska,avi,flv,mpeg,mpegts",
    "protocol_whitelist": "none",
}
_TAG_MARKS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN")
_FIRST_PAUSE_TYPE = {"amr_nb": 8, "amrnb": 8, "amr_wb": 9, "amrwb": 9}  # Frame types from here up carry no speech.
_SILENCE = 1e-3  # Of full scale.
_LEAST_GAP, _LONGEST_GAP = 0.06, 60.0  # Seconds. Less is the rounding of timestamps; more is a damaged one.


class DecodingError(Exception):
    """Why a file has no sound to give."""


def open_container(link: Link) -> Any:
    """PyAV's container, to be closed by the caller."""
    import av

    # From version 19 PyAV always gives the bytes of a tag that is not UTF-8 as surrogates, and has no such option.
    lenient: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
    link.seek(0)
    try:
        return av.open(link, "r", container_options=_OPTIONS, **lenient)
    except (av.FFmpegError, ValueError):
        if link.peek(4, 4) == b"ftyp":
            raise DecodingError("an MP4 or M4A file that is cut off or damaged: its index is missing") from None
        raise DecodingError("not an audio file, or in a format that cannot be read") from None


def read_tags(link: Link) -> dict[str, str]:
    """A file's tags by lower-case name, with surrogates for bytes that are not UTF-8; none if it cannot be read."""
    try:
        with open_container(link) as container:
            streams = container.streams.audio[:1]
            tags = {name.lower(): text for stream in streams for name, text in stream.metadata.items()}
            if container.format.name != "ogg":  # Elsewhere a stream's title names the sound track, such as "Stereo".
                tags.pop("title", None)
            return tags | {name.lower(): text for name, text in container.metadata.items()}
    except DecodingError:
        return {}


class Track:
    """The sound of a container. What does not decode becomes silence of its length, so later notes keep their times.

    Attributes:
        rate: Hertz, of the first frame; any later change of rate or layout is undone.
        declared: The seconds that the file states, or 0.
        channels, sides: How many, and "L", "R" or "C" for each; empty unless the file says where they stand.
        remark: Which sound track this is and which the others are, if there are several.
    """

    def __init__(self, container: Any, link: Link) -> None:
        self._container, self._stream = container, _sound_stream(container, link)
        self.remark = _among_others(container, self._stream)
        self._damaged, self._seconds = False, 0.0
        self._frames, self._lead = self._decode(), 0.0
        while isinstance(first := next(self._frames, None), float):
            self._lead += first
        if first is None:
            undecodable = "its sound is damaged or encrypted, or in a form of its codec that cannot be read"
            raise DecodingError(undecodable if self._lead and self._damaged else "holds no audio samples")
        self._first = first
        self.rate: int = first.sample_rate
        sides = "".join(_side(channel.name) for channel in first.layout.channels)
        self.channels, self.sides = len(sides), sides if "L" in sides and "R" in sides else ""
        self.declared = _declared_seconds(container, self._stream, link)

    def is_cut_off(self) -> bool:
        """To be asked once the blocks have run out."""
        return self._damaged or self._seconds < self.declared - 0.25

    def blocks(self, block_seconds: float) -> Iterator[np.ndarray]:
        """Samples shaped (frames, channels)."""
        pieces, given = [], 0.0
        for piece in self._pieces():
            pieces.append(piece)
            self._seconds += len(piece) / self.rate
            if self._seconds - given >= block_seconds:
                yield np.concatenate(pieces)
                pieces, given = [], self._seconds
        if pieces:
            yield np.concatenate(pieces)

    def _pieces(self) -> Iterator[np.ndarray]:
        import av

        layout, setting, resampler = self._first.layout, None, None
        for frame in chain([self._lead, self._first], self._frames):
            if isinstance(frame, float):
                count = round(frame * self.rate)
                for done in range(0, count, self.rate):
                    yield np.zeros((min(count - done, self.rate), len(layout.channels)), np.float32)
                continue
            if setting != (frame.format.name, frame.layout.name, frame.sample_rate):
                yield from _converted(resampler, None)
                setting = (frame.format.name, frame.layout.name, frame.sample_rate)
                resampler = av.AudioResampler("flt", layout, self.rate)
            yield from _converted(resampler, frame)
        yield from _converted(resampler, None)

    def _decode(self) -> Iterator[Any]:
        """Frames, and between them the seconds of whatever is missing."""
        import av

        kind, unit = self._container.format.name, float(self._stream.time_base or 0)
        latest, due = 0.0, None  # The length of the last frame, and when the next packet should begin.
        try:
            for packet in self._container.demux(self._stream):
                self._damaged |= packet.is_corrupt and kind != "wav"  # Its length may be unknown.
                seconds = (packet.duration or 0) * unit
                seconds = seconds if 0 < seconds < _LONGEST_GAP else latest
                if kind in ("flac", "ogg") and packet.pts is not None:  # These drop what fails its checksum.
                    if due is not None and _LEAST_GAP < packet.pts * unit - due < _LONGEST_GAP:
                        self._damaged = True
                        yield packet.pts * unit - due
                    due = packet.pts * unit
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    self._damaged |= not self._holds_no_sound(bytes(packet))
                    frames, given = [], seconds if packet.size else 0.0
                    yield given
                else:
                    given = sum(frame.samples / frame.sample_rate for frame in frames)
                    latest = given or latest
                if due is not None:  # Around damage, a packet may hold several frames and have no timestamp.
                    due += given if packet.pts is None else max(given, seconds)
                yield from frames
        except (av.FFmpegError, ValueError, IndexError):
            self._damaged = True

    def _holds_no_sound(self, packet: bytes) -> bool:
        """Whether a packet is a tag between joined files, or one of those by which a phone marks a pause."""
        pause = _FIRST_PAUSE_TYPE.get(self._stream.codec_context.name)
        return packet.startswith(_TAG_MARKS) or bool(pause and packet and packet[0] >> 3 & 15 >= pause)


def _side(channel: str) -> str:
    """From FFmpeg's name for a loudspeaker, such as FL, BR, FLC or LFE."""
    found = re.fullmatch(r"[TB]?[FBSDW]D?([LR])C?", channel)
    return found[1] if found else "C"


def _sound_stream(container: Any, link: Link) -> Any:
    """The one that a player would choose, unless that is silent and another is not."""
    streams = container.streams
    if not streams.audio:
        raise DecodingError("a video or picture with no sound track" if streams.video else "holds no audio")
    best = streams.best("audio")
    readable = sorted(_readable(container), key=lambda stream: best is None or stream.index != best.index)
    if not readable:
        raise DecodingError("its sound is in a codec that cannot be read; convert it to WAV, FLAC or AAC")
    return next((stream for stream in readable if len(readable) == 1 or _sounds(link, stream.index)), readable[0])


def _readable(container: Any) -> list[Any]:
    return [stream for stream in container.streams.audio if stream.codec_context is not None]


def _sounds(link: Link, index: int) -> bool:
    """Whether a stream is ever louder than silence. It is read through a link of its own, which keeps its own place."""
    import av

    with suppress(av.FFmpegError, ValueError, IndexError, DecodingError), open_container(link.copy()) as container:
        resampler = av.AudioResampler("flt")
        for frame in container.decode(container.streams[index]):
            if any(np.abs(piece).max(initial=0) > _SILENCE for piece in _converted(resampler, frame)):
                return True
    return False


def _among_others(container: Any, chosen: Any) -> str:
    places = {stream.index: place for place, stream in enumerate(container.streams.audio)}

    def label(stream: Any) -> str:
        tags = (stream.metadata.get(name, "") for name in ("title", "language"))
        told = clean_title(", ".join(tag for tag in tags if tag not in ("", "und")))[:40]
        return f"track {places[stream.index] + 1}" + f" ({told})" * bool(told)

    if not (others := [stream for stream in _readable(container) if stream.index != chosen.index]):
        return ""
    command = f"ffmpeg -i FILE -map 0:a:{places[others[0].index]} other.flac"
    return f"using sound {label(chosen)}, not {' or '.join(map(label, others[:8]))}; to take out another: {command}"


def _converted(resampler: Any, frame: Any) -> list[np.ndarray]:
    """A frame as floats; for None, what the resampler still holds."""
    import av

    try:
        pieces = resampler.resample(frame) if resampler else []
    except (av.FFmpegError, ValueError):
        raise DecodingError("its sound has a sample format or channel layout that cannot be read") from None
    return [piece.to_ndarray().reshape(piece.samples, -1) for piece in pieces if piece is not None]


def _declared_seconds(container: Any, stream: Any, link: Link) -> float:
    """The length that the file states, or 0 where FFmpeg would only guess it from the bit rate."""
    name = container.format.name
    if stream.duration and (name == "flac" or "mp4" in name or (name == "mp3" and _states_length(link))):
        return float(stream.duration * stream.time_base)
    if "matroska" in name and container.duration and len(container.streams) == 1:
        return float(container.duration / 1e6)
    return 0.0


def _states_length(mp3: Link) -> bool:
    """Whether an MP3 opens with a count of its frames and bytes that covers all of it, and not just the first of
    several that were joined."""
    start = after_tags(mp3, 0)
    counts = re.search(rb"(?:Xing|Info)\0\0\0[\3\7\x0b\x0f]....(....)", mp3.peek(start, 64), re.DOTALL)
    return counts is not None and mp3.size - start < int.from_bytes(counts[1]) * 17 / 16  # FFmpeg's own margin.
