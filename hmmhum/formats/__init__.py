"""Bytes to values and back: sound, written songs and tables."""

from hmmhum.formats._reading import Labels, WrittenSong, load_audio, read_labels, read_songs

__all__ = ["Labels", "WrittenSong", "load_audio", "read_labels", "read_songs"]
