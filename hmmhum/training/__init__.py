"""Fit transcription models on labelled recordings."""
