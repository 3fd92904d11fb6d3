"""Reading ABC notation (version 2.1): every tune of a file, with repeats played out and ornaments left off.

It is parsed here because the built-in tunes are ABC, and must be read without the large optional music21.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._abc_fields import (
    ACCIDENTALS,
    Fault,
    read_fraction,
    read_key,
    read_meter,
    read_multiple,
    read_order,
    read_tempos,
    read_title,
)
from hmmhum.formats.songs._abc_lines import FIELD, is_prose, unwrapped, without_comment
from hmmhum.formats.songs._bars import NATURALS, Bar, in_order, play
from hmmhum.formats.songs._parts import Part, Score, all_syllables
from hmmhum.formats.songs._tune import check_size
from hmmhum.formats.text._decoding import line_error, read_text

MAX_ABC_BYTES = 8 * 2**20
MAX_LINES = 500_000
MAX_LINE = 20_000  # characters

_LENGTH = r"\d{0,4}/{0,6}\d{0,4}"
_PITCH = r"(\^\^|__|[\^_=])?([A-Ga-g])([,']*)"
_ENDING = r"[1-9][\d,-]{0,20}"
# A lone ! is an old line break, so what two of them enclose is a decoration only if it could not be music.
_DECORATION = r"![^!|\s]*!|!(?=[^!|]{0,40}(?:[h-tw]|D\.\ ?[CS]|Coda|CODA|FINE))[^!|]{1,60}!"
_NOTE = re.compile(rf"{_PITCH}({_LENGTH})(-?)")
_TOKEN = re.compile(
    rf"""(?P<field>\[[A-Za-z]:[^\]\[]*\])
    |(?P<bar>(?:\[\|[|\]]*:*|(?::+\ ?)?\|[|\]]*(?::+|\ :(?!\ ?\|))?|:+\]|::+|\[:|^:|:$)
        (?:\ ?{_ENDING})?|\[{_ENDING})
    |(?P<chord>\[(?P<members>(?:"[^"]*"|[^\]\[|:"])*)\](?P<chord_length>{_LENGTH}))
    |(?P<worded_ending>\["[^"]*")
    |(?P<note>{_PITCH}{_LENGTH})
    |(?P<rest>[zx]{_LENGTH})
    |(?P<bars_rest>[ZX]\d{{0,4}})
    |(?P<tuplet>\([2-9](?::\d?){{0,2}})
    |(?P<broken><{{1,3}}|>{{1,3}})
    |(?P<tie>-[',]?)
    |(?P<overlay>&)
    |(?P<ornament>"[^"]*"|{_DECORATION}|\([',]|\+[^+|]*\+|\{{[^{{}}]*\}}|y\d*|[\s().~H-Wh-w`\\$!*\]])""",
    re.VERBOSE,
)
_LYRIC = re.compile(r"(?:\\.|[^\s_*|-])+-?|[_*|-]")
_TUNE_START = re.compile(r"\s*(X\s?:(?![|:\]])|x\s?:\s*\d*\s*(%|$))")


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
    latest_naturals: list[int] = field(default_factory=list)
    held: dict[int, float] = field(default_factory=dict)  # The pitch that a tie carries on, by its natural.
    elapsed: float = 0.0  # before the last bar
    latest_length: float = 0.0
    next_scale: float = 1.0
    tuplet: tuple[int, float] = (0, 1.0)
    overlaid: bool = False
    wordless: list[tuple[int, float]] = field(default_factory=list)  # The bar and start of each note of the last line.

    def add(self, notes: list[tuple[str, str, str, str, str]], multiple: float) -> None:
        """A note, a chord or (with no notes) a rest."""
        if self.overlaid:
            return
        bar, naturals = self.bars[-1], [_natural(letter, octaves) for _, letter, octaves, _, _ in notes]
        left, ratio = self.tuplet
        length = multiple * self.unit * self.next_scale * (ratio if left else 1)
        self.tuplet, self.next_scale = (max(left - 1, 0), ratio), 1.0
        held, self.held = self.held, {}
        for (accidental, letter, _, _, tie), natural in zip(notes, naturals, strict=True):
            step = letter.upper()
            if accidental:
                self.accidentals[step] = ACCIDENTALS[accidental]
            pitch: float = natural + self.accidentals.get(step, self.key.get(step, 0))
            if not accidental:  # A tie carries its accidental over the bar line.
                pitch = held.get(natural, pitch)
            if tie:
                self.held[natural] = pitch
            bar.notes.append((bar.length, length, pitch, bool(tie)))
        if notes:
            self.wordless.append((len(self.bars) - 1, bar.length))
        bar.length += length
        self.latest, self.latest_naturals, self.latest_length = len(notes), naturals, length

    def alter_latest(self, *, scale: float = 1.0, tie: bool = False) -> None:
        """Lengthen or tie what was added last."""
        bar = self.bars[-1]
        for index in range(len(bar.notes) - self.latest, len(bar.notes)):
            start, length, pitch, tied = bar.notes[index]
            bar.notes[index] = (start, length * scale, pitch, tied or tie)
            if tie:
                self.held[self.latest_naturals[index - len(bar.notes)]] = pitch
        bar.length += self.latest_length * (scale - 1)
        self.latest_length *= scale

    def set_words(self, words: str) -> None:
        """Put the syllables of a w: line under the last line of music. Further verses add nothing."""
        notes, self.wordless, place = self.wordless, [], 0
        for sign in _LYRIC.findall(words):
            if sign == "|":
                while 0 < place < len(notes) and notes[place][0] == notes[place - 1][0]:
                    place += 1
                continue
            if place < len(notes) and sign not in "_*-":
                self.bars[notes[place][0]].syllables.append(notes[place][1])
            place += 1

    def bar_line(self, sign: str) -> None:
        """End the bar, noting repeats and endings."""
        if self.bars[-1].length:
            self.elapsed += self.bars[-1].length
            self.bars.append(Bar(endings=self.bars[-1].endings))
        bar = self.bars[-1]
        line = sign.rstrip("0123456789,- ")
        if line.startswith(":") and len(self.bars) > 1:
            self.bars[-2].passes = 2
        if line not in ("|", "["):
            bar.endings = frozenset()
        bar.starts_repeat |= line.endswith(":")
        if ranges := re.findall(r"(\d)(?:-(\d))?", sign):
            bar.endings = frozenset(n for low, high in ranges for n in range(int(low), int(high or low) + 1))
        self.accidentals, self.latest, self.latest_length, self.overlaid = {}, 0, 0.0, False

    def worded_ending(self, words: str) -> None:
        """Begin an ending that is named in words: the one that they number, or else the next."""
        before = self.bars[-2] if len(self.bars) > 1 and not self.bars[-1].length else Bar()
        following = max(before.endings, default=0) + 1 if before.passes > 1 else 1
        self.bar_line("[" + (",".join(re.findall("[1-9]", words)) or str(following)))


class _Reader:
    """One tune being read."""

    def __init__(self, defaults: list[tuple[str, str]]) -> None:
        self.title = ""
        self.voice = _Voice()
        self.voices = {"": self.voice}
        self.in_body = False
        self.events = 0  # Notes, chords and rests so far.
        self.line = 0
        self.slips: list[tuple[int, str]] = []  # (line, cause) of what was passed over.
        self.order, self.order_line = "", 0
        self.part_starts: list[tuple[float, str]] = []
        self._tempo, self._continued = "", False
        for name, value in defaults:
            self.set_field(name, value)

    def slip(self, cause: str) -> None:
        if len(self.slips) < 1000:
            self.slips.append((self.line, cause))

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            self.slip(str(fault))

    def set_field(self, name: str, value: str) -> None:
        value, stray = value.strip(), ""
        voices = [self.voice] if self.in_body else list(self.voices.values())
        if name == "T" and not self.title:
            self.title = read_title(value)
        elif name == "V" and value:
            self._switch_voice(value)
        elif name == "w":
            self.voice.set_words(value)
        elif name == "Q":
            self._tempo = value
        elif name == "K":  # Without the key every pitch is in doubt, so a fault here is not forgiven.
            key, stray = read_key(value, voices[0].key)
            for voice in voices:
                voice.key, voice.unit = key, voice.unit or (0.25 if voice.meter < 3 else 0.5)
        with self._forgiving():
            if name == "M":
                for voice in voices:
                    voice.meter, voice.compound = read_meter(value)
            elif name == "L":
                unit, stray = read_fraction(value)
                for voice in voices:
                    voice.unit = 4 * unit
            elif name == "P":
                self._read_part(value)
        if stray:
            self.slip(f"cannot read {stray[:12]!r} in the {name}: field")
        if name == "K" and not self.in_body:
            self.in_body, self.voice = True, voices[min(1, len(voices) - 1)]
        if self.in_body and self._tempo:
            bar = self.voice.bars[-1]
            bar.tempos += [(bar.length, tempo) for tempo in read_tempos(self._tempo, self.voice.unit)]
            self._tempo = ""

    def _read_part(self, value: str) -> None:
        """In the header, the order of the parts; in the body, the start of one, for every voice."""
        if not self.in_body:
            order = read_order(value)
            self.order, self.order_line = order * (len(order) > 1), self.line  # One letter only labels the opening.
        elif self.order and (label := re.match(r"(?:[Pp]art )?([A-Z])\b", value)):
            if self.voice.bars[-1].length:
                self.voice.bar_line("|")
            self.voice.bars[-1].endings = frozenset()
            self.part_starts.append((self.voice.elapsed, label[1]))

    def _switch_voice(self, value: str) -> None:
        label, header = value.split()[0], self.voices[""]
        if label not in self.voices:
            if len(self.voices) > 100:
                raise Fault("more than the limit of 100 voices")
            named = re.search(r'\b(?:name|nm)="([^"]*)"', value)
            self.voices[label] = _Voice(
                named[1] if named else label, header.key, header.meter, header.compound, header.unit
            )
        self.voice = self.voices[label]

    def read_music(self, line: str) -> None:
        position = 0
        if not self._continued:
            for voice in self.voices.values():
                voice.wordless = []
        self._continued = line.endswith("\\")
        while position < len(line):
            if token := _TOKEN.match(line, position):
                self._read_token(token)
            else:
                self.slip(f"cannot read {line[position]!r} at column {position + 1}")
            position = token.end() if token else position + 1

    def _multiple(self, text: str) -> float:
        try:
            return read_multiple(text)
        except Fault as fault:
            self.slip(str(fault))
            return 1.0

    def _read_token(self, token: re.Match[str]) -> None:
        text, voice = token[0], self.voice
        self.events += token.lastgroup in ("note", "chord", "rest")
        match token.lastgroup:
            case "field":
                self.set_field(text[1], text[3:-1])
            case "bar":
                if text == ":":  # Half of a repeat sign that a line break has split.
                    text = ":|" if token.start() else "|:"
                voice.bar_line(text)
            case "worded_ending":
                voice.worded_ending(text)
            case "note" | "chord":
                members = re.sub(r'"[^"]*"|![^!]*!', "", token["members"] or text)
                if notes := _NOTE.findall(members):
                    with self._forgiving():
                        voice.add(notes, self._multiple(notes[0][3]) * self._multiple(token["chord_length"] or ""))
            case "rest":
                voice.add([], self._multiple(text[1:]))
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


def read_abc(path: StrPath) -> tuple[list[Score], list[HmmhumError]]:
    """The tunes of a file, and what was wrong with each that could not be read.

    A tune with stray characters is read without them, with one warning.
    """
    tunes, errors, notes = [], [], 0
    for lines, defaults in _split(path):
        try:
            tune, slips = _read_tune(path, lines, defaults)
        except HmmhumError as error:
            errors.append(error)
        else:
            tunes.append(tune)
            notes += sum(len(part.notes) for part in tune.parts)
            if slips:
                more = f", and so is more up to line {max(slips)[0]}" * (len(slips) > 1)
                warnings.warn(f"{line_error(path, *slips[0])}; it is passed over{more}", HmmhumWarning, stacklevel=2)
        check_size(path, notes + 100 * len(errors))
    if not tunes:
        raise errors[0]
    return tunes, errors


def read_abc_bars(path: StrPath) -> Iterator[tuple[float, bool, int, list[Bar]]]:
    """Of each faultless tune: the quarters in a bar, whether they are compound, the key's sharps, and the bars."""
    for lines, defaults in _split(path):
        with suppress(HmmhumError):
            if not (reader := _parse(path, lines, defaults)).slips:
                voice = reader.voice
                yield voice.meter, voice.compound, sum(voice.key.values()), [bar for bar in voice.bars if bar.length]


def _split(path: StrPath) -> Iterator[tuple[list[tuple[int, str]], list[tuple[str, str]]]]:
    """The numbered lines of each tune, with the fields that the file's header sets for all."""
    text = read_text(path, limit=MAX_ABC_BYTES)
    if text.count("\n") > MAX_LINES:
        raise HmmhumError(f"{path}: has more than the limit of {MAX_LINES:,} lines")
    lines = list(enumerate(text.split("\n"), 1))
    starts = [index for index, (_, line) in enumerate(lines) if _TUNE_START.match(line)] or [0]
    file_header = (FIELD.match(line.partition("%")[0]) for _, line in lines[: starts[0]])
    defaults = [(found[1], found[2]) for found in file_header if found and found[1] in "LM"][-2:]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        yield lines[start:end], defaults


def _parse(path: StrPath, lines: list[tuple[int, str]], defaults: list[tuple[str, str]]) -> _Reader:
    after_blank = in_text = False
    reader = _Reader(defaults)
    reader.slips = [(lines[0][0], cause) for _, cause in reader.slips]
    try:
        for reader.line, raw in unwrapped(lines):
            if len(raw) > MAX_LINE:
                raise Fault(f"longer than the limit of {MAX_LINE:,} characters")
            in_text = (in_text or raw.startswith("%%begin")) and not raw.startswith("%%end")
            line = without_comment(raw)
            after_blank |= reader.in_body and not raw.strip()
            if in_text or not line:
                continue
            if found := FIELD.match(line):
                # Lower-case fields mean other things in a tune's body; in its header they are slips of the pen.
                reader.set_field(found[1] if reader.in_body else found[1].upper(), found[2])
            elif reader.in_body and ("|" in line or not after_blank):  # Prose may follow a tune after a blank line.
                if is_prose(line):
                    reader.slip(f"{line[:20]!r} is not music")
                else:
                    reader.read_music(line)
                check_size(path, reader.events)
    except Fault as fault:
        raise line_error(path, reader.line, str(fault)) from None
    if not reader.in_body:
        raise line_error(path, lines[0][0], "not an ABC tune: it has no K: (key) line")
    return reader


def _read_tune(
    path: StrPath, lines: list[tuple[int, str]], defaults: list[tuple[str, str]]
) -> tuple[Score, list[tuple[int, str]]]:
    reader = _parse(path, lines, defaults)
    voices = [voice for voice in reader.voices.values() if any(bar.notes for bar in voice.bars)]
    if not voices:
        raise line_error(path, lines[0][0], "the tune has no notes")
    voices[0].bars[0].tempos[:0] = [pair for voice in reader.voices.values() for pair in voice.bars[0].tempos]
    if reader.part_starts:
        if missing := set(reader.order) - {name for _, name in reader.part_starts}:
            reader.slips.append((reader.order_line, f"the order of parts names {min(missing)}, which the tune lacks"))
        else:
            for voice in voices:
                voice.bars = in_order(path, voice.bars, sorted(reader.part_starts, key=lambda at: at[0]), reader.order)
    staves = [(Part(np.zeros((0, 3)), voice.name, place), voice.bars) for place, voice in enumerate(voices, 1)]
    parts = play(path, staves)
    score = Score(reader.title, parts, all_syllables(parts), ("voice", "staff"), compound=reader.voice.compound)
    return score, reader.slips


def _natural(letter: str, octaves: str) -> int:
    natural = 60 + NATURALS[letter.upper()] + 12 * (letter.islower() + octaves.count("'") - octaves.count(","))
    if not 2 <= natural <= 125:
        raise Fault(f"the note {letter}{octaves[:9]} is out of range")
    return natural
