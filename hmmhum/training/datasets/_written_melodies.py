"""Written melodies with their bar lines, from the public collections."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np

from hmmhum.formats.songs._musicxml_read import read_bars
from hmmhum.formats.songs._tune import skyline
from hmmhum.notes._metre import METRES, TICKS

_SAME_METRE = {"2/2": "4/4"}
_ON_THE_GRID = 0.93  # The share of a played melody's onsets that must lie on sixteenths or triplets.
_TOLERANCE = 0.7  # Ticks.
_DRUMS = 9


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
                notes = skyline(notes)
                ticks = notes[:, 0, None] / (3, 4)
                misses = np.abs(ticks - np.rint(ticks)) * (3, 4) + (0, _TOLERANCE / 2)  # Triplets must be more exact.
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
    tune = _notes((named or file.tracks)[0], file.ticks_per_beat)
    metres = metres or ["4/4"]
    if named and (bar := METRES.get(metres[0])):
        band = [_notes(track, file.ticks_per_beat) for track in file.tracks if track is not named[0]]
        tune[:, :2] += bar - _bar_line(np.vstack([tune[:0], *band]), bar)
        tune[:, :2] -= _lateness(tune[:, 0])
    return metres, float(np.median(tempi)) if tempi else None, tune


def _notes(track: mido.MidiTrack, ticks_per_beat: int) -> np.ndarray:
    """Without drums."""
    held: dict[int, list[float]] = {}
    rows, now = [], 0.0
    for message in track:
        now += message.time * TICKS / ticks_per_beat
        if message.type in ("note_on", "note_off") and message.channel != _DRUMS:
            held.pop(message.note, [0, 0])[1] = now
            if message.type == "note_on" and message.velocity:
                rows.append(held.setdefault(message.note, [now, now + 3, message.note, message.velocity]))
    return np.array(rows, float).reshape(-1, 4)


def _bar_line(band: np.ndarray, bar: int) -> float:
    """Where the band's long notes begin: many files were played in with no regard to their own bar lines."""
    late = _lateness(band[:, 0])
    places = np.rint((band[:, 0] - late) / 3).astype(int) % (bar // 3)
    weights = np.bincount(places, np.minimum(band[:, 1] - band[:, 0], bar) ** 2, bar // 3)
    weights[0] *= 1.5
    return 3 * int(np.argmax(weights)) + late


def _lateness(onsets: np.ndarray) -> float:
    """The ticks by which notes lag the grid of sixteenths, on the whole; 0 if they keep to no such grid."""
    phase = np.exp(2j * np.pi * onsets / 3).sum() / max(len(onsets), 1)
    return float(np.angle(phase) * 3 / (2 * np.pi)) if abs(phase) > 0.4 else 0.0
