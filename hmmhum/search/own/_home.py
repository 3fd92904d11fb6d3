"""The user's data folder, and the library in it."""

import os
from contextlib import ExitStack
from pathlib import Path

import platformdirs

from hmmhum.errors import HmmhumError
from hmmhum.search._library import Library

BUILTIN_COUNT = 46


def home() -> Path:
    """HMMHUM_HOME if it is set, and otherwise the platform's data folder. It need not exist."""
    folder = os.environ.get("HMMHUM_HOME") or platformdirs.user_data_dir("hmmhum", appauthor=False)
    return Path(folder).expanduser().absolute()


def library_path() -> Path:
    """Where the user's own library is kept."""
    return home() / "songs.db"


def own_library(*, create: bool = True) -> Library:
    """The user's library, which starts with the built-in tunes. Without `create`, a new one is held in memory."""
    path = library_path()
    if create:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = str(error.strerror).lower()
            raise HmmhumError(f"{path.parent}: cannot make this folder: {cause}; set HMMHUM_HOME to another") from None
    with ExitStack() as opened:
        library = opened.enter_context(Library(path if create or os.path.exists(path) else None))  # noqa: PTH110
        if not library._store.has_held_songs():
            library.add_builtin()
        opened.pop_all()
    return library
