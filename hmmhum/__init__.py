"""Hum a tune: get its notes, and find the song."""

from typing import TYPE_CHECKING

from hmmhum._engine._lazy import lazy_names as _lazy_names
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
    __getattr__, __dir__ = _lazy_names(
        __name__,
        {
            "hmmhum.melody": "Melody extract_melody",
            "hmmhum.pipeline._transcribe": "transcribe",
            "hmmhum.search": "IndexReport Library Match Song",
            "hmmhum.training.synthesis._hum": "Hum Voice synthesize_hum",
            "hmmhum.transcription._transcriber": "Transcriber",
            "hmmhum.transcription.live._stream": "Stream",
            "hmmhum.transcription.segmentation._inspection": "States TrainedModel",
        },
    )
