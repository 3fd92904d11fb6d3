"""The studio on the local network: its address, its secret link, and refusing whoever has not opened that link."""

import hashlib
import ipaddress
import secrets
from pathlib import Path

import ifaddr
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hmmhum._engine._files import write_bytes
from hmmhum.errors import HmmhumError
from hmmhum.studio._certificate import fingerprint, is_usable, new_certificate

_COOKIE, _COOKIE_SECONDS = "__Host-hmmhum", 365 * 86_400
_SECRET_BYTES = 32
_VIRTUAL = ("docker", "br-", "veth", "virbr", "vmnet", "vbox", "tun", "utun", "wg", "hyper-v", "virtualbox", "vmware")
_UNSHARED = {"referrer-policy": "no-referrer", "cache-control": "no-store"}


class Phone:
    """The certificate and the secret in a folder. Both are kept, so that a phone's bookmark goes on working."""

    def __init__(self, folder: Path, host: str | None = None) -> None:
        self.address = host if host and host not in ("0.0.0.0", "::") else local_address()
        self._folder, self.certificate = folder, folder / "certificate.pem"
        if not is_usable(_read(self.certificate), self.address):
            _write_privately(self.certificate, new_certificate(self.address))
        self.fingerprint = fingerprint(_read(self.certificate))
        if not self.secret():
            renew_secret(folder)

    def secret(self) -> bytes:
        """Read afresh each time, so that another process can revoke it. It is empty if it is missing or damaged."""
        secret = _read(self._folder / "secret")
        return secret if len(secret) > _SECRET_BYTES and secret.translate(None, b"-_").isalnum() else b""

    def link(self, port: int) -> str:
        """The address that lets a device in."""
        host = f"[{self.address}]" if ":" in self.address else self.address
        return f"https://{host}:{port}/?key={self.secret().decode()}"


def renew_secret(folder: Path) -> None:
    """Make a new secret, which ends the old link and the cookies that it gave out."""
    _write_privately(folder / "secret", secrets.token_urlsafe(_SECRET_BYTES).encode())


def local_address() -> str:
    """This machine's private IPv4 address. Adapters of containers, virtual machines and VPNs come last."""
    found = [
        (adapter.nice_name.lower().startswith(_VIRTUAL), not one.ip.startswith("192.168."), one.ip)
        for adapter in ifaddr.get_adapters()
        for one in adapter.ips
        if isinstance(one.ip, str)
        and (address := ipaddress.ip_address(one.ip)).is_private
        and not (address.is_loopback or address.is_link_local)
    ]
    if not found:
        raise HmmhumError("this machine is on no local network; join the phone's Wi-Fi, or give an address with --host")
    return min(found)[2]


class OnlyInvited:
    """Trades the link's secret for a cookie, and refuses every request and WebSocket that has neither."""

    def __init__(self, app: ASGIApp, phone: Phone) -> None:
        self._app, self._phone = app, phone

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, secret = HTTPConnection(scope), self._phone.secret()

        async def receive_until_revoked() -> Message:
            message = await receive()
            return message if self._phone.secret() == secret else {"type": "websocket.disconnect", "code": 1008}

        response: Response
        if scope["type"] == "http" and _same(request.query_params.get("key", ""), secret):
            response = RedirectResponse("/", 303, _UNSHARED)  # The page itself never has the secret in its address.
            response.set_cookie(_COOKIE, _cookie(secret), _COOKIE_SECONDS, secure=True, httponly=True, samesite="lax")
            await response(scope, receive, send)
        elif secret and _same(request.cookies.get(_COOKIE, ""), _cookie(secret).encode()):
            await self._app(scope, receive_until_revoked if scope["type"] == "websocket" else receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            response = JSONResponse({"error": "open the link that 'hmmhum studio --phone' prints"}, 403, _UNSHARED)
            await response(scope, receive, send)


def _same(given: str, wanted: bytes) -> bool:
    return bool(wanted) and secrets.compare_digest(given.encode(errors="replace"), wanted)


def _cookie(secret: bytes) -> str:
    return hashlib.sha256(secret).hexdigest()


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _write_privately(path: Path, data: bytes) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    path.parent.chmod(0o700)
    write_bytes(path, data)
    path.chmod(0o600)
