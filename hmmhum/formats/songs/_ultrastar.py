"""UltraStar karaoke files: `#KEY:value` headers, then a row for each sung syllable with its beat, length and pitch."""

import codecs
import re
from collections import defaultdict

import numpy as np

from hmmhum._engine._files import StrPath, read_bytes
from hmmhum.errors import HmmhumError
from hmmhum.formats.songs._parts import Part, Score
from hmmhum.formats.songs._tune import check_size, to_seconds
from hmmhum.formats.text._decoding import clean_title, decode_file, line_error, parse_number

MAX_ULTRASTAR_BYTES = 8 * 2**20

_MIDDLE_C = 60  # The MIDI number of pitch 0.
_SUNG_RANGE = (36, 90)
_NOTE = re.compile(r"([:*FRG])\s*(-?\d{1,9})\s+(-?\d{1,9})\s+(-?\d{1,4})(?![\d.,]\d)")
_BREAK = re.compile(r"-\s*(-?\d{1,9})(?:\s+(-?\d{1,9}))?")
_TEMPO = re.compile(r"B\s*(-?\d{1,9})\s+(\S+)")
_SINGER = re.compile(r"P\s*([1-9])")
_ENCODING = re.compile(rb"#ENCODING\s*:\s*(?:CP|WINDOWS)-?(125[0-8]|874|93[26]|949|950)\b", re.IGNORECASE)


def looks_like_ultrastar(head: bytes) -> bool:
    """Whether text opens as such a file does. It must begin with a line break, as each of its lines then does."""
    keys = set(re.findall(rb"[\r\n][ \t]*#[ \t]*(TITLE|ARTIST|BPM|GAP|MP3)[ \t]*:", head.upper()))
    has_notes = re.search(rb"[\r\n][ \t]*[:*FRG][ \t]*-?\d+[ \t]+\d+[ \t]+-?\d", head)
    return bool(keys and has_notes) or {b"BPM", b"MP3"} <= keys


def read_ultrastar(path: StrPath) -> Score:
    """A part for each singer, timed as in the recording. Freestyle and rap syllables have no pitch, and are rests."""
    rows = [(line, row) for line, text in enumerate(_text(path).split("\n"), 1) if (row := text.strip())]
    fields = ((line, *row[1:].partition(":")) for line, row in rows if row.startswith("#"))
    headers = {key.strip().upper(): (line, value.strip()) for line, key, _, value in fields if value.strip()}
    words = {key: clean_title(value) for key, (_, value) in headers.items()}
    if "BPM" not in headers:
        raise HmmhumError(f"{path}: an UltraStar file without its #BPM")
    line, gap = headers.get("GAP", (0, "0"))
    if (milliseconds := parse_number(gap)) is None:
        raise line_error(path, line, f"#GAP must be a number of milliseconds, got {gap[:40]!r}")
    pace = _pace(path, *headers["BPM"])
    singers, changes = _body(path, rows, relative=words.get("RELATIVE", "").lower() in ("yes", "true"))
    if not singers:
        raise HmmhumError(f"{path}: has no notes with a pitch; freestyle and rap have none")
    voices = {singer: np.array(sorted(notes), float) for singer, notes in sorted(singers.items())}
    for notes in voices.values():
        notes[:-1, 1] = np.minimum(notes[:-1, 1], notes[1:, 0])
        notes[:, :2] = to_seconds(notes[:, :2], changes, pace) + milliseconds / 1000
        # The game ignores octaves, so some files count from 0 rather than from middle C.
        if not _SUNG_RANGE[0] <= (middle := np.median(notes[:, 2])) <= _SUNG_RANGE[1]:
            notes[:, 2] -= 12 * round((middle - _MIDDLE_C) / 12)
        stray = (notes[:, 2] < 0) | (notes[:, 2] > 127)
        notes[stray, 2] = _MIDDLE_C + notes[stray, 2] % 12
    early = min(0, *(notes[0, 0] for notes in voices.values()))
    check_size(path, sum(map(len, voices.values())), max(notes[:, 1].max() for notes in voices.values()) - early)
    parts = [
        Part(notes - (early, early, 0), words.get(f"P{singer}") or words.get(f"DUETSINGERP{singer}", ""), singer)
        for singer, notes in voices.items()
    ]
    title, artist = words.get("TITLE", ""), words.get("ARTIST", "")
    return Score(title, parts, terms=("singer", "voice"), artist=artist, all_sing=True)


def _text(path: StrPath) -> str:
    """Editors save a file as Unicode and leave its #ENCODING as it was, so that counts only for other bytes."""
    data = read_bytes(path, limit=MAX_ULTRASTAR_BYTES)
    try:
        data.decode()
    except UnicodeDecodeError:
        if not data.startswith(codecs.BOM_UTF8) and (stated := _ENCODING.search(data)):
            data = data.decode(f"cp{int(stated[1])}", "replace").encode()
    names = re.findall(rb"(?i)#\s*(?:TITLE|ARTIST)\s*:[^\r\n]*", data)
    return decode_file(path, data, words_matter=not b"".join(names).isascii())


def _pace(path: StrPath, line: int, text: str) -> float:
    """Seconds a beat. The format's beats are quarters of those that its tempo counts."""
    if not 1 <= (tempo := parse_number(text) or 0) <= 100_000:
        raise line_error(path, line, f"the BPM must be a number from 1 to 100,000, got {text[:40]!r}")
    return 60 / (4 * tempo)


def _body(
    path: StrPath, rows: list[tuple[int, str]], *, relative: bool
) -> tuple[dict[int, list[tuple[int, int, int]]], list[tuple[float, float]]]:
    """Each singer's (first beat, last beat, MIDI pitch), and the (beat, seconds a beat) of each change of tempo."""
    singers, changes = defaultdict[int, list[tuple[int, int, int]]](list), list[tuple[float, float]]()
    singer, origins = 1, defaultdict[int, int](int)  # In a relative file, beats count from the start of their line.
    trio = any(row.upper().startswith("#P3") for _, row in rows)
    for line, row in rows:
        if note := _NOTE.match(row):
            beat, length, pitch = origins[singer] + int(note[2]), int(note[3]), _MIDDLE_C + int(note[4])
            if note[1] in ":*" and length > 0:
                for one in (1, 2) if singer == 3 and not trio else (singer,):  # In a duet, P3 is both.
                    singers[one].append((beat, beat + length, pitch))
        elif pause := _BREAK.match(row):
            origins[singer] += int(pause[2] or pause[1]) if relative else 0
        elif turn := _SINGER.match(row):
            singer = int(turn[1])
        elif tempo := _TEMPO.match(row):
            changes.append((max(origins[singer] + int(tempo[1]), 0), _pace(path, line, tempo[2])))
        elif row.upper() in ("E", "END"):
            break
        elif row[0] not in "#-" and (singers or row[0] in ":*"):
            raise line_error(path, line, f"expected a note's kind, beat, length and pitch, got {row[:40]!r}")
    return singers, changes
