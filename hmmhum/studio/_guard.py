"""Keeping other web sites out. The studio has no passwords, so a page from elsewhere must not be able to use it."""

import ipaddress
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; media-src 'self' blob:; font-src data:; "  # The score's font comes within its style.
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
}


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach a server that listens on `host`."""
    return host.lower() in _LOOPBACK


class Guard:
    """Refuses a request whose Host is not this server's, as in DNS rebinding, or that another site's page made."""

    def __init__(self, app: ASGIApp, host: str) -> None:
        self._app, self._shared = app, not is_loopback(host)
        machine = socket.gethostname().lower()
        self._names = {*_LOOPBACK, *((host.lower(), machine, f"{machine}.local") if self._shared else ())}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "lifespan" or not (fault := self._fault(Headers(scope=scope), scope["path"])):
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await JSONResponse({"error": fault}, 403)(scope, receive, send_with_headers)

    def _fault(self, headers: Headers, path: str) -> str | None:
        host = headers.get("host", "").lower()
        if not self._is_ours(host):
            return "the Host header does not name this studio"
        foreign = headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}")
        # A link from elsewhere may open the page, and nothing more.
        if foreign or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and path != "/"):
            return "requests from other sites are refused"
        return None

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            # A bare address cannot have been rebound, and a shared studio may be reached by any of its addresses.
            return "@" not in host and (name in self._names or (self._shared and bool(ipaddress.ip_address(name))))
        except ValueError:
            return False
