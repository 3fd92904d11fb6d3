"""The studio's HTTP routes; docs/studio-server.md describes them."""

from importlib import resources

import anyio
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.responses import Response
from starlette.routing import Route, WebSocketRoute

from hmmhum.studio import _collections as collections
from hmmhum.studio import _song_routes as songs
from hmmhum.studio import _take_routes as takes
from hmmhum.studio import _views as views
from hmmhum.studio._disk import Json
from hmmhum.studio._guard import Guard
from hmmhum.studio._http import Call, Handler, endpoint, http_error
from hmmhum.studio._limits import Refusal
from hmmhum.studio._live import listen
from hmmhum.studio._workspace import Workspace

_PAGE_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
# Each kind of work queues by itself, so none holds up another.
_WORKERS = {"quick": 16, "search": 4, "drawing": 2, "index": 1}


def _page(call: Call) -> Response:
    name = call.request.path_params.get("name", "index.html")
    for file in (resources.files("hmmhum.studio") / "static").iterdir():
        if file.name == name:
            return Response(file.read_bytes(), media_type=_PAGE_TYPES.get(name.rpartition(".")[2]))
    raise Refusal(404, "not found")


def _status(call: Call) -> Json:
    return views.status_view(call.workspace)


def _settings(call: Call) -> Json:
    call.workspace.settings.update_page(call.json())
    return _status(call)


def _train(call: Call) -> Json:
    call.workspace.start_training()
    return _status(call)


def _use_model(call: Call) -> Json:
    call.workspace.use_model(call.text("model"))
    return _status(call)


def _intervals(call: Call) -> Json:
    return views.intervals_view(call.workspace)


def create_app(workspace: Workspace, host: str = "127.0.0.1") -> Starlette:
    """The application, for a server that listens on `host`."""
    queues = {kind: anyio.CapacityLimiter(count) for kind, count in _WORKERS.items()}

    def route(spec: str, handler: Handler, queue: str = "quick", upload: bool = False) -> Route:
        method, path = spec.split()
        return Route(path, endpoint(handler, queues[queue], upload), methods=[method])

    app = Starlette(
        routes=[
            route("GET /", _page),
            route("GET /static/{name}", _page),
            route("GET /api/status", _status),
            route("PATCH /api/settings", _settings),
            route("GET /api/takes", takes.listing),
            route("POST /api/takes", takes.add, "search", upload=True),
            route("DELETE /api/deleted-takes", takes.empty_bin),
            route("GET /api/takes/{id}", takes.show),
            route("PATCH /api/takes/{id}", takes.rename),
            route("DELETE /api/takes/{id}", takes.delete),
            route("POST /api/takes/{id}/restore", takes.restore),
            route("GET /api/takes/{id}/audio", takes.audio),
            route("GET /api/takes/{id}/original", takes.original),
            route("POST /api/takes/{id}/edits", takes.edit),
            route("PUT /api/takes/{id}/notes", takes.correct),
            route("GET /api/takes/{id}/notes.{format}", takes.download),
            route("GET /api/takes/{id}/score", takes.score, "drawing"),
            route("GET /api/takes/{id}/readings", takes.readings, "search"),
            route("GET /api/takes/{id}/analysis", takes.analysis, "drawing"),
            route("GET /api/takes/{id}/matches", takes.matches, "search"),
            route("POST /api/takes/{id}/song", takes.to_song, "search"),
            route("POST /api/takes/{id}/corpus", takes.to_corpus),
            route("POST /api/search", songs.search, "search", upload=True),
            route("GET /api/songs", songs.listing),
            route("POST /api/songs", songs.add, "index", upload=True),
            route("PATCH /api/songs/{id:int}", songs.rename),
            route("DELETE /api/songs/{id:int}", songs.remove),
            route("GET /api/songs/{id:int}/audio", songs.audio),
            route("GET /api/collections", collections.offers),
            route("POST /api/collections", collections.add),
            route("POST /api/training", _train),
            route("PUT /api/model", _use_model),
            route("GET /api/intervals", _intervals),
            WebSocketRoute("/api/listen", listen),
        ],
        middleware=[Middleware(Guard, host=host)],
        exception_handlers={HTTPException: http_error},
    )
    app.state.workspace = workspace
    app.state.adding = None
    return app
