"""Lines of notes as arrays, and the limits on a written song."""

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.notes import Note
from hmmhum.notes._music import step_symbols

MAX_NOTES = 500_000  # in a file
MAX_SONG_SECONDS = 6 * 3600

_TOGETHER = 0.035  # Seconds within which the notes of a played chord begin.


def check_size(path: StrPath, notes: int, seconds: float = 0.0) -> None:
    """Refuse a song past the limits."""
    if notes > MAX_NOTES:
        raise HmmhumError(f"{path}: has more than the limit of {MAX_NOTES:,} notes")
    if not seconds <= MAX_SONG_SECONDS:
        raise HmmhumError(f"{path}: plays for longer than the limit of {MAX_SONG_SECONDS // 3600} hours")


def skyline(notes: np.ndarray) -> np.ndarray:
    """The skyline algorithm (Uitdenbogerd and Zobel, 1998): one line from rows of (onset, offset, pitch, ...).

    It keeps the top of each chord, but drops a note that is played well below and well inside one being held.
    """
    kept: list[list[float]] = []
    for note in notes[np.lexsort((-notes[:, 2], notes[:, 0]))].tolist():
        onset, offset, pitch = note[:3]
        if offset <= onset:
            continue
        if kept:
            last = kept[-1]
            if onset - last[0] < min(_TOGETHER, (last[1] - last[0]) / 2):
                kept[-1] = note if pitch > last[2] else last
                continue
            if last[2] - pitch > 4 and last[1] - onset > max(0.75 * (offset - onset), 0.1):
                continue
            last[1] = min(last[1], onset)
        kept.append(note)
    return np.array(kept).reshape(-1, notes.shape[1])


def to_notes(line: np.ndarray) -> list[Note]:
    """Rows of (onset, offset, pitch) as notes."""
    midi = np.rint(line[:, 2]).astype(int).tolist()
    return [
        Note(onset, offset, pitch, written, symbol)
        for (onset, offset, pitch), written, symbol in zip(line[:, :3].tolist(), midi, step_symbols(midi), strict=True)
    ]


def to_line(notes: list[Note]) -> np.ndarray:
    """Notes as rows of (onset, offset, pitch as sung)."""
    return np.array([(note.onset, note.offset, note.pitch) for note in notes]).reshape(-1, 3)


def to_seconds(positions: np.ndarray, changes: list[tuple[float, float]], first: float) -> np.ndarray:
    """Seconds at musical positions, given (position, seconds a unit) tempo changes and the pace before them."""
    where, pace = np.array([(0.0, first), *sorted(changes, key=lambda change: change[0])]).T
    elapsed = np.concatenate([[0.0], np.cumsum(np.diff(where) * pace[:-1])])
    section = np.maximum(np.searchsorted(where, positions, side="right") - 1, 0)
    return np.asarray(elapsed[section] + (positions - where[section]) * pace[section])
