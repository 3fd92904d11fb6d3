"""Samples to frames: MFCC, energy and pitch. Internal."""
