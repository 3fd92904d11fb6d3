"""Recordings: the one audio reader, and writing WAV."""
