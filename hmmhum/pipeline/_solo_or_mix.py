"""Telling a voice alone, in whatever room, from a full song."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum._engine._forest import Forest
from hmmhum.errors import HmmhumError
from hmmhum.features._polyphony import SECONDS, texture
from hmmhum.formats.sound._audio import RATE
from hmmhum.formats.tables._arrays import load_arrays, save_arrays, shipped

KINDS = ("solo", "mix")

_KIND, _VERSION = "kind", 1
_MOST_STRETCHES = 10
_QUIETEST = 0.03  # Of a stretch that counts, against the loudest.
_SUREST = 4.0  # The log odds that one stretch can contribute.


def check_kind(kind: str | None) -> None:
    """Refuse a kind of recording that does not exist."""
    if kind is not None and kind not in KINDS:
        raise HmmhumError(f"unknown kind of recording {kind!r}; choose from {', '.join(KINDS)}")


def kind_of(samples: np.ndarray) -> str:
    """Whether 16 kHz audio is a "solo" or a "mix", by the vote of stretches spread over it."""
    if not (measured := [texture(stretch) for stretch in stretches(samples)]):
        return "solo"
    names, forest = _shipped()
    odds = forest.scores(np.array([[one[name] for name in names] for one in measured]))
    return "mix" if odds.clip(-_SUREST, _SUREST).mean() > 0 else "solo"


def stretches(samples: np.ndarray) -> Iterator[np.ndarray]:
    """A few equal stretches that are not silent; none of a recording that is too short to tell."""
    if len(samples) < RATE:
        return
    pieces = np.array_split(samples, -(-len(samples) // (SECONDS * RATE)))
    levels = np.array([piece.std() for piece in pieces])
    heard = np.flatnonzero(levels > max(_QUIETEST * levels.max(), 1e-12))
    for number in heard[np.linspace(0, len(heard) - 1, min(len(heard), _MOST_STRETCHES)).astype(int)]:
        yield pieces[number]


def save_kind_model(path: StrPath, names: list[str], forest: Forest) -> None:
    """Write trees that give the log odds of a mix from the named measurements of `texture`."""
    save_arrays(path, {"features": np.array(names), **forest.to_arrays("trees.")}, kind=_KIND, version=_VERSION)


@cache
def _shipped() -> tuple[list[str], Forest]:
    arrays = load_arrays(shipped("kind.npz"), kind=_KIND, version=_VERSION)
    return arrays["features"].tolist(), Forest.from_arrays(arrays, "trees.")
