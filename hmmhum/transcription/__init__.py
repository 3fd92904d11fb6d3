"""Frames to notes: the HMMs, the interval and tune models, rhythm and streaming."""
