"""The text snippets of Eckman, Mangiat and Soong (2004): a title, the number of rows, the tempo, then rows of
timestamp and MIDI note. Each note lasts until the next; a last row with note 0 ends the tune."""

import re
from collections.abc import Sequence

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.songs._parts import Part, Score
from hmmhum.formats.songs._tune import check_size
from hmmhum.formats.text._decoding import clean_title, line_error, parse_note_name, parse_number, read_text
from hmmhum.notes import Note

MAX_SNIPPET_BYTES = 8 * 2**20
TICKS = 256  # A quarter note. The paper does not say; its Beethoven's Fifth has eighths of 128.

_LABEL = re.compile(r"\b(num ?notes|tempo|bpm|timestamp|note ?val|terminating time)\b[:=]?", re.IGNORECASE)


def snippet_bytes(notes: Sequence[Note], title: str, tempo: float | None) -> bytes:
    """A snippet file that plays `notes` at their own timing, from the first onset."""
    whole_tempo = max(round(tempo or 120), 1)
    events = [(note.onset, max(note.midi, 1)) for note in notes] + [(note.offset, 0) for note in notes[-1:]]
    rows, tick = [], -1
    for seconds, midi in events:
        tick = max(round((seconds - events[0][0]) * whole_tempo / 60 * TICKS), tick + 1)
        rows.append(f"{tick} {midi}")
    return "\n".join([clean_title(title) or "Untitled", str(len(rows)), str(whole_tempo), *rows, ""]).encode()


def looks_like_snippet(path: StrPath) -> bool:
    """Whether a text file is worth reading as one, to tell snippets from the lyrics and notes that lie beside them."""
    try:
        return _header_row(_rows(read_text(path, limit=MAX_SNIPPET_BYTES)[:4000])) is not None
    except HmmhumError:
        return False


def read_snippet(path: StrPath) -> Score:
    """A snippet's title and notes."""
    text = read_text(path, limit=MAX_SNIPPET_BYTES)
    check_size(path, text.count("\n") - 4)
    rows = _rows(text)
    header = _header_row(rows)
    if header is None:
        cause = "not a snippet: expected a title, a note count, a tempo, then rows of timestamp and note"
        raise HmmhumError(f"{path}: {cause if rows else 'the file is empty'}")
    (count_line, _, (count,)), (tempo_line, _, (tempo_text,)) = rows[header : header + 2]
    tempo = parse_number(tempo_text) or 0
    if not 1 <= tempo <= 10_000:
        raise line_error(path, tempo_line, f"the tempo must be 1 to 10,000 beats a minute, got {tempo_text!r}")
    events: list[tuple[float, float]] = []
    for line, raw, cells in rows[header + 2 :]:
        tick = parse_number(cells[0])
        pitch = parse_number(cells[-1]) if len(cells) == 2 else None
        pitch = parse_note_name(cells[-1]) if pitch is None else pitch
        if len(cells) != 2 or tick is None or pitch is None or tick < 0 or not 0 <= pitch <= 127:
            raise line_error(path, line, f"expected a timestamp and a note from 0 to 127, got {raw[:40]!r}")
        if events and tick <= events[-1][0]:
            raise line_error(path, line, f"timestamp {tick:g} is not after the one before it, {events[-1][0]:g}")
        events.append((tick, pitch))
    if events[-1][1] != 0:
        raise line_error(path, rows[-1][0], "the last row must have note 0, to end the tune; is the file cut off?")
    if parse_number(count) not in (len(events), len(events) - 1):
        raise line_error(path, count_line, f"says {count} notes, but {len(events)} rows follow")
    ticks, pitches = np.array(events).T
    seconds = ticks / TICKS * 60 / tempo
    check_size(path, len(events), seconds[-1])
    notes = np.column_stack([seconds[:-1], seconds[1:], pitches[:-1]])[pitches[:-1] > 0]
    if not len(notes):
        raise HmmhumError(f"{path}: has no notes")
    title = rows[header - 1][1].rstrip(",;") if header else ""
    if re.fullmatch(r'"([^"]|"")*"', title):  # As a spreadsheet quotes it.
        title = title[1:-1].replace('""', '"')
    return Score(clean_title(title), [Part(notes)])


def _rows(text: str) -> list[tuple[int, str, list[str]]]:
    """(line number, text, values) of each line that has any. A comma parts values only where nothing else does."""
    rows: list[tuple[int, str, list[str]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        bare = (_LABEL.sub(" ", line) if rows else line).replace('"', " ").strip(" \t,;|")
        cells = [cell for part in re.split(r"[\s;|]+", bare) if (cell := part.strip(","))]
        rows += [(number, line.strip(), cells)] if cells else []
    if not any(len(cells) == 2 and parse_number(cells[0]) is not None for _, _, cells in rows[-1:]):
        rows = [(number, line, [part for cell in cells for part in cell.split(",")]) for number, line, cells in rows]
    return rows


def _header_row(rows: list[tuple[int, str, list[str]]]) -> int | None:
    """Where the note count stands: two rows of one number each, before a row of two values."""
    for index in range(min(len(rows) - 2, 10)):
        count, tempo, first = (cells for _, _, cells in rows[index : index + 3])
        numeric = all(parse_number(cells[0]) is not None for cells in (count, tempo, first))
        if numeric and len(count) == len(tempo) == 1 and len(first) > 1:
            return index
    return None
