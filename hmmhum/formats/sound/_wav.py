"""Writing sound: 16-bit mono WAV, a block at a time, and the tone that plays notes back."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from hmmhum._engine._files import StrPath, is_blank, open_input, whole_file
from hmmhum.errors import HmmhumError
from hmmhum.notes import Note
from hmmhum.notes._music import midi_to_hz

_MAKER = b"LIST" + struct.pack("<I", 20) + b"INFOISFT" + struct.pack("<I", 8) + b"hmmhum\0\0"
_PLAYBACK_RATE = 22_050
_PARTIALS = (1.0, 0.45, 0.25, 0.1, 0.05)


def check_not_a_recording(path: StrPath) -> None:
    """Sound that hmmhum did not make is never replaced: it may be the only take."""
    if Path(path).is_file() and not is_blank(path):
        with open_input(path) as file:
            head = file.read(80)
        if len(head) == 80 and b"\0" in head and _MAKER not in head:
            raise HmmhumError(f"{path}: is a recording that hmmhum did not make; choose another name or delete it")


def write_wav(path: StrPath, blocks: Iterable[np.ndarray], frames: int, rate: int) -> None:
    """Write `frames` samples in all, but never over a recording."""
    check_not_a_recording(path)
    with whole_file(path) as file:
        for piece in _pieces(blocks, frames, rate):
            file.write(piece)


def _pieces(blocks: Iterable[np.ndarray], frames: int, rate: int) -> Iterator[bytes]:
    layout = b"WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 1, rate, 2 * rate, 2, 16) + _MAKER
    yield b"RIFF" + struct.pack("<I", len(layout) + 8 + 2 * frames) + layout
    yield b"data" + struct.pack("<I", 2 * frames)
    for block in blocks:
        yield np.rint(np.clip(block, -1, 1) * 32767).astype("<i2").tobytes()


def write_playback(path: StrPath, notes: Sequence[Note], seconds: float) -> None:
    """Play the written notes on a plain, soft tone, for at least `seconds`."""
    frames = _frames(notes, seconds)
    write_wav(path, _played(notes, frames), frames, _PLAYBACK_RATE)


def playback_bytes(notes: Sequence[Note], seconds: float) -> bytes:
    """The file that `write_playback` writes."""
    frames = _frames(notes, seconds)
    return b"".join(_pieces(_played(notes, frames), frames, _PLAYBACK_RATE))


def _frames(notes: Sequence[Note], seconds: float) -> int:
    return round(max(seconds, notes[-1].offset + 0.1 if notes else 0.1) * _PLAYBACK_RATE)


def _played(notes: Sequence[Note], frames: int) -> Iterator[np.ndarray]:
    now = 0
    for note in notes:
        start, end = (min(max(round(time * _PLAYBACK_RATE), now), frames) for time in (note.onset, note.offset))
        yield from _silence(start - now)
        yield _tone(note, end - start)
        now = max(start, end)
    yield from _silence(frames - now)


def _silence(frames: int) -> Iterator[np.ndarray]:
    return (np.zeros(min(frames - done, _PLAYBACK_RATE)) for done in range(0, frames, _PLAYBACK_RATE))


def _tone(note: Note, frames: int) -> np.ndarray:
    times, hertz = np.arange(frames) / _PLAYBACK_RATE, float(midi_to_hz(note.midi))
    wave = np.zeros(len(times))
    for number, level in enumerate(_PARTIALS, 1):
        if number * hertz < _PLAYBACK_RATE / 2:
            wave += level * np.sin(2 * np.pi * number * hertz * times)
    # The release reaches silence, so that repeated notes are heard apart.
    envelope = np.minimum(times / 0.01, 1) * np.minimum(times[::-1] / 0.06, 1) ** 2 * (0.6 + 0.4 * np.exp(-4 * times))
    return wave * envelope * 0.5 * note.velocity / 127
