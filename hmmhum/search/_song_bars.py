"""A hum in the metre and with the bar lines of the written song that it matches."""

from contextlib import suppress

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.formats.collections._archives import archive_of, members
from hmmhum.formats.songs._parts import Score
from hmmhum.formats.songs._songs import read_scores, song_format
from hmmhum.notes import Transcription
from hmmhum.notes._metre import METRES, TICKS, off_grid
from hmmhum.search._match import Match
from hmmhum.search.store._origins import Origin
from hmmhum.transcription.notation._bar_lines import on_beats

_SAME_TIME = 0.005  # Seconds by which a stored onset may differ from its score's.
_MOST = 0.8  # The share of the onsets that must agree.
_REACH = 0.5  # Of the way to its neighbour, within which a hummed onset is taken for one of the song's.


def barred_as(result: Transcription, match: Match, origin: Origin) -> Transcription | None:
    """None unless the song's file is a score, in a metre that can be written, and most of the hum is found in it."""
    onsets = np.array([note.onset for note in match.notes])
    score = next((score for score in _scores(origin) if _has(score, onsets)), None)
    if score is None or len(onsets) < 2 or not (grid := _grid(score, onsets, match.start)):
        return None
    sung = np.array([note.onset for note in result.notes])
    hum, song = match.alignment.T
    expected = np.interp(onsets, song, hum, left=-np.inf, right=np.inf)
    expected[np.abs(onsets - song[0]).argmin()] = hum[0]
    reach = _REACH * np.diff(sung, append=sung[-1] + 1).clip(0.3, 1)
    known = {}
    for index, onset in enumerate(sung):
        nearest = int(np.abs(expected - onset).argmin())
        if np.abs(sung - expected[nearest]).argmin() == index and abs(expected[nearest] - onset) < reach[index]:
            known[index] = float(grid[1][nearest])
    if len(known) < max(len(sung) / 2, 3):
        return None
    return on_beats(result._notated(band=None), grid[0], known)._notated(band=result._notation.band)


def _scores(origin: Origin) -> list[Score]:
    with suppress(HmmhumError):
        if (path := origin.whereabouts()) and (archive := archive_of(path)):
            path = next((member.read() for member in members(archive, lambda *_: None) if member.path == path), None)
        if origin.stamp and path and song_format(path) != "audio":
            return read_scores(path)
    return []


def _has(score: Score, onsets: np.ndarray) -> bool:
    """Whether a melody is from this one of a file's scores."""
    own = np.sort(np.concatenate([[np.inf], *(part.notes[:, 0] for part in score.parts)]))
    return bool(np.mean(own[np.searchsorted(own, onsets - _SAME_TIME)] < onsets + _SAME_TIME) >= _MOST)


def _grid(score: Score, onsets: np.ndarray, time: float) -> tuple[str, np.ndarray] | None:
    """The metre at a time of the song, and the onsets in quarter notes from a bar line near that time."""
    if score.terms[1] == "channel":
        if not len(score.clock):
            return None
        start, upper, lower = [(0.0, 4, 4), *(metre for metre in score.metres if metre[0] <= time + _SAME_TIME)][-1]
        beats, bar, compound = np.interp(onsets, *score.clock.T), 4 * upper / lower, (upper, lower) == (6, 8)
        beats -= np.interp(start, *score.clock.T)
    elif score.parts and len(lines := score.parts[0].bar_lines) > 1:
        lengths = np.diff(lines[:, 1])
        bar, compound = float(np.sort(lengths)[len(lengths) // 2].round(3)), score.compound
        whole = lines[:-1][np.abs(lengths - bar) < 1e-2]
        beats = np.interp(onsets, *lines.T) - whole[np.abs(whole[:, 0] - time).argmin(), 1]
    else:
        return None
    metre = "6/8" if compound and bar == 3 else f"{bar:g}/4"
    in_time = np.mean(off_grid(beats * TICKS) < 0.75) >= _MOST
    return (metre, beats) if metre in METRES and in_time else None
