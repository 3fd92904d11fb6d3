"""Transcribing while the sound is still coming in."""
