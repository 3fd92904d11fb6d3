"""Reading a transcription back from the JSON that it was saved as."""

import json
import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.formats.songs._tune import MAX_SONG_SECONDS, check_size
from hmmhum.formats.tables._listings import JSON_VERSION
from hmmhum.formats.text._decoding import read_text
from hmmhum.notes import Key, Note, Transcription
from hmmhum.notes._beats import Beats
from hmmhum.notes._metre import METRES, TICKS
from hmmhum.notes._music import step_symbol
from hmmhum.notes._notation import Choices, Notation

_MOST_BEATS = 200_000


def read_json(path: StrPath, parse_key: Callable[[str], Key]) -> Transcription:
    """A transcription's JSON. It has no pitch curve."""
    try:
        values = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise HmmhumError(f"{path}: not JSON: {str(error)[:80]}") from None
    return from_dict(values, str(path), parse_key)


def from_dict(values: Any, name: str, parse_key: Callable[[str], Key]) -> Transcription:
    """The inverse of `_listings.to_dict`. What the first release did not write takes its default."""
    if not isinstance(values, dict) or not isinstance(values.get("notes"), list) or "format_version" not in values:
        raise HmmhumError(f"{name}: not a transcription that hmmhum saved")
    try:
        if (version := _number(values, "format_version", 1, 1e9)) > JSON_VERSION:
            raise ValueError(
                f"format version {version:g} is newer than this hmmhum reads ({JSON_VERSION}); upgrade hmmhum"
            )
        check_size(name, len(values["notes"]))
        notes, given = _notes(values["notes"]), dict(values.get("given") or {})
        metre = values.get("metre") or f"{values.get('beats_per_bar', 4)}/4"
        if (
            metre not in METRES
            or given.get("metre") not in (None, *METRES)
            or values.get("kind", "solo") not in ("solo", "mix")
        ):
            raise ValueError(f"the metre must be one of {', '.join(METRES)}, and the kind solo or mix")
        chosen = Choices(
            parse_key(given["key"]) if given.get("key") else None,
            given.get("metre"),
            _optional(given, "tempo", 20, 400),
            _optional(given, "pickup", 0, 4),
            int(_optional(given, "transpose", -127, 127) or 0),
            bool(given.get("click") and given.get("tempo")),
        )
        changes = [(float(time), parse_key(key)) for time, key in values.get("key_changes") or []]
        return Transcription(
            notes,
            max(_optional(values, "duration", 0, MAX_SONG_SECONDS) or 0, notes[-1].offset if notes else 0),
            key=parse_key(values["key"]) if values.get("key") else None,
            tuning=_optional(values, "tuning", -1e4, 1e4) or 0.0,
            tempo=_optional(values, "tempo", 20, 400),
            beats_per_bar=METRES[metre] // TICKS,
            kind=values.get("kind", "solo"),
            ignored=[(float(start), float(end)) for start, end in values.get("ignored", [])],
            _notation=Notation(
                metre == "6/8",
                chosen,
                _optional(given, "beat_at_start", 0, 4) or 0.0,
                bool(given.get("notes")),
                tuple(sorted(changes, key=lambda change: change[0])),
                _band(values["band"]) if values.get("band") else None,
            ),
        )
    except (TypeError, ValueError, OverflowError, HmmhumError) as error:
        raise HmmhumError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None


def _band(values: Any) -> Beats:
    times = values.get("beats") if isinstance(values, dict) and values.get("metre") in ("3/4", "4/4") else None
    if not (
        isinstance(times, list)
        and len(times) > 1
        and all(isinstance(time, int | float) and 0 <= time <= MAX_SONG_SECONDS for time in times)
        and all(before < after for before, after in pairwise(times))
        and 40 <= (band := Beats(tuple(times), values["metre"])).tempo <= 400
    ):
        raise ValueError("the band's beats must be rising times in seconds, 40 to 400 a minute, in 3/4 or 4/4")
    return band


def _notes(rows: list[Any]) -> list[Note]:
    notes: list[Note] = []
    for number, row in enumerate(rows, 1):
        try:
            onset, offset = (_number(row, name, 0, MAX_SONG_SECONDS) for name in ("onset", "offset"))
            if not (notes[-1].offset if notes else 0) - 1e-3 <= onset < offset:
                raise ValueError("it must end after it begins, and begin after the one before has ended")
            midi, sure = round(_number(row, "midi", 0, 127)), _optional(row, "confidence", 0, 1)
            pitch, velocity = _optional(row, "pitch", 0, 140) or midi, round(_optional(row, "velocity", 0, 127) or 80)
            beat, value = _optional(row, "beat", 0, _MOST_BEATS), _optional(row, "value", 0, _MOST_BEATS)
            doubts = [_optional(row, name, 0, 1) or 0.0 for name in ("pitch_doubt", "value_doubt")]
        except ValueError as error:
            raise ValueError(f"note {number}: {error}") from None
        symbol = step_symbol(midi - notes[-1].midi if notes else 0)
        notes.append(
            Note(onset, offset, pitch, midi, symbol, velocity, beat, value, 1.0 if sure is None else sure, *doubts)
        )
    return notes


def _number(values: Any, name: str, low: float, high: float) -> float:
    value = values.get(name) if isinstance(values, dict) else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high or math.isnan(value):
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, got {str(value)[:20]!r}")
    return float(value)


def _optional(values: Any, name: str, low: float, high: float) -> float | None:
    return None if values.get(name) is None else _number(values, name, low, high)
