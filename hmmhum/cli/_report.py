"""Printing rows as an aligned table or as CSV."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from hmmhum.cli._console import printable
from hmmhum.formats.tables._listings import csv_text


class Report(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


ReportOption = Annotated[Report, typer.Option("--format", "-f", help="What to print.")]


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], *, numeric: int) -> None:
    """The first `numeric` columns are set to the right, and the rest to the left."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for width, cell in zip(widths, line, strict=True)]
        cells = (gaps[n] + cell if n < numeric else cell + gaps[n] for n, cell in enumerate(line))
        print("  ".join(cells).rstrip())


def print_csv(rows: Sequence[Sequence[Any]]) -> None:
    """Text stays text, for a terminal and for a spreadsheet."""
    print(csv_text([printable(cell) if isinstance(cell, str) else cell for cell in row] for row in rows), end="")
