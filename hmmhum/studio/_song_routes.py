"""What the routes to the library do."""

import mimetypes
import re
from functools import lru_cache
from pathlib import Path

from starlette.responses import FileResponse, Response

from hmmhum._engine._files import HeldFile
from hmmhum.formats.collections._archives import archive_of
from hmmhum.formats.sound._audio import load_audio
from hmmhum.studio import _views as views
from hmmhum.studio._disk import Json
from hmmhum.studio._http import Call, wav_response
from hmmhum.studio._songs import check_song, load_span, recording_of, span_of

_PLAYING_RATE = 32_000


def search(call: Call) -> Json:
    heard = call.workspace.hear(call.body, call.file_name, call.query("kind") or None)[1]
    return views.matches_view(call.workspace.library, heard) | {"kind": heard.kind}


def add(call: Call) -> Json:
    return views.songs_view(call.workspace.add_song_file(call.body, call.file_name))


def listing(call: Call) -> Json:
    total, page = call.workspace.catalogue.find(call.workspace.library, call.query("q"), call.number("offset", 0))
    return {"total": total, "songs": [views.song_view(song) | {"playable": plays} for song, plays in page]}


def rename(call: Call) -> Json:
    check_song(call.workspace.library, call.id)
    title = call.text("title")
    return views.song_view(call.workspace.lasting_library().rename(call.id, title))


def remove(call: Call) -> Json:
    check_song(call.workspace.library, call.id)
    return {"removed": list(map(views.song_view, call.workspace.lasting_library().remove(call.id)))}


def audio(call: Call) -> Response:
    """The file itself, in ranges; or decoded, for a browser that lacks its codec, and for one track of an album."""
    path = recording_of(call.workspace.library, call.id)
    if span := span_of(call.workspace.library, call.id):
        return _in_ranges(call, _track_wav(path, Path(archive_of(path) or path).stat().st_mtime_ns, span), "audio/wav")
    if call.flag("wav"):
        return wav_response(load_audio(path, rate=_PLAYING_RATE).clip(-1, 1), _PLAYING_RATE, "PCM_16")
    guess = mimetypes.guess_type(path)[0] or ""
    media_type = guess if guess.startswith(("audio/", "video/")) else "application/octet-stream"
    if isinstance(path, HeldFile):
        return _in_ranges(call, path.data, media_type)
    return FileResponse(path, media_type=media_type)


@lru_cache(maxsize=1)
def _track_wav(path: str, changed: int, span: tuple[float, float]) -> bytes:
    """A browser asks for one track in several ranges, so the last is kept for as long as its file has not `changed`."""
    return bytes(wav_response(load_span(path, span, _PLAYING_RATE).clip(-1, 1), _PLAYING_RATE, "PCM_16").body)


def _in_ranges(call: Call, data: bytes, media_type: str) -> Response:
    """A browser cannot begin in the middle of a song unless it may ask for a range of bytes."""
    headers = {"accept-ranges": "bytes"}
    if asked := re.fullmatch(r"bytes=(\d{1,18})-(\d{0,18})", call.request.headers.get("range", "")):
        first, last = int(asked[1]), min(int(asked[2] or len(data)), len(data) - 1)
        if first > last:
            return Response(None, 416, {"content-range": f"bytes */{len(data)}"})
        headers["content-range"] = f"bytes {first}-{last}/{len(data)}"
        return Response(data[first : last + 1], 206, headers, media_type)
    return Response(data, 200, headers, media_type)
