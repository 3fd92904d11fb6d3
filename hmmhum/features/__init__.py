"""Samples to frames: the 39 features of Shih, Narayanan and Kuo (2003), and the pitch trackers.

Each function takes what `hmmhum.transcribe` takes, and works on it in mono at 16 kHz. Times are in seconds, at the
centres of frames.
"""

from hmmhum.features._functions import Features, als, autocorrelation, mfcc, track_pitch, yin

__all__ = ["Features", "als", "autocorrelation", "mfcc", "track_pitch", "yin"]
