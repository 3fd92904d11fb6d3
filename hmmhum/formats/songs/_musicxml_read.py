"""Reading the notes of MusicXML, plain or compressed (.mxl), partwise or timewise.

The XML is parsed under limits on size and nesting, and with no entities, which music21 does not offer.
"""

import html
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from hmmhum._engine._files import StrPath, read_bytes
from hmmhum.errors import HmmhumError
from hmmhum.formats.songs._bars import NATURALS, Bar, play
from hmmhum.formats.songs._parts import Part, Score, all_syllables
from hmmhum.formats.text._decoding import clean_title, decode, decode_file, line_error, parse_number
from hmmhum.formats.text._titles import may_be_title

MAX_XML_BYTES = 64 * 2**20  # packed or unpacked
MAX_DEPTH = 64
MAX_ELEMENTS = 2_000_000

_CONTAINER, _CONTAINER_BYTES = "META-INF/container.xml", 2**16
_LINE = " line"  # An attribute that no document can have.
_QUARTERS = {"whole": 4.0, "half": 2.0, "quarter": 1.0, "eighth": 0.5, "16th": 0.25}


def read_musicxml(path: StrPath) -> Score:
    """A score's title, and a part for each staff."""
    root = _root(path)
    measures: dict[str, list[Element]] = defaultdict(list)
    if root.tag == "score-partwise":
        for part in root.iterfind("part"):
            measures[part.get("id", "")] += part.findall("measure")
    elif root.tag == "score-timewise":
        for part in root.iterfind("measure/part"):
            measures[part.get("id", "")].append(part)
    else:
        raise HmmhumError(f"{path}: not a MusicXML score: its root element is {root.tag[:40]!r}")
    names = {part.get("id"): part.findtext("part-name", "") for part in root.iterfind("part-list/score-part")}
    staves = []
    for number, (label, elements) in enumerate(measures.items(), 1):
        for staff, bars in _staves(path, elements).items():
            staves.append((Part(np.zeros((0, 3)), clean_title(names.get(label, "")), number, staff), bars))
    titles = (clean_title(root.findtext(place) or "") for place in ("work/work-title", "movement-title"))
    parts = play(path, staves)
    title, compound = next(filter(may_be_title, titles), ""), root.findtext(".//time/beats") in ("6", "9", "12")
    return Score(title, parts, all_syllables(parts), ("part", "staff"), compound=compound)


def read_bars(path: StrPath) -> tuple[list[str], list[Bar]]:
    """The time signatures of a partwise score, and the bars of its first staff as they are written."""
    root = _root(path)
    metres = [f"{time.findtext('beats')}/{time.findtext('beat-type')}" for time in root.iter("time")]
    return metres, _staves(path, root.findall("part[1]/measure")).get(1, [])


def _root(path: StrPath) -> Element:
    data = read_bytes(path, limit=MAX_XML_BYTES)
    return _parse(path, _unpack(path, data) if data.startswith(b"PK") else data)


def _unpack(path: StrPath, data: bytes) -> bytes:
    """The score inside an .mxl archive."""

    def member(archive: zipfile.ZipFile, name: str) -> bytes:
        info = archive.getinfo(name)
        if info.file_size > MAX_XML_BYTES:
            raise HmmhumError(f"{path}: unpacks to more than the limit of {MAX_XML_BYTES >> 20} MB for a score")
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("only deflate can be unpacked in bounded memory")
        with archive.open(info) as file:
            return file.read(info.file_size)

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return member(archive, _score_name(archive.namelist(), partial(member, archive)))
    except HmmhumError:
        raise
    except Exception as error:  # zipfile and zlib raise a dozen types between them.
        raise HmmhumError(f"{path}: not a compressed MusicXML score, or a damaged one") from error


def _score_name(names: list[str], read: Callable[[str], bytes]) -> str:
    """The member that the container names first, or else the first XML file.

    The container is searched, not parsed: programs write titles into it with their quotes and ampersands unescaped.
    """
    container = decode(read(_CONTAINER)[:_CONTAINER_BYTES]) if _CONTAINER in names else ""
    paths = re.findall(r"""full-path\s*=\s*(["'])(?:\./|/)?(.{1,500}?)\1(?=\s*/?>|\s+[\w-]+\s*=)""", container)
    listed = [name for _, path in paths for name in (path, html.unescape(path))]
    listed += [name for name in names if re.fullmatch(r"(?i)(?!META-INF|__MACOSX).*\.(music)?xml", name)]
    return next(name for name in listed if name in names)


def _parse(path: StrPath, data: bytes) -> Element:
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > MAX_DEPTH or count > MAX_ELEMENTS:
            limit = f"{MAX_DEPTH} levels of nesting" if depth > MAX_DEPTH else f"{MAX_ELEMENTS:,} elements"
            raise line_error(path, parser.CurrentLineNumber, f"more than the limit of {limit}")
        builder.start(tag, attributes | {_LINE: str(parser.CurrentLineNumber)} if tag == "note" else attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse(*_: object) -> None:
        raise line_error(path, parser.CurrentLineNumber, "declares XML entities or defaults, which a score never needs")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, builder.data
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    try:
        parser.Parse(_text(path, data), True)
    except expat.ExpatError as error:
        raise line_error(path, error.lineno, f"not MusicXML: {expat.ErrorString(error.code)}") from None
    return builder.close()


def _text(path: StrPath, data: bytes) -> str:
    """Decoded here because expat knows few encodings, and stops at a file that declares the wrong one."""
    if declared := re.match(rb"""<\?xml[^>]{0,40}encoding=["']((?i:iso|windows|cp|shift|euc|gb|big)[\w-]*)""", data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, UnicodeError):
            pass
    return decode_file(path, data).lstrip()


def _staves(path: StrPath, measures: list[Element]) -> dict[int, list[Bar]]:
    """The bars of each staff of a part."""
    numbers = {note.findtext("staff", "1").strip() for measure in measures for note in measure.iterfind("note")}
    staves: dict[str, list[Bar]] = {number: [] for number in sorted(numbers)[:8]}
    divisions, transposition, endings = 1.0, 0.0, frozenset[int]()
    for measure in measures:
        bar = Bar(endings=endings)
        notes: dict[str, list[tuple[float, float, float, bool]]] = defaultdict(list)
        syllables: dict[str, list[float]] = defaultdict(list)
        now = onset = 0.0
        for element in measure:
            length = _number(path, element, "duration", 0) / divisions
            if element.tag == "attributes":
                divisions = _number(path, element, "divisions", divisions) or divisions
                if (shift := element.find("transpose")) is not None:
                    transposition = sum(
                        size * _number(path, shift, name, 0, low=-128)
                        for name, size in (("chromatic", 1), ("octave-change", 12))
                    )
            elif element.tag in ("backup", "forward"):
                now = max(now + (length if element.tag == "forward" else -length), 0)
            elif element.tag in ("direction", "sound"):
                bar.tempos += [(now, tempo) for tempo in _tempos(element)]
            elif element.tag == "barline":
                endings = _read_bar_line(element, bar, endings)
            elif element.tag == "note" and element.find("grace") is None:
                if element.find("chord") is None:
                    onset, now = now, now + length
                if element.find("pitch") is not None and element.find("cue") is None:
                    tied = any(tie.get("type") == "start" for tie in (*element.iter("tie"), *element.iter("tied")))
                    pitch = _pitch(path, element, transposition)
                    staff = element.findtext("staff", "1").strip()
                    notes[staff].append((onset, length, pitch, tied))
                    if element.find("lyric") is not None:
                        syllables[staff].append(onset)
            bar.length = max(bar.length, now)
        for number, bars in staves.items():
            bars.append(replace(bar, notes=sorted(notes[number]), syllables=syllables[number]))
    return dict(enumerate(staves.values(), 1))


def _read_bar_line(element: Element, bar: Bar, endings: frozenset[int]) -> frozenset[int]:
    """Mark the bar's repeats; returns the ending that the next bar is under."""
    for repeat in element.iterfind("repeat"):
        if repeat.get("direction") == "forward":
            bar.starts_repeat = True
        else:
            bar.passes = int(parse_number(repeat.get("times", "")) or 2)
    for ending in element.iterfind("ending"):
        endings = frozenset()
        if ending.get("type") == "start":
            bar.endings = endings = frozenset(map(int, re.findall("[1-9]", ending.get("number", ""))))
    return endings


def _tempos(element: Element) -> list[float]:
    found = [parse_number(sound.get("tempo", "")) for sound in element.iter("sound")]
    for mark in element.iter("metronome"):
        beat = _QUARTERS.get(mark.findtext("beat-unit", ""), 1) * (1 if mark.find("beat-unit-dot") is None else 1.5)
        found.append(beat * (parse_number(mark.findtext("per-minute", "")) or 0))
    return [tempo for tempo in found if tempo and 1 <= tempo <= 10_000][:1]


def _pitch(path: StrPath, note: Element, transposition: float) -> float:
    step = note.findtext("pitch/step", "").strip().upper()
    if step not in NATURALS:
        raise _fault(path, note, f"step must be a letter from A to G, got {step[:20]!r}")
    pitch = 12 * (_number(path, note, "pitch/octave", 4) + 1) + NATURALS[step] + transposition
    pitch += _number(path, note, "pitch/alter", 0, low=-3)
    if not 0 <= pitch <= 127:
        raise _fault(path, note, "a note is out of range")
    return pitch


def _number(path: StrPath, element: Element, name: str, default: float, *, low: float = 0) -> float:
    text = element.findtext(name)
    value = default if text is None else parse_number(text)
    if value is None or not low <= value <= 1e9 or 0 < abs(value) < 1e-6:
        raise _fault(path, element, f"{name} must be a number from {low:g} up, got {(text or '')[:20]!r}")
    return value


def _fault(path: StrPath, element: Element, cause: str) -> HmmhumError:
    line = element.get(_LINE)
    return line_error(path, int(line), cause) if line else HmmhumError(f"{path}: {cause}")
