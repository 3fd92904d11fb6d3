"""The files that a command writes: checked before the work, and written each by itself after it."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from hmmhum._engine._files import StrPath, check_room
from hmmhum.cli._console import complain
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._wav import check_not_a_recording


def check_outputs(outputs: Iterable[StrPath], inputs: Iterable[StrPath | None], *, new_folders: bool = False) -> None:
    """Before any work: refuse outputs that would replace an input or each other, or that have nowhere to go.

    With `new_folders`, it is enough that `save_each` could make an output's folder.
    """
    read = {_identity(0 if path == "-" else path) for path in inputs if path is not None}
    written, tried = set(), set()
    for path in outputs:
        identity, folder = _identity(path), Path(path).parent
        if identity in read:
            raise HmmhumError(f"{path}: is also an input, and would be lost; choose another name")
        if identity in written:
            raise HmmhumError(f"{path}: two results would be written to this one file")
        if Path(path).is_dir():
            raise HmmhumError(f"{path}: is a folder; give a file name with an extension")
        while new_folders and not os.path.lexists(folder) and folder != folder.parent:
            folder = folder.parent
        if not folder.is_dir():
            raise HmmhumError(f"{path}: cannot write: there is no folder {folder}")
        if Path(path).exists() and not os.access(path, os.W_OK):
            raise HmmhumError(f"{path}: cannot write: permission denied")
        if Path(path).suffix.lower() == ".wav":
            check_not_a_recording(path)
        if Path(path).is_symlink():
            folder = Path(os.path.realpath(path)).parent
        # A device or a pipe is written to where it is, and needs no room beside it.
        if folder not in tried and (Path(path).is_file() or not Path(path).exists()):
            check_room(folder, path)
            tried.add(folder)
        written.add(identity)


def save_each(writers: Mapping[str, Callable[[str], object]]) -> bool:
    """Call each path's writer, making its folder first. A failure is reported and stops no other; then it is False."""
    failures = 0
    for path, write in writers.items():
        try:
            _make_folder_for(path)
            write(path)
        except Exception as error:  # Even a fault in one format's library must not cost the other outputs.
            complain(error if isinstance(error, HmmhumError) else f"{path}: could not be written: {error!r}")
            failures += 1
    return not failures


def _make_folder_for(output: StrPath) -> None:
    try:
        Path(output).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HmmhumError(f"{output}: cannot make its folder: {str(error.strerror).lower()}") from None


def _identity(path: StrPath | int) -> object:
    """Equal for two names of one file, whether they differ by links, letter case or route."""
    try:
        status = os.stat(path)  # noqa: PTH116 (also takes a descriptor)
    except (OSError, ValueError):
        return path if isinstance(path, int) else os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino
