"""Which of the public search queries may be trained and tuned on."""

from pathlib import Path

from hmmhum.formats.tables._queries import read_queries

TUNING, HELD_OUT, UNCLEAN = "tuning", "held out", "not tuned on"

_UNHEARD_QBSH_SINGERS = ("person19", "person35")  # The only two with no clip in the transcriber's corpus.


def split_queries(data: Path, name: str) -> list[tuple[Path, str, str]]:
    """Each query of a list, its song, and its part.

    `HELD_OUT` singers are those whom no model has met. `UNCLEAN` queries were not tuned on, but their singer may have
    been met: qbsh singers that the transcriber was trained on, and recordings that name no singer.
    """
    rows = read_queries(data / "search" / f"{name}.csv")
    return [(path, song, _part(name, path, row)) for row, (path, song, _) in enumerate(rows)]


def tuning_queries(data: Path, name: str) -> list[tuple[Path, str]]:
    """The queries that may be tuned on, and their songs."""
    return [(path, song) for path, song, part in split_queries(data, name) if part == TUNING]


def is_tuning_singer(name: str) -> bool:
    """Whether a singer of MIR-QBSH, such as "person05", is among the half that may be tuned on."""
    return int(name[-2:]) % 2 == 1 and name not in _UNHEARD_QBSH_SINGERS


def _part(name: str, path: Path, row: int) -> str:
    if name == "qbsh":
        singer = path.parent.name
        return HELD_OUT if singer in _UNHEARD_QBSH_SINGERS else TUNING if is_tuning_singer(singer) else UNCLEAN
    if name == "ioacas":
        singer = path.stem.partition("_")[0]
        return UNCLEAN if not singer.isdigit() else TUNING if int(singer) % 2 else HELD_OUT
    if name == "hums":
        return UNCLEAN if row % 2 else TUNING
    return HELD_OUT
