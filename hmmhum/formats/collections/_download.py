"""Downloading a file so that it appears whole and verified or not at all, and so that a broken download carries on."""

import hashlib
import http.client
import os
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock, Timeout

from hmmhum._engine._files import patiently
from hmmhum.errors import HmmhumError

_BLOCK_BYTES = 2**16
_TIMEOUT_SECONDS = 30
_AGAIN = "run the same command again to carry on"


@dataclass(frozen=True)
class Download:
    """An address, with the size and the SHA-256 of what should be there if they are known."""

    url: str
    size: int | None = None
    sha256: str | None = None


def download(wanted: Download, target: Path, progress: Callable[[float], None]) -> None:
    """Fetch a file, unless `target` already has the checksum. Proxies are taken from the environment or the system."""
    partial = target.with_name(f".{target.name}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(partial.with_suffix(".lock"), timeout=0):
            if wanted.sha256 and target.is_file() and _sha256(target) == wanted.sha256:
                return
            while True:
                resumed = _fetch(wanted, partial, progress)
                if wanted.sha256 is None or _sha256(partial) == wanted.sha256:
                    break
                partial.unlink()
                if not resumed:  # Otherwise the fault may have been in the part that was kept, so it starts afresh.
                    raise _changed(wanted, "its checksum is not the expected one")
            patiently(lambda: partial.replace(target))
            partial.with_suffix(".version").unlink(missing_ok=True)
    except Timeout:
        raise HmmhumError(f"{wanted.url}: another hmmhum is downloading it now") from None
    except OSError as error:
        raise HmmhumError(f"{target}: cannot write: {_cause(error)}") from None


def _fetch(wanted: Download, partial: Path, progress: Callable[[float], None]) -> bool:
    """Complete the partial file, and return whether bytes from an earlier attempt were kept."""
    version_file = partial.with_suffix(".version")
    version = version_file.read_text("latin-1") if version_file.exists() else ""
    # Without a checksum, only the server's ETag or date can show that both parts are of the same file.
    have = partial.stat().st_size if partial.exists() and (wanted.sha256 or version) else 0
    if wanted.size and have >= wanted.size:
        return True
    headers = {"Range": f"bytes={have}-"} | ({} if wanted.sha256 else {"If-Range": version}) if have else {}
    with _open(wanted.url, headers) as response:
        if response.status != 206:
            have = 0
        elif not response.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
            partial.unlink(missing_ok=True)
            raise HmmhumError(f"{wanted.url}: the server sent another part than was asked for; {_AGAIN}")
        resumed, total = have > 0, wanted.size if response.length is None else have + response.length
        if wanted.size and total != wanted.size:
            raise _changed(wanted, f"it has {total:,} bytes, not {wanted.size:,}")
        with partial.open("ab" if resumed else "wb") as file:
            tag = response.headers.get("ETag", "")
            version = tag if tag.startswith('"') else response.headers.get("Last-Modified", "")
            version_file.write_text(version, "latin-1")
            while block := _read(response, wanted.url):
                have += file.write(block)
                file.flush()
                if wanted.size and have > wanted.size:
                    file.truncate(0)
                    raise _changed(wanted, f"it has more than {wanted.size:,} bytes")
                progress(have / total if total else 0.0)
            os.fsync(file.fileno())
    if total and have < total:
        raise HmmhumError(f"{wanted.url}: the download was cut off at {have / total:.0%}; {_AGAIN}")
    return resumed


def _open(url: str, headers: dict[str, str]) -> http.client.HTTPResponse:
    try:
        address = quote(url, safe="%/:=&?~#+!$,;'@()*[]")
        request = urllib.request.Request(address, headers={"User-Agent": "hmmhum"} | headers)
        return urllib.request.build_opener().open(request, timeout=_TIMEOUT_SECONDS)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == 416 and headers:  # The file is no longer than the part that was kept.
            return _open(url, {})
        raise HmmhumError(f"{url}: the server answered {error.code} {error.reason}") from None
    except (ValueError, http.client.InvalidURL) as error:
        raise HmmhumError(f"{url}: not a valid address: {error}") from None
    except (OSError, http.client.HTTPException) as error:
        cause = _cause(getattr(error, "reason", error))
        raise HmmhumError(f"{url}: cannot be reached ({cause}); check the connection and any proxy") from None


def _read(response: http.client.HTTPResponse, url: str) -> bytes:
    try:
        return response.read1(_BLOCK_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise HmmhumError(f"{url}: the download was cut off ({_cause(error)}); {_AGAIN}") from None


def _changed(wanted: Download, evidence: str) -> HmmhumError:
    return HmmhumError(f"{wanted.url}: the file has changed or was damaged on the way ({evidence}), so it is not used")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _cause(error: object) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
