"""Query lists: a table of recordings and the song that each is."""

import os
from pathlib import Path

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.text._decoding import Row, read_table

_COLUMNS = {"query": ("hum", "recording", "audio"), "song": ("answer", "target", "title")}


def read_queries(path: StrPath) -> list[tuple[Path, str, Row]]:
    """(recording, song, row) for each row. Recordings are named from the list's own folder."""
    queries = []
    for row in read_table(path, _COLUMNS, required=_COLUMNS):
        for column, text in row.cells.items():
            if not text:
                raise row.error(f"{column} is empty")
        recording = Path(path).parent / row.cells["query"]
        if not os.path.exists(recording):  # noqa: PTH110 (never raises)
            recording = Path(path).parent / row.cells["query"].replace("\\", "/")  # As written on Windows.
        queries.append((recording, row.cells["song"], row))
    if not queries:
        raise HmmhumError(f"{path}: lists no queries")
    return queries
