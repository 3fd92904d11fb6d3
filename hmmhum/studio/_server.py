"""Running the studio on uvicorn."""

import os
import socket

import uvicorn

from hmmhum.errors import HmmhumError
from hmmhum.studio._limits import MAX_MESSAGE_BYTES
from hmmhum.studio._routes import create_app
from hmmhum.studio._workspace import Workspace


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


def make_server(workspace: Workspace, host: str) -> uvicorn.Server:
    """A server to be run on the socket from `open_port`."""
    config = uvicorn.Config(
        create_app(workspace, host),
        log_level="error",
        lifespan="off",
        proxy_headers=False,
        ws_max_size=MAX_MESSAGE_BYTES,
        ws_per_message_deflate=False,
    )
    return uvicorn.Server(config)
