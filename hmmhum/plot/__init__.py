"""Pictures, drawn by matplotlib (the ``plot`` extra).

Each function returns its figure, and draws into `ax` if given one. pyplot is not used, so no window opens.
"""

from hmmhum.plot._melody import f0gram
from hmmhum.plot._notes import confusion, interval_models, piano_roll
from hmmhum.plot._search import match_overlay, roc_curve

__all__ = ["confusion", "f0gram", "interval_models", "match_overlay", "piano_roll", "roc_curve"]
