"""The picture of a melody within its mix."""

from typing import Any

import numpy as np

from hmmhum.melody.audio._extraction import Melody, salience
from hmmhum.notes._music import hz_to_midi
from hmmhum.plot._canvas import CURVE, axes, name_pitches, set_title


def f0gram(melody: Melody, *, ax: Any = None) -> Any:
    """How salient each pitch of the mix is, with the melody that was found drawn over it."""
    seconds = max(len(melody.mix) / melody.sample_rate, 0.1)
    ax = axes(ax, (min(max(10, seconds / 3), 30), 4.5))
    played = melody._played is not None and bool(np.isfinite(melody._played).any())
    pitches, heights = salience(melody.mix, columns=3000, steady=played)
    if heights.any():
        low, high = np.percentile(heights, [60, 99.8])
        extent = (0, seconds, pitches[0], pitches[-1])
        ax.imshow(heights.T, cmap="Greys", vmin=low, vmax=high, origin="lower", aspect="auto", extent=extent)
    curve = hz_to_midi(melody.f0)
    curve[1:][np.abs(np.diff(curve)) > 2] = np.nan  # No line across a leap.
    ax.plot(melody.times, curve, color=CURVE, linewidth=1.3)
    name_pitches(ax, round(pitches[0]), round(np.nanmax(curve, initial=pitches[-1])))
    ax.set(xlim=(0, seconds), xlabel="seconds")
    if melody.f0.any():
        set_title(ax, "F0gram and the melody" if played else "F0gram and the sung melody")
    else:
        set_title(ax, "F0gram: no singing found" if melody._played is None else "F0gram: no melody found")
    return ax.figure
