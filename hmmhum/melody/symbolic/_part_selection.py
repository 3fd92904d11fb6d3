"""The tune of an arrangement: which part has it when, which notes of that part, and what else it might be."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmhum._engine._viterbi import Graph, decode
from hmmhum.formats.songs._parts import Part
from hmmhum.formats.songs._tune import skyline
from hmmhum.melody.symbolic._part_features import WINDOW, Ensemble
from hmmhum.melody.symbolic._part_model import PartModel, shipped_part_model
from hmmhum.melody.symbolic._voice_separation import Texture

MOST_PARTS = 32  # Of more, those with the fewest notes are passed over.
CANDIDATES = 6  # Parts that the tune may pass between.

# The model never sees names, for they are the labels that it learns from. They move its log odds by these amounts.
_NAMES = (
    (
        12.0,
        re.compile(
            r"^\W*((main|lead|vocal) )?(m[eé]lod(y|ie|ia|ía)|主?旋律|メロディー?|мелодия)[\W\d]*$", re.IGNORECASE
        ),
    ),
    (-3.0, re.compile(r"bass\b|chord|accomp|back|harmon(y|ie)|counter|\bpad\b|\barp\b|rhythm|伴奏", re.IGNORECASE)),
    (
        3.0,
        re.compile(
            r"m[eé]lod|vocal|\bvoice|\bvox|\bvoix|\bvoz|\blead\b|\bsing|\btune\b|soprano|gesang|\bcant(o|us)\b"
            r"|旋律|メロディ|ボーカル|мелод",
            re.IGNORECASE,
        ),
    ),
)
_MOST_LINES, _FEWEST_NOTES = 4, 4


class Selection(NamedTuple):
    """When the tune changes part, and when a second line is worth indexing."""

    runner_up: float = 0.13  # The probability of being the tune from which a part is indexed too.
    handover: float = 0.7  # What a change of part costs, in windows of tune that it must gain.
    band: int = 4  # The number of parts that make a band.
    monophonic: float = 0.93  # A part whose skyline has this share of its notes is taken as it stands.
    unsure: float = 0.28  # The expected share of wrong notes in a path from which a second one is indexed too.
    caution: float = 1.2  # Log odds taken from every note for that second path, to leave out doubtful ones.


_SELECTION = Selection()


@dataclass(frozen=True, eq=False)
class Line:
    """Notes shaped (notes, 3), in order and never overlapping, and the parts that they are from, the chief first."""

    notes: np.ndarray
    parts: list[Part]


def tune_lines(parts: list[Part], syllables: np.ndarray, model: PartModel | None = None) -> list[Line]:
    """The likeliest melody of parts that all have notes, and then the lines that may be it instead."""
    if len(parts) == 1:
        return [Line(notes, parts) for notes in _voices(parts[0], skyline(parts[0].notes), model, False)]
    model = model or shipped_part_model()
    if len(parts) > MOST_PARTS:
        parts = sorted(parts, key=lambda part: (-_name_odds(part.name), -len(part.notes)))[:MOST_PARTS]
    ensemble = Ensemble(parts, syllables)
    named = np.array([_name_odds(part.name) for part in parts])
    odds = model.part.odds(ensemble.part_cues()) + named * (np.ptp(named) > 0)
    ranked = np.argsort(-odds, kind="stable")[:CANDIDATES]
    # Some part has the tune, however unlike one they all are.
    chances = 1 / (1 + np.exp(-odds[ranked] - max(-np.logaddexp.reduce(odds) + 1, 0)))
    voices = cache(lambda place: _voices(parts[place], ensemble.lines[place], model, len(parts) >= _SELECTION.band))
    holders = np.full(ensemble.windows, ranked[0])
    if np.sum(named == _NAMES[0][0]) != 1:
        cues = {name: values[ranked] for name, values in ensemble.window_cues(odds).items()}
        holders = ranked[_follow(model.window.odds(cues), ensemble.played[ranked] > 0)]
    lines = [_joined(ensemble, holders, {place: voices(place)[0] for place in set(holders.tolist())})]
    for place, chance in zip(ranked.tolist(), chances, strict=True):
        if chance > _SELECTION.runner_up:
            for notes in voices(place)[: 2 if chance > 0.5 else 1]:
                if len(lines) < _MOST_LINES and not any(_holds(line.notes, notes) for line in lines):
                    lines.append(Line(notes, [parts[place]]))
    return lines


def _name_odds(name: str) -> float:
    return next((odds for odds, pattern in _NAMES if pattern.search(name)), 0.0)


def _voices(part: Part, top: np.ndarray, model: PartModel | None, in_band: bool) -> list[np.ndarray]:
    """The melody of one part, and another reading of it if that is in doubt."""
    if len(top) >= _SELECTION.monophonic * len(part.notes):
        return [top]
    model, texture = model or shipped_part_model(), Texture(part)
    cues = texture.cues()
    odds = model.context.odds(cues | texture.context_cues(model.note.odds(cues)))
    path = texture.path(odds)
    if len(path) < 0.15 * len(top) or len(path) < min(len(top), _FEWEST_NOTES):  # Nothing in it stands out as a melody.
        return [top]
    if in_band:  # Others accompany, so its chords are more likely the tune in harmony, which is their top.
        return [top] if 2 * len(path) > len(top) else [top, texture.line(path)]
    chances, taken = 1 / (1 + np.exp(-odds)), np.isin(np.arange(len(odds)), path)
    if np.abs(taken - chances).sum() < _SELECTION.unsure * len(path):
        return [texture.line(path)]
    other = texture.path(odds - _SELECTION.caution)
    return [texture.line(one) for one in ([path, other] if len(path) > len(other) >= _FEWEST_NOTES else [path])]


def _follow(odds: np.ndarray, playing: np.ndarray) -> np.ndarray:
    """Which row has the tune in each window: the course with the most windows right, less a cost for each change.

    The first row is the likeliest part, and stands for nobody too: a rest in the tune is no reason to leave it.
    """
    chances = playing / (1 + np.exp(-odds))
    nobody = 1 - chances.max(axis=0)
    gains = np.where(playing, chances, nobody - 0.05)
    gains[0] = np.maximum(chances[0], nobody)
    start = -_SELECTION.handover / 2 * (np.arange(len(odds)) > 0)
    return decode(Graph.from_matrix(_SELECTION.handover * (np.eye(len(odds)) - 1), start), gains.T)


def _joined(ensemble: Ensemble, holders: np.ndarray, voices: dict[int, np.ndarray]) -> Line:
    """One line from each window's holder."""
    changes = np.flatnonzero(np.diff(holders)) + 1
    seams = [_seam(voices[holders[at - 1]], voices[holders[at]], ensemble.start + at * WINDOW) for at in changes]
    pieces, counts = [], dict.fromkeys(voices, 0)
    spans = pairwise(np.maximum.accumulate([-np.inf, *seams, np.inf]))
    for place, (start, end) in zip(holders[[0, *changes]].tolist(), spans, strict=True):
        pieces.append(voices[place][slice(*np.searchsorted(voices[place][:, 0], (start, end)))])
        counts[place] += len(pieces[-1])
    notes = np.concatenate(pieces)
    if not len(notes):
        return Line(voices[holders[0]], [ensemble.parts[holders[0]]])
    notes[:-1, 1] = np.minimum(notes[:-1, 1], notes[1:, 0])
    return Line(notes, [ensemble.parts[place] for place in sorted(counts, key=lambda it: -counts[it]) if counts[place]])


def _seam(leaving: np.ndarray, entering: np.ndarray, about: float) -> float:
    """When one line gives way to another: near `about`, and where both have had the longest wait for a note."""
    near = entering[np.abs(entering[:, 0] - about) < WINDOW, 0]
    times = np.append(near, about) - 0.02
    fitness = -0.3 * np.abs(times - about)
    for line in (leaving, entering):
        onsets = np.concatenate([[-np.inf], line[:, 0], [np.inf]])
        after = np.searchsorted(onsets, times)
        fitness += np.minimum(onsets[after] - onsets[after - 1], WINDOW)
    return float(times[np.argmax(fitness)])


def _holds(line: np.ndarray, other: np.ndarray) -> bool:
    """Whether a line has nearly all of another, at its times and at one interval from it, with little in between."""
    nearest = np.searchsorted(line[:, 0], other[:, 0] - 0.05).clip(0, len(line) - 1)
    met = np.abs(line[nearest, 0] - other[:, 0]) < 0.05
    steps = met[1:] & met[:-1] & (np.diff(nearest) == 1) & (np.diff(line[nearest, 2]) == np.diff(other[:, 2]))
    return bool(steps.sum() >= 0.92 * len(steps))
