"""``hmmhum studio`` and ``hmmhum serve``."""

import sys
import threading
import webbrowser
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from hmmhum._engine._extras import require
from hmmhum.cli._console import say
from hmmhum.cli._options import ModelOption
from hmmhum.errors import HmmhumError
from hmmhum.search.own._home import home, own_library

if TYPE_CHECKING:
    from hmmhum.studio._phone import Phone

PortOption = Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes any free one.")]


def studio(
    phone: Annotated[bool, typer.Option("--phone", help="Print a private link and a QR code for a phone.")] = False,
    revoke: Annotated[bool, typer.Option("--revoke", help="Shut out every device that has the phone link.")] = False,
    host: Annotated[str | None, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = None,
    port: PortOption = 8765,
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open the page in a browser.")] = True,
) -> None:
    """Open the studio, with your own library and takes.

    \b
    hmmhum studio
    hmmhum studio --phone
    """
    access = None
    if phone or revoke:
        for module in ("starlette", "cryptography", "ifaddr", "segno"):
            require(module, "studio", "The studio on a phone")
        from hmmhum.studio._phone import Phone, renew_secret

        if revoke:
            renew_secret(home() / "phone")
            say(
                "The phone link is revoked, also in a studio that is running. 'hmmhum studio --phone' prints a new one."
            )
            if not phone:
                return
        access = Phone(home() / "phone", host)
        host = host or access.address
    with suppress(HmmhumError):  # The studio itself warns of a folder or a library that it cannot use.
        own_library().close()
    _run(str(home()), None, None, host or "127.0.0.1", port, browser=browser, own=True, phone=access)


def serve(
    library: Annotated[
        str | None, typer.Option(metavar="FILE", help="A library file; by default, the built-in tunes.")
    ] = None,
    port: PortOption = 8765,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    folder: Annotated[
        str, typer.Option(metavar="DIR", help="Where takes, added songs and the trained model go.")
    ] = "hmmhum-studio",
    model: ModelOption = None,
    browser: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
) -> None:
    """Run the studio on a folder, library or model that you name."""
    _run(folder, library, model, host, port, browser=browser)


def _run(
    folder: str,
    library: str | None,
    model: str | None,
    host: str,
    port: int,
    *,
    browser: bool,
    own: bool = False,
    phone: "Phone | None" = None,
) -> None:
    for module in ("starlette", "uvicorn", "websockets"):
        require(module, "studio", "The studio")
    from hmmhum.studio._guard import is_loopback
    from hmmhum.studio._server import make_server, open_port
    from hmmhum.studio._warm_up import warm_up
    from hmmhum.studio._workspace import Workspace

    listener, address = open_port(host, port)
    with listener:
        workspace = Workspace(folder, library, model)
        warm_up(workspace)
        if not (private := bool(phone) or is_loopback(host)):
            say(
                "hmmhum: warning: the studio has no password, so this lets in anyone who can reach the address; "
                "'hmmhum studio --phone' lets in only your own devices"
            )
        if not workspace.keeps_takes:
            remedy = "set HMMHUM_HOME to another" if own else "choose another --folder"
            say(f"hmmhum: warning: {workspace.folder}: cannot be written, so no take is kept; {remedy}")
        say(f"The studio has {len(workspace.library):,} songs and saves into {workspace.folder}. Ctrl-C stops it.")
        server = make_server(workspace, host, phone=phone, offers_collections=own and private)
        if phone:
            _invite(phone, listener.getsockname()[1])
        else:
            print(address, flush=True)
            if browser:  # A browser in the terminal does not return until it has been served.
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with suppress(KeyboardInterrupt):
            server.run([listener])
        workspace.close()


def _invite(phone: "Phone", port: int) -> None:
    """The link and its QR code go to standard output only, because standard error is what people keep as a log."""
    import segno

    say("Scan the code with a phone on the same network. Anyone can use the link until 'hmmhum studio --revoke'.")
    say("The browser warns once, because the certificate was made on this machine. Its SHA-256 fingerprint is")
    say(phone.fingerprint)
    print(link := phone.link(port))
    segno.make_qr(link, error="L").terminal(sys.stdout, compact=True)
    sys.stdout.flush()
