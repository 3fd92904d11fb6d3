"""Bytes to values and back: audio, MIDI, labels, scores and model files. Internal."""
