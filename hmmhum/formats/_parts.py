"""Telling which part of an arrangement carries the tune."""

import re
from dataclasses import dataclass, field

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.formats._files import StrPath
from hmmhum.formats._tune import top_line

_MELODY_NAME = re.compile(
    r"(?<!counter)(?<!counter[ -])m[eé]lod|vocal|\bvoice|\bvox|\bvoix|\bvoz|\blead\b|\bsing|\btune\b|soprano|gesang"
    r"|\bcanto|旋律|メロディ|ボーカル|мелод",
    re.IGNORECASE,
)
_BACKING_NAME = re.compile(r"bass|chord|accomp|back|harmon(y|ie)|counter|\bpad\b|arp\b|rhythm|伴奏", re.IGNORECASE)
_DRUM_NAME = re.compile(r"(?<!steel )\bdrum|percussion|schlagzeug|batterie|ドラム", re.IGNORECASE)
_UNCLEAR = 1.0  # A runner-up this close in score is indexed too.


@dataclass(frozen=True, eq=False)
class Part:
    """The notes of one track and channel, or of one staff.

    Attributes:
        notes: (notes, 3): onset and offset in seconds, and MIDI pitch. They may overlap.
        track, channel: Counted from 1, as sequencers show them.
        syllables: When the lyrics' syllables come, in seconds.
    """

    notes: np.ndarray
    name: str = ""
    track: int = 1
    channel: int = 1
    is_drums: bool = False
    has_lyrics: bool = False
    syllables: np.ndarray = field(default_factory=lambda: np.zeros(0))


def melody_lines(
    path: StrPath, parts: list[Part], *, track: int | str | None = None, channel: int | None = None
) -> list[np.ndarray]:
    """The likeliest melody, and the runner-up if it is close. `track` (number or name) and `channel` narrow it."""
    parts = [part for part in parts if np.any(part.notes[:, 1] > part.notes[:, 0])]
    if not parts:
        raise HmmhumError(f"{path}: has no notes")
    if track is None and channel is None:
        chosen = [part for part in parts if not part.is_drums and not _DRUM_NAME.search(part.name)]
        if not chosen:
            raise HmmhumError(f"{path}: has only drums, no melody")
    else:
        chosen = [
            part
            for part in parts
            if channel in (None, part.channel)
            and (track is None or str(track).casefold() in (str(part.track), part.name.casefold()))
        ]
        if not chosen:
            asked = ", ".join(
                f"{kind} {it!r}" for kind, it in (("track", track), ("channel", channel)) if it is not None
            )
            offered = "; ".join(f"track {p.track} {p.name!r} channel {p.channel}" for p in parts[:16])
            raise HmmhumError(f"{path}: no notes on {asked}; it has {offered}")
    lines = [top_line(part.notes) for part in chosen]
    if len(lines) == 1:
        return lines
    song_seconds = max(line[-1, 1] for line in lines) - min(line[0, 0] for line in lines)
    scores = [_melody_score(part, line, song_seconds) for part, line in zip(chosen, lines, strict=True)]
    best, *others = np.argsort(np.negative(scores), kind="stable")
    close = [i for i in others if scores[best] - scores[i] < _UNCLEAR and not _doubles(lines[i], lines[best])]
    return [lines[i] for i in (best, *close[:1])]


def _doubles(line: np.ndarray, other: np.ndarray) -> bool:
    return len(line) == len(other) and np.array_equal(np.diff(line[:, 2]), np.diff(other[:, 2]))


def _melody_score(part: Part, line: np.ndarray, song_seconds: float) -> float:
    """Higher for what a voice would sing: one note at a time, through much of the song, in a singer's range and
    mostly by step."""
    onsets, pitches = line[:, 0], line[:, 2]
    gaps, steps = np.diff(onsets, append=line[-1, 1]), np.abs(np.diff(pitches, prepend=pitches[0]))
    low, middle, high = np.percentile(pitches, (5, 50, 95))
    sounding = np.minimum(gaps, np.clip(line[:, 1] - onsets, 0.6, 1.2)).sum()
    score = (
        3.0 * len(line) / len(part.notes)
        + 0.7 * (len(line) > 0.98 * len(part.notes))
        + 2.0 * np.log(min(sounding / song_seconds, 0.55) + 0.01)
        + 3.0 * np.mean(steps <= 4)
        + 4.0 * min(np.mean(steps == 0), 0.2)  # Syllables repeat a pitch; runs and arpeggios seldom do.
        - 5.0 * np.mean(gaps < 0.09)
        - 3.0 * np.mean(steps > 7)
        - 8.0 * max(np.mean(steps == 0) - 0.45, 0)
        - 0.25 * max(58 - middle, 0)
        - 0.15 * max(middle - 79, 0)
        + 0.03 * min(middle, 76)  # Of parts that are otherwise alike, as in a hymn, the upper has the tune.
        - 0.1 * max(high - low - 17, 0)
        - 1.5 * max(abs(np.log2(np.median(gaps) / 0.35)) - 1.2, 0)
        + 4.0 * bool(_MELODY_NAME.search(part.name))
        + 6.0 * part.has_lyrics
        - 5.0 * bool(_BACKING_NAME.search(part.name))
    )
    if len(part.syllables) >= 4:  # In a karaoke file the tune is the part that has a note for each syllable.
        nearest = np.rint(np.interp(part.syllables, onsets, np.arange(len(onsets)))).astype(int)
        sung = len(set(nearest[np.abs(onsets[nearest] - part.syllables) < 0.08]))
        score += 8.0 * 2 * sung / (len(part.syllables) + len(onsets))
    return float(score)
