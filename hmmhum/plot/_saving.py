"""Saving pictures and engraved scores. Drawing code is imported when needed, for every command loads this module."""

from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hmmhum._engine._extras import require
from hmmhum._engine._files import StrPath, write_bytes
from hmmhum.errors import HmmhumError
from hmmhum.notes import Transcription
from hmmhum.pipeline._save import PICTURES, SCORE, encode, extension_of
from hmmhum.plot._canvas import picture_bytes


def output_format(path: StrPath) -> str:
    """The extension that decides a file's format. Raises if it is a drawing whose extra is not installed."""
    extension = extension_of(path)
    if extension == SCORE:
        require("verovio", "score", f"{path}: engraving a score")
        from hmmhum.plot._score import check_engraver

        check_engraver()
    return picture_format(path) if extension in PICTURES else extension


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


def save_drawing(result: Transcription, path: StrPath) -> None:
    """Write a transcription's piano roll or its engraved score."""
    extension = output_format(path)
    write_bytes(path, drawing(result, extension, Path(path).name[: -len(extension)]))


def drawing(result: Transcription, extension: str, title: str = "") -> bytes:
    """The engraved score for the extension `SCORE`, and otherwise the piano roll."""
    from hmmhum.plot._notes import piano_roll
    from hmmhum.plot._score import score_svg

    if extension == SCORE:
        return score_svg(encode(result, ".musicxml", title=title).decode()).encode()
    return picture_bytes(piano_roll(result), extension[1:])


def draw(result: Transcription) -> bytes | None:
    """A piano roll as PNG for Jupyter, which falls back on text when there is no matplotlib."""
    return drawing(result, ".png") if find_spec("matplotlib") else None


def engraved(result: Transcription) -> str | None:
    """A score as SVG for Jupyter, which prefers it to the piano roll; None without notes or a working Verovio."""
    with suppress(HmmhumError):
        return drawing(result, SCORE).decode() if result.notes else None
    return None
