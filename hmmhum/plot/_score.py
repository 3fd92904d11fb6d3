"""Real notation, engraved from MusicXML by Verovio."""

import re
import threading
from importlib import resources
from xml.etree import ElementTree

from hmmhum._engine._extras import require
from hmmhum.errors import HmmhumError

_PAGE_WIDTH = 2100  # Tenths of a millimetre: A4.
_TALLEST_PAGE = 60_000  # Verovio's limit. A longer score is drawn on several pages, one under another.
_SCALE = 40  # Pixels for 100 of those units.
_engraving = threading.Lock()  # Verovio keeps its fonts and its log for the whole process.


def score_pages(musicxml: str, *, width: int = _PAGE_WIDTH, height: int = _TALLEST_PAGE) -> list[str]:
    """An SVG for each page, no taller than its music. The signs of note 7 have the ids n7-0, n7-1 and so on."""
    verovio = require("verovio", "score", "Engraving a score")
    options = {
        **{"pageWidth": width, "pageHeight": height, "adjustPageHeight": True, "scale": _SCALE, "footer": "none"},
        **{
            "breaks": "auto",
            "xmlIdSeed": 1,
            "smuflTextFont": "embedded",
            "spacingSystem": 8,
            "defaultBottomMargin": 1.5,
        },
    }
    with _engraving:
        verovio.enableLog(verovio.LOG_OFF)
        toolkit = verovio.toolkit(False)
        toolkit.setResourcePath(str(resources.files("verovio") / "data"))  # Its default holds for one thread only.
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


def _with_ids(musicxml: str) -> str:
    score, note, sign = ElementTree.fromstring(musicxml), -1, 0
    for element in score.iterfind(".//note[pitch]"):
        note, sign = (note + 1, 0) if element.find("tie[@type='stop']") is None else (note, sign + 1)
        element.set("id", f"n{note}-{sign}")
    return ElementTree.tostring(score, encoding="unicode")
