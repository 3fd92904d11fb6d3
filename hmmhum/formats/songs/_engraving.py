"""Laying a rhythm out as a musician writes it: bars, ties, rests, beams, accidentals and a clef.

Lengths are in ticks. Swing is written as even eighths.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from statistics import median

import numpy as np

from hmmhum.notes import Key, Transcription
from hmmhum.notes._metre import TICKS, beat_ticks, is_swung
from hmmhum.notes._music import FIFTHS
from hmmhum.notes._spelling import keys_in_force, spellings

_SHAPES = {  # Length: the shape, whether it is dotted, and whether it belongs to a triplet.
    48: ("whole", False, False),
    36: ("half", True, False),
    24: ("half", False, False),
    18: ("quarter", True, False),
    12: ("quarter", False, False),
    9: ("eighth", True, False),
    8: ("quarter", False, True),
    6: ("eighth", False, False),
    4: ("eighth", False, True),
    3: ("16th", False, False),
    2: ("16th", False, True),
    1: ("32nd", False, True),
}
# The highest middle pitch that each clef takes, and the octaves by which it sounds higher than it looks.
_CLEFS = ((53.9, "bass", 0), (60.9, "treble", -1), (79.9, "treble", 0), (91.9, "treble", 1), (np.inf, "treble", 2))


@dataclass
class Sign:
    """A written note or rest.

    Attributes:
        start, length: Ticks; `start` counts from the bar line.
        note: The index of the transcription's note; None for a rest.
        step, alter, octave: The spelling: "F", 1, 4 is F#4.
        accidental: Whether `alter` has to be shown.
        tied_from, tied_to: Whether a tie joins it to the sign before, and to the one after.
        beam: "begin", "continue", "end" or "".
    """

    start: int
    length: int
    shape: str
    dotted: bool
    triplet: bool
    note: int | None = None
    step: str = ""
    alter: int = 0
    octave: int = 0
    accidental: bool = False
    tied_from: bool = False
    tied_to: bool = False
    beam: str = ""


@dataclass(frozen=True)
class Staff:
    """A line of music. `clef` is "treble" or "bass", and sounds `clef_octave` octaves higher than it looks. A first bar
    that is a pickup begins after its bar line. `fifths` and `mode` are the first key's; `keys` has each bar's.
    """

    clef: str
    fifths: int
    mode: str
    beats_per_bar: int
    bars: list[list[Sign]]
    metre: str
    clef_octave: int
    swing: bool
    keys: list[Key]


def engrave(result: Transcription) -> Staff:
    """Lay out notes whose `beat` and `value` are known."""
    key, bar = result.key or Key(0), result.beats_per_bar * TICKS
    spans: list[tuple[int, int, int | None]] = []
    beat, places = beat_ticks(result.metre), np.array([(note.beat or 0, note.value or 1) for note in result.notes])
    edges = np.rint(places.reshape(-1, 2).cumsum(axis=1) * TICKS).astype(int)
    swing = beat == TICKS and is_swung(edges[:, 0])
    if swing:  # A beat that is divided in three stays a triplet.
        edges -= 2 * ((edges % TICKS == 8) & ~np.isin(edges // TICKS, edges[edges % TICKS == 4] // TICKS))
    now = int(edges[0, 0]) if result.notes else 0
    now -= min(round(result._notation.opening_rest * TICKS), now % bar)
    now -= now % (6 if now % 3 == 0 else TICKS)
    for index, (start, end) in enumerate(edges.tolist()):
        start = max(start, now)
        spans += [(now, start, None), (start, now := max(end, start + 1), index)]
    spans.append((now, max(now + -now % bar, bar), None))

    bars: dict[int, list[Sign]] = {}
    spelt, changes = spellings(result), _key_changes(result, edges[:, 0], bar)
    for start, end, number in spans:
        for position, length in _pieces(start, end, bar, beat, rest=number is None):
            sign = Sign(position % bar, length, *_SHAPES[length], note=number)
            if number is not None:
                sign.step, sign.alter, sign.octave = spelt[number]
                sign.tied_from, sign.tied_to = position > start, position + length < end
            bars.setdefault(position // bar, []).append(sign)
    keys = list(accumulate((changes.get(number) for number in bars), lambda old, new: new or old, initial=key))[1:]
    for signs, in_force in zip(bars.values(), keys, strict=True):
        _mark_accidentals(signs, in_force.fifths)
        _mark_beams(signs, beat)
    middle = median([note.midi for note in result.notes] or [67])
    clef, octave = next((clef, octave) for highest, clef, octave in _CLEFS if middle <= highest)
    return Staff(
        clef, key.fifths, key.mode, result.beats_per_bar, list(bars.values()), result.metre, octave, swing, keys
    )


def _key_changes(result: Transcription, ticks: np.ndarray, bar: int) -> dict[int, Key]:
    """Each later key by the number of the bar whose signature shows it. An upbeat is left in the bar before."""
    rows = zip(pairwise(keys_in_force(result)), ticks[1:].tolist(), strict=True)
    return {(tick + bar // 2) // bar: key for (old, key), tick in rows if key != old}


def _pieces(start: int, end: int, bar: int, beat: int, *, rest: bool) -> Iterator[tuple[int, int]]:
    """Cut a span into (position, length) pieces that each have a shape and leave the beats plain to see."""
    while start < end:
        at = start % bar
        left = min(end - start, bar - at)
        readable = _is_readable if beat == TICKS else _is_readable_in_six
        length = next(length for length in _SHAPES if length <= left and readable(at, length, left, bar, rest))
        yield start, length
        start += length


def _is_readable(at: int, length: int, left: int, bar: int, rest: bool) -> bool:
    if length == bar:
        return True
    if at % TICKS + length <= TICKS:  # Triplets are filled with triplets.
        return _SHAPES[length][2] or (
            at % 3 == 0 and (length == TICKS or (at + left) % 3 == 0 or at % TICKS + left > TICKS)
        )
    if rest:
        return length == 24 and bar == 48 and at % 24 == 0
    if at % TICKS == 0 and length % TICKS == 0:
        return True
    # A dotted quarter or a syncopation, unless it hides the middle of a bar of four.
    return at % 6 == 0 and length == left <= 18 and not (bar == 48 and at < 24 < at + length)


def _is_readable_in_six(at: int, length: int, left: int, bar: int, rest: bool) -> bool:
    """In 6/8 nothing but a whole bar crosses its middle, and a quarter begins on an eighth."""
    if _SHAPES[length][2]:
        return length == 1 or left < 3
    return length == bar or (at % 18 + length <= 18 and (length <= 6 or at % 6 == 0))


def _mark_accidentals(signs: list[Sign], fifths: int) -> None:
    in_force: dict[tuple[str, int], int] = {}
    for sign in signs:
        if sign.note is not None and not sign.tied_from:
            signature = (fifths - FIFTHS.index(sign.step) + 6) // 7
            sign.accidental = sign.alter != in_force.get((sign.step, sign.octave), signature)
            in_force[sign.step, sign.octave] = sign.alter


def _mark_beams(signs: list[Sign], beat: int) -> None:
    """Join the flagged notes within a beat."""

    def group(sign: Sign) -> int | None:
        return sign.start // beat if sign.note is not None and sign.shape in ("eighth", "16th", "32nd") else None

    for number, members in groupby(signs, group):
        run = list(members)
        if number is not None and len(run) > 1:
            for sign, beam in zip(run, ["begin", *["continue"] * (len(run) - 2), "end"], strict=True):
                sign.beam = beam
