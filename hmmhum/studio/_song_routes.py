"""What the routes to the library do."""

import mimetypes

from starlette.responses import FileResponse, Response

from hmmhum._engine._files import HeldFile
from hmmhum.formats.sound._audio import load_audio
from hmmhum.studio import _views as views
from hmmhum.studio._disk import Json
from hmmhum.studio._http import Call, wav_response
from hmmhum.studio._songs import check_song, recording_of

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
    """The file itself, in ranges; or decoded, for a browser that lacks its codec."""
    path = recording_of(call.workspace.library, call.id)
    if call.flag("wav"):
        return wav_response(load_audio(path, rate=_PLAYING_RATE).clip(-1, 1), _PLAYING_RATE, "PCM_16")
    guess = mimetypes.guess_type(path)[0] or ""
    media_type = guess if guess.startswith(("audio/", "video/")) else "application/octet-stream"
    if isinstance(path, HeldFile):
        return Response(path.data, media_type=media_type)
    return FileResponse(path, media_type=media_type)
