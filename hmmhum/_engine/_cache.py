"""numba's cache, made to always have a place, to load quickly, and never to give damaged or outdated code.

All use of numba's private parts is here. If they have moved, importing this module or calling `attach_cache` raises.
"""

import hashlib
import os
import pickle
import stat
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from hmmhum._engine._fingerprint import fingerprint

_choosing_folder = threading.Lock()


def attach_cache(compiled: Any, options: str, listeners: list[Callable[[], None]]) -> None:
    """Give a dispatcher its cache. `listeners` are called when code is not found there."""
    disk = _disk_cache(compiled.py_func)
    needed = [(compiled._cache, "load_overload"), (compiled._cache, "save_overload"), (rtsys, "initialize")]
    if not isinstance(disk, caching.NullCache):
        needed += [(disk, "_load_overload"), (disk._cache_file, "load"), (disk._cache_file, "save")]
        disk._cache_file = _SealedFiles(disk._cache_file, compiled.py_func, options)
    for owner, name in needed:
        getattr(owner, name)
    compiled._cache = _Cache(disk, listeners)


class _Cache:
    """numba's cache of one function, but quicker to load, and never the cause of a failure."""

    def __init__(self, disk: Any, listeners: list[Callable[[], None]]) -> None:
        self._disk, self._listeners = disk, listeners

    def __getattr__(self, name: str) -> Any:
        return getattr(self._disk, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None
        try:
            # numba's own method first imports all that it can compile, SciPy's linear algebra included, which takes
            # longer than a short transcription. Finished code needs only the runtime.
            rtsys.initialize(context)
            found = getattr(self._disk, "_load_overload", self._disk.load_overload)(signature, context)
        except Exception:  # Unpickling a damaged file, or one that names a type that has gone, can raise anything.
            with suppress(Exception):
                self._disk.flush()
        if found is None:
            for listener in self._listeners:
                listener()
            context.refresh()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # The disk may be full, or the cache may be both damaged and read-only.
            self._disk.save_overload(signature, compiled)


class _SealedFiles:
    """numba's files of one function, each with a digest of its contents and of all that it was compiled from.

    numba itself notices only a change to the function's own source file. It would also run machine code that is partly
    zeros, or the code that was there before a write that met a full disk.
    """

    def __init__(self, files: Any, function: Callable[..., Any], options: str) -> None:
        self._files, self._function, self._options = files, function, options

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load(self, key: Any) -> Any:
        seal, data = self._files.load((key, "sealed")) or (None, b"")
        return pickle.loads(data) if seal and seal == self._seal(key, data) else None

    def save(self, key: Any, code: Any) -> None:
        data = dumps(code)
        # The key is not numba's own, so that an earlier hmmhum that shares the folder does not meet these files.
        self._files.save((key, "sealed"), (self._seal(key, data), data))

    def _seal(self, key: Any, data: bytes) -> bytes:
        sources = fingerprint(self._function, self._options, key, _field_names(key))
        return hashlib.sha256(sources + data).digest()


def _field_names(value: Any) -> list[object]:
    """Of the named tuples among a key's argument types, whose own names leave them out."""
    inner = value if isinstance(value, tuple) else getattr(value, "types", ())
    return [getattr(value, "fields", None), *map(_field_names, inner)]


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
