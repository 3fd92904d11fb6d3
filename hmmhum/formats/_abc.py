"""Reading ABC notation (version 2.1): every tune of a file, with repeats played out and ornaments left off.

It is parsed here because the built-in tunes are ABC, and must be read without the large optional music21.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.formats._bars import NATURALS, Bar, play
from hmmhum.formats._files import StrPath
from hmmhum.formats._parts import Part, melody_lines
from hmmhum.formats._text import clean_title, line_error, read_text
from hmmhum.formats._tune import Tune, check_size

MAX_ABC_BYTES = 8 * 2**20
MAX_LINES = 500_000
MAX_LINE = 20_000  # characters

_LENGTH = r"\d{0,4}/{0,6}\d{0,4}"
_PITCH = r"(\^\^|__|[\^_=])?([A-Ga-g])([,']*)"
_NOTE = re.compile(rf"{_PITCH}({_LENGTH})(-?)")
_TOKEN = re.compile(
    rf"""(?P<field>\[[A-Za-z]:[^\]\[]*\])
    |(?P<bar>(?:\[\||:*\|[|\]]*:*|::+)(?:\d[\d,-]{{0,20}})?|\[\d[\d,-]{{0,20}})
    |(?P<chord>\[(?P<members>[^\]\[|]*)\](?P<chord_length>{_LENGTH}))
    |(?P<note>{_PITCH}{_LENGTH})
    |(?P<rest>[zx]{_LENGTH})
    |(?P<bars_rest>[ZX]\d{{0,4}})
    |(?P<tuplet>\([2-9](?::\d?){{0,2}})
    |(?P<broken><{{1,3}}|>{{1,3}})
    |(?P<tie>-)
    |(?P<overlay>&)
    |(?P<ornament>"[^"]*"|![^!|\s]*!|\+[^+|]*\+|\{{[^{{}}]*\}}|y\d*|[\s().~H-Wh-w`\\$!*\]])""",
    re.VERBOSE,
)
_FIELD = re.compile(r"\s*([A-Za-z+])\s?:(?![|:])(.*)")
_FIFTHS = {"F": -1, "C": 0, "G": 1, "D": 2, "A": 3, "E": 4, "B": 5}
_MODES = {"maj": 0, "ion": 0, "mix": -1, "dor": -2, "m": -3, "min": -3, "aeo": -3, "phr": -4, "loc": -5, "lyd": 1}
_ACCIDENTALS = {"^^": 2, "^": 1, "=": 0, "_": -1, "__": -2}


class _Fault(Exception):
    """What is wrong with a line."""


@dataclass
class _Voice:
    """One voice being read. Lengths are in quarter notes."""

    name: str = ""
    key: dict[str, int] = field(default_factory=dict)
    meter: float = 4.0
    compound: bool = False
    unit: float = 0.0
    bars: list[Bar] = field(default_factory=lambda: [Bar()])
    accidentals: dict[str, int] = field(default_factory=dict)
    latest: int = 0  # How many notes the last note or chord put in the bar.
    latest_length: float = 0.0
    next_scale: float = 1.0
    tuplet: tuple[int, float] = (0, 1.0)
    overlaid: bool = False

    def add(self, notes: list[tuple[str, str, str, str, str]], multiple: float) -> None:
        """A note, a chord or (with no notes) a rest."""
        if self.overlaid:
            return
        bar = self.bars[-1]
        left, ratio = self.tuplet
        length = multiple * self.unit * self.next_scale * (ratio if left else 1)
        self.tuplet, self.next_scale = (max(left - 1, 0), ratio), 1.0
        for accidental, letter, octaves, _, tie in notes:
            bar.notes.append((bar.length, length, self._pitch(accidental, letter, octaves), bool(tie)))
        bar.length += length
        self.latest, self.latest_length = len(notes), length

    def _pitch(self, accidental: str, letter: str, octaves: str) -> int:
        step = letter.upper()
        natural = 60 + NATURALS[step] + 12 * (letter.islower() + octaves.count("'") - octaves.count(","))
        if not 2 <= natural <= 125:
            raise _Fault(f"the note {letter}{octaves[:9]} is out of range")
        if accidental:
            self.accidentals[step] = _ACCIDENTALS[accidental]
        elif not self.bars[-1].length and len(self.bars) > 1 and self.bars[-2].notes:
            *_, pitch, tied = self.bars[-2].notes[-1]  # A tie carries its accidental over the bar line.
            if tied and abs(pitch - natural) <= 1:
                return int(pitch)
        return natural + self.accidentals.get(step, self.key.get(step, 0))

    def alter_latest(self, *, scale: float = 1.0, tie: bool = False) -> None:
        """Lengthen or tie what was added last."""
        bar = self.bars[-1]
        for index in range(len(bar.notes) - self.latest, len(bar.notes)):
            start, length, pitch, tied = bar.notes[index]
            bar.notes[index] = (start, length * scale, pitch, tied or tie)
        bar.length += self.latest_length * (scale - 1)
        self.latest_length *= scale

    def bar_line(self, sign: str) -> None:
        """End the bar, noting repeats and endings."""
        if self.bars[-1].length:
            self.bars.append(Bar(endings=self.bars[-1].endings))
        bar = self.bars[-1]
        line = sign.rstrip("0123456789,-")
        if line.startswith(":") and len(self.bars) > 1:
            self.bars[-2].passes = 2
        if line not in ("|", "["):
            bar.endings = frozenset()
        bar.starts_repeat |= line.endswith(":")
        if ranges := re.findall(r"(\d)(?:-(\d))?", sign):
            bar.endings = frozenset(n for low, high in ranges for n in range(int(low), int(high or low) + 1))
        self.accidentals, self.latest, self.latest_length, self.overlaid = {}, 0, 0.0, False


class _Reader:
    """One tune being read."""

    def __init__(self, defaults: list[tuple[str, str]]) -> None:
        self.title = ""
        self.voice = _Voice()
        self.voices = {"": self.voice}
        self.in_body = False
        self.events = 0  # Notes, chords and rests so far.
        self._tempo = ""
        for name, value in defaults:
            self.set_field(name, value)

    def set_field(self, name: str, value: str) -> None:
        value = value.strip()
        voices = [self.voice] if self.in_body else list(self.voices.values())
        if name == "T" and not self.title:
            self.title = clean_title(value)
        elif name == "V" and value:
            self._switch_voice(value)
        elif name == "Q":
            self._tempo = value
        for voice in voices:
            if name == "M":
                voice.meter, voice.compound = _meter(value)
            elif name == "L":
                voice.unit = 4 * _fraction(value)
            elif name == "K":
                voice.key = _key(value, voice.key)
                voice.unit = voice.unit or (0.25 if voice.meter < 3 else 0.5)
        if name == "K" and not self.in_body:
            self.in_body, self.voice = True, voices[min(1, len(voices) - 1)]
        if self.in_body and self._tempo:
            bar = self.voice.bars[-1]
            bar.tempos += [(bar.length, tempo) for tempo in _tempos(self._tempo, self.voice.unit)]
            self._tempo = ""

    def _switch_voice(self, value: str) -> None:
        label, header = value.split()[0], self.voices[""]
        if label not in self.voices:
            if len(self.voices) > 100:
                raise _Fault("more than the limit of 100 voices")
            named = re.search(r'\b(?:name|nm)="([^"]*)"', value)
            self.voices[label] = _Voice(
                named[1] if named else label, header.key, header.meter, header.compound, header.unit
            )
        self.voice = self.voices[label]

    def read_music(self, line: str) -> None:
        position = 0
        while position < len(line):
            token = _TOKEN.match(line, position)
            if not token:
                raise _Fault(f"cannot read {line[position : position + 12]!r} at column {position + 1}")
            self._read_token(token)
            position = token.end()

    def _read_token(self, token: re.Match[str]) -> None:
        text, voice = token[0], self.voice
        self.events += token.lastgroup in ("note", "chord", "rest")
        match token.lastgroup:
            case "field":
                self.set_field(text[1], text[3:-1])
            case "bar":
                voice.bar_line(text)
            case "note" | "chord":
                members = re.sub(r'"[^"]*"|![^!]*!', "", token["members"] or text)
                if notes := _NOTE.findall(members):
                    voice.add(notes, _multiple(notes[0][3]) * _multiple(token["chord_length"] or ""))
            case "rest":
                voice.add([], _multiple(text[1:]))
            case "bars_rest":
                voice.add([], int(text[1:] or 1) * voice.meter / voice.unit)
            case "tuplet":
                count, time, notes_affected = (int(number or 0) for number in [*text[1:].split(":"), "", ""][:3])
                usual = {2: 3, 3: 2, 4: 3, 6: 2, 8: 3}.get(count, 3 if voice.compound else 2)
                voice.tuplet = (notes_affected or count, (time or usual) / count)
            case "broken" if not voice.overlaid:
                short = 0.5 ** len(text)
                first, voice.next_scale = (2 - short, short) if text[0] == ">" else (short, 2 - short)
                voice.alter_latest(scale=first)
            case "tie" if not voice.overlaid:
                voice.alter_latest(tie=True)
            case "overlay":
                voice.overlaid = True


def read_abc(path: StrPath, *, track: int | str | None = None) -> tuple[list[Tune], list[HmmhumError]]:
    """The tunes of a file, and what was wrong with each that could not be read. `track` chooses a voice."""
    text = read_text(path, limit=MAX_ABC_BYTES)
    if text.count("\n") > MAX_LINES:
        raise HmmhumError(f"{path}: has more than the limit of {MAX_LINES:,} lines")
    lines = list(enumerate(text.split("\n"), 1))
    starts = [index for index, (_, line) in enumerate(lines) if re.match(r"\s*[Xx]\s?:\s*\d*\s*(%|$)", line)] or [0]
    file_header = (_FIELD.match(line.partition("%")[0]) for _, line in lines[: starts[0]])
    defaults = [(found[1], found[2]) for found in file_header if found and found[1] in "LM"][-2:]
    tunes, errors, notes = [], [], 0
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        try:
            tunes.append(_read_tune(path, lines[start:end], defaults, track))
            notes += len(tunes[-1].lines[0])
        except HmmhumError as error:
            errors.append(error)
        check_size(path, notes + 100 * len(errors))
    if not tunes:
        raise errors[0]
    return tunes, errors


def _read_tune(
    path: StrPath, lines: list[tuple[int, str]], defaults: list[tuple[str, str]], track: int | str | None
) -> Tune:
    number = lines[0][0]
    after_blank = in_text = False
    try:
        reader = _Reader(defaults)
        for number, raw in lines:  # noqa: B007 (the handler below names the line)
            if len(raw) > MAX_LINE:
                raise _Fault(f"longer than the limit of {MAX_LINE:,} characters")
            in_text = (in_text or raw.startswith("%%begin")) and not raw.startswith("%%end")
            line = re.split(r"(?<!\\)%", raw)[0].strip()
            after_blank |= reader.in_body and not raw.strip()
            if in_text or not line:
                continue
            if found := _FIELD.match(line):
                # Lower-case fields mean other things in a tune's body; in its header they are slips of the pen.
                name = found[1] if reader.in_body else found[1].upper()
                reader.set_field(name, found[2].replace("\\%", "%"))
            elif reader.in_body and ("|" in line or not after_blank):  # Prose may follow a tune after a blank line.
                reader.read_music(line)
                check_size(path, reader.events)
    except _Fault as fault:
        raise line_error(path, number, str(fault)) from None
    if not reader.in_body:
        raise line_error(path, lines[0][0], "not an ABC tune: it has no K: (key) line")
    voices = [voice for voice in reader.voices.values() if any(bar.notes for bar in voice.bars)]
    if not voices:
        raise line_error(path, lines[0][0], "the tune has no notes")
    voices[0].bars[0].tempos[:0] = [pair for voice in reader.voices.values() for pair in voice.bars[0].tempos]
    staves = [(Part(np.zeros((0, 3)), voice.name, place), voice.bars) for place, voice in enumerate(voices, 1)]
    return Tune(reader.title, melody_lines(path, play(path, staves), track=track))


def _multiple(text: str) -> float:
    """A note's length in units: "3", "3/2", "/", "//"."""
    numerator, _, denominator = text.replace("/", " ", 1).replace("/", "").partition(" ")
    divisor = int(denominator or 2) * 2 ** (text.count("/") - 1) if "/" in text else 1
    if not divisor or not int(numerator or 1):
        raise _Fault(f"a note cannot have the length {text!r}")
    return int(numerator or 1) / divisor


def _fraction(text: str) -> float:
    found = re.fullmatch(r"([1-9]\d{0,2})(?:\s*/\s*([1-9]\d{0,2}))?", text)
    if not found:
        raise _Fault(f"expected a note length such as 1/8, got {text[:20]!r}")
    return int(found[1]) / int(found[2] or 1)


def _meter(text: str) -> tuple[float, bool]:
    """Quarter notes in a bar, and whether its beats divide in three."""
    if text.lower() in ("c", "c|", "none", ""):
        return 4.0, False
    found = re.match(r"\(?(\d{1,2}(?:\+\d{1,2})*)\)?\s*/\s*([1-9]\d?)", text)
    if not found:
        raise _Fault(f"expected a meter such as 3/4, got {text[:20]!r}")
    beats = sum(map(int, found[1].split("+")))
    return 4 * beats / int(found[2]), beats % 3 == 0 and beats > 3


def _tempos(text: str, unit: float) -> list[float]:
    """Quarter notes a minute; nothing for a tempo given only in words."""
    beat, _, count = re.sub(r'"[^"]*"', "", text[:200]).rpartition("=")
    found = re.match(r"\s*([1-9]\d{0,3})", count)
    fractions = re.findall(r"\d+/\d+", beat)
    return [int(found[1]) * (4 * sum(map(_fraction, fractions)) or unit)] if found else []


def _key(text: str, current: dict[str, int]) -> dict[str, int]:
    """Semitones by which the signature raises each letter."""
    words = re.sub(
        r"\b[a-z]+=\S+|\b(treble|bass|alto|tenor|perc)\S*|[+-]8v?[ab]?", "", text[:200], flags=re.IGNORECASE
    ).strip()
    if not words:
        return current
    if words.lower() in ("none", "hp"):
        return {} if words.lower() == "none" else {"F": 1, "C": 1}
    found = re.fullmatch(r"([A-Ga-g])([#♯b♭]?)\s*([A-Za-z]*)((?:\s*(?:exp|[\^_=]{1,2}[A-Ga-g]))*)", words)
    mode = found[3].lower()[:3] if found else ""
    if not found or mode not in (*_MODES, "", "exp"):
        raise _Fault(f"unknown key {text[:20]!r}")
    fifths = _FIFTHS[found[1].upper()] + {"#": 7, "♯": 7, "b": -7, "♭": -7, "": 0}[found[2]] + _MODES.get(mode, 0)
    signature = {} if "exp" in words else {letter: (fifths + 5 - place) // 7 for letter, place in _FIFTHS.items()}
    extra = re.findall(r"(\^\^|__|[\^_=])([A-Ga-g])", found[4])
    return signature | {letter.upper(): _ACCIDENTALS[sign] for sign, letter in extra}
