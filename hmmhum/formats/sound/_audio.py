"""The one audio reader: any source in, float32 blocks at the rate asked for out."""

import io
import os
import tempfile
import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from numbers import Real
from typing import IO, Any

import numpy as np
import soxr

from hmmhum._engine._files import StrPath, open_input
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.collections._unsupported import why_unsupported
from hmmhum.formats.sound._codecs import Recording, open_recording, usual_sides
from hmmhum.formats.sound._ffmpeg import DecodingError
from hmmhum.formats.sound._links import Link, links

AudioSource = StrPath | bytes | bytearray | memoryview | IO[bytes] | np.ndarray | list[float]

RATE = 16_000
MAX_SECONDS = 6 * 3600
MAX_BYTES = 16 * 2**30
MAX_CHANNELS = 32
MIN_RATE, MAX_RATE = 4_000, 768_000
AUDIO_EXTENSIONS = frozenset(
    f".{extension}"
    for extension in (
        *("wav", "wave", "w64", "rf64", "flac", "aif", "aiff", "aifc", "au", "caf", "mp3", "mp2", "ogg", "oga"),
        *("opus", "m4a", "m4b", "aac", "amr", "wma", "ape", "wv", "webm", "weba", "mka", "mkv", "mp4", "m4v", "mov"),
        *("3gp", "3gpp", "3g2", "avi", "divx", "mpg", "mpeg", "vob", "ts", "mts", "m2ts", "m2t", "wmv", "asf", "flv"),
        *("f4v", "ogv", "qt", "ac3", "adts", "awb", "bwf", "m4r", "mpa", "mpga", "spx"),
    )
)

_BLOCK_SECONDS = 10
_PANNING = {"L": (2, 0), "C": (1, 1), "R": (0, 2)}
_LOUDEST = 2.0**40  # Well above unscaled 32-bit samples, and below where their powers overflow.


def source_name(source: AudioSource) -> str:
    """What messages call a source."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "audio"


def load_audio(
    source: AudioSource, *, sample_rate: float | None = None, rate: int = RATE, stereo: bool = False
) -> np.ndarray:
    """The whole of a source, as `audio_blocks` reads it."""
    blocks = list(audio_blocks(source, sample_rate=sample_rate, rate=rate, stereo=stereo))
    return np.concatenate(blocks or [np.zeros(0, np.float32)])


def audio_blocks(
    source: AudioSource, *, sample_rate: float | None = None, rate: int = RATE, stereo: bool = False
) -> Iterator[np.ndarray]:
    """Mono float32 at `rate` hertz, some seconds at a time. `sample_rate` is an array's; files state their own.

    With `stereo`, a source of several channels gives (samples, 2), left and right, whose mean is the mono sound.
    Surround is folded down to its sides. All blocks have one shape: where a file joins mono and stereo recordings, the
    mono ones are on both sides, and a stream that changes its layout on the way keeps its first.
    """
    with open_audio(source, sample_rate=sample_rate, rate=rate) as read:
        yield from read(stereo)


@contextmanager
def open_audio(
    source: AudioSource, *, sample_rate: float | None = None, rate: int = RATE
) -> Iterator[Callable[[bool], Iterator[np.ndarray]]]:
    """A function of `stereo` that gives `audio_blocks` from the start each time it is called, even for a pipe."""
    name = source_name(source)

    def read(stereo: bool) -> Iterator[np.ndarray]:
        if file is None:
            recording = _array_recording(source, sample_rate)
            return _in_turn([nullcontext(recording)], rate, name, stereo and len(recording.sides) > 1)
        stereo = stereo and any(map(_has_sides, links(file)))
        return _in_turn((open_recording(link, _BLOCK_SECONDS) for link in links(file)), rate, name, stereo)

    with nullcontext() if isinstance(source, np.ndarray | list | tuple) else _seekable(source, name) as file:
        yield read


def _has_sides(link: Link) -> bool:
    try:
        with open_recording(link, 0.01) as recording:
            return len(recording.sides) > 1
    except DecodingError:  # Reading it will report that.
        return False


def _in_turn(
    recordings: Iterable[AbstractContextManager[Recording]], rate: int, name: str, stereo: bool
) -> Iterator[np.ndarray]:
    """Recordings end to end, each converted from its own rate. One that cannot be read costs only a warning."""
    seconds, cut_off, fault = 0.0, False, None
    for opening in recordings:
        try:
            with opening as recording:
                if recording.remark:
                    warnings.warn(f"{name}: {recording.remark}", HmmhumWarning, stacklevel=3)
                sides = recording.sides if stereo else ""
                converter = Converter(recording.rate, rate, name=name, start=seconds, sides=sides)
                if seconds + recording.seconds > MAX_SECONDS:
                    raise _too_long(name)
                for block in recording.blocks:
                    yield converter.push(block)
                    seconds = converter.seconds
                yield converter.finish()
                cut_off |= recording.is_cut_off()
        except DecodingError as error:
            fault = fault or error
    if fault and not seconds:
        raise HmmhumError(f"{name}: {why_unsupported(name) or fault}")
    if cut_off or fault:
        message = f"{name}: the file is cut off or damaged; using the {seconds:.1f} s that could be read"
        warnings.warn(message, HmmhumWarning, stacklevel=3)


def sections(blocks: Iterable[np.ndarray], starts: Sequence[int]) -> Iterator[tuple[int, np.ndarray]]:
    """Blocks cut at ascending `starts`, in samples; each with the number of its section, or -1 before the first."""
    position = 0
    for block in blocks:
        while len(block):
            following = bisect_right(starts, position)
            count = min(starts[following] - position, len(block)) if following < len(starts) else len(block)
            yield following - 1, block[:count]
            position, block = position + count, block[count:]


class Converter:
    """Turns chunks of samples, as a caller or a codec gives them, into mono float32 at another rate; or into
    stereo, given the `sides` of the channels as `Recording` has them."""

    def __init__(
        self, sample_rate: float | None, rate: int = RATE, *, name: str = "audio", start: float = 0.0, sides: str = ""
    ) -> None:
        self._sample_rate, self._name, self._start = checked_rate(sample_rate, name), name, start
        self._shape = (2,) if sides else ()
        self._panning = np.array([_PANNING[side] for side in sides], np.float32)
        self._resampler = None
        if self._sample_rate != rate:
            # The low-quality filter has 96 dB of rejection, ample here, and holds back the least audio.
            self._resampler = soxr.ResampleStream(self._sample_rate, rate, 2 if sides else 1, "float32", "LQ")
        self._agreement = np.zeros(len(sides) or 1)
        self._ratio = rate / self._sample_rate
        self._samples = self._leading_zeros = 0

    @property
    def seconds(self) -> float:
        """How much audio has come in, counted from `start`."""
        return self._start + self._samples / self._sample_rate

    def push(self, chunk: Any) -> np.ndarray:
        """Convert a chunk: integer or float, mono or with channels first or last."""
        samples = _as_float(_as_frames(chunk, self._name, channels=len(self._agreement)))
        if not (samples.min(initial=0) > -_LOUDEST and samples.max(initial=0) < _LOUDEST):  # NaN fails both.
            bad = int(np.argmin((np.abs(samples) < _LOUDEST).all(axis=1)))
            cause = "impossibly large values" if np.isfinite(samples[bad]).all() else "NaN or infinity"
            seconds = self.seconds + bad / self._sample_rate
            raise HmmhumError(f"{self._name}: the samples hold {cause}, first at {seconds:.3f} s")
        if self.seconds + len(samples) / self._sample_rate > MAX_SECONDS:
            raise _too_long(self._name)
        mixed, silent_so_far = self._mix(samples), self._samples == self._leading_zeros
        self._samples += len(mixed)
        if not self._resampler:
            return mixed
        if not silent_so_far:
            return self._resampler.resample_chunk(mixed)
        # Digital silence at the start goes round the resampler, so that the sound comes out the same without it.
        sounding = mixed.any(axis=1) if self._shape else mixed != 0
        zeros = int(np.argmax(sounding)) if sounding.any() else len(mixed)
        count = round((self._leading_zeros + zeros) * self._ratio) - round(self._leading_zeros * self._ratio)
        self._leading_zeros += zeros
        silence = np.zeros((count, *self._shape), np.float32)
        return np.concatenate([silence, self._resampler.resample_chunk(mixed[zeros:])])

    def finish(self) -> np.ndarray:
        """What the resampler still holds."""
        nothing = np.zeros((0, *self._shape), np.float32)
        return self._resampler.resample_chunk(nothing, last=True) if self._resampler else nothing

    def _mix(self, samples: np.ndarray) -> np.ndarray:
        """The mean of the channels, after turning over any that has so far been in opposite phase to the first."""
        channels = samples.shape[1]
        if self._shape and (channels == 1 or not len(samples)):
            return samples[:, :1].repeat(2, axis=1)
        if channels == 1 or not len(samples):
            return np.ascontiguousarray(samples[:, 0])
        if len(self._agreement) != channels:
            self._agreement = np.zeros(channels)
        change = np.diff(samples, axis=0)  # Differences, so that a DC offset has no say.
        self._agreement += change[:, 0] @ change
        signs = np.where(self._agreement < -0.3 * self._agreement[0], -1, 1)
        weights = (signs / channels).astype(np.float32)
        return samples @ (weights[:, None] * self._panning if self._shape else weights)


def checked_rate(sample_rate: Any, name: str) -> float:
    """A sample rate within the limits."""
    if sample_rate is None:
        raise HmmhumError(f"{name}: an array of samples needs its sample rate: pass sample_rate=")
    if not isinstance(sample_rate, Real) or not MIN_RATE <= float(sample_rate) <= MAX_RATE:
        raise HmmhumError(f"{name}: the sample rate must be {MIN_RATE} to {MAX_RATE} Hz, got {sample_rate!r}")
    return float(sample_rate)


def _too_long(name: str) -> HmmhumError:
    return HmmhumError(f"{name}: longer than the limit of {MAX_SECONDS // 3600} hours")


def _as_frames(chunk: Any, name: str, *, channels: int = 1) -> np.ndarray:
    """Shape samples as (frames, channels). The shorter axis is the channels, unless earlier chunks say otherwise."""
    try:
        samples = np.asarray(chunk)
    except ValueError:
        raise HmmhumError(f"{name}: the samples do not form a rectangular array") from None
    if samples.dtype.kind not in "iuf":
        raise HmmhumError(f"{name}: samples must be integers or floats, got {samples.dtype}")
    if samples.ndim not in (1, 2):
        raise HmmhumError(f"{name}: samples must have one or two dimensions, got shape {samples.shape}")
    if samples.ndim == 1 or not samples.size:
        return samples.reshape(-1, 1)
    rows, columns = samples.shape
    if channels > 1 and channels in samples.shape:
        return samples if columns == channels else samples.T
    if min(rows, columns) > MAX_CHANNELS:
        raise HmmhumError(f"{name}: shape {samples.shape} has more than the limit of {MAX_CHANNELS} channels")
    return samples.T if columns > max(rows, 2) else samples


def _as_float(samples: np.ndarray) -> np.ndarray:
    """Scale integers by their type's range. 64-bit ones come from Python lists, and are taken to be 16-bit."""
    if samples.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return samples.astype(np.float32, copy=False)
    half = 2.0 ** (15 if samples.itemsize == 8 else 8 * samples.itemsize - 1)
    return (samples / half - (samples.dtype.kind == "u")).astype(np.float32)


def _array_recording(source: Any, sample_rate: float | None) -> Recording:
    rate = checked_rate(sample_rate, "audio")
    frames = _as_frames(source, "audio")
    step = int(rate * _BLOCK_SECONDS)
    blocks = (frames[begin : begin + step] for begin in range(0, len(frames), step))
    return Recording(rate, len(frames) / rate, blocks, lambda: False, usual_sides(frames.shape[1]))


@contextmanager
def _seekable(source: Any, name: str) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        file: IO[bytes]
        if isinstance(source, str | os.PathLike):
            file = stack.enter_context(open_input(source))
        elif isinstance(source, bytes | bytearray | memoryview):
            file = io.BytesIO(source)
        elif isinstance(source, io.TextIOBase):
            raise HmmhumError(f'{name}: the file is open as text; open it with mode "rb"')
        elif hasattr(source, "read"):
            file = source
        else:
            raise HmmhumError(f"audio must be a path, bytes, a file or an array, got {type(source).__name__}")
        if getattr(file, "closed", False):
            raise HmmhumError(f"{name}: the file is closed")
        if not getattr(file, "readable", lambda: True)():
            raise HmmhumError(f"{name}: the file is not open for reading")
        if not getattr(file, "seekable", lambda: False)():  # A pipe; the codecs need to seek.
            file = _spooled(file, stack.enter_context(tempfile.TemporaryFile()))
        size = file.seek(0, os.SEEK_END)
        if not size:
            raise HmmhumError(f"{name}: the file is empty")
        if size > MAX_BYTES:
            raise HmmhumError(f"{name}: larger than the limit of {MAX_BYTES >> 30} GB")
        yield file


def _spooled(pipe: IO[bytes], copy: IO[bytes]) -> IO[bytes]:
    while copy.tell() <= MAX_BYTES and (data := pipe.read(2**20)):
        copy.write(data)
    return copy
