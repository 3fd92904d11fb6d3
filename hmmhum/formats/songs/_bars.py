"""Playing written bars through: repeats, endings and ties, as ABC and MusicXML share them. Times are in quarters."""

from dataclasses import dataclass, field, replace

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.formats.songs._parts import Part
from hmmhum.formats.songs._tune import check_size, to_seconds

DEFAULT_TEMPO = 120.0
NATURALS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}

_MAX_PASSES = 8


@dataclass
class Bar:
    """One bar of one part.

    Attributes:
        notes: (start, length, pitch, whether it is tied to the next of that pitch).
        tempos: (start, quarters a minute).
        syllables: The start of each note that has one.
        passes: More than 1 if the bar ends a repeat.
        endings: The passes on which it is played; all if empty.
    """

    notes: list[tuple[float, float, float, bool]] = field(default_factory=list)
    tempos: list[tuple[float, float]] = field(default_factory=list)
    syllables: list[float] = field(default_factory=list)
    length: float = 0.0
    starts_repeat: bool = False
    passes: int = 1
    endings: frozenset[int] = frozenset()


def play(path: StrPath, staves: list[tuple[Part, list[Bar]]]) -> list[Part]:
    """The parts, filled with the notes of their bars, in seconds. A tempo in any part holds for all."""
    laid_out, sung, lines, changes, count = [], [], [], [], 0
    for _, bars in staves:
        notes: list[list[float]] = []
        tied: dict[float, list[float]] = {}
        syllables, now = [], 0.0
        played = _unfold(bars)
        lines.append(np.cumsum([0.0, *(bar.length for bar in played if bar.length)]))
        for bar in played:
            syllables += [now + start for start in bar.syllables]
            changes += [(now + start, 60 / tempo) for start, tempo in bar.tempos]
            for start, length, pitch, ties in bar.notes:
                note = tied.pop(pitch, None)
                if note is None or abs(note[1] - now - start) > 1e-3:
                    notes.append(note := [now + start, 0.0, pitch])
                note[1] = now + start + length
                if ties:
                    tied[pitch] = note
            now += bar.length
            check_size(path, count := count + len(bar.notes))
        laid_out.append(np.array(notes).reshape(-1, 3))
        sung.append(np.unique(syllables))
    for rows in laid_out:
        rows[:, :2] = to_seconds(rows[:, :2], changes, 60 / DEFAULT_TEMPO)
        check_size(path, count, rows[:, 1].max(initial=0))
    return [
        replace(
            part,
            notes=rows,
            syllables=to_seconds(times, changes, 60 / DEFAULT_TEMPO) if len(times) else times,
            bar_lines=np.column_stack([to_seconds(quarters, changes, 60 / DEFAULT_TEMPO), quarters]),
        )
        for (part, _), rows, times, quarters in zip(staves, laid_out, sung, lines, strict=True)
    ]


def in_order(path: StrPath, bars: list[Bar], starts: list[tuple[float, str]], order: str) -> list[Bar]:
    """Bars as played, given the written time at which each named section starts and the order of the names.

    What comes before the first section is played once. Of two sections with one name, the first counts.
    """
    written: dict[int, list[Bar]] = {}
    now, place, tempo = 0.0, -1, None
    for bar in bars:
        while place + 1 < len(starts) and starts[place + 1][0] < now + 1e-3:
            place += 1
        if place not in written and tempo:  # A section keeps its own tempo, whatever is played before it.
            bar = replace(bar, tempos=[(0.0, tempo), *bar.tempos])
        written.setdefault(place, []).append(bar)
        now, tempo = now + bar.length, bar.tempos[-1][1] if bar.tempos else tempo
    sections: dict[str, list[Bar]] = {}
    for place, section in written.items():
        plain = [replace(bar, starts_repeat=False, passes=1, endings=frozenset()) for bar in _unfold(section)]
        sections.setdefault(starts[place][1] if place >= 0 else "", plain)
    check_size(path, sum(len(sections.get(name, ())) for name in order))
    return [bar for name in ("", *order) for bar in sections.get(name, ())]


def _unfold(bars: list[Bar]) -> list[Bar]:
    """The bars in playing order. A repeat with no opening sign goes back to the end of the previous one."""
    played = []
    index, opening, turn = 0, 0, 1
    while index < len(bars):
        bar = bars[index]
        if index != opening and (bar.starts_repeat or (index and bars[index - 1].endings and not bar.endings)):
            opening, turn = index, 1
        index += 1
        if bar.endings and turn not in bar.endings:
            continue
        played.append(bar)
        if bar.passes > 1 and turn < min(max(bar.passes, max(bar.endings, default=0) + 1), _MAX_PASSES):
            index, turn = opening, turn + 1
        elif bar.passes > 1:
            opening, turn = index, 1
    return played
