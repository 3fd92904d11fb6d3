"""The lines of an ABC tune, freed of what mail programs, comments and prose add to them."""

import re
from collections.abc import Iterator

from hmmhum.formats.text._decoding import decode

FIELD = re.compile(r"\s*([A-Za-z+])\s?:(?![|:\]])(.*)")

_QUOTED = re.compile(r"=3D|=(20|09|0D)?$")
_BEFORE_COMMENT = re.compile(r'(?:\\.|"[^"]*"|[^%])*')
_ASIDES = re.compile(r'"[^"]*"|![^!]*!|\+[^+]*\+|\[[A-Za-z]:[^\]]*\]')
_NO_NOTE = re.compile("[h-tw]")  # u and v are bowings.


def unwrapped(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Numbered lines with the quoted-printable encoding of mail undone, if they show it."""
    telling = (line for _, line in lines if "=3D" in line or ("|" in line and "%" not in line))
    if not any(map(_QUOTED.search, telling)):
        return lines
    # In music "=BA" is two notes, so only a title's accents are restored.
    in_title, in_music = "(=(20|09|0D|3D|[89A-F][0-9A-F]))+", r"=(3D|09|0D|20(?!\d))"
    return [
        (number, re.sub(in_title if line.startswith("T:") else in_music, _unquoted, line))
        for number, line in _rejoined(lines)
    ]


def _rejoined(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    held: list[str] = []
    for number, line in lines:
        held.append(line.removesuffix("="))
        if not line.endswith("=") or line.endswith("==") or number == lines[-1][0]:
            yield number + 1 - len(held), "".join(held)
            held = []


def _unquoted(found: re.Match[str]) -> str:
    return decode(bytes.fromhex(found[0].replace("=", "")))


def without_comment(line: str) -> str:
    """A line up to its first %, which in music may also stand inside a quoted remark."""
    if "%" not in line:
        return line.strip()
    music = None if FIELD.match(line) else _BEFORE_COMMENT.match(line)
    return (music[0] if music else re.split(r"(?<!\\)%", line)[0]).strip()


def is_prose(line: str) -> bool:
    """Whether a line of a tune's body is words: it has no bar line, and many letters that are not notes."""
    if "|" in line:
        return False
    text = _ASIDES.sub("", line)
    return len(_NO_NOTE.findall(text)) > max(len(re.findall("[A-Ga-g]", text)) / 2, 2)
