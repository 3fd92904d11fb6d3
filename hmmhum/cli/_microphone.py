"""Finding a microphone, and taking sound from it."""

import queue
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from hmmhum._engine._extras import require
from hmmhum.errors import HmmhumError


class Microphone(NamedTuple):
    """An input of PortAudio's. Windows lists each under several host interfaces: MME, DirectSound, WASAPI."""

    number: int
    name: str
    interface: str


def microphones() -> list[Microphone]:
    """All that there are."""
    sounddevice = _sounddevice()
    return [
        Microphone(number, device["name"], sounddevice.query_hostapis(device["hostapi"])["name"])
        for number, device in enumerate(sounddevice.query_devices())
        if device["max_input_channels"] > 0
    ]


def choose_microphone(wanted: str | None) -> int | None:
    """The number of the one that has these words in its name and interface, in order; None for the default one."""
    _sounddevice()
    if not wanted or wanted.isdecimal():
        return int(wanted) if wanted else None
    there, words = microphones(), ".*".join(map(re.escape, wanted.casefold().split()))
    found = [one for one in there if one.name.casefold() == wanted.casefold()]
    found = found or [one for one in there if re.search(words, f"{one.name}, {one.interface}".casefold())]
    # The others are copies. PortAudio lists first the interfaces that take any rate and number of channels.
    found = [one for one in found if one.interface == found[0].interface]
    if len(found) != 1:
        listed = ", ".join(f"{one.number} ({one.name})" for one in found or there) or "none"
        raise HmmhumError(f"microphone {wanted}: {'several match' if found else 'no such device; there are'}: {listed}")
    return found[0].number


@contextmanager
def open_microphone(number: int | None) -> Iterator[tuple[int, Iterator[np.ndarray]]]:
    """Its sample rate, and its blocks of sound as they arrive."""
    sounddevice = _sounddevice()
    heard: queue.SimpleQueue[np.ndarray] = queue.SimpleQueue()

    def blocks(stream: Any) -> Iterator[np.ndarray]:
        while stream.active or not heard.empty():
            with suppress(queue.Empty):
                yield heard.get(timeout=0.2)
        raise HmmhumError("microphone: it stopped sending sound")

    try:
        with sounddevice.InputStream(
            device=number,
            channels=1,
            dtype="float32",
            latency="low",
            callback=lambda samples, *_: heard.put(samples[:, 0].copy()),
        ) as stream:
            yield round(stream.samplerate), blocks(stream)
    except (sounddevice.PortAudioError, ValueError) as error:
        cause = "none was found" if "device -1" in str(error) else " ".join(str(error).split())
        raise HmmhumError(f"microphone: {cause}; choose one with --device, or pipe sound in") from None


def _sounddevice() -> Any:
    try:
        return require("sounddevice", "microphone", "Listening to a microphone")
    except OSError:
        raise HmmhumError(
            "microphone: the PortAudio library is missing; install it (libportaudio2 on Debian)"
        ) from None
