"""How a take's notes are written, which is kept with the take so that nothing changes it unasked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

from hmmhum.errors import HmmhumError
from hmmhum.notes import Note, Transcription
from hmmhum.notes._metre import METRES, TICKS
from hmmhum.studio._disk import Json
from hmmhum.studio._draft import Row
from hmmhum.transcription.notation._placing import at_ticks, end_of, start_of
from hmmhum.transcription.notation._rewriting import parse_key
from hmmhum.transcription.notation._rhythm import checked_tempo

_MOST_TICKS = 200_000 * TICKS


@dataclass(frozen=True)
class Page:
    """All is before any transposition, and is as JSON has it.

    Attributes:
        places: For each note: its start and its end in ticks, its pitch doubt and its value doubt.
        by_hand: Whether somebody has chosen values, which a new metre or tempo then leaves alone.
        opening: The tick at which the page begins, if that is with a rest and not with its first note.
    """

    tempo: float | None
    metre: str
    key: str | None
    key_changes: list[list[Any]]
    beat_at_start: float
    by_hand: bool
    places: list[list[Any]]
    opening: int | None = None

    @classmethod
    def of(cls, result: Transcription, by_hand: bool = False) -> "Page":
        """Of a transcription that has a rhythm and is not transposed."""
        starts = [*accumulate(map(start_of, result.notes), lambda last, start: max(start, last + 1)), _MOST_TICKS]
        places = [
            [start, min(max(end_of(note), start + 1), following), *_doubts(note)]
            for note, (start, following) in zip(result.notes, pairwise(starts), strict=True)
        ]
        changes = [[round(float(time), 4), str(key)] for time, key in result._notation.key_changes]
        key = str(result.key) if result.key else None
        return cls(result.tempo, result.metre, key, changes, result._notation.beat_at_start, by_hand, places)

    @classmethod
    def parse(cls, values: Any, count: int) -> "Page":
        """From JSON, for so many notes."""
        try:
            page = cls(**values)
            checked_tempo(page.tempo)
            for time, key in [*page.key_changes, *([[0, page.key]] if page.key is not None else [])]:
                parse_key(key)
                _check(0 <= time < 1e9)
            _check(page.metre in METRES and 0 <= page.beat_at_start <= 4 and len(page.places) == count)
            _check(bool(page.tempo) or not count)
            _check(page.opening is None or (type(page.opening) is int and 0 <= page.opening <= _MOST_TICKS))
            free_from = 0
            for start, end, pitch_doubt, value_doubt in page.places:
                _check(type(start) is type(end) is int and free_from <= start < end <= _MOST_TICKS)
                _check(0 <= pitch_doubt <= 1 and 0 <= value_doubt <= 1)
                free_from = end
        except (TypeError, ValueError):
            raise HmmhumError("the page does not fit the take's notes") from None
        return page

    def onto(self, result: Transcription) -> Transcription:
        """The same notes, written as on this page."""
        notes = [
            replace(at_ticks(note, start, end), pitch_doubt=pitch_doubt, value_doubt=value_doubt)
            for note, (start, end, pitch_doubt, value_doubt) in zip(result.notes, self.places, strict=True)
        ]
        key, bar = parse_key(self.key) if self.key and notes else None, METRES[self.metre] // TICKS
        return replace(result, notes=notes, key=key, tempo=self.tempo if notes else None, beats_per_bar=bar)._notated(
            compound=self.metre == "6/8",
            key_changes=tuple((time, parse_key(key)) for time, key in self.key_changes),
            beat_at_start=self.beat_at_start,
            opening_rest=0.0 if self.opening is None or not notes else max(self.places[0][0] - self.opening, 0) / TICKS,
        )

    def entries(self, rows: Sequence[Row]) -> Json:
        """Its facts by their names, and its places by the onsets of their notes."""
        facts = {name: value for name, value in vars(self).items() if name != "places"}
        return facts | {str(row.onset): place for row, place in zip(rows, self.places, strict=True)}


def difference(before: Json, after: Json) -> dict[str, list[Any]]:
    """[before, after] for each of two pages' `entries` that differs."""
    return {name: pair for name in before | after if (pair := [before.get(name), after.get(name)])[0] != pair[1]}


def patched(entries: Json, changes: dict[str, list[Any]], rows: Sequence[Row]) -> Page | None:
    """The page of some notes after a `difference`; None if that was made for another page than `entries` is."""
    if any(entries.get(name) != before for name, (before, _) in changes.items()):
        return None
    entries = entries | {name: after for name, (_, after) in changes.items()}
    facts = {name: entries[name] for name in Page.__annotations__ if name != "places"}
    try:
        return Page.parse(facts | {"places": [entries.get(str(row.onset)) for row in rows]}, len(rows))
    except HmmhumError:
        return None


def _doubts(note: Note) -> list[float]:
    return [round(float(doubt), 3) for doubt in (note.pitch_doubt, note.value_doubt)]


def _check(holds: bool) -> None:
    if not holds:
        raise ValueError
