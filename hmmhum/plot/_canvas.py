"""What the plots share: a figure to draw on, colours, and a pitch axis."""

import io
from typing import Any

from hmmhum._engine._extras import require
from hmmhum._engine._xml import xml_text
from hmmhum.notes._music import note_name

INK, NOTE, CURVE, FAINT = "#26302f", "#2a8c82", "#d9622b", "#f0f2f1"


def axes(ax: Any, size: tuple[float, float]) -> Any:
    """`ax`, or the axes of a new figure of `size` inches that shows itself in Jupyter."""
    if ax is None:
        figure = require("matplotlib.figure", "plot", "Drawing a picture").Figure(size, dpi=110, layout="constrained")
        figure._repr_png_ = lambda: picture_bytes(figure, "png")
        ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def picture_bytes(figure: Any, kind: str) -> bytes:
    """A figure as "png", "svg" or "pdf"."""
    file = io.BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()


def set_title(ax: Any, text: str) -> None:
    """A title that is shown as written, dollar signs and all."""
    ax.set_title(xml_text(text), loc="left", fontsize=10, color=INK, parse_math=False)


def name_pitches(ax: Any, low: int, high: int, *, flats: bool = False, spelt: dict[int, str] | None = None) -> None:
    """Make the vertical axis run between two MIDI notes, and name as many as fit."""
    named = range(12) if high - low <= 20 else (0, 2, 4, 5, 7, 9, 11) if high - low <= 32 else (0, 7)
    ticks = [midi for midi in range(low, high + 1) if midi % 12 in named]
    ax.set_yticks(ticks, [(spelt or {}).get(midi) or note_name(midi, flats=flats) for midi in ticks], fontsize=8)
    ax.set_ylim(low - 0.5, high + 0.5)
