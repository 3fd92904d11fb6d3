"""Label files: which notes a recording holds.

Text is read by what it holds, whatever its extension: a table under a header, or bare lines of start, end and label
as Audacity and HTK write them. Whatever could be read in two ways is an error, never a guess.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.songs._midi_read import read_midi
from hmmhum.formats.songs._tune import MAX_SONG_SECONDS, check_size, skyline, to_notes
from hmmhum.formats.text._decoding import Row, find_table, line_error, parse_note_name, parse_number, read_text
from hmmhum.notes import Note
from hmmhum.notes._music import hz_to_midi, step_symbols

MIDI_EXTENSIONS = (".mid", ".midi")
LABEL_EXTENSIONS = (".csv", ".tsv", ".txt", ".lab", *MIDI_EXTENSIONS)  # The first found beside a recording wins.
HTK_UNITS = 10_000_000  # in a second

_COLUMNS = {
    "onset": ("start", "begin", "onset_time", "start_time", "onset_s", "start_s", "start_time_s", "tmin"),
    "offset": ("end", "stop", "offset_time", "end_time", "offset_s", "end_s", "end_time_s", "tmax"),
    "duration": ("length", "dur", "duration_s"),
    "onset_ms": ("start_ms",),
    "offset_ms": ("end_ms",),
    "duration_ms": ("length_ms",),
    "pitch": ("pitch_midi", "midi_pitch"),
    "hz": ("frequency", "freq", "f0", "pitch_hz", "frequency_hz", "f0_hz"),
    "midi": ("midi_note", "note_number"),
    "note": ("note_name",),
    "name": (),
    "label": ("text",),
    "symbol": (),
}
_PITCH_IN_HZ = re.compile(r"pitch *[(\[] *hz *[)\]]", re.IGNORECASE)
_SYMBOL = re.compile(r"R|([UD])(\d{1,2})", re.IGNORECASE)
_SHEET_ERROR = re.compile(r"#{4,}|#[¡¿]?[^\W\d][\w/ ]*[!?]|#N[/.]?[A-Z]|#[A-Z_]{4,}")
_RESTS = frozenset(("rest", "sil", "silence", "sp", "pau", "pause", "breath", "br", "-"))
_SHORTEST, _LONGEST = 0.005, 120.0  # Seconds. Outside these the times are in some other unit.
_OVERLAP = 0.1  # Seconds by which a label may run into the next; it is cut short.


@dataclass(frozen=True)
class Labels:
    """The notes of a label file, in order and never overlapping.

    Attributes:
        notes: Where the file has only R/U/D symbols, `pitch` is NaN and `midi` counts the steps from 60. Where it has
            only written notes, `pitch` repeats them.
        written: Whether `midi` and `symbol` come from the file, rather than from rounding `pitch`.
    """

    notes: list[Note]
    written: bool


def read_labels(path: StrPath) -> Labels:
    """Read a table, an Audacity label track, an HTK label file or a MIDI file of one part."""
    if Path(path).suffix.lower() in MIDI_EXTENSIONS:
        parts = [part for part in read_midi(path).parts if not part.is_drums]
        if len(parts) != 1:
            raise HmmhumError(f"{path}: has {len(parts)} parts with pitched notes; labels are one")
        return Labels(to_notes(skyline(parts[0].notes)), written=True)
    text = _PITCH_IN_HZ.sub("pitch_hz", read_text(path, words_matter=False))
    if not text.strip():
        raise HmmhumError(f"{path}: the file is empty")
    check_size(path, text.count("\n") // 2)
    for first in ("onset", "onset_ms"):
        if (rows := find_table(path, text, _COLUMNS, required=[first])) is not None:
            return _labels(rows, 1)
    rows = _bare_rows(path, text)
    _, ends = zip(*((row.number("onset"), row.number("offset")) for row in rows), strict=True)
    in_htk_units = max(ends) > MAX_SONG_SECONDS and all(end.is_integer() for end in ends)
    return _labels(rows, HTK_UNITS if in_htk_units else 1)


def _bare_rows(path: StrPath, text: str) -> list[Row]:
    """Lines of start, end and label, under at most a title."""
    rows: list[Row] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        # Audacity puts a label's frequencies after a backslash; a master label file wraps its entry in the others.
        if not line.strip(",;") or line == "." or line.startswith(("\\", '"*')):
            continue
        spaced = line.split()
        delimiter = next((mark for mark in "\t;" if mark in line), None)
        if not delimiter and not (len(spaced) > 2 and all(parse_number(cell) is not None for cell in spaced[:2])):
            delimiter = "," if "," in line else None
        cells = [cell.strip().strip('"') for cell in line.rstrip(",;").split(delimiter)]
        has_note = len(cells) == 3 and (parse_note_name(cells[2]) is not None or bool(_SYMBOL.fullmatch(cells[2])))
        if line.startswith("#"):  # A remark, unless it is a row that begins with a spreadsheet's #DIV/0! or #N/A.
            is_row = has_note or (len(cells) > 2 and (parse_number(cells[1]) is not None or cells[1][:1] == "#"))
            if not (is_row and _SHEET_ERROR.fullmatch(cells[0])):
                continue
        elif all(parse_number(cell) is None for cell in cells[:2]) and not rows and not has_note:
            if delimiter and len(cells) > 2:
                raise line_error(path, number, "no column is headed onset; expected onset, offset and pitch")
            continue
        if len(cells) < 3 or (delimiter and len(cells) > 3):  # HTK may put scores after the label.
            raise line_error(path, number, f"expected a start, an end and a note, got {line[:60]!r}")
        label = " ".join(cells[2:4]) if cells[3:4] in (["Hz"], ["hz"]) else cells[2]
        rows.append(Row(path, number, {"onset": cells[0], "offset": cells[1], "label": label}))
    if not rows:
        raise HmmhumError(f"{path}: holds no labels; expected lines of start, end and note")
    return rows


def _labels(rows: list[Row], units: int) -> Labels:
    if not rows:
        return Labels([], written=True)
    columns = [column for column in ("midi", "note", "name", "label", "symbol") if column in rows[0].cells]
    sung_column = next((column for column in ("pitch", "hz") if column in rows[0].cells), None)
    if sung_column:  # Beside a pitch, a free-text column is a lyric or a remark.
        columns = [
            column
            for column in columns
            if column in ("midi", "note", "symbol") and any(row.cells[column] for row in rows)
        ]
    elif not columns:
        raise rows[0].error("no column gives the notes; expected one headed pitch, midi or note")
    column = columns[0] if columns else str(sung_column)
    rows = [row for row in rows if row.cells[column].lower() not in _RESTS]
    # "D2" is a note or a step down. A file of steps shows itself by its R or U, and holds nothing else.
    texts = [row.cells[column].upper() for row in rows]
    in_steps = column == "symbol" or any(text[:1] == "U" and _SYMBOL.fullmatch(text) for text in texts)
    in_steps = in_steps or ("R" in texts and all(map(_SYMBOL.fullmatch, texts)))
    rows = [row for row, text in zip(rows, texts, strict=True) if in_steps or text != "R"]
    spans, rows = _in_order(rows, units)
    if in_steps:
        steps = [_step(row, column) for row in rows]
        values = (60.0 + np.cumsum([0, *steps[1:]])[: len(rows)]).tolist()
    else:
        values = [_pitch(row, column) for row in rows]
    if sung_column and sung_column != column:
        pitches = [_pitch(row, sung_column) for row in rows]
    else:
        pitches = [np.nan] * len(rows) if in_steps else values
    midi = [round(value) for value in values]
    table = zip(spans, pitches, midi, step_symbols(midi), strict=True)
    notes = [Note(*span, pitch, number, symbol) for span, pitch, number, symbol in table]
    return Labels(notes, written=midi == values)


def _in_order(rows: list[Row], units: int) -> tuple[list[tuple[float, float]], list[Row]]:
    timed = sorted(((*_span(row, units), row) for row in rows), key=lambda entry: entry[0])
    spans = [(onset, offset) for onset, offset, _ in timed]
    for index, (onset, _, row) in enumerate(timed[1:]):
        began, ended, earlier = timed[index]
        if ended - onset > _OVERLAP or onset - began < _SHORTEST:
            raise row.error(f"this note overlaps the one on line {earlier.line}; labels must be a single melody")
        spans[index] = (began, min(ended, onset))
    return spans, [row for _, _, row in timed]


def _span(row: Row, units: int) -> tuple[float, float]:
    def seconds(column: str) -> float | None:
        if column in row.cells:
            return row.number(column) / units
        return row.number(f"{column}_ms") / 1000 if f"{column}_ms" in row.cells else None

    onset, offset = seconds("onset") or 0.0, seconds("offset")
    if offset is None:
        if (duration := seconds("duration")) is None:
            raise row.error("no column is headed offset or duration")
        offset = round(onset + duration, 9)
    if not 0 <= onset <= MAX_SONG_SECONDS:
        raise row.error(f"a note must start between 0 and {MAX_SONG_SECONDS} s, got {onset:g}")
    if offset <= onset:
        raise row.error(f"a note must end after it starts, got {onset:g} to {offset:g} s")
    if not _SHORTEST <= offset - onset <= _LONGEST:
        raise row.error(f"a note of {offset - onset:g} s; times must be in seconds, or in HTK's units of 100 ns")
    return onset, offset


def _step(row: Row, column: str) -> int:
    if not (match := _SYMBOL.fullmatch(row.cells[column])):
        raise row.error(f"expected R, U or D with a number of semitones, got {row.cells[column][:40]!r}")
    return 0 if not match[1] else int(match[2]) * (1 if match[1] in "Uu" else -1)


def _pitch(row: Row, column: str) -> float:
    text = row.cells[column]
    value: float | None = parse_note_name(text)
    if value is None:
        in_hertz = text.lower().endswith("hz")
        if (value := parse_number(text[:-2] if in_hertz else text)) is None:
            raise row.error(f"expected a MIDI number or a note name such as F#3, got {text[:40]!r}")
        if in_hertz or column == "hz":
            value = float(hz_to_midi(value))
    if not 12 <= value <= 127:
        raise row.error(f"{text[:40]!r} is not a note from MIDI 12 to 127; head a column of frequencies 'hz'")
    return float(value)
