"""Hum a tune: get its notes, and find the song."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.notes import Key, Note, NoteEvent, PitchTrack, Transcription

__version__ = "0.2.0"
__all__ = [
    "HmmhumError",
    "HmmhumWarning",
    "Hum",
    "IndexReport",
    "Key",
    "Library",
    "Match",
    "Melody",
    "Note",
    "NoteEvent",
    "PitchTrack",
    "Song",
    "States",
    "Stream",
    "TrainedModel",
    "Transcriber",
    "Transcription",
    "Voice",
    "extract_melody",
    "synthesize_hum",
    "transcribe",
]

# These are slow to import, so they are imported when first used.
if TYPE_CHECKING:
    from hmmhum.melody import Melody, extract_melody
    from hmmhum.pipeline._transcribe import transcribe
    from hmmhum.search import IndexReport, Library, Match, Song
    from hmmhum.training.synthesis._hum import Hum, Voice, synthesize_hum
    from hmmhum.transcription._transcriber import Transcriber
    from hmmhum.transcription.live._stream import Stream
    from hmmhum.transcription.segmentation._inspection import States, TrainedModel
else:
    _HOMES = {
        "Hum": "hmmhum.training.synthesis._hum",
        "Voice": "hmmhum.training.synthesis._hum",
        "synthesize_hum": "hmmhum.training.synthesis._hum",
        "Melody": "hmmhum.melody",
        "extract_melody": "hmmhum.melody",
        "transcribe": "hmmhum.pipeline._transcribe",
        "IndexReport": "hmmhum.search",
        "Library": "hmmhum.search",
        "Match": "hmmhum.search",
        "Song": "hmmhum.search",
        "States": "hmmhum.transcription.segmentation._inspection",
        "TrainedModel": "hmmhum.transcription.segmentation._inspection",
        "Stream": "hmmhum.transcription.live._stream",
        "Transcriber": "hmmhum.transcription._transcriber",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hmmhum' has no attribute {name!r}")
        return getattr(_import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
