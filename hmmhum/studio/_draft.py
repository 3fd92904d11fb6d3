"""What a musician has made of a take, and the edits that change it.

An edit names the notes that it takes out and those that it puts in, and each choice as it was and is to be. So it can
be undone, and edits from two tabs can be told to agree or to clash.
"""

import secrets
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hmmhum.errors import HmmhumError
from hmmhum.notes import Note
from hmmhum.pipeline._solo_or_mix import KINDS
from hmmhum.studio import _limits as limits
from hmmhum.studio._disk import Json
from hmmhum.transcription.notation._revision import ROUNDING, check_rows
from hmmhum.transcription.notation._rewriting import checked_choices
from hmmhum.transcription.notation._rhythm import checked_tempo

# `key` is before `transpose`; `bar_start` is the time of a note that begins a bar; `click` is the tempo of a metronome;
# `start` and `end` are the times at which the take is trimmed.
_CHOICES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("kind", "key", "metre"), (str,)),
    **dict.fromkeys(("tempo", "bar_start", "click", "start", "end"), (int, float)),
    "transpose": (int,),
}
_COMMANDS = ("value", "add", "halve", "double", "bar", "page", "rework")
_LONGEST_VALUE = 384  # ticks


class Row(NamedTuple):
    """A note. `midi` is before any transposition, and `confidence` is 1 once somebody has corrected or checked it."""

    onset: float
    offset: float
    midi: int
    velocity: int
    confidence: float

    @classmethod
    def of(cls, note: Note) -> "Row":
        """As it is stored."""
        return cls.parse([float(note.onset), float(note.offset), int(note.midi), note.velocity, float(note.confidence)])

    @classmethod
    def parse(cls, values: Any) -> "Row":
        """From five numbers in JSON."""
        numbers = isinstance(values, list) and all(type(one) in (int, float) and abs(one) < 1e9 for one in values)
        if not numbers or len(values) != 5 or values[2] % 1 or values[3] % 1 or not 0 <= values[4] <= 1:
            raise HmmhumError("each note needs an onset and an offset in seconds, and a whole midi number")
        onset, offset, midi, velocity, confidence = map(float, values)
        return cls(round(onset, 4), round(offset, 4), int(midi), int(velocity), round(confidence, 3))


def parse_rows(values: Any) -> list[Row]:
    """In order of time."""
    if not isinstance(values, list) or len(values) > limits.MAX_NOTES:
        raise HmmhumError(f"the notes must be a list of at most {limits.MAX_NOTES:,}")
    return sorted(map(Row.parse, values))


@dataclass(frozen=True)
class Edit:
    """One step of undo.

    Attributes:
        choices: [before, after] by name; None leaves a choice to hmmhum.
        id: The sender's name for it, so that one sent twice counts once.
        undoes: The id of the edit that it takes back.
        redoes: The id of the edit that it makes again.
        command: What to `do` to the page after the notes and choices have changed; see `_editing.py`.
        exact: If not, a new kind brings its own notes, and a new key decides notes that were sung between two.
    """

    remove: list[Row] = field(default_factory=list)
    add: list[Row] = field(default_factory=list)
    choices: dict[str, list[Any]] = field(default_factory=dict)
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    undoes: str | None = None
    exact: bool = False
    redoes: str | None = None
    command: Json = field(default_factory=dict)

    @classmethod
    def parse(cls, values: Json) -> "Edit":
        """From JSON, in which every field is optional."""
        choices, name, undoes = values.get("choices", {}), values.get("id", cls().id), values.get("undoes")
        if not isinstance(choices, dict) or not all(isinstance(it, list) and len(it) == 2 for it in choices.values()):
            raise HmmhumError("each choice of an edit must be a list of its old and its new value")
        check_choices({name: after for name, (_, after) in choices.items()})
        redoes = values.get("redoes") or None
        if not all(isinstance(it, str) and it.isascii() and len(it) <= 64 for it in (name, undoes or "", redoes or "")):
            raise HmmhumError("an edit's id must be a short text")
        remove, add = (parse_rows(values.get(part, [])) for part in ("remove", "add"))
        command = _checked_command(values["command"]) if values.get("command") else {}
        return cls(remove, add, choices, name, undoes or None, bool(values.get("exact")), redoes, command)


def _checked_command(command: Any) -> Json:
    if not isinstance(command, dict) or command.get("do") not in _COMMANDS:
        raise HmmhumError(f"an edit's command must do one of {', '.join(_COMMANDS)}")
    if command["do"] == "value":
        ticks, onsets = command.get("ticks"), command.get("onsets")
        if type(ticks) is not int or not 1 <= ticks <= _LONGEST_VALUE:
            raise HmmhumError(f"a value must be 1 to {_LONGEST_VALUE} ticks, at 12 to the quarter note")
        if not isinstance(onsets, list) or not all(type(onset) in (int, float) for onset in onsets):
            raise HmmhumError("a value needs the onsets of its notes")
    return command | {"ripple": bool(command.get("ripple"))}


def check_choices(choices: Json) -> None:
    """Refuse any that is unknown or impossible."""
    for name, value in choices.items():
        if name not in _CHOICES:
            raise HmmhumError(f"unknown choice {name[:40]!r}; choose from {', '.join(_CHOICES)}")
        wrong = type(value) not in _CHOICES[name] or (not isinstance(value, str) and not abs(value) < 1e9)
        if value is not None and wrong:
            raise HmmhumError(f"the {name} must be {'text' if str in _CHOICES[name] else 'a number'}")
    if choices.get("kind", KINDS[0]) not in KINDS:
        raise HmmhumError(f"the kind must be {' or '.join(KINDS)}")
    checked_choices(**{name: choices[name] for name in ("key", "metre", "tempo", "transpose") if name in choices})
    checked_tempo(choices.get("click"))


@dataclass(frozen=True)
class Draft:
    """Notes in order, and the choices that have been made. `kind` is always among them."""

    notes: list[Row]
    choices: Json

    def check(self, duration: float) -> None:
        """Refuse what cannot be written."""
        if len(self.notes) > limits.MAX_NOTES:
            raise HmmhumError(f"a take can have at most {limits.MAX_NOTES:,} notes")
        check_choices({"kind": None} | self.choices)
        start, end = self.choices.get("start", 0), self.choices.get("end", duration)
        if self.choices.keys() & {"start", "end"} and not 0 <= start < end <= duration + 0.1:
            raise HmmhumError("a trimmed take must begin before it ends, within the recording")
        check_rows([row[:4] for row in self.notes], duration)
        if not all(12 <= row.midi + self.choices.get("transpose", 0) <= 127 for row in self.notes):
            raise HmmhumError("once transposed, each note needs a midi of 12 to 127")

    def edited(self, edit: Edit) -> tuple["Draft", bool]:
        """With an edit in force, and whether that overrules something which its sender had not seen."""
        removed, added, present = set(edit.remove), set(edit.add), set(self.notes)
        gone = [row for row in edit.remove if row not in present]
        others = [row for row in self.notes if row not in removed and row not in added]
        in_the_way = {*_overlapping(others, edit.add), *_overlapping(others, gone)}
        clash = bool(in_the_way or (gone and not added <= present))
        clash |= any(self.choices.get(name) not in values for name, values in edit.choices.items())
        choices = self.choices | {name: after for name, (_, after) in edit.choices.items()}
        notes = sorted([*(row for row in others if row not in in_the_way), *edit.add])
        return Draft(notes, {name: value for name, value in choices.items() if value is not None}), clash

    def edit_to(self, other: "Draft", **fields: Any) -> Edit:
        """The edit that turns this draft into another."""
        old, new = set(self.notes), set(other.notes)
        pairs = {name: [self.choices.get(name), other.choices.get(name)] for name in _CHOICES}
        choices = {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
        return Edit(sorted(old - new), sorted(new - old), choices, exact=True, **fields)


def _overlapping(rows: Iterable[Row], spans: Sequence[Row]) -> Iterable[Row]:
    """The rows that sound during any of `spans`, which are in order."""
    ends = [span.offset for span in spans]
    for row in rows:
        first = bisect_right(ends, row.onset + ROUNDING)
        if first < len(spans) and spans[first].onset < row.offset - ROUNDING:
            yield row
