"""Reading the songs of an archive in batches that fit in memory."""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from hmmhum._engine._files import HeldFile
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.collections._archives import OnError, members
from hmmhum.formats.collections._unsupported import unsupported_extension
from hmmhum.formats.songs._songs import is_song, may_be_song
from hmmhum.search.store._origins import Origin, member_stamp

_MOST_FILES, _MOST_BYTES = 2000, 128 * 2**20


@dataclass
class Batch:
    """Files to read together.

    Attributes:
        held: The contents of the files that are archive members, by source path.
        archive: The path of their archive.
        span: Where the batch begins and ends in the archive, as fractions, for reporting progress.
        unsupported: The members in that span whose music format cannot be read.
    """

    origins: list[Origin] = field(default_factory=list)
    held: dict[str, HeldFile] = field(default_factory=dict)
    archive: str = ""
    span: tuple[float, float] = (0.0, 1.0)
    unsupported: list[str] = field(default_factory=list)


def member_batches(
    archive: Origin, wanted: Callable[[str], bool], needs_bytes: Callable[[Origin], bool], on_error: OnError
) -> Iterator[Batch]:
    """Yield batches of the song files whose paths are `wanted`. A member is unpacked only if `needs_bytes` says so."""
    try:
        status = Path(archive.source).stat()
    except OSError:
        on_error(archive.source, HmmhumError(f"{archive.source}: no such file"))
        return
    batch, size = Batch(archive=archive.source, span=(0, 0)), 0
    warned = False
    for member in members(archive.source, on_error):
        if unsupported_extension(member.path) and wanted(member.path):
            batch.unsupported.append(member.path)
        if not (may_be_song(member.path) and wanted(member.path)):
            continue
        identity = archive.identity + member.path.removeprefix(archive.source)
        origin = Origin(identity, member.path, member_stamp(member.size, status))
        if needs_bytes(origin):
            try:
                held = member.read()
            except HmmhumError as error:
                on_error(member.path, error)
                continue
            if not is_song(held):
                continue
            batch.held[member.path], size = held, size + member.size
            if member.guessed_encoding and not warned:
                name, warned = member.path.removeprefix(archive.source + os.sep), True
                cause = f"the encoding of its names is a guess; read as {member.guessed_encoding}, {name!r}"
                advice = "If that is wrong, pack it again with UTF-8 names"
                warnings.warn(f"{archive.source}: {cause}. {advice}", HmmhumWarning, stacklevel=2)
        batch.origins.append(origin)
        batch.span = batch.span[0], max(batch.span[1], member.progress)
        if len(batch.origins) >= _MOST_FILES or size >= _MOST_BYTES:
            yield batch
            batch, size = Batch(archive=archive.source, span=(batch.span[1], batch.span[1])), 0
    batch.span = batch.span[0], 1.0
    yield batch


def is_under(path: str, places: set[str]) -> bool:
    """Whether a path is in `places`, or lies inside a folder that is."""
    while path not in places:
        path, separator, _ = path.rpartition(os.sep)
        if not separator:
            return False
    return True
