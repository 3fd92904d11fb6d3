"""Conversions between hertz, MIDI numbers, note names and R/U/D symbols. MIDI 60 is C4; A4 is 440 Hz."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

FIFTHS = "FCGDAEB"  # The letters in the order in which a key signature sharpens them.
SHARP_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
FLAT_NAMES = ("C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B")


def hz_to_midi(hertz: ArrayLike) -> np.ndarray:
    """Fractional MIDI numbers; NaN where `hertz` is not positive."""
    hertz = np.asarray(hertz, dtype=float)
    return 69 + 12 * np.log2(np.where(hertz > 0, hertz, np.nan) / 440)


def midi_to_hz(midi: ArrayLike) -> np.ndarray:
    """Hertz; 0 where `midi` is NaN."""
    return np.nan_to_num(440 * 2 ** ((np.asarray(midi, dtype=float) - 69) / 12))


def note_name(midi: int, *, flats: bool = False) -> str:
    """Scientific pitch notation, such as "F#3"."""
    return f"{(FLAT_NAMES if flats else SHARP_NAMES)[midi % 12]}{midi // 12 - 1}"


def step_symbol(semitones: int) -> str:
    """The symbol of Shih et al. for a step: "R", "U2", "D5"."""
    return "R" if semitones == 0 else f"{'U' if semitones > 0 else 'D'}{abs(semitones)}"


def step_symbols(midi: Sequence[int]) -> list[str]:
    """One symbol a note; the first is "R"."""
    return ["R"] * min(len(midi), 1) + [step_symbol(after - before) for before, after in pairwise(midi)]


def midi_velocity(decibels: float) -> int:
    """The velocity of a note so far above the usual level, by General MIDI's curve of 40 dB for a factor of ten."""
    return min(max(round(84 * 10 ** (decibels / 40)), 16), 127)
