"""Measure transcription and retrieval against labels."""
