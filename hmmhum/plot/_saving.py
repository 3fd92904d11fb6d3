"""Saving pictures and engraved scores. Drawing code is imported when needed, for every command loads this module."""

from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hmmhum._engine._extras import require
from hmmhum._engine._files import StrPath, write_bytes
from hmmhum.errors import HmmhumError
from hmmhum.formats.text._decoding import clean_title
from hmmhum.notes import Transcription
from hmmhum.pipeline._save import PICTURES, SCORE, SCORE_PDF, encode, extension_of
from hmmhum.plot._canvas import picture_bytes
from hmmhum.plot._paper import paper_size

FOR_THE_SCORE = "This is the piano roll. For the engraved score, end the file's name in .score.pdf."


def output_format(path: StrPath) -> str:
    """The extension that decides a file's format. Raises if it is a drawing whose extra is not installed."""
    extension = extension_of(path)
    if extension == SCORE_PDF:
        _require_pdf(f"{path}: a score as PDF")
    if extension in (SCORE, SCORE_PDF):
        require("verovio", "score", f"{path}: engraving a score")
        from hmmhum.plot._score import check_engraver

        check_engraver()
    return picture_format(path) if extension in PICTURES else extension


def _require_pdf(purpose: str) -> None:
    for module in ("verovio", "matplotlib", "fontTools"):
        require(module, "pdf", purpose)


def picture_format(path: StrPath) -> str:
    """As `output_format`, for a file that must be a picture."""
    extension = Path(path).suffix.lower()
    if extension not in PICTURES:
        raise HmmhumError(f"{path}: a picture's name must end in {', '.join(PICTURES)}")
    require("matplotlib", "plot", f"{path}: drawing a picture")
    return extension


def save_picture(figure: Any, path: StrPath) -> None:
    """Write a figure of `hmmhum.plot`."""
    write_bytes(path, picture_bytes(figure, picture_format(path)[1:]))


def save_drawing(result: Transcription, path: StrPath, paper: str | None = None) -> None:
    """Write a transcription's piano roll or its engraved score."""
    extension = output_format(path)
    write_bytes(path, drawing(result, extension, Path(path).name[: -len(extension)], paper))


def drawing(result: Transcription, extension: str, title: str = "", paper: str | None = None) -> bytes:
    """The engraved score for the extensions `SCORE` and `SCORE_PDF`, and otherwise the piano roll."""
    from hmmhum.plot._notes import piano_roll
    from hmmhum.plot._score import score_svg

    if extension == SCORE:
        return score_svg(encode(result, ".musicxml", title=title).decode()).encode()
    if extension == SCORE_PDF:
        _require_pdf("A score as PDF")
        from hmmhum.plot._score_pdf import score_pdf

        return score_pdf(encode(result, ".musicxml").decode(), clean_title(title), paper_size(paper))
    figure = piano_roll(result)
    if extension == ".pdf":
        figure.supxlabel(FOR_THE_SCORE, x=0.99, ha="right", size=7, color="grey")
    return picture_bytes(figure, extension[1:])


def draw(result: Transcription) -> bytes | None:
    """A piano roll as PNG for Jupyter, which falls back on text when there is no matplotlib."""
    return drawing(result, ".png") if find_spec("matplotlib") else None


def engraved(result: Transcription) -> str | None:
    """A score as SVG for Jupyter, which prefers it to the piano roll; None without notes or a working Verovio."""
    with suppress(HmmhumError):
        return drawing(result, SCORE).decode() if result.notes else None
    return None
