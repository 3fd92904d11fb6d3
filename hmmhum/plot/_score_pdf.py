"""The engraved score on paper. Verovio's shapes are drawn into a PDF by matplotlib, which needs no system library."""

import io
import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from fontTools.pens.recordingPen import RecordingPen
from fontTools.svgLib.path import parse_path
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from hmmhum.plot._score import score_pages

_MARGIN = 100  # Tenths of a millimetre, to which Verovio adds 50 of its own.
_INCH = 2540  # In the units of Verovio's drawing, which are hundredths of a millimetre.
_TITLE_POINTS, _TITLE_ROOM = 18, 120
_FONTS = ("STIXGeneral", "DejaVu Sans")  # Both come with matplotlib.
# SMuFL's signs for a metronome mark, of which Verovio 5 uses the first pair.
_SIGNS = str.maketrans({"\ue1d5": " ♩", "\ue1e7": ".", "\ueca5": " ♩", "\uecb7": "."})
_CODES = {"moveTo": Path.MOVETO, "lineTo": Path.LINETO, "qCurveTo": Path.CURVE3, "curveTo": Path.CURVE4}
_HREF = "{http://www.w3.org/1999/xlink}href"

Shape = tuple[Element, Affine2D, str]  # With its transform to the page, and the classes of all that contains it.


def score_pdf(musicxml: str, title: str, size: tuple[int, int]) -> bytes:
    """Numbered pages whose `size` is in tenths of a millimetre. The MusicXML itself should have no title."""
    width, height = size
    pages = score_pages(musicxml, width=width - 2 * _MARGIN, height=height - 2 * _MARGIN - _TITLE_ROOM, header=False)
    with PdfPages(file := io.BytesIO(), metadata={"Title": title, "Creator": "hmmhum", "CreationDate": None}) as pdf:
        for number, page in enumerate(pages, 1):
            figure = Figure((10 * width / _INCH, 10 * height / _INCH), facecolor="white")
            top = _MARGIN + (_TITLE_ROOM if number == 1 else _TITLE_ROOM / 2)
            to_inches = Affine2D().translate(10 * _MARGIN, 10 * (top - height)).scale(1 / _INCH, -1 / _INCH)
            _draw(figure, fromstring(page), to_inches)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing")  # No font on this machine has that letter.
                if number == 1 and title:
                    _add_title(figure, title, 1 - (_MARGIN + _TITLE_ROOM) / height, (width - 3 * _MARGIN) / 254 * 72)
                if len(pages) > 1:
                    _write(figure, 0.5, _MARGIN / height, f"{number} / {len(pages)}", size=10, ha="center")
                pdf.savefig(figure)
    return file.getvalue()


def _add_title(figure: Figure, title: str, y: float, room: float) -> None:
    """Centred, and made smaller if it is wider than `room` points."""
    font = font_manager.FontProperties(family=_fonts_for(title), size=_TITLE_POINTS)
    wide = TextPath((0, 0), title.replace("$", "S"), prop=font).get_extents().width
    _write(figure, 0.5, y, title, size=_TITLE_POINTS * room / max(wide, room), ha="center")


def _write(figure: Figure, x: float, y: float, text: str, **style: Any) -> None:
    figure.text(x, y, text, family=_fonts_for(text), color="black", parse_math=False, usetex=False, **style)


def _fonts_for(text: str) -> list[str]:
    """The usual fonts, and then any on this machine that have letters which those lack."""
    missing, names = set(map(ord, text)), []
    usual = [(name, font_manager.findfont(name)) for name in _FONTS]
    for name, path in [*usual, *((font.name, font.fname) for font in font_manager.fontManager.ttflist)]:
        if not missing:
            break
        try:
            font = font_manager.get_font(path)
        except (OSError, RuntimeError):
            continue
        if "Last Resort" not in name and (found := {code for code in missing if font.get_char_index(code)}):
            missing -= found
            names.append(name)
    return names or [_FONTS[0]]


def _draw(figure: Figure, page: Element, to_inches: Affine2D) -> None:
    glyphs = {f"#{glyph.get('id')}": glyph for glyph in page.iterfind("{*}defs/*")}
    paths, widths = [], []
    for element, transform, classes in _shapes(page.findall("{*}svg")[0], to_inches, "", glyphs):
        if element.tag.endswith("}text"):
            _draw_text(figure, element, transform, classes)
        elif (path := _outline(element)) is not None:
            paths.append(transform.transform_path(path))
            widths.append(float(element.get("stroke-width", 0)) * 72 / _INCH)
    # A polyline, such as a tuplet's bracket, is the one shape that is not filled.
    fills = ["black" if path.codes is not None else "none" for path in paths]
    shapes = PathCollection(paths, facecolors=fills, edgecolors="black", linewidths=widths, capstyle="butt", snap=False)
    shapes.set_transform(figure.dpi_scale_trans)
    figure.add_artist(shapes)


def _shapes(element: Element, outer: Affine2D, classes: str, glyphs: dict[str, Element]) -> Iterator[Shape]:
    classes, transform = f"{classes} {element.get('class', '')}", outer
    if "placeholder" in classes or element.get("visibility") == "hidden":
        return
    for name, arguments in re.findall(r"(translate|scale)\((.*?)\)", element.get("transform", "")):
        step = getattr(Affine2D(), name)(*_numbers(arguments))
        transform = Affine2D(transform.get_matrix() @ step.get_matrix())
    tag = element.tag.rpartition("}")[2]
    if tag in ("svg", "g", "use"):
        for child in [glyphs[element.attrib[_HREF]]] if tag == "use" else element:
            yield from _shapes(child, transform, classes, glyphs)
    else:
        yield element, transform, classes


def _outline(element: Element) -> Path | None:
    def sizes(*names: str) -> list[float]:
        return [float(element.get(name, 0)) for name in names]

    match element.tag.rpartition("}")[2]:
        case "path":
            return _parsed(element.attrib["d"])
        case "polygon":
            return _parsed(f"M{element.attrib['points']}z")
        case "polyline":
            numbers = _numbers(element.attrib["points"])
            return Path(list(zip(numbers[::2], numbers[1::2], strict=True)))
        case "ellipse":
            return Path.unit_circle().transformed(Affine2D().scale(*sizes("rx", "ry")).translate(*sizes("cx", "cy")))
        case "rect":
            box = Affine2D().scale(*sizes("width", "height")).translate(*sizes("x", "y"))
            return Path.unit_rectangle().transformed(box)
    return None


@lru_cache(maxsize=256)
def _parsed(data: str) -> Path:
    parse_path(data, pen := RecordingPen())
    steps = [
        (point, _CODES.get(verb, Path.CLOSEPOLY))
        for verb, points in pen.value
        if verb != "endPath"
        for point in points or [(0, 0)]
    ]
    return Path([point for point, _ in steps], [code for _, code in steps])


def _draw_text(figure: Figure, element: Element, transform: Affine2D, classes: str) -> None:
    """A tempo, a bar's number or a direction."""
    spans = [span for span in element.iter() if span.text and span.text.strip()]
    if not spans:
        return
    x, y = transform.transform((float(element.get("x", 0)), float(element.get("y", 0)))) / figure.get_size_inches()
    _write(
        figure,
        x,
        y,
        re.sub(r"\s+\.", ".", "".join(span.text or "" for span in spans).translate(_SIGNS)).strip(),
        size=min(_numbers(span.get("font-size", "405"))[0] for span in spans) * 72 / _INCH,
        ha={"middle": "center", "end": "right"}.get(element.get("text-anchor", ""), "left"),
        style="italic" if "mNum" in classes else "normal",
    )


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"-?[\d.]+", text)]
