"""Running the studio on uvicorn."""

import os
import socket
from typing import TYPE_CHECKING

import uvicorn

from hmmhum.errors import HmmhumError
from hmmhum.studio._collections import Adding
from hmmhum.studio._limits import MAX_MESSAGE_BYTES
from hmmhum.studio._routes import create_app
from hmmhum.studio._workspace import Workspace

if TYPE_CHECKING:
    from hmmhum.studio._phone import Phone


def open_port(host: str, port: int) -> tuple[socket.socket, str]:
    """A listening socket and the address to browse to. Port 0 is any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number).lower() if number > 0 else "unknown host"
        raise HmmhumError(f"cannot listen on {host} port {port}: {cause}; choose another --host or --port") from None
    shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return listener, f"http://{f'[{shown}]' if ':' in shown else shown}:{listener.getsockname()[1]}"


def make_server(
    workspace: Workspace, host: str, *, phone: "Phone | None" = None, offers_collections: bool = False
) -> uvicorn.Server:
    """A server to be run on the socket from `open_port`. With `phone` it speaks HTTPS, to invited devices only."""
    app = create_app(workspace, host)
    if offers_collections:
        app.state.adding = Adding()
    if phone:
        from hmmhum.studio._phone import OnlyInvited

        app.add_middleware(OnlyInvited, phone=phone)
    config = uvicorn.Config(
        app,
        ssl_certfile=phone.certificate if phone else None,
        access_log=False,  # It would have the link's secret.
        log_level="error",
        timeout_graceful_shutdown=3 if phone else None,  # A sleeping phone never answers the closing of TLS.
        lifespan="off",
        proxy_headers=False,
        ws_max_size=MAX_MESSAGE_BYTES,
        ws_per_message_deflate=False,
    )
    return uvicorn.Server(config)
