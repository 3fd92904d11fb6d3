"""The WebSocket that records and transcribes a microphone."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress

import numpy as np
from starlette.concurrency import run_in_threadpool
from starlette.websockets import WebSocket, WebSocketDisconnect, WebSocketState

from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import RATE, Converter
from hmmhum.formats.tables._listings import note_fields
from hmmhum.formats.text._decoding import parse_number
from hmmhum.notes import Note, Transcription
from hmmhum.search._listening import RunningSearch
from hmmhum.search._match import CONFIDENT
from hmmhum.studio import _limits as limits
from hmmhum.studio._disk import Json
from hmmhum.studio._draft import check_choices
from hmmhum.studio._take import Take
from hmmhum.studio._views import pitch_view, take_view
from hmmhum.studio._workspace import Workspace


class _Guesses:
    """Searches in another thread, one search at a time, so that the notes are never held up."""

    def __init__(self, running: RunningSearch) -> None:
        self._running = running
        self._thread: threading.Thread | None = None

    def after(self, notes: list[Note]) -> Json:
        """The field `guess` if a search has just ended: the likely song, or None if there is none."""
        self._running.notes += notes
        if self._thread and self._thread.is_alive():
            return {}
        news: Json = {"guess": self._guess()} if self._thread else {}
        self._thread = None
        if (query := self._running.next_query()) is not None:
            self._thread = threading.Thread(target=self._search, args=(query,), daemon=True)
            self._thread.start()
        return news

    def _search(self, query: Transcription) -> None:
        with suppress(HmmhumError):  # The search for the finished take reports a fault of the library.
            self._running.search(query)

    def _guess(self) -> Json | None:
        if (best := self._running.best) is None or best.confidence < CONFIDENT:
            return None
        return {name: getattr(best, name) for name in ("title", "artist", "song_id", "confidence")}


class _Recording(ExitStack):
    """A take in the making. Each message is on disk before it is listened to."""

    def __init__(self, workspace: Workspace, query: Mapping[str, str]) -> None:
        super().__init__()
        rate = query.get("rate", "")
        if not (rate.isascii() and rate.isdecimal() and len(rate) < 9):
            raise HmmhumError("give the sample rate in the address, as in /api/listen?rate=48000")
        self._takes, self._rate, self._choices = workspace.takes, int(rate), _choices(query)
        self._converter = Converter(self._rate, name="microphone")
        self._stream = workspace.transcriber.stream(RATE)
        self._tape: tuple[Take, Callable[[bytes], None]] | None = None
        self._sent_until = 0.0
        guessing = query.get("guess") in ("1", "true")
        self._guesses = _Guesses(RunningSearch(workspace.library, self._stream)) if guessing else None

    @property
    def seconds(self) -> float:
        return self._converter.seconds

    @property
    def is_full(self) -> bool:
        return self.seconds >= limits.MAX_RECORDING_SECONDS

    def _begun(self) -> tuple[Take, Callable[[bytes], None]]:
        self._tape = self._tape or self.enter_context(self._takes.recording(self._rate, self._choices))
        return self._tape

    def add(self, data: bytes) -> Json:
        if len(data) % 4:
            raise HmmhumError("samples must be whole 32-bit floats")
        samples = self._converter.push(np.frombuffer(data, "<f4"))
        take, append = self._begun()
        append(data)
        notes, curve = self._stream.push(samples), self._stream.pitch_since(self._sent_until)
        self._sent_until = curve.times[-1] + 0.005 if len(curve.times) else self._sent_until
        return {
            "type": "progress",
            "id": take.id,
            "seconds": round(self.seconds, 3),
            "notes": [note_fields(note) for note in notes],
            "pitch": pitch_view(curve),
            **(self._guesses.after(notes) if self._guesses else {}),
        }

    def finish(self, cut_off: bool) -> Json:
        self._stream.push(self._converter.finish())
        take = self._takes.finish(self._begun()[0], self._stream.finish(), cut_off=cut_off)
        self.close()
        return {"type": "take", "reached_limit": self.is_full, "take": take_view(take)}


def _choices(query: Mapping[str, str]) -> Json:
    choices: Json = {name: query[name] for name in ("metre", "tempo") if name in query}
    if "tempo" in choices:
        choices["tempo"] = parse_number(choices["tempo"]) or 0
    if query.get("click") in ("1", "true"):
        if "tempo" not in choices:
            raise HmmhumError("a take sung to a click needs the click's tempo")
        choices["click"] = choices.pop("tempo")
    check_choices(choices)
    return choices


async def listen(socket: WebSocket) -> None:
    """Answer each message of samples with progress, and a text message or the length limit with the finished take.

    If the other end goes away, all that it had sent still becomes a take.
    """
    await socket.accept()
    try:
        with _Recording(socket.app.state.workspace, socket.query_params) as recording:
            while not recording.is_full and (data := await _samples(socket)) is not None:
                await _tell(socket, await run_in_threadpool(recording.add, data))
            gone = socket.client_state == WebSocketState.DISCONNECTED
            if recording.seconds or not gone:
                await _tell(socket, await run_in_threadpool(recording.finish, gone))
    except HmmhumError as error:
        await _tell(socket, {"type": "error", "error": str(error)})
    with suppress(WebSocketDisconnect, RuntimeError):
        await socket.close()


async def _tell(socket: WebSocket, message: Json) -> None:
    with suppress(WebSocketDisconnect, RuntimeError):  # Nobody is listening, but samples may still be waiting.
        await socket.send_json(message)


async def _samples(socket: WebSocket) -> bytes | None:
    """The next samples; None when the sender says stop, falls silent or goes away."""
    try:
        return (await asyncio.wait_for(socket.receive(), limits.IDLE_SECONDS)).get("bytes")
    except TimeoutError:
        return None
