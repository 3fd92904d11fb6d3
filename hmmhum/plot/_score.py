"""Real notation, engraved from MusicXML by Verovio."""

import ctypes
import os
import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import resources
from typing import Any
from xml.etree import ElementTree

from hmmhum._engine._extras import require
from hmmhum.errors import HmmhumError

_PAGE_WIDTH = 2100  # Tenths of a millimetre: A4.
_TALLEST_PAGE = 60_000  # Verovio's limit. A longer score is drawn on several pages, one under another.
_SCALE = 40  # Pixels for 100 of those units.
_engraving = threading.Lock()  # Verovio keeps its fonts and its log for the whole process.


def score_pages(
    musicxml: str, *, width: int = _PAGE_WIDTH, height: int = _TALLEST_PAGE, header: bool = True
) -> list[str]:
    """An SVG for each page, no taller than its music. The signs of note 7 have the ids n7-0, n7-1 and so on."""
    options = {
        **{"pageWidth": width, "pageHeight": height, "adjustPageHeight": True, "scale": _SCALE, "footer": "none"},
        **{
            "breaks": "auto",
            "header": "auto" if header else "none",
            "xmlIdSeed": 1,
            "smuflTextFont": "embedded",
            "spacingSystem": 8,
            "defaultBottomMargin": 1.5,
        },
    }
    with _engraving:
        toolkit = _toolkit()
        toolkit.setOptions(options)
        if not toolkit.loadData(_with_ids(musicxml)):
            raise HmmhumError("Verovio could not engrave this score")
        return [toolkit.renderToSVG(page) for page in range(1, toolkit.getPageCount() + 1)]


def score_svg(musicxml: str) -> str:
    """The whole score as one picture on white."""
    pages, parts, top = score_pages(musicxml), [], 0.0
    for page in pages:
        size = ElementTree.fromstring(page).attrib
        parts.append(f'<g transform="translate(0 {top:g})">{re.sub(r"^<[?]xml.*?>", "", page)}</g>')
        top += float(size["height"].removesuffix("px"))
    width = _PAGE_WIDTH * _SCALE / 100
    frame = f'width="{width:g}" height="{top:g}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {frame} viewBox="0 0 {width:g} {top:g}">'
    return f'{opening}<rect {frame} fill="white"/>{"".join(parts)}</svg>\n'


@cache
def check_engraver() -> None:
    """Raise if no score could be engraved."""
    with _engraving:
        _toolkit()


def _toolkit() -> Any:
    verovio = require("verovio", "score", "Engraving a score")
    verovio.enableLog(verovio.LOG_OFF)
    fonts = str(resources.files("verovio") / "data")
    for name in _names_of(fonts):
        toolkit = verovio.toolkit(False)
        with suppress(TypeError):  # It refuses a name that is not valid Unicode.
            if toolkit.setResourcePath(name):  # Its default holds for one thread only.
                return toolkit
    remedy = "reinstall verovio" if fonts.isascii() else "install hmmhum in a folder whose path has only ASCII letters"
    raise HmmhumError(f"{fonts}: Verovio cannot load its fonts from there; {remedy}")


def _names_of(folder: str) -> Iterator[str]:
    """On Windows, Verovio cannot open a path with letters outside ASCII, but a relative or an 8.3 one may have none."""
    yield folder
    with suppress(ValueError, OSError):  # It is on another drive, or the working folder is gone.
        yield os.path.relpath(folder)
    if windows := getattr(ctypes, "windll", None):
        short = ctypes.create_unicode_buffer(2**15)
        if windows.kernel32.GetShortPathNameW(folder, short, len(short)):
            yield short.value


def _with_ids(musicxml: str) -> str:
    score, note, sign = ElementTree.fromstring(musicxml), -1, 0
    for element in score.iterfind(".//note[pitch]"):
        note, sign = (note + 1, 0) if element.find("tie[@type='stop']") is None else (note, sign + 1)
        element.set("id", f"n{note}-{sign}")
    return ElementTree.tostring(score, encoding="unicode")
