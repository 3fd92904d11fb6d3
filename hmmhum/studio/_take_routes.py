"""What the routes under /api/takes do."""

from typing import Any

from starlette.responses import FileResponse, Response

from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import RATE
from hmmhum.pipeline._save import encode
from hmmhum.plot._saving import drawing
from hmmhum.studio import _limits as limits
from hmmhum.studio import _views as views
from hmmhum.studio._analysis import analysis_view
from hmmhum.studio._disk import Json
from hmmhum.studio._draft import Draft, Edit, Row
from hmmhum.studio._http import Call, saved_as, wav_response
from hmmhum.studio._limits import Refusal
from hmmhum.studio._readings import readings_view
from hmmhum.studio._score import score_view
from hmmhum.studio._take import Take
from hmmhum.studio._writing import trimmed

_DOWNLOADS = {
    "mid": "audio/midi",
    "musicxml": "application/vnd.recordare.musicxml+xml",
    "csv": "text/csv",
    "json": "application/json",
    "score.svg": "image/svg+xml",
    "score.pdf": "application/pdf",
    "wav": "audio/wav",
}
_NARROWEST, _WIDEST = 280, 4000  # pixels of a score


def listing(call: Call) -> Json:
    return {"takes": call.workspace.takes.summaries()}


def add(call: Call) -> Json:
    samples, heard = call.workspace.hear(call.body, call.file_name, call.query("kind") or None)
    return views.take_view(call.workspace.takes.add(call.body, call.query("name"), samples, heard))


def show(call: Call) -> Json:
    return views.take_view(call.take)


def rename(call: Call) -> Json:
    was = call.text("was") if "was" in call.json() else None
    return {"id": call.id, "name": call.workspace.takes.rename(call.id, call.text("name"), was).name}


def delete(call: Call) -> Json:
    call.workspace.takes.delete(call.id)
    return listing(call)


def restore(call: Call) -> Json:
    call.workspace.takes.restore(call.id)
    return listing(call)


def empty_bin(call: Call) -> Json:
    call.workspace.takes.empty_bin()
    return listing(call)


def audio(call: Call) -> Response:
    take = call.take
    ends = (take.draft.choices.get(name) if call.flag("trimmed") else None for name in ("start", "end"))
    samples = take.samples()[slice(*(seconds and round(seconds * RATE) for seconds in ends))]
    return wav_response(samples, RATE, "FLOAT", saved_as(take.name, ".wav", "inline"))


def original(call: Call) -> Response:
    take = call.take
    return FileResponse(take.audio, 200, saved_as(take.name, take.audio.suffix), "application/octet-stream")


def edit(call: Call) -> Json:
    take, done = call.workspace.takes.edit(call.id, Edit.parse(call.json()))
    return {
        "id": take.id,
        "name": take.name,
        "revision": take.revision,
        "draft": vars(take.draft),
        "written": views.written_view(take.current, take.draft.notes),
        "edit": done and vars(done),
    }


def correct(call: Call) -> Json:
    def change(take: Take) -> Draft:
        body, choices = call.json(), dict(take.draft.choices)
        if not isinstance(notes := body.get("notes"), list) or len(notes) > limits.MAX_NOTES:
            raise HmmhumError(f"the body needs 'notes', a list of at most {limits.MAX_NOTES:,}")
        if body.get("revision") not in (None, take.revision):
            raise Refusal(409, f"this take has been changed since; it is now at revision {take.revision}")
        if "tempo" in body:
            choices["tempo"] = body["tempo"]
        rows = [row._replace(midi=row.midi - choices.get("transpose", 0)) for row in map(_note_row, notes)]
        confidences = {row[:3]: row.confidence for row in take.draft.notes}
        rows = [row._replace(confidence=confidences.get(row[:3], 1.0)) for row in rows]
        return Draft(sorted(rows), {name: value for name, value in choices.items() if value is not None})

    return views.take_view(call.workspace.takes.replace_draft(call.id, change))


def _note_row(note: Any) -> Row:
    fields = {"velocity": 80, **note} if isinstance(note, dict) else {}
    return Row.parse([*(fields.get(name) for name in ("onset", "offset", "midi", "velocity")), 1])


def download(call: Call) -> Response:
    kind = call.request.path_params["format"]
    if kind not in _DOWNLOADS:
        raise Refusal(404, f"the formats are {', '.join(_DOWNLOADS)}")
    take, bends = call.take, call.flag("bends") and kind == "mid"
    result = take.meant if bends else take.current  # A bend to what was sung would undo a correction.
    if kind in ("mid", "wav"):
        result = trimmed(result, take.draft.choices)
    if kind.startswith("score."):
        paper = call.query("paper") or call.workspace.settings.of_page()["paper"]
        data = drawing(result, f".{kind}", take.name, paper)
    else:
        data = encode(result, f".{kind}", title=take.name, quantize=call.flag("quantize"), bends=bends)
    return Response(data, 200, saved_as(take.name, f".{kind}"), _DOWNLOADS[kind])


def score(call: Call) -> Json:
    width = min(max(call.number("width", 840), _NARROWEST), _WIDEST)
    return score_view(call.take, None if call.flag("paper") else width)


def readings(call: Call) -> Json:
    width = min(max(call.number("width", 840), _NARROWEST), _WIDEST)
    return readings_view(call.take, call.workspace.library, width)


def analysis(call: Call) -> Json:
    return analysis_view(call.take, call.workspace.transcriber)


def matches(call: Call) -> Json:
    return views.matches_view(call.workspace.library, call.take.meant)


def to_song(call: Call) -> Json:
    return views.songs_view([call.workspace.add_take_as_song(call.take, call.text("title"))])


def to_corpus(call: Call) -> Json:
    path = call.workspace.save_to_corpus(call.take, call.text("speaker"))
    return {"speaker": path.parent.name, "audio": str(path), "labels": str(path.with_suffix(".csv"))}
