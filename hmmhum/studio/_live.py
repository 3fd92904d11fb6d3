"""The WebSocket that transcribes a microphone."""

import asyncio
from contextlib import suppress

import numpy as np
from starlette.concurrency import run_in_threadpool
from starlette.websockets import WebSocket, WebSocketDisconnect

from hmmhum.errors import HmmhumError
from hmmhum.formats._audio import RATE, Converter
from hmmhum.formats._listings import note_fields
from hmmhum.melody._anything import transcribe
from hmmhum.melody._kind import kind_of
from hmmhum.studio import _limits as limits
from hmmhum.studio._views import Json, pitch_view, take_view
from hmmhum.studio._workspace import Workspace


class _Recording:
    """A take in the making."""

    def __init__(self, workspace: Workspace, rate: str) -> None:
        if not (rate.isascii() and rate.isdecimal() and len(rate) < 9):
            raise HmmhumError("give the sample rate in the address, as in /api/listen?rate=48000")
        self._workspace, self._converter = workspace, Converter(int(rate), name="microphone")
        self._stream = workspace.transcriber.stream(RATE)
        self._blocks: list[np.ndarray] = []
        self._sent_until = 0.0

    @property
    def is_full(self) -> bool:
        return self._converter.seconds >= limits.MAX_RECORDING_SECONDS

    def push(self, data: bytes) -> Json:
        if len(data) % 4:
            raise HmmhumError("samples must be whole 32-bit floats")
        self._blocks.append(self._converter.push(np.frombuffer(data, "<f4")))
        notes, curve = self._stream.push(self._blocks[-1]), self._stream.pitch_since(self._sent_until)
        self._sent_until = curve.times[-1] + 0.005 if len(curve.times) else self._sent_until
        return {
            "type": "progress",
            "seconds": round(self._converter.seconds, 3),
            "notes": [note_fields(note) for note in notes],
            "pitch": pitch_view(curve),
        }

    def finish(self) -> Json:
        self._blocks.append(self._converter.finish())
        self._stream.push(self._blocks[-1])
        samples = np.concatenate(self._blocks)
        is_mix = kind_of(samples) == "mix"  # The microphone was held to a loudspeaker.
        heard = transcribe(samples, kind="mix", sample_rate=RATE) if is_mix else self._stream.finish()
        take = self._workspace.takes.add(samples, heard)
        return {"type": "take", "reached_limit": self.is_full, "take": take_view(take, self._workspace)}


async def listen(socket: WebSocket) -> None:
    """Answer each message of samples with progress, and a text message or the length limit with the finished take."""
    await socket.accept()
    with suppress(WebSocketDisconnect):
        try:
            recording = _Recording(socket.app.state.workspace, socket.query_params.get("rate", ""))
            while not recording.is_full and (data := await _samples(socket)) is not None:
                await socket.send_json(await run_in_threadpool(recording.push, data))
            await socket.send_json(await run_in_threadpool(recording.finish))
        except HmmhumError as error:
            await socket.send_json({"type": "error", "error": str(error)})
        await socket.close()


async def _samples(socket: WebSocket) -> bytes | None:
    """The next samples; None when the sender says stop or falls silent."""
    try:
        message = await asyncio.wait_for(socket.receive(), limits.IDLE_SECONDS)
    except TimeoutError:
        return None
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect
    return message.get("bytes")
