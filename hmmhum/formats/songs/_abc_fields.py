"""The values of ABC's fields: text, lengths, metre, tempo, key and the order of parts."""

import html
import re
import unicodedata

from hmmhum.formats.text._decoding import clean_title

ACCIDENTALS = {"^^": 2, "^": 1, "=": 0, "_": -1, "__": -2}
MAX_PARTS = 200  # in a playing order

_FIFTHS = {"F": -1, "C": 0, "G": 1, "D": 2, "A": 3, "E": 4, "B": 5}
_MODES = {"maj": 0, "ion": 0, "mix": -1, "dor": -2, "m": -3, "min": -3, "aeo": -3, "phr": -4, "loc": -5, "lyd": 1}
_ACCENTS = dict(
    zip(
        "`'^~=u.\"oHvc,;",
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0327\u0328",
        strict=True,
    )
)
_LETTERS = dict(zip("ss ae AE oe OE aa AA /o /O /l /L /d /D dh DH th TH".split(), "ßæÆœŒåÅøØłŁđĐðÐþÞ", strict=True))  # noqa: SIM905
_ESCAPE = re.compile(
    rf"""(?P<brace>\{{)?\\(?:
        (?P<hex>u[0-9a-fA-F]{{4}}|U000[0-9a-fA-F]{{5}})
        |(?P<octal>[23][0-7][0-7])
        |(?P<letter>{"|".join(_LETTERS)})
        |(?P<accent>[{re.escape("".join(_ACCENTS))}])(?P<base>[A-Za-z]|\{{[A-Za-z]\}})
        |(?P<plain>[\\%&"\#$_])
    )(?(brace)\}})|&\#?\w{{1,30}};""",
    re.VERBOSE,
)


class Fault(Exception):
    """What is wrong with a line."""


def read_title(text: str) -> str:
    """Text with its backslash escapes and HTML entities written out."""

    def unescaped(found: re.Match[str]) -> str:
        if found["hex"] or found["octal"]:
            return chr(int(found["hex"][1:], 16) if found["hex"] else int(found["octal"], 8))
        if found["accent"]:
            base = found["base"].strip("{}")
            letter = unicodedata.normalize("NFC", base + _ACCENTS[found["accent"]])
            return letter if len(letter) == 1 else found[0].lstrip("\\")
        return _LETTERS.get(found["letter"]) or found["plain"] or html.unescape(found[0])

    return clean_title(_ESCAPE.sub(unescaped, text))


def read_multiple(text: str) -> float:
    """A note's length in units: "3", "3/2", "/", "//"."""
    numerator, _, denominator = text.replace("/", " ", 1).replace("/", "").partition(" ")
    divisor = int(denominator or 2) * 2 ** (text.count("/") - 1) if "/" in text else 1
    if not divisor or not int(numerator or 1):
        raise Fault(f"a note cannot have the length {text!r}")
    return int(numerator or 1) / divisor


def read_fraction(text: str) -> tuple[float, str]:
    """A length in whole notes, and any stray text after it."""
    found = re.match(r"([1-9]\d{0,2})(?:\s*/\s*([1-9]\d{0,2}))?", text)
    if not found:
        raise Fault(f"expected a note length such as 1/8, got {text[:20]!r}")
    return int(found[1]) / int(found[2] or 1), text[found.end() :]


def read_meter(text: str) -> tuple[float, bool]:
    """Quarter notes in a bar, and whether its beats divide in three. Words beside the figures are passed over."""
    found = re.search(r"(\d{1,2}(?:\+\d{1,2})*)\)?\s*/\s*([1-9]\d?)", text[:200])
    if not found:
        if re.fullmatch(r"c\|?|none|fre[ei]|", text.lower()):
            return 4.0, False
        raise Fault(f"expected a meter such as 3/4, got {text[:20]!r}")
    beats = sum(map(int, found[1].split("+")))
    return 4 * beats / int(found[2]), beats % 3 == 0 and beats > 3


def read_tempos(text: str, unit: float) -> list[float]:
    """Quarter notes a minute; nothing for a tempo given only in words."""
    beat, _, count = re.sub(r'"[^"]*"', "", text[:200]).rpartition("=")
    found = re.match(r"\s*([1-9]\d{0,3})", count)
    whole_notes = sum(read_fraction(fraction)[0] for fraction in re.findall(r"[1-9]\d*/[1-9]\d*", beat))
    return [int(found[1]) * (4 * whole_notes or unit)] if found else []


def read_key(text: str, current: dict[str, int]) -> tuple[dict[str, int], str]:
    """Semitones by which the signature raises each letter, and any stray text around it."""
    words = re.sub(
        r"\b[a-z]+=\S+|\b(treble|bass|alto|tenor|perc)\S*|[+-]8v?[ab]?", "", text[:200], flags=re.IGNORECASE
    ).strip()
    if not words:
        return current, ""
    if words.lower() in ("none", "hp"):
        return {} if words.lower() == "none" else {"F": 1, "C": 1}, ""
    modes = "|".join(mode for mode in _MODES if mode != "m")
    found = re.fullmatch(
        rf"([\W\d]*)([A-Ga-g])([#♯b♭]?)\s*((?i:(?:{modes})[a-z]*|m\b|))((?:\s*(?:exp|[\^_=]{{1,2}}[A-Ga-g]))*)(.*)",
        words,
    )
    if not found:
        raise Fault(f"unknown key {text[:20]!r}")
    before, tonic, shift, mode, extra, after = found.groups()
    fifths = _FIFTHS[tonic.upper()] + {"#": 7, "♯": 7, "b": -7, "♭": -7, "": 0}[shift] + _MODES.get(mode.lower()[:3], 0)
    signature = {} if "exp" in extra else {letter: (fifths + 5 - place) // 7 for letter, place in _FIFTHS.items()}
    signs = re.findall(r"(\^\^|__|[\^_=])([A-Ga-g])", extra)
    return signature | {letter.upper(): ACCIDENTALS[sign] for sign, letter in signs}, (before + after).strip()


def read_order(text: str) -> str:
    """The parts of "A(BC)2.D" as they are played, "ABCBCD"; empty for a remark in words."""
    order = re.sub(r"[\s.,+-]", "", text)
    if len(order) > MAX_PARTS or not re.fullmatch(r"[A-Z(][A-Z()\d]*", order):
        return ""
    while found := re.search(r"\(([A-Z]*)\)(\d*)|([A-Z])(\d+)", order):
        times = min(int(found[2] or found[4] or 1), MAX_PARTS + 1)
        order = order[: found.start()] + (found[3] or found[1]) * times + order[found.end() :]
        if len(order) > MAX_PARTS:
            raise Fault(f"the order of parts is longer than the limit of {MAX_PARTS}")
    if not order.isalpha():
        raise Fault(f"cannot read the order of parts {text[:20]!r}")
    return order
