"""Written melodies with their bar lines, from the public collections."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np

from hmmhum._metre import METRES, TICKS
from hmmhum.formats._musicxml_read import read_bars
from hmmhum.formats._tune import top_line

_SAME_METRE = {"2/2": "4/4"}
_ON_THE_GRID = 0.93  # The share of a played melody's onsets that must lie on sixteenths or triplets.
_TOLERANCE = 0.4  # Ticks.


@dataclass(frozen=True, eq=False)
class Written:
    """A collection's melody. `notes` are rows of onset and offset in ticks from a bar line, pitch, velocity."""

    collection: str
    metre: str
    tempo: float | None
    notes: np.ndarray


def written_melodies(data: Path) -> Iterator[Written]:
    """The lead sheets, pop songs and folk tunes for training, where they keep to one metre and to the grid."""
    sources = (
        ("lead sheets", _lead_sheet, (data / "written" / "lead-sheets").glob("*.mxl")),
        ("pop", _midi, (data / "written" / "pop-train").glob("*.mid")),
        ("folk", _midi, (data / "search" / "songs").glob("folk_*.mid")),
    )
    for collection, read, paths in sources:
        for path in sorted(paths):
            metres, tempo, notes = read(path)
            metre = _SAME_METRE.get(metres[0], metres[0]) if len(set(metres)) == 1 else ""
            if metre in METRES and len(notes) >= 20:
                notes = top_line(notes)
                ticks = notes[:, 0, None] / (3, 4)
                misses = np.abs(ticks - np.rint(ticks)) * (3, 4)
                if np.mean(misses.min(axis=1) < _TOLERANCE) >= _ON_THE_GRID:
                    notes[:, 0] = (np.rint(ticks) * (3, 4))[np.arange(len(notes)), misses.argmin(axis=1)]
                    yield Written(collection, metre, tempo, notes[np.diff(notes[:, 0], prepend=-9) >= 3])


def _lead_sheet(path: Path) -> tuple[list[str], float | None, np.ndarray]:
    metres, bars = read_bars(path)
    whole, now, rows = float(np.median([bar.length for bar in bars])), 0.0, []
    tied: list[float] | None = None
    for number, bar in enumerate(bars):
        if bar.length < whole and not (number and now % whole < 1e-6):  # A pickup ends at a bar line.
            now += -(now + bar.length) % whole
        elif now % whole > 1e-6:
            now += -now % whole
        for start, length, pitch, ties, *_ in bar.notes:
            if tied is None or tied[2] != pitch:
                rows.append(tied := [(now + start) * TICKS, 0, pitch, 80])
            tied[1] = (now + start + length) * TICKS
            tied = tied if ties else None
        now = round(now + bar.length, 4)
    return metres or [""], None, np.array(rows).reshape(-1, 4)


def _midi(path: Path) -> tuple[list[str], float | None, np.ndarray]:
    try:
        file = mido.MidiFile(path, clip=True)
    except (OSError, EOFError, ValueError, KeyError, IndexError, mido.KeySignatureError):
        return [""], None, np.zeros((0, 4))
    metas = [message for track in file.tracks for message in track if message.is_meta]
    metres = [f"{meta.numerator}/{meta.denominator}" for meta in metas if meta.type == "time_signature"]
    tempi = [mido.tempo2bpm(meta.tempo) for meta in metas if meta.type == "set_tempo" and meta.tempo]
    named = [track for track in file.tracks if track.name.strip().casefold() == "melody"]
    held: dict[int, list[float]] = {}
    rows, now = [], 0.0
    for message in (named or file.tracks)[0]:
        now += message.time * TICKS / file.ticks_per_beat
        if message.type in ("note_on", "note_off"):
            held.pop(message.note, [0, 0])[1] = now
            if message.type == "note_on" and message.velocity:
                rows.append(held.setdefault(message.note, [now, now + 3, message.note, message.velocity]))
    return metres or ["4/4"], float(np.median(tempi)) if tempi else None, np.array(rows).reshape(-1, 4)
