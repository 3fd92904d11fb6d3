"""Hum a tune: get its notes, and find the song."""

from hmmhum import _saving
from hmmhum._synth import Hum, Voice, synthesize_hum
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.melody import Melody, extract_melody
from hmmhum.notes import Key, Note, PitchTrack, Transcription
from hmmhum.search import IndexReport, Library, Match, Song
from hmmhum.transcription._stream import Stream
from hmmhum.transcription._transcriber import Transcriber

__version__ = "0.1.0"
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
    "PitchTrack",
    "Song",
    "Stream",
    "Transcriber",
    "Transcription",
    "Voice",
    "extract_melody",
    "synthesize_hum",
]

Transcription._save = staticmethod(_saving.save)
Transcription._draw = staticmethod(_saving.draw)
