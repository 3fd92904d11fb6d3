"""What the pitch trackers have in common."""

from typing import Protocol

import numpy as np

from hmmhum.errors import HmmhumError

PITCH_RANGES = {"auto": (55.0, 3600.0), "voice": (55.0, 1100.0), "whistle": (400.0, 4200.0)}
LOWEST_HZ, HIGHEST_HZ = 30.0, 5000.0

CLEAR_BELOW = 0.3  # The aperiodicity of a frame that has a pitch, where no note vouches for it.

PitchRange = tuple[float, float]


class Tracker(Protocol):
    """Follows the pitch of 16 kHz audio, one frame every 10 ms, as `_frames` lays them out."""

    def __init__(self, pitch_range: PitchRange) -> None: ...

    def push(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """The frames that are ready, as float32 shaped (2, frames), however the audio was split into chunks.

        Row 0 is the best guess at the pitch in fractional MIDI, finite even in silence. Row 1 is the aperiodicity,
        from 0 for a clean tone to 1 for noise. At most 70 ms of audio is held back, and none when `last` is set.
        """


def resolve_range(pitch_range: str | PitchRange) -> PitchRange:
    """(lowest, highest) in hertz, from a name or a pair."""
    try:
        low, high = PITCH_RANGES[pitch_range] if isinstance(pitch_range, str) else map(float, pitch_range)
    except (KeyError, TypeError, ValueError):
        choices = ", ".join(PITCH_RANGES)
        raise HmmhumError(f"unknown pitch range {pitch_range!r}; give {choices}, or (low, high) in Hz") from None
    if not (low >= LOWEST_HZ and 1.5 * low <= high <= HIGHEST_HZ):
        raise HmmhumError(
            f"a pitch range must lie within {LOWEST_HZ:g} to {HIGHEST_HZ:g} Hz and span a fifth or more, "
            f"got {low:g} to {high:g}"
        )
    return low, high
