"""Scoring any system's notes or symbols, given as values or as label files."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.evaluation._notes import NoteScores, align_symbols, note_f1s, summarise
from hmmhum.notes._music import step_symbols
from hmmhum.training.datasets._corpus import as_labels, label_files, speaker_of


def compare_symbols(reference: Iterable[str] | str, estimate: Iterable[str] | str) -> NoteScores:
    """CRR and AR of R/U/D symbols, as lists or as text with spaces between them. The F1s are NaN.

    >>> scores = compare_symbols("R U2 U2 D4", ["R", "U2", "U1", "U1", "D4"])
    >>> scores.crr, scores.ar
    (0.75, 0.5)
    """
    return NoteScores(1, Counter(align_symbols(_symbols(reference), _symbols(estimate))), math.nan, math.nan, math.nan)


def compare_notes(reference: Any, estimate: Any) -> NoteScores:
    """The F1s of some notes, and the CRR and AR of the steps between their written pitches.

    Each side is `Note`s, a `Transcription`, a label file's path, or rows of onset and offset in seconds and MIDI pitch.

    >>> scores = compare_notes([(0, 0.4, 60), (0.5, 1, 62)], [(0.02, 0.4, 60.1), (0.6, 1, 62)])
    >>> scores.f1_onset_pitch, scores.crr
    (0.5, 1.0)
    """
    wanted, got = as_labels(reference).notes, as_labels(estimate).notes
    pairs = align_symbols(*(step_symbols([note.midi for note in notes]) for notes in (wanted, got)))
    return NoteScores(1, Counter(pairs), *note_f1s(wanted, got))


def compare_folders(references: StrPath, estimates: StrPath) -> NoteScores:
    """Score a folder of some system's label files against a folder of right ones; neither needs audio.

    Files go together by their path without the extension, or else by a name that only one estimate has. A reference
    with no estimate counts as wholly missed.
    """
    wanted, got = label_files(Path(references)), label_files(Path(estimates))
    names = Counter(name.name for name in [*got, *wanted])
    by_name = {name.name: path for name, path in got.items() if names[name.name] == 2}
    found = {name: got.get(name) or by_name.get(name.name) for name in wanted}
    if not any(found.values()):
        raise HmmhumError(f"{estimates}: no label file here has the name of one in {references}")
    if missing := [name for name, path in found.items() if path is None]:
        others = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        warnings.warn(f"{estimates}: nothing for {missing[0]}{others}; counted as missed", HmmhumWarning, stacklevel=2)
    scored = [compare_notes(path, found[name] or []) for name, path in wanted.items()]
    return summarise([speaker_of(Path(references), name) for name in wanted], scored)


def _symbols(given: Iterable[str] | str) -> list[str]:
    symbols = given.split() if isinstance(given, str) else list(given)
    for symbol in symbols:
        if not (isinstance(symbol, str) and re.fullmatch(r"R|[UD][1-9]\d*", symbol)):
            raise HmmhumError(f"expected R, or U or D with a number of semitones, got {symbol!r}")
    return symbols
