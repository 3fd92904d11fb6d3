"""Written melodies with their bar lines, from the public collections."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import cast

import numpy as np

from hmmhum._engine._extras import require
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._abc import read_abc_bars
from hmmhum.formats.songs._bars import Bar
from hmmhum.formats.songs._midi_read import read_midi
from hmmhum.formats.songs._musicxml_read import read_bars
from hmmhum.formats.songs._tune import skyline
from hmmhum.notes import Key
from hmmhum.notes._metre import METRES, TICKS
from hmmhum.training.datasets._sung_scores import read_pages

# What `written_melodies` reads from the data folder.
FILES = ("written/lead-sheets/*.mxl", "written/pop-train/*.mid", "pages/*.csv")

_SAME_METRE = {"2/2": "4/4"}
_ON_THE_GRID = 0.93  # The share of a played melody's onsets that must lie on sixteenths or triplets.
_TOLERANCE = 0.7  # Ticks.
_SAME_TUNE = 11  # Steps in a row that make two melodies one tune.
_DIATONIC = np.array(
    [1.1, 0, 1, 0, 1.05, 1, 0, 1.05, 0, 1, 0, 0.95]
)  # Of two scales that fit, the tonic chord decides.
# Songs of before 1700 and the test files are left out.
_ESSEN_PARTS = {"kinder": "children", "han": "chinese", **dict.fromkeys(("altdeu", "test", "testd", "teste"), "")}


@dataclass(frozen=True, eq=False)
class Written:
    """A collection's melody. `notes` are rows of onset and offset in ticks from a bar line, pitch, velocity."""

    collection: str
    metre: str
    tempo: float | None
    notes: np.ndarray
    key: Key = Key(0)  # noqa: RUF009 (it is frozen)


def written_melodies(data: Path, effort: float = 1.0) -> list[Written]:
    """The lead sheets, pop songs and folk songs that keep to one metre and to the grid, without the tunes of pages/."""
    found = [
        *map(_lead_sheet, sorted((data / "written" / "lead-sheets").glob("*.mxl"))),
        *map(_pop_song, sorted((data / "written" / "pop-train").glob("*.mid"))),
        *_essen_songs(round(1 / effort)),
    ]
    sung = [take.notes[:, 2] for table in (data / "pages").glob("*.csv") for take in read_pages(data, table.stem)]
    openings = {opening for tune in sung for opening in _openings(tune)}
    return [melody for melody in map(_quantised, found) if melody and not _has_any(melody.notes[:, 2], openings)]


def _outlines(midi: np.ndarray) -> tuple[bytes, bytes]:
    """A tune's steps, and those without its repeats, in which the variants of a folk song differ most."""
    steps = np.diff(midi).astype(np.int8)
    return steps.tobytes(), steps[steps != 0].tobytes()


def _openings(midi: np.ndarray) -> set[bytes]:
    steps, moves = _outlines(midi)
    return {opening for opening in (steps[:_SAME_TUNE], moves[: _SAME_TUNE - 2]) if len(opening) >= _SAME_TUNE - 3}


def _has_any(midi: np.ndarray, openings: set[bytes]) -> bool:
    return any(opening in outline for outline in _outlines(midi) for opening in openings)


def _quantised(melody: Written | None) -> Written | None:
    if melody is None or melody.metre not in METRES or len(melody.notes) < 16:
        return None
    notes = skyline(melody.notes)
    ticks = notes[:, 0, None] / (3, 4)
    misses = np.abs(ticks - np.rint(ticks)) * (3, 4) + (0, _TOLERANCE / 2)  # Triplets must be more exact.
    if np.mean(misses.min(axis=1) < _TOLERANCE) < _ON_THE_GRID:
        return None
    notes[:, 0] = (np.rint(ticks) * (3, 4))[np.arange(len(notes)), misses.argmin(axis=1)]
    return replace(melody, notes=notes[np.diff(notes[:, 0], prepend=-9) >= 3])


def _whole_key(notes: np.ndarray, last: float) -> Key:
    """The diatonic scale that holds most of a whole song. It is minor if the tune ends on its sixth degree."""
    time = np.bincount(notes[:, 2].astype(int) % 12, np.minimum(notes[:, 1] - notes[:, 0], 2 * TICKS), 12)
    ending = np.isin((last - np.arange(12)) % 12, (0, 9))
    tonic = int(np.argmax([np.roll(time, -tonic) @ _DIATONIC for tonic in range(12)] + 0.02 * time.sum() * ending))
    return Key(int(last) % 12, "minor") if (last - tonic) % 12 == 9 else Key(tonic)


def _one_metre(metres: list[str]) -> str:
    return _SAME_METRE.get(metres[0], metres[0]) if len(set(metres)) == 1 else ""


def _lead_sheet(path: Path) -> Written | None:
    metres, bars = read_bars(path)
    notes = _laid_out(bars, float(np.median([bar.length for bar in bars])))
    return (
        Written("lead sheets", _one_metre(metres), None, notes, _whole_key(notes, notes[-1, 2])) if len(notes) else None
    )


def require_music21() -> ModuleType:
    """The package that ships the Essen collection."""
    return cast(ModuleType, require("music21", "folk", "Counting folk songs"))


def _essen_songs(every: int) -> Iterator[Written]:
    """The songs of every so many of the Essen files, in the note values in which a hummed tune would be written."""
    folder = Path(require_music21().__path__[0]) / "corpus" / "essenFolksong"
    for path in sorted(folder.glob("*.abc"), key=lambda path: (path.stem != "kinder0", path))[::every]:
        collection = _ESSEN_PARTS.get(path.stem.rstrip("0123456789"), "folk")
        for length, compound, fifths, bars in read_abc_bars(path) if collection else ():
            # The files omit the bar line at the end of a phrase. Bars of any other length mean a changing metre.
            if len(bars) < 4 or any(round(bar.length, 4) % length for bar in bars[1:-1]):
                continue
            notes = _laid_out(bars, length)
            degrees = np.bincount((notes[:, 2].astype(int) - 7 * fifths) % 12, minlength=12)
            key = Key(7 * fifths % 12, "minor" if degrees[3] > degrees[4] else "major")  # It names only the tonic.
            usual = np.median(np.diff(notes[:, 0])) / TICKS / length  # The usual note, as a share of the bar.
            if length in (3, 6) and compound:
                metre = "6/8"
            elif length in (1.5, 3, 6) and not compound:
                metre = "3/4"
            elif length in (2, 4, 8):
                metre = "2/4" if usual > 0.4 else "4/4"
            else:
                continue
            notes[:, :2] *= METRES[metre] / TICKS / length
            yield Written(collection, metre, None, notes, key)


def _laid_out(bars: list[Bar], whole: float) -> np.ndarray:
    """The notes of bars that are `whole` quarters long, with their ties joined."""
    now, rows = 0.0, []
    tied: list[float] | None = None
    for number, bar in enumerate(bars):
        if bar.length < whole and not (number and now % whole < 1e-6):  # A pickup ends at a bar line.
            now += -(now + bar.length) % whole
        elif now % whole > 1e-6:
            now += -now % whole
        for start, length, pitch, ties, *_ in bar.notes:
            if tied is None or tied[2] != pitch:
                rows.append(tied := [(now + start) * TICKS, 0, pitch, 80])
            tied[1] = (now + start + length) * TICKS
            tied = tied if ties else None
        now = round(now + bar.length, 4)
    return np.array(rows).reshape(-1, 4)


def _pop_song(path: Path) -> Written | None:
    try:
        with warnings.catch_warnings(action="ignore", category=HmmhumWarning):
            score = read_midi(path, in_quarters=True)
    except HmmhumError:
        return None
    metre = _one_metre([f"{upper}/{lower}" for _, upper, lower in score.metres] or ["4/4"])
    parts = [
        (part.name.strip().casefold() == "melody", np.c_[part.notes * (TICKS, TICKS, 1), part.velocities])
        for part in score.parts
        if not part.is_drums
    ]
    tune = next((notes for is_tune, notes in parts if is_tune), None)
    if tune is None or metre not in METRES:
        return None
    band = np.vstack([tune[:0], *(notes for is_tune, notes in parts if not is_tune)])
    key = _whole_key(np.vstack([band, tune, tune]), tune[tune[:, 0].argmax(), 2])
    tune[:, :2] += METRES[metre] - _bar_line(band, METRES[metre])
    tune[:, :2] -= _lateness(tune[:, 0])
    return Written("pop", metre, score.tempo, tune, key)


def _bar_line(band: np.ndarray, bar: int) -> float:
    """Where the band's long notes begin: many files were played in with no regard to their own bar lines."""
    late = _lateness(band[:, 0])
    places = np.rint((band[:, 0] - late) / 3).astype(int) % (bar // 3)
    weights = np.bincount(places, np.minimum(band[:, 1] - band[:, 0], bar) ** 2, bar // 3)
    weights[0] *= 1.5
    return 3 * int(np.argmax(weights)) + late


def _lateness(onsets: np.ndarray) -> float:
    """The ticks by which notes lag the grid of sixteenths, on the whole; 0 if they keep to no such grid."""
    phase = np.exp(2j * np.pi * onsets / 3).sum() / max(len(onsets), 1)
    return float(np.angle(phase) * 3 / (2 * np.pi)) if abs(phase) > 0.4 else 0.0


def passages(melody: Written, rng: np.random.Generator, most: int) -> Iterator[tuple[Written, bool]]:
    """Stretches as long as a hum that begin at phrases, and whether each opens the melody. Half end with a phrase."""
    gaps, begin = np.diff(melody.notes[:, 0]), 0
    for _ in range(most):
        length = int(rng.integers(12, 36))
        ahead = gaps[begin + length : begin + length + 12]
        end = begin + length + int(np.argmax(ahead)) + 1 if len(ahead) > 3 else len(melody.notes)
        if end - begin >= 12:
            cut = end if rng.random() < 0.5 else min(begin + length, end)
            yield replace(melody, notes=melody.notes[begin:cut]), begin == 0
        begin = end
