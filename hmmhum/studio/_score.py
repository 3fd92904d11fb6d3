"""A take's score as the page shows and prints it: engraved from the MusicXML that is downloaded."""

import re
from dataclasses import replace

from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._listings import remarks
from hmmhum.notes import Transcription
from hmmhum.pipeline._save import encode
from hmmhum.plot._score import score_pages
from hmmhum.studio._disk import Json
from hmmhum.studio._take import Take

_UNITS = 2.5  # Verovio's tenths of a millimetre in a pixel.
_PAPER = (1900, 2500)  # What is left within the margins of both A4 and US Letter.
_OPENING_NOTES = 48  # More than a line holds.
_STYLE = re.compile(r"<style[^>]*>(.*?)</style>", re.DOTALL)
_NOTE_ID = re.compile(r'<g id="n(\d+)-\d+"')
_OTHER_ID = re.compile(r'(<(?:g|tspan)) id="\w+"(?= class)')


def score_view(take: Take, pixels: int | None) -> Json:
    """What follows from a take's notes, with pages of a width on screen; for None, with its name and for paper."""
    result = take.current
    width = _PAPER[0] if pixels is None else round(_UNITS * pixels)
    view = {
        "revision": take.revision,
        "key": result.key and str(result.key),
        "fifths": result.key.fifths if result.key else 0,
        "tuning": result.tuning,
        "tempo": result.tempo,
        "metre": result.metre,
        "remarks": remarks(result),
        "onsets": [row.onset for row in take.draft.notes],
    }
    try:
        musicxml = encode(result, ".musicxml", title=take.name if pixels is None else "").decode()
        pages = score_pages(musicxml, width=width, height=width * _PAPER[1] // _PAPER[0]) if result.notes else []
    except HmmhumError as error:  # Verovio is not installed; all else still works.
        return view | {"pages": [], "style": "", "fault": str(error)}
    # The page's security policy allows no style within markup, so it travels apart.
    style = "".join(dict.fromkeys(rules for page in pages for rules in _STYLE.findall(page)))
    return view | {"pages": [_lean(page) for page in pages], "style": style}


def opening_view(result: Transcription, pixels: int) -> Json:
    """The first line of a score, small."""
    musicxml = encode(replace(result, notes=result.notes[:_OPENING_NOTES]), ".musicxml").decode()
    try:
        page = score_pages(musicxml, width=round(1.35 * _UNITS * pixels), height=200, header=False)[0]
    except HmmhumError:  # Without Verovio a reading is still told in words.
        return {"page": None, "style": ""}
    return {"page": _lean(page), "style": "".join(_STYLE.findall(page))}


def _lean(page: str) -> str:
    """Without ids that change at each engraving, so that the page can tell which of its pages are as they were."""
    page = _OTHER_ID.sub(r"\1", _NOTE_ID.sub(r'<g data-note="\1"', _STYLE.sub("", page)))
    return re.sub(r">\n\s*<", "><", page)
