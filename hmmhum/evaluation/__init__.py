"""Measure any system's transcription, and hmmhum's retrieval, against labels.

The reference comes first and the estimate second, as in mir_eval. `NoteScores` defines the measures.
"""

from hmmhum.evaluation._comparing import compare_folders, compare_notes, compare_symbols
from hmmhum.evaluation._folds import leave_one_speaker_out
from hmmhum.evaluation._notes import NoteScores, evaluate
from hmmhum.evaluation._retrieval import SearchScores, evaluate_search

__all__ = [
    "NoteScores",
    "SearchScores",
    "compare_folders",
    "compare_notes",
    "compare_symbols",
    "evaluate",
    "evaluate_search",
    "leave_one_speaker_out",
]
