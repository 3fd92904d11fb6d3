"""The studio's HTTP routes; docs/studio.md describes them."""

import io
import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from importlib import resources
from typing import Any

import anyio
import soundfile
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route, WebSocketRoute

from hmmhum._saving import encode
from hmmhum.errors import HmmhumError
from hmmhum.formats._audio import RATE
from hmmhum.formats._text import clean_title
from hmmhum.studio import _limits as limits
from hmmhum.studio import _views as views
from hmmhum.studio._guard import Guard
from hmmhum.studio._limits import Refusal
from hmmhum.studio._live import listen
from hmmhum.studio._takes import Take
from hmmhum.studio._views import Json
from hmmhum.studio._workspace import Workspace
from hmmhum.transcription._revision import revise

_DOWNLOADS = {
    "mid": "audio/midi",
    "musicxml": "application/vnd.recordare.musicxml+xml",
    "csv": "text/csv",
    "json": "application/json",
}
_PAGE_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_WORKERS = {"quick": 16, "search": 4, "index": 1}  # Each kind of work queues by itself, so none holds up another.


@dataclass(frozen=True)
class _Call:
    """A request whose body has been read."""

    workspace: Workspace
    request: Request
    body: bytes

    @property
    def take(self) -> Take:
        return self.workspace.takes[self.request.path_params["id"]]

    @property
    def file_name(self) -> str:
        return clean_title(self.request.query_params.get("name", "")) or "upload"

    @property
    def kind(self) -> str | None:
        return self.request.query_params.get("kind") or None

    def json(self) -> Json:
        try:
            value = json.loads(self.body)
        except (ValueError, RecursionError):
            value = None
        if not isinstance(value, dict):
            raise HmmhumError("the body must be a JSON object")
        return value

    def text(self, name: str) -> str:
        if not isinstance(value := self.json().get(name), str):
            raise HmmhumError(f"the body needs {name!r}, as text")
        return value


def _page(call: _Call) -> Response:
    name = call.request.path_params.get("name", "index.html")
    for file in (resources.files("hmmhum.studio") / "static").iterdir():
        if file.name == name:
            return Response(file.read_bytes(), media_type=_PAGE_TYPES.get(name.rpartition(".")[2]))
    raise Refusal(404, "not found")


def _status(call: _Call) -> Json:
    return views.status_view(call.workspace)


def _new_take(call: _Call) -> Json:
    take = call.workspace.takes.add(*call.workspace.hear(call.body, call.file_name, call.kind))
    return views.take_view(take, call.workspace)


def _take(call: _Call) -> Json:
    return views.take_view(call.take, call.workspace)


def _audio(call: _Call) -> Response:
    soundfile.write(file := io.BytesIO(), call.take.samples, RATE, "FLOAT", format="WAV")
    return Response(file.getvalue(), media_type="audio/wav")


def _correct(call: _Call) -> Json:
    take, body = call.take, call.json()
    notes = body.get("notes")
    if not isinstance(notes, list) or len(notes) > limits.MAX_NOTES:
        raise HmmhumError(f"the body needs 'notes', a list of at most {limits.MAX_NOTES:,}")
    take.current = revise(take.heard, map(_note_row, notes), tempo=body.get("tempo"))
    return _take(call)


def _note_row(note: Any) -> tuple[float, float, int, int]:
    fields = {"velocity": 80, **note} if isinstance(note, dict) else {}
    onset, offset, midi, velocity = row = [fields.get(name, "") for name in ("onset", "offset", "midi", "velocity")]
    if not all(type(value) in (int, float) and abs(value) < 1e9 for value in row) or midi % 1 or velocity % 1:
        raise HmmhumError("each note needs an onset and an offset in seconds, and a whole midi number")
    return float(onset), float(offset), int(midi), int(velocity)


def _download(call: _Call) -> Response:
    kind = call.request.path_params["format"]
    if kind not in _DOWNLOADS:
        raise Refusal(404, f"the formats are {', '.join(_DOWNLOADS)}")
    data = encode(call.take.current, f".{kind}", quantize=call.request.query_params.get("quantize") in ("1", "true"))
    return Response(data, 200, {"content-disposition": f'attachment; filename="hum.{kind}"'}, _DOWNLOADS[kind])


def _matches(call: _Call) -> Json:
    return views.matches_view(call.workspace.library.search(call.take.current))


def _search(call: _Call) -> Json:
    heard = call.workspace.hear(call.body, call.file_name, call.kind)[1]
    return views.matches_view(call.workspace.library.search(heard)) | {"kind": heard.kind}


def _add_song(call: _Call) -> Json:
    return views.songs_view(call.workspace.add_song_file(call.body, call.file_name))


def _take_to_song(call: _Call) -> Json:
    return views.songs_view([call.workspace.add_take_as_song(call.take, call.text("title"))])


def _take_to_corpus(call: _Call) -> Json:
    path = call.workspace.save_to_corpus(call.take, call.text("speaker"))
    return {"speaker": path.parent.name, "audio": str(path), "labels": str(path.with_suffix(".csv"))}


def _train(call: _Call) -> Json:
    call.workspace.start_training()
    return _status(call)


def _use_model(call: _Call) -> Json:
    call.workspace.use_model(call.text("model"))
    return _status(call)


def _intervals(call: _Call) -> Json:
    return views.intervals_view(call.workspace)


def create_app(workspace: Workspace, host: str = "127.0.0.1") -> Starlette:
    """The application, for a server that listens on `host`."""
    queues = {kind: anyio.CapacityLimiter(count) for kind, count in _WORKERS.items()}

    def route(
        spec: str, handler: Callable[[_Call], Json | Response], queue: str = "quick", upload: bool = False
    ) -> Route:
        method, path = spec.split()
        return Route(path, _endpoint(handler, queues[queue], upload), methods=[method])

    app = Starlette(
        routes=[
            route("GET /", _page),
            route("GET /static/{name}", _page),
            route("GET /api/status", _status),
            route("POST /api/search", _search, "search", upload=True),
            route("POST /api/takes", _new_take, "search", upload=True),
            route("GET /api/takes/{id}", _take),
            route("GET /api/takes/{id}/audio", _audio),
            route("PUT /api/takes/{id}/notes", _correct),
            route("GET /api/takes/{id}/notes.{format}", _download),
            route("GET /api/takes/{id}/matches", _matches, "search"),
            route("POST /api/takes/{id}/song", _take_to_song, "search"),
            route("POST /api/takes/{id}/corpus", _take_to_corpus),
            route("POST /api/songs", _add_song, "index", upload=True),
            route("POST /api/training", _train),
            route("PUT /api/model", _use_model),
            route("GET /api/intervals", _intervals),
            WebSocketRoute("/api/listen", listen),
        ],
        middleware=[Middleware(Guard, host=host)],
        exception_handlers={HTTPException: _http_error},
    )
    app.state.workspace = workspace
    return app


def _endpoint(
    handler: Callable[[_Call], Json | Response], queue: anyio.CapacityLimiter, upload: bool
) -> Callable[[Request], Awaitable[Response]]:
    """Read the body up to its limit, then do the work off the event loop."""

    def respond(call: _Call) -> Response:
        result = handler(call)
        return result if isinstance(result, Response) else _json(result)

    async def endpoint(request: Request) -> Response:
        try:
            body = await _body(request, limits.MAX_UPLOAD_BYTES if upload else limits.MAX_MESSAGE_BYTES)
            call = _Call(request.app.state.workspace, request, body)
            return await anyio.to_thread.run_sync(respond, call, limiter=queue)
        except HmmhumError as error:
            return _json({"error": str(error)}, error.status if isinstance(error, Refusal) else 400)
        except ClientDisconnect:
            return Response(status_code=400)

    return endpoint


async def _body(request: Request, limit: int) -> bytes:
    too_large = Refusal(413, f"larger than the studio's limit of {limit / 2**20:g} MB")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise too_large
    return bytes(body)


def _json(value: Json, status: int = 200) -> Response:
    """Escaped to ASCII, for a path on disk need not be valid Unicode."""
    return Response(json.dumps(value, separators=(",", ":")), status, media_type="application/json")


def _http_error(_: Request, error: Any) -> Response:
    return JSONResponse({"error": error.detail.lower()}, error.status_code, error.headers)
