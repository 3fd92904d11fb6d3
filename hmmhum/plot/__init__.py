"""Pictures, drawn by matplotlib (the ``plot`` extra).

Each function returns its figure, and draws into `ax` if given one. pyplot is not used, so no window opens.
"""

from typing import TYPE_CHECKING

from hmmhum._engine._lazy import lazy_names as _lazy_names

__all__ = ["confusion", "f0gram", "interval_models", "match_overlay", "piano_roll", "roc_curve"]

if TYPE_CHECKING:
    from hmmhum.plot._melody import f0gram
    from hmmhum.plot._notes import confusion, interval_models, piano_roll
    from hmmhum.plot._search import match_overlay, roc_curve
else:
    __getattr__, __dir__ = _lazy_names(
        __name__,
        {
            "hmmhum.plot._melody": "f0gram",
            "hmmhum.plot._notes": "confusion interval_models piano_roll",
            "hmmhum.plot._search": "match_overlay roc_curve",
        },
    )
