"""Measure transcription and retrieval against labels."""

from hmmhum.evaluation._folds import leave_one_speaker_out
from hmmhum.evaluation._notes import NoteScores, evaluate

__all__ = ["NoteScores", "evaluate", "leave_one_speaker_out"]
