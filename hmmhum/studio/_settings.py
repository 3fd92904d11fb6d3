"""The choices that hold for the whole studio, kept in `settings.json`."""

import json
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hmmhum.errors import HmmhumError
from hmmhum.notes._metre import METRES
from hmmhum.plot._paper import PAPERS, usual_paper
from hmmhum.studio._disk import Json, json_bytes, read, write
from hmmhum.transcription.notation._rhythm import MAX_TEMPO, MIN_TEMPO

_FORMAT_VERSION = 1

# The page's settings: each with its first value, and the test of any other.
_PAGE: dict[str, tuple[Any, Callable[[Any], bool]]] = {
    "metronome": ("off", lambda value: value in ("off", "count-in", "click")),
    "click_tempo": (100, lambda value: type(value) in (int, float) and MIN_TEMPO <= value <= MAX_TEMPO),
    "click_metre": ("4/4", lambda value: value in list(METRES)),
    "listen_to": ("both", lambda value: value in ("recording", "notes", "both", "score")),
    "score_click": (False, lambda value: isinstance(value, bool)),
    "paper": (usual_paper(), lambda value: value in list(PAPERS)),
    "speed": (1, lambda value: type(value) in (int, float) and 0.25 <= value <= 1),
    "quantize": (False, lambda value: isinstance(value, bool)),
    "bends": (False, lambda value: isinstance(value, bool)),
    "speaker": ("", lambda value: isinstance(value, str) and len(value) <= 100),
}


class Settings:
    """What cannot be read takes its default, and what a later release wrote is left in the file."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()

    def read(self) -> Json:
        """All that the file has."""
        with suppress(HmmhumError):
            return self._kept()
        return {}

    def _kept(self) -> Json:
        """Raises if the file cannot be read just now, so that it is not written over."""
        with suppress(ValueError, RecursionError):
            if isinstance(values := json.loads(read(self._path) or b""), dict):
                return values
        return {}

    def update(self, values: Json) -> None:
        """Change some, and leave the rest."""
        with self._lock:
            write(self._path, json_bytes({"format_version": _FORMAT_VERSION} | self._kept() | values) + b"\n")

    def of_page(self) -> Json:
        """Every setting of the page."""
        kept = self.read()
        return {name: kept[name] if fits(kept.get(name)) else first for name, (first, fits) in _PAGE.items()}

    def update_page(self, values: Json) -> None:
        """As `update`, for what a request gave."""
        for name, value in values.items():
            if name not in _PAGE:
                raise HmmhumError(f"unknown setting {name[:40]!r}; choose from {', '.join(_PAGE)}")
            if not _PAGE[name][1](value):
                raise HmmhumError(f"{name} cannot be {str(value)[:40]!r}")
        self.update(values)
