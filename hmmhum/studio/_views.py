"""The studio's values as JSON."""

from dataclasses import asdict
from typing import Any

import numpy as np

import hmmhum
from hmmhum._music import hz_to_midi, step_symbol
from hmmhum.formats._engraving import engrave
from hmmhum.formats._listings import remarks, to_dict
from hmmhum.notes import Note, PitchTrack
from hmmhum.search import Match, Song
from hmmhum.search._match import CONFIDENT
from hmmhum.studio import _limits as limits
from hmmhum.studio._takes import Take
from hmmhum.studio._workspace import Workspace

Json = dict[str, Any]

_WAVEFORM_STEP = 160  # samples
_MOST_WAVEFORM_POINTS = 8000
_SECONDS_TO_HEAR = 30


def status_view(workspace: Workspace) -> Json:
    """The library, the corpus, the model and the limits."""
    return {
        "version": hmmhum.__version__,
        "songs": len(workspace.library),
        "corpus": str(workspace.corpus),
        "speakers": workspace.speakers(),
        "model": workspace.model,
        "has_trained_model": workspace.has_trained_model,
        "training": workspace.training,
        "limits": {"upload_bytes": limits.MAX_UPLOAD_BYTES, "recording_seconds": limits.MAX_RECORDING_SECONDS},
    }


def take_view(take: Take, workspace: Workspace) -> Json:
    """A transcription's JSON, and under `drawing` what only the page needs."""
    result = take.current
    step = max(_WAVEFORM_STEP, len(take.samples) // _MOST_WAVEFORM_POINTS)
    peaks = np.abs(take.samples[: len(take.samples) // step * step]).reshape(-1, step).max(axis=1)
    drawing = {
        "remarks": remarks(result),
        "waveform": _rounded(peaks / (peaks.max(initial=0) + 1e-4), 2),
        "staff": asdict(engrave(result)),
        "intervals": _rounded(workspace.transcriber.measure_intervals(result), 3),
    }
    return {"id": take.id, **to_dict(result), "pitch": pitch_view(result.pitch_track), "drawing": drawing}


def pitch_view(track: PitchTrack) -> list[list[float]]:
    """[seconds, MIDI pitch] for each frame that is sung."""
    return _rounded(np.column_stack([track.times, hz_to_midi(track.f0)])[track.f0 > 0], 2)


def matches_view(matches: list[Match]) -> Json:
    """Search results, each with its notes laid over the hum, and as the song has them from that place on."""
    views = [
        {
            **_song_of(match),
            "copies": list(map(_song_of, match.copies)),
            "score": round(match.score, 4),
            "confidence": round(match.confidence, 4),
            "start": match.start,
            "end": match.end,
            "transposition": round(match.transposition, 2),
            "aligned_notes": _spans(match.aligned_notes),
            "notes": _spans([n for n in match.notes if match.start < n.offset < match.start + _SECONDS_TO_HEAR]),
        }
        for match in matches
    ]
    return {"confident": bool(matches) and matches[0].confidence >= CONFIDENT, "matches": views}


def _song_of(match: Match) -> Json:
    return {name: getattr(match, name) for name in ("title", "artist", "song_id", "source", "missing")}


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
