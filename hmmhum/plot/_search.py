"""Pictures of search."""

from typing import Any

import numpy as np

from hmmhum.formats.text._decoding import clock_time
from hmmhum.notes._music import hz_to_midi
from hmmhum.plot._canvas import CURVE, INK, NOTE, axes, name_pitches, set_title
from hmmhum.search import Match


def match_overlay(match: Match, *, ax: Any = None) -> Any:
    """The matched stretch of a song, moved to the hum's time and key, under the hum's pitch curve."""
    ax = axes(ax, (9, 3.8))
    notes, hum = match.aligned_notes, match.query
    bars = ax.barh(
        [note.pitch for note in notes],
        [note.duration for note in notes],
        0.9,
        [note.onset for note in notes],
        color=NOTE,
        alpha=0.55,
        edgecolor="white",
    )
    if len(hum.pitch_track.times):
        times, pitch = hum.pitch_track.times, hz_to_midi(hum.pitch_track.f0)
    else:
        times = np.ravel([(note.onset, note.offset, note.offset) for note in hum.notes])
        pitch = np.ravel([(note.pitch, note.pitch, np.nan) for note in hum.notes])
    (curve,) = ax.plot(times, pitch, color=CURVE, linewidth=1.1)
    pitches = [round(note.pitch) for note in (*notes, *hum.notes)]
    name_pitches(ax, min(pitches) - 2, max(pitches) + 3)
    ax.set(xlim=(0, max(hum.duration, hum.notes[-1].offset)), xlabel="seconds into the hum")
    ax.legend([bars, curve], ["song", "hum"], frameon=False, fontsize=8, loc="upper right", ncols=2)
    place = f"{clock_time(match.start)} to {clock_time(match.end)}"
    set_title(ax, f"{match.title}, {place}; confidence {match.confidence:.2f}")
    return ax.figure


def roc_curve(scores: Any, *, title: str = "", ax: Any = None) -> Any:
    """How well a threshold on the score tells the right song from the best wrong one, for `SearchScores`."""
    ax = axes(ax, (4.6, 4.6))
    false, true = scores.roc()
    ax.plot([0, 1], [0, 1], color=INK, linewidth=0.6, linestyle=":")
    ax.plot(false, true, color=NOTE, linewidth=1.6)
    ax.set(xlim=(-0.01, 1), ylim=(0, 1.01), xlabel="best wrong songs accepted", ylabel="right songs accepted")
    set_title(ax, title or f"ROC of {len(scores.ranks)} queries: area {np.trapezoid(true, false):.3f}")
    return ax.figure
