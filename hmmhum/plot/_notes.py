"""Pictures of transcriptions and of the transcriber."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hmmhum.formats.tables._listings import summary
from hmmhum.notes import Transcription
from hmmhum.notes._music import hz_to_midi, step_symbol
from hmmhum.notes._spelling import note_names
from hmmhum.plot._canvas import CURVE, FAINT, INK, NOTE, axes, name_pitches, set_title

_MOST_LABELS = 80


def piano_roll(result: Transcription, *, title: str = "", ax: Any = None) -> Any:
    """The written notes with their symbols, under the pitch curve as sung."""
    notes, track = result.notes, result.pitch_track
    seconds = max(result.duration, notes[-1].offset if notes else 1.0)
    ax = axes(ax, (min(max(9, seconds / 2), 24), 3.8))
    low, high = (min(n.midi for n in notes) - 2, max(n.midi for n in notes) + 2) if notes else (55, 67)
    for midi in range(low, high + 1):
        if midi % 12 in (1, 3, 6, 8, 10):
            ax.axhspan(midi - 0.5, midi + 0.5, color=FAINT, linewidth=0, zorder=0)
    for midi in {note.midi for note in notes}:
        spans = [(note.onset, note.duration) for note in notes if note.midi == midi]
        ax.broken_barh(spans, (midi - 0.45, 0.9), facecolor=NOTE, alpha=0.55, edgecolor="white", linewidth=0.8)
    ax.plot(track.times, hz_to_midi(track.f0), color=CURVE, linewidth=1.1)
    for note in notes if len(notes) <= _MOST_LABELS else []:
        ax.text(note.onset + note.duration / 2, note.midi + 0.7, note.symbol, ha="center", fontsize=8, color=INK)
    spelt = dict(zip((note.midi for note in notes), note_names(result), strict=True))
    name_pitches(ax, low, high, flats=bool(result.key and result.key.fifths < 0), spelt=spelt)
    ax.set(xlim=(0, seconds), xlabel="seconds")
    set_title(ax, f"{title}: {summary(result)}" if title else summary(result))
    return ax.figure


def confusion(counts: Mapping[tuple[Any, Any], int], *, title: str = "", ax: Any = None) -> Any:
    """How often each symbol came out as each other, from counts by (wanted, got). None stands for no note."""
    ax = axes(ax, (7.5, 7))
    seen = {symbol for pair in counts for symbol in pair}
    symbols = [symbol for symbol in map(step_symbol, range(-127, 128)) if symbol in seen] + [None]
    place = {symbol: index for index, symbol in enumerate(symbols)}
    table = np.zeros((len(symbols), len(symbols)), int)
    for (wanted, got), count in counts.items():
        table[place.get(wanted, -1), place.get(got, -1)] += count
    shares = table / np.maximum(table.sum(axis=1, keepdims=True), 1)
    ax.imshow(shares, cmap="BuGn", vmin=0, vmax=1)
    for row, column in zip(*np.nonzero(table), strict=True):
        colour = "white" if shares[row, column] > 0.6 else INK
        ax.text(column, row, str(table[row, column]), ha="center", va="center", fontsize=6.5, color=colour)
    ax.set_xticks(range(len(symbols)), [*symbols[:-1], "deleted"], rotation=90, fontsize=8)
    ax.set_yticks(range(len(symbols)), [*symbols[:-1], "inserted"], fontsize=8)
    ax.set(xlabel="transcribed", ylabel="labelled")
    set_title(ax, title or "Symbols, shaded by their share of each row")
    return ax.figure


def interval_models(models: Iterable[Any], measured: np.ndarray | None = None, *, ax: Any = None) -> Any:
    """`Transcriber.interval_models` as ellipses of one standard deviation, under `measure_intervals`' points."""
    ax = axes(ax, (9, 3.8))
    points = np.zeros((0, 2)) if measured is None else np.reshape(measured, (-1, 2))
    reach = max(7.0, np.abs(points[:, 0]).max(initial=0) + 1)
    angles = np.linspace(0, 2 * np.pi, 60)
    for model in models:
        if abs(model.semitones) <= reach:
            ellipse = model.mean[:, None] + np.linalg.cholesky(model.covariance) @ [np.cos(angles), np.sin(angles)]
            ax.fill(*ellipse, facecolor=NOTE, edgecolor=NOTE, alpha=0.25)
            ax.text(model.mean[0], ellipse[1].max(), step_symbol(model.semitones), ha="center", va="bottom", fontsize=8)
    ax.scatter(*points.T, s=18, color=CURVE, zorder=3)
    ax.margins(y=0.12)
    ax.set(xlabel="interval (semitones)", ylabel="standard deviation of pitch (semitones)")
    set_title(ax, "Interval models")
    return ax.figure
