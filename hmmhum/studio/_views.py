"""The studio's values as JSON."""

import numpy as np

import hmmhum
from hmmhum.formats.tables._listings import remarks, to_dict
from hmmhum.notes import Note, PitchTrack, Transcription
from hmmhum.notes._music import hz_to_midi, step_symbol
from hmmhum.notes._spelling import note_names
from hmmhum.search import Library, Match, Song
from hmmhum.search._match import CONFIDENT
from hmmhum.studio import _limits as limits
from hmmhum.studio._disk import Json
from hmmhum.studio._draft import Row
from hmmhum.studio._songs import playable
from hmmhum.studio._take import Take
from hmmhum.studio._workspace import Workspace
from hmmhum.studio._writing import DOUBT
from hmmhum.transcription.notation._bar_lines import bar_line_times

_SECONDS_TO_HEAR = 30
_DOUBTFUL, _MOST_DOUBTFUL = 0.5, 0.25  # The confidence under which a note is marked, and the share that may be.


def status_view(workspace: Workspace) -> Json:
    """The library, the corpus, the model, the settings and the limits."""
    return {
        "version": hmmhum.__version__,
        "songs": len(workspace.library),
        "corpus": str(workspace.corpus),
        "speakers": workspace.speakers(),
        "model": workspace.model,
        "has_trained_model": workspace.has_trained_model,
        "training": workspace.training,
        "keeps_takes": workspace.keeps_takes,
        "settings": workspace.settings.of_page(),
        "limits": {"upload_bytes": limits.MAX_UPLOAD_BYTES, "recording_seconds": limits.MAX_RECORDING_SECONDS},
    }


def take_view(take: Take) -> Json:
    """A transcription's JSON, and under `drawing` what only the page needs."""
    result, heard = take.current, take.heard.result
    confidences = sorted(note.confidence for note in heard.notes) or [1]
    drawing = {
        "remarks": remarks(result),
        "waveform": take.heard.waveform.tolist(),
        "draft": vars(take.draft),
        "history": take.history(),
        "ignored_notes": list(map(Row.of, heard._left_out.notes)),
        "doubtful_under": min(_DOUBTFUL, confidences[round(_MOST_DOUBTFUL * len(confidences))]),
        "sung_tuning": heard.tuning,
        "written": written_view(result, take.draft.notes),
    }
    facts = {name: getattr(take, name) for name in ("id", "name", "created", "revision", "cut_off")}
    return {**facts, **to_dict(result), "pitch": pitch_view(result.pitch_track), "drawing": drawing}


def written_view(result: Transcription, rows: list[Row]) -> Json:
    """The page, for the roll and the player. A note is [onset, midi, name, beat, value, what is in doubt]."""

    def doubts(note: Note) -> list[str]:
        return [name for name, doubt in (("pitch", note.pitch_doubt), ("value", note.value_doubt)) if doubt >= DOUBT]

    notes = [
        [row.onset, note.midi, name, note.beat, note.value, doubts(note)]
        for row, note, name in zip(rows, result.notes, note_names(result), strict=True)
    ]
    return {"tempo": result.tempo, "metre": result.metre, "bars": bar_line_times(result), "notes": notes}


def pitch_view(track: PitchTrack) -> list[list[float]]:
    """[seconds, MIDI pitch] for each frame that is sung."""
    return _rounded(np.column_stack([track.times, hz_to_midi(track.f0)])[track.f0 > 0], 2)


def matches_view(library: Library, query: Transcription) -> Json:
    """Search results, each with its notes laid over the hum, and as the song has them from that place on."""
    matches = library.search(query)
    plays = playable(library, [one.song_id for match in matches for one in (match, *match.copies)])
    views = [
        {
            **_song_of(match, plays),
            "copies": [_song_of(copy, plays) for copy in match.copies],
            "score": round(match.score, 4),
            "confidence": round(match.confidence, 4),
            "end": match.end,
            "transposition": round(match.transposition, 2),
            "aligned_notes": _spans(match.aligned_notes),
            "notes": _spans([n for n in match.notes if match.start < n.offset < match.start + _SECONDS_TO_HEAR]),
        }
        for match in matches
    ]
    return {"confident": bool(matches) and matches[0].confidence >= CONFIDENT, "matches": views, "songs": len(library)}


def _song_of(match: Match, plays: set[int]) -> Json:
    names = ("title", "artist", "song_id", "source", "missing", "start")
    return {name: getattr(match, name) for name in names} | {"playable": match.song_id in plays}


def song_view(song: Song) -> Json:
    """A song of the library."""
    return {name: getattr(song, name) for name in ("id", "title", "artist", "source", "kind", "duration", "missing")}


def songs_view(songs: list[Song]) -> Json:
    """Songs that were added."""
    return {"added": [{"id": song.id, "title": song.title, "artist": song.artist} for song in songs]}


def intervals_view(workspace: Workspace) -> Json:
    """The interval GMMs of the model in use."""
    models = [
        {
            "semitones": int(model.semitones),
            "symbol": step_symbol(model.semitones),
            "mean": _rounded(model.mean, 4),
            "covariance": _rounded(model.covariance, 5),
        }
        for model in workspace.transcriber.interval_models
    ]
    return {"models": models}


def _spans(notes: list[Note]) -> list[Json]:
    return [{"onset": round(n.onset, 3), "offset": round(n.offset, 3), "pitch": round(n.pitch, 2)} for n in notes]


def _rounded(values: np.ndarray, digits: int) -> list:
    return values.astype(float).round(digits).tolist()
