"""Telling what was meant by arguments in the wrong place."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path

import typer

from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import AUDIO_EXTENSIONS
from hmmhum.pipeline._load import is_saved
from hmmhum.plot._saving import output_format

_LIBRARY_EXTENSIONS = (".db", ".sqlite", ".sqlite3")


def is_library(path: str) -> bool:
    """Whether a library is there. A pipe is not looked into."""
    from hmmhum.search.store._database import Database

    try:
        database = Database(path)
    except HmmhumError:
        return False
    try:
        return database.exists()
    finally:
        database.close()


def is_sound(path: str) -> bool:
    """Whether an argument is meant as a recording."""
    return path == "-" or (_extension(path) in AUDIO_EXTENSIONS and not is_library(path))


def is_meant_as_library(path: str) -> bool:
    """Whether an argument is a library, or is named like one."""
    return _extension(path) in _LIBRARY_EXTENSIONS or is_library(path)


def check_library_first(command: str, first: str, rest: Sequence[str]) -> None:
    """Refuse a command whose library comes last, where it should come first."""
    if rest and not is_meant_as_library(first) and is_meant_as_library(rest[-1]):
        raise typer.BadParameter(f"the library comes first: {_line(command, rest[-1], first, *rest[:-1])}.")


def check_recordings(files: Sequence[str], outputs: Sequence[str]) -> None:
    """Refuse a `transcribe` that was given its output as a recording."""
    if len(files) == len(outputs) == 1 and _is_output(files[0]) and not _there(files[0]) and is_sound(outputs[0]):
        meant = [outputs[0]], [files[0]]
    else:
        # In a longer list, one that exists is more likely a stray match of a wildcard.
        stray = [file for file in files if _is_output(file) and (len(files) == 2 or not _there(file))]
        stray *= not (outputs and all(map(_there, stray)) and all(map(is_saved, stray)))  # They are to be converted.
        meant = [file for file in files if file not in stray], stray
    if all(meant):
        line = _line("transcribe", *meant[0], *(word for output in meant[1] for word in ("-o", output)))
        raise typer.BadParameter(f"{meant[1][0]} is not a recording; to save to it, run: {line}.")


def _is_output(path: str) -> bool:
    if _extension(path) in AUDIO_EXTENSIONS or os.path.isdir(path):  # noqa: PTH112 (never raises)
        return False
    try:
        return bool(output_format(path))
    except HmmhumError:
        return False


def _there(path: str) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (never raises)


def _extension(path: str) -> str:
    return Path(path).suffix.lower()


def _line(*words: str) -> str:
    shown = [shlex.quote(word) for word in words]
    return " ".join(["hmmhum", *(shown if len(shown) < 9 else [*shown[:4], "...", *shown[-2:]])])
