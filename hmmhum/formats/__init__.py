"""Bytes to values and back: sound, written songs and tables."""

from typing import TYPE_CHECKING

from hmmhum._engine._lazy import lazy_names as _lazy_names

__all__ = ["Labels", "WrittenSong", "load_audio", "read_labels", "read_songs"]

# The readers that must find the tune among several parts live in `melody`, and are only offered here.
if TYPE_CHECKING:
    from hmmhum.formats.sound._mono import load_audio
    from hmmhum.formats.tables._labels import Labels
    from hmmhum.melody.symbolic._song_melodies import WrittenSong, read_labels, read_songs
else:
    __getattr__, __dir__ = _lazy_names(
        __name__,
        {
            "hmmhum.formats.sound._mono": "load_audio",
            "hmmhum.formats.tables._labels": "Labels",
            "hmmhum.melody.symbolic._song_melodies": "WrittenSong read_labels read_songs",
        },
    )
