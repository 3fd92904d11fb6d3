"""numba as hmmhum sets it up: its options, and a cache that always has a place and is quick to load."""

import os
import stat
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, config
from numba.core.runtime import rtsys

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Reordering sums lets loops use vector instructions. Infinities and NaN keep their meaning: the decoders need them.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,  # Nothing calls these through a C pointer, so that entry need not be compiled.
}
_choosing_folder = threading.Lock()


def dispatcher(function: Callable[..., Any], listeners: list[Callable[[], None]]) -> Any:
    """`function` as numba compiles it. `listeners` are called when it is not found in the cache."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if compiled is not function:  # It is under NUMBA_DISABLE_JIT.
        compiled._cache = _Cache(_disk_cache(function), listeners)
    return compiled


class _Cache:
    """numba's cache of one function, but quicker to load, and never the cause of a failure."""

    def __init__(self, disk: Any, listeners: list[Callable[[], None]]) -> None:
        self._disk, self._listeners = disk, listeners

    def __getattr__(self, name: str) -> Any:
        return getattr(self._disk, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own method first imports all that it can compile, SciPy's linear algebra included, which takes longer
        # than a short transcription. Finished code needs only the runtime.
        rtsys.initialize(context)
        found = None
        with suppress(OSError):
            try:
                found = getattr(self._disk, "_load_overload", self._disk.load_overload)(signature, context)
            except (AttributeError, ImportError):  # An earlier version left it, and it names a type that has gone.
                self._disk.flush()
        if found is None:
            for listener in self._listeners:
                listener()
            context.refresh()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, AttributeError, ImportError):  # A full disk, say, or such a cache that is read-only.
            self._disk.save_overload(signature, compiled)


def _disk_cache(function: Callable[..., Any]) -> Any:
    with _choosing_folder:
        # numba tries NUMBA_CACHE_DIR, the package's __pycache__ and the user's cache folder, and raises if it can
        # write to none.
        with suppress(RuntimeError):
            return caching.FunctionCache(function)
        settings: Any = config
        usual = settings.CACHE_DIR
        try:
            settings.CACHE_DIR = str(private_folder())
            return caching.FunctionCache(function)
        except (OSError, RuntimeError):
            return caching.NullCache()
        finally:
            settings.CACHE_DIR = usual


def private_folder() -> Path:
    """A folder among the temporary files that only this user can write to: what is found there will be run."""
    user = os.geteuid() if hasattr(os, "geteuid") else None  # On Windows the temporary folder is the user's own.
    folder = Path(tempfile.gettempdir(), "hmmhum-cache" if user is None else f"hmmhum-cache-{user}")
    with suppress(FileExistsError):
        folder.mkdir(0o700)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or (user is not None and (status.st_uid != user or status.st_mode & 0o077)):
        raise PermissionError(f"{folder} is not private")
    return folder
