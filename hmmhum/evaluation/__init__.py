"""Measure transcription and retrieval against labels."""

from hmmhum.evaluation._folds import leave_one_speaker_out
from hmmhum.evaluation._notes import NoteScores, evaluate
from hmmhum.evaluation._retrieval import SearchScores, evaluate_search

__all__ = ["NoteScores", "SearchScores", "evaluate", "evaluate_search", "leave_one_speaker_out"]
