"""A transcription as text: a table for people, and CSV, JSON and label tracks for programs."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from hmmhum.formats.tables._labels import HTK_UNITS
from hmmhum.notes import Note, PitchTrack, Transcription
from hmmhum.notes._spelling import note_names

JSON_VERSION = 1
CSV_COLUMNS = ("onset", "offset", "pitch", "midi", "name", "symbol", "velocity", "beat", "value")
TABLE_HEADER = "   onset   offset  duration  note   pitch  symbol"


def note_fields(note: Note, name: str = "") -> dict[str, Any]:
    """A note as plain values, rounded to what is worth keeping. Its `name` is spelt with sharps unless given."""
    return {
        "onset": round(float(note.onset), 4),
        "offset": round(float(note.offset), 4),
        "duration": round(float(note.duration), 4),
        "pitch": round(float(note.pitch), 3),
        "midi": int(note.midi),
        "name": name or note.name,
        "symbol": note.symbol,
        "velocity": int(note.velocity),
        "beat": None if note.beat is None else round(note.beat, 4),
        "value": None if note.value is None else round(note.value, 4),
        "confidence": round(float(note.confidence), 3),
        "pitch_doubt": round(float(note.pitch_doubt), 3),
        "value_doubt": round(float(note.value_doubt), 3),
    }


def table_row(note: Note, name: str = "") -> str:
    """A line to go under `TABLE_HEADER`."""
    name = name or note.name
    return f"{note.onset:8.3f} {note.offset:8.3f} {note.duration:9.3f}  {name:<5} {note.pitch:6.2f}  {note.symbol}"


def summary(result: Transcription) -> str:
    """Such as "14 notes, C major, +12 cents, 96 bpm in 4/4"."""
    count = len(result.notes)
    parts = [f"{count} note{'s' * (count != 1)}" if count else "no notes"]
    if result.key:
        keys = [result.key, *(key for _, key in result._notation.key_changes)]
        parts += [" then ".join(map(str, keys)), f"{round(result.tuning):+d} cents"]
    if result.tempo:
        parts.append(f"{result.tempo:.0f} bpm in {result.metre}")
    return ", ".join(parts + remarks(result))


def remarks(result: Transcription) -> list[str]:
    """What a recording was taken for, unless a solo, and what was left out of it."""
    said = ["taken for a full mix"] * (result.kind == "mix")
    count, seconds = len(result.ignored), sum(end - start for start, end in result.ignored)
    is_talk = result._left_out.is_talk
    if is_talk and not result.notes:
        said.append("heard only talk")
    elif count:
        said.append(f"left out {count} other sound{'s' * (count != 1)} ({seconds:.1f} s{', mostly talk' * is_talk})")
    return said


def to_table(result: Transcription) -> str:
    """Aligned columns under their names."""
    return "\n".join([TABLE_HEADER, *map(table_row, result.notes, note_names(result)), ""])


def to_dict(result: Transcription) -> dict[str, Any]:
    """What the JSON holds. The duration contour is each note's length over that of the note before; 1 for the first."""
    durations, band = result.durations, result._notation.band
    contour = [1.0] * bool(durations) + [round(float(b / a), 3) if a > 0 else 1.0 for a, b in pairwise(durations)]
    return {
        "format_version": JSON_VERSION,
        "duration": round(float(result.duration), 4),
        "key": str(result.key) if result.key else None,
        "key_changes": [[round(float(time), 4), str(key)] for time, key in result._notation.key_changes],
        "tuning": round(float(result.tuning), 1),
        "tempo": result.tempo,
        "beats_per_bar": result.beats_per_bar,
        "metre": result.metre,
        "band": band and {"metre": band.metre, "beats": list(band.times)},
        "given": _given(result),
        "kind": result.kind,
        "ignored": [[round(float(start), 4), round(float(end), 4)] for start, end in result.ignored],
        "symbols": result.symbols,
        "duration_contour": contour,
        "rests": [[round(float(start), 4), round(float(end), 4)] for start, end in result.rests],
        "notes": list(map(note_fields, result.notes, note_names(result))),
    }


def _given(result: Transcription) -> dict[str, Any]:
    """What somebody chose, rather than hmmhum found."""
    chosen = result._notation.chosen
    given = vars(chosen) | {
        "key": chosen.key and str(chosen.key),
        "beat_at_start": result._notation.beat_at_start,
        "notes": result._notation.fixed_pitches,
    }
    return {name: value for name, value in given.items() if value or (name == "pickup" and value is not None)}


def to_json(result: Transcription) -> str:
    """An indented JSON document."""
    return json.dumps(to_dict(result), indent=2) + "\n"


def csv_rows(result: Transcription) -> list[list[Any]]:
    """A row a note, under `CSV_COLUMNS`."""
    rows = map(note_fields, result.notes, note_names(result))
    return [[fields[column] for column in CSV_COLUMNS] for fields in rows]


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""
    file = io.StringIO()
    formula = ("=", "+", "-", "@", "\t", "\r")
    csv.writer(file, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(formula) else cell for cell in row]
        for row in rows
    )
    return file.getvalue()


def to_csv(result: Transcription) -> str:
    """A table that also serves as a label file."""
    return csv_text([CSV_COLUMNS, *csv_rows(result)])


def to_audacity(result: Transcription) -> str:
    """A label track of note names."""
    rows = zip(result.notes, note_names(result), strict=True)
    return "".join(f"{n.onset:.6f}\t{n.offset:.6f}\t{name}\n" for n, name in rows)


def to_htk(result: Transcription) -> str:
    """An HTK label file of R/U/D symbols."""
    return "".join(f"{round(n.onset * HTK_UNITS)} {round(n.offset * HTK_UNITS)} {n.symbol}\n" for n in result.notes)


def to_pitch_csv(track: PitchTrack) -> str:
    """Seconds and hertz, 0 where nobody sings."""
    return "time,f0\n" + "".join(f"{t:.3f},{f:.2f}\n" for t, f in zip(track.times, track.f0, strict=True))
