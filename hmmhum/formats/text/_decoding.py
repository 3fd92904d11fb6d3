"""Text and tables as people, Windows and spreadsheets save them."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from hmmhum._engine._files import StrPath, read_bytes
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.text._code_pages import guess_encoding
from hmmhum.notes._music import SHARP_NAMES

MAX_TEXT_BYTES = 32 * 2**20
MAX_TITLE = 300  # characters

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 50  # lines
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_SIGNS = str.maketrans("♯♭\u2212", "#B-", "♮")


def read_text(path: StrPath, *, limit: int = MAX_TEXT_BYTES, words_matter: bool = True) -> str:
    """A text file in any common encoding, its lines ending in a bare line feed.

    Where `words_matter`, as titles do and numbers do not, a doubtful guess at the code page is a warning.
    """
    return decode_file(path, read_bytes(path, limit=limit), words_matter=words_matter)


def decode_file(path: StrPath, data: bytes, *, words_matter: bool = True) -> str:
    """As `read_text`, for bytes already read."""
    marked = _marked_encoding(data)
    encoding, sure = (marked, True) if marked else guess_encoding(data)
    try:
        text = data.decode(encoding, "strict" if marked else "replace")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise line_error(path, line, f"damaged {error.encoding.upper()} text") from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise HmmhumError(f"{path}: not a text file")
    text = re.sub("\r\r?\n|\r", "\n", text).replace("\ufeff", "").replace("\xa0", " ")
    if words_matter and not sure and (found := re.search("\ufffd", text) or re.search("[^\0-\x7f]", text)):
        start = max(found.start() - 15, text.rfind("\n", 0, found.start()) + 1)
        words = text[start : start + 40].partition("\n")[0]
        cause = f"the encoding is not stated; read as {encoding}, {words!r}. If that is wrong, save the file as UTF-8"
        warnings.warn(str(line_error(path, text.count("\n", 0, start) + 1, cause)), HmmhumWarning, stacklevel=2)
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]  # UTF-16 without a mark shows in the zero halves of its ASCII characters.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 5, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes) -> str:
    """Bytes that declare no encoding, by the best guess at it."""
    return data.decode(guess_encoding(data)[0], "replace")


def clean_title(text: str) -> str:
    """One line that is safe to store and show: no control characters or lone surrogates, and not endless."""
    kept = (" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in text[: 4 * MAX_TITLE])
    return " ".join(unicodedata.normalize("NFC", "".join(kept)).split())[:MAX_TITLE]


def clock_time(seconds: float) -> str:
    """Minutes and seconds: "1:05"."""
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def line_error(path: StrPath, line: int, cause: str) -> HmmhumError:
    """The error for a fault on a line, counted from 1."""
    return HmmhumError(f"{path}, line {line}: {cause}")


def parse_number(text: str) -> float | None:
    """A finite number written with a decimal point or a decimal comma; None for anything else."""
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    if len(text) > 100 or not _NUMBER.fullmatch(text):
        return None
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def parse_note_name(text: str) -> int | None:
    """The MIDI number of a name such as "C4", "f#3" or "B♭2"; None for anything else."""
    found = re.fullmatch(r"([A-G])\s?(#{1,2}|B{1,2}|)\s?(-1|[0-9])", text.strip().upper().translate(_SIGNS))
    if not found:
        return None
    return SHARP_NAMES.index(found[1]) + found[2].count("#") - found[2].count("B") + 12 * (int(found[3]) + 1)


@dataclass(frozen=True)
class Row:
    """A row of a table. `cells` has an entry, perhaps empty, for each asked-for column that the header names."""

    path: StrPath
    line: int
    cells: dict[str, str]
    decimal_marks: str = ""  # Those that the table's numbers use.

    def error(self, cause: str) -> HmmhumError:
        """An error that names this row's file and line."""
        return line_error(self.path, self.line, cause)

    def number(self, column: str) -> float:
        """The number in a column."""
        text = self.cells[column]
        value = parse_number(text)
        if value is None:
            raise self.error(f"{column} must be a number, got {text[:40]!r}" if text else f"{column} is empty")
        if len(self.decimal_marks) > 1 and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise self.error(f"{column} {text!r} is ambiguous beside numbers with a decimal point; use one mark only")
        return value


def read_table(path: StrPath, columns: Mapping[str, Collection[str]], *, required: Collection[str]) -> list[Row]:
    """The rows under a file's header.

    `columns` maps each column's name to the other headings that mean it. Headings are compared without case,
    punctuation or a bracketed unit. The header is the first line that has every `required` column under one of the
    usual delimiters; what stands above it, blank rows, repeats of the header and unknown columns are passed over.
    """
    text = read_text(path)
    rows = find_table(path, text, columns, required=required)
    if rows is None:
        cause = f"no header line with the columns {', '.join(required)}" if text.strip() else "the file is empty"
        raise HmmhumError(f"{path}: {cause}")
    return rows


def find_table(
    path: StrPath, text: str, columns: Mapping[str, Collection[str]], *, required: Collection[str]
) -> list[Row] | None:
    """As `read_table`, for text already read; None if it has no such header."""
    meaning = {_heading(heading): name for name, others in columns.items() for heading in (name, *others)}
    lines = text.split("\n")
    for number, line in enumerate(lines[:_HEADER_WITHIN], 1):
        for delimiter in _DELIMITERS:
            try:
                header = next(_records(path, [line], delimiter, number), (0, [""]))[1]
            except HmmhumError:
                continue
            names = [meaning.get(_heading(cell)) for cell in header]
            if all(name in names for name in required) and (delimiter != " " or all(names)):
                for name in filter(None, names):
                    if names.count(name) > 1:
                        raise line_error(path, number, f"two columns both give the {name}")
                return _rows(path, header, names, _records(path, lines[number:], delimiter, number + 1))
    return None


def _heading(cell: str) -> str:
    return re.sub(r"\((?!ms\))[^()]*\)|\[(?!ms\])[^\[\]]*\]|[\W_]", "", unicodedata.normalize("NFKC", cell).lower())


def _records(path: StrPath, lines: list[str], delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """(line number, trimmed cells) of each record that is not blank."""
    text = "\n".join(lines)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line, unpaired = first, text.count('"') % 2
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells if cell or delimiter != " "]
            if unpaired and any("\n" in cell for cell in cells):
                raise line_error(path, line, "a quotation mark is never closed")
            if any(cells):
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise line_error(path, line, f"not a table row: {error}") from None


def _rows(
    path: StrPath, header: list[str], names: list[str | None], records: Iterator[tuple[int, list[str]]]
) -> list[Row]:
    found = []
    for line, cells in records:
        if cells == header:
            continue
        if any(cells[len(header) :]):
            raise line_error(
                path, line, f"{len(cells)} values under {len(header)} headings; quote any value that holds a comma"
            )
        cells += [""] * len(header)
        found.append((line, {name: cell for name, cell in zip(names, cells, strict=False) if name}))
    numbers = "".join(cell for _, cells in found for cell in cells.values() if _NUMBER.fullmatch(cell[:100]))
    marks = "".join(mark for mark in ".," if mark in numbers)
    return [Row(path, line, cells, marks) for line, cells in found]
