"""From a request to a handler, and from its result or its failure to a response."""

import io
import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import anyio
import numpy as np
import soundfile
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response

from hmmhum.errors import HmmhumError
from hmmhum.formats.text._decoding import clean_title
from hmmhum.studio import _limits as limits
from hmmhum.studio._disk import Json, json_bytes, safe_name
from hmmhum.studio._limits import Refusal
from hmmhum.studio._take import Take
from hmmhum.studio._workspace import Workspace


@dataclass(frozen=True)
class Call:
    """A request whose body has been read."""

    workspace: Workspace
    request: Request
    body: bytes

    @property
    def id(self) -> Any:
        """Of the take or the song that the path names."""
        return self.request.path_params["id"]

    @property
    def take(self) -> Take:
        """The one that the path names."""
        return self.workspace.takes[self.id]

    @property
    def file_name(self) -> str:
        """Of an upload, for messages."""
        return self.query("name") or "upload"

    def query(self, name: str) -> str:
        """A parameter of the address, or nothing."""
        return clean_title(self.request.query_params.get(name, ""))

    def flag(self, name: str) -> bool:
        """A parameter that is true or false."""
        return self.query(name) in ("1", "true")

    def number(self, name: str, default: int) -> int:
        """A parameter that is a whole number."""
        if (text := self.query(name)) and not (text.isascii() and text.isdecimal() and len(text) < 10):
            raise HmmhumError(f"{name} must be a whole number, got {text[:20]!r}")
        return int(text or default)

    def json(self) -> Json:
        """The body."""
        try:
            value = json.loads(self.body)
        except (ValueError, RecursionError):
            value = None
        if not isinstance(value, dict):
            raise HmmhumError("the body must be a JSON object")
        return value

    def text(self, name: str) -> str:
        """A field of the body."""
        if not isinstance(value := self.json().get(name), str):
            raise HmmhumError(f"the body needs {name!r}, as text")
        return value


Handler = Callable[[Call], Json | Response]


def endpoint(handler: Handler, queue: anyio.CapacityLimiter, upload: bool) -> Callable[[Request], Awaitable[Response]]:
    """Read the body up to its limit, then do the work off the event loop."""

    def respond(call: Call) -> Response:
        result = handler(call)
        return result if isinstance(result, Response) else _json(result)

    async def answer(request: Request) -> Response:
        try:
            body = await _body(request, limits.MAX_UPLOAD_BYTES if upload else limits.MAX_MESSAGE_BYTES)
            call = Call(request.app.state.workspace, request, body)
            return await anyio.to_thread.run_sync(respond, call, limiter=queue)
        except HmmhumError as error:
            return _json({"error": str(error)}, error.status if isinstance(error, Refusal) else 400)
        except ClientDisconnect:
            return Response(status_code=400)

    return answer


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
    return Response(json_bytes(value), status, media_type="application/json")


def http_error(_: Request, error: Any) -> Response:
    """Starlette's own failures, in the form of all others."""
    return JSONResponse({"error": error.detail.lower()}, error.status_code, error.headers)


def saved_as(name: str, extension: str, disposition: str = "attachment") -> dict[str, str]:
    """The header that names a download, in plain ASCII and in full (RFC 6266)."""
    name = safe_name(f"{name.strip('. ') or 'hum'}{extension}")
    plain = "".join(letter if letter.isascii() and letter not in "%;" else "_" for letter in name)
    return {"content-disposition": f"{disposition}; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"}


def wav_response(samples: np.ndarray, rate: int, subtype: str, headers: dict[str, str] | None = None) -> Response:
    """Sound that any browser plays."""
    soundfile.write(file := io.BytesIO(), samples, rate, subtype, format="WAV")
    return Response(file.getvalue(), 200, headers, "audio/wav")
