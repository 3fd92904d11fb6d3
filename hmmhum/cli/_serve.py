"""``hmmhum serve``."""

import webbrowser
from contextlib import suppress
from typing import Annotated

import typer

from hmmhum._engine._extras import require
from hmmhum.cli._console import say
from hmmhum.cli._options import ModelOption


def serve(
    library: Annotated[
        str | None, typer.Option(metavar="FILE", help="A library from 'hmmhum index'; else the built-in tunes.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8765,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    folder: Annotated[
        str, typer.Option(metavar="DIR", help="Where takes, added songs and the trained model go.")
    ] = "hmmhum-studio",
    model: ModelOption = None,
    browser: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
) -> None:
    """Run the studio: hum, see, find and correct in a web page."""
    for module in ("starlette", "uvicorn", "websockets"):
        require(module, "studio", "The studio")
    from hmmhum.studio._guard import is_loopback
    from hmmhum.studio._server import make_server, open_port
    from hmmhum.studio._workspace import Workspace

    listener, address = open_port(host, port)
    with listener:
        workspace = Workspace(folder, library, model)
        if not is_loopback(host):
            say("hmmhum: warning: the studio has no password; anyone who can reach this address can use it")
        if not workspace.keeps_takes:
            say(f"hmmhum: warning: {workspace.folder}: cannot be written, so no take is kept; choose another --folder")
        say(f"The studio has {len(workspace.library):,} songs and saves into {workspace.folder}. Ctrl-C stops it.")
        print(address, flush=True)
        if browser:
            webbrowser.open(address)
        with suppress(KeyboardInterrupt):
            make_server(workspace, host).run([listener])
        workspace.close()
