"""Following the scale through a take, to find where its key changes.

An HMM over the place of a diatonic scale within the octave, a frame a note. The scale drifts slowly, as a singer does,
or jumps, most readily in a pause. A last state stands for lines that keep to no such scale.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from hmmhum._engine._viterbi import Graph, decode
from hmmhum.transcription.notation._key import TUNE_MODEL
from hmmhum.transcription.notation._phrasing import WITHIN_PHRASE, phrase_ends


class Settings(NamedTuple):
    """Costs are log odds.

    Attributes:
        error: Semitones by which a long note is taken to stray.
        drift: The cost of the scale's moving by a fifth of a semitone.
        jump, mid_phrase: The cost of a change of key, and what is added where no phrase ends.
        fewest_notes: Of a key. Anything shorter is a slip or a few accidentals.
    """

    error: float = 0.25
    drift: float = 3.0
    jump: float = 7.0
    mid_phrase: float = 4.0
    fewest_notes: int = 10


USUAL = Settings()

_PLACES = 60
_NO_SCALE = _PLACES


def scale_fit(pitches: np.ndarray, lengths: np.ndarray, tonics: np.ndarray, error: float = USUAL.error) -> np.ndarray:
    """How much likelier each pitch is in the scale of a fractional major tonic than by chance, as a logarithm."""
    grid, fits = _fit_table(error)
    kinds = np.searchsorted([0.09, 0.15, 0.3], lengths)
    return np.asarray(fits[kinds, np.rint((pitches - tonics) / grid[1]).astype(int) % len(grid)])


def follow_scale(sung: np.ndarray, settings: Settings = USUAL) -> np.ndarray:
    """For rows of onset, offset and pitch: the tonic of the major scale at each note, or NaN where there is none."""
    onsets, offsets, pitches = sung.T
    tonics = np.arange(_PLACES) * 12 / _PLACES
    fits = scale_fit(pitches[:, None], (offsets - onsets)[:, None], tonics, settings.error)
    # Jumps go through a hub, which is entered on the last note of the old key. That note then counts for no key.
    ends = phrase_ends(onsets, offsets) > WITHIN_PHRASE
    hub = np.where(ends, 0, -settings.mid_phrase)
    path = decode(_graph(settings), np.c_[fits, np.full(len(sung), -0.15), hub])
    path = path[np.maximum.accumulate(np.where(path <= _NO_SCALE, np.arange(len(path)), 0))]
    return np.append(tonics, [np.nan, np.nan])[path]


def key_sections(tonics: np.ndarray, settings: Settings = USUAL) -> list[int]:
    """The index of the first note of each key, given what `follow_scale` found."""
    starts = [0]
    for jump in (np.flatnonzero(np.abs((np.diff(tonics) + 6) % 12 - 6) > 0.5) + 1).tolist():
        if min(jump - starts[-1], len(tonics) - jump) >= settings.fewest_notes:
            starts.append(jump)
    return starts


@cache
def _fit_table(error: float) -> tuple[np.ndarray, np.ndarray]:
    """Semitones above the tonic, and the fit there of a note of each of four lengths, from the shortest."""
    major, minor = TUNE_MODEL.shipped().degrees
    grid, spreads = np.arange(240) / 20, error * np.array([1.9, 1.5, 1.25, 1.0])[:, None, None]
    miss = ((grid[:, None] - np.arange(12) + 6) % 12 - 6) / spreads
    density = np.exp(-0.5 * miss**2) / (spreads * np.sqrt(2 * np.pi)) @ (0.75 * major + 0.25 * np.roll(minor, 9))
    return grid, np.log(0.1 + 0.9 * 12 * density)


@cache
def _graph(settings: Settings) -> Graph:
    hub = _NO_SCALE + 1
    edges = [
        (place, (place + move) % _PLACES, -settings.drift * abs(move))
        for place in range(_PLACES)
        for move in (-1, 0, 1)
    ]
    edges += [(place, hub, -settings.jump) for place in range(hub)] + [(hub, place, 0.0) for place in range(hub)]
    return Graph.from_edges([*edges, (_NO_SCALE, _NO_SCALE, 0.0)], np.append(np.zeros(hub), -np.inf))
