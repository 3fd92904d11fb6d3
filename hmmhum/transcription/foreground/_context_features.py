"""Context features of a note: how it compares with its neighbours, its phrase and the take around it."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from hmmhum.features._note_features import MFCCS, NOTE_FEATURES

_BLOCK, _MARGIN = 128, 64  # Notes worked out together, and those either side that count as their context.
_COLUMN = {name: index for index, name in enumerate(NOTE_FEATURES)}
_MFCCS = [f"mfcc {i}" for i in range(MFCCS)]
_SHARED = ["length", "log aperiodicity", "on pitch", "longest flat", "pitch motion", "mfcc spread", "slope", "attack"]
_SHARED += ["loose before 130", "steady before 130"]
_STEPPED = ["level", "pitch", "log aperiodicity", "length"]  # Compared with the last note and the next.
_COMPARED = [*_STEPPED, "impurity", *_MFCCS]
_SPREAD_ROWS = [_COMPARED.index("level"), _COMPARED.index("pitch")]


def features(note_features: np.ndarray, belief: np.ndarray, *, live: bool) -> np.ndarray:
    """(notes, `feature_names`). `belief` is how likely each note is to be the singer's, as far as is known.

    When `live`, a note's features owe nothing to what follows it.
    """
    parts = []
    for begin in range(0, len(note_features), _BLOCK):
        around = slice(max(begin - _MARGIN, 0), begin + _BLOCK + _MARGIN)
        rows = np.vstack([values for _, values in _features(note_features[around], belief[around], live)])
        parts.append(rows[:, begin - around.start :][:, :_BLOCK].astype(np.float32))
    return np.hstack(parts).T


@cache
def feature_names(*, live: bool) -> tuple[str, ...]:
    """The columns of `features`."""
    return tuple(name for names, _ in _features(np.zeros((1, len(NOTE_FEATURES))), np.ones(1), live) for name in names)


def _features(note_features: np.ndarray, belief: np.ndarray, live: bool) -> Iterator[tuple[list[str], np.ndarray]]:
    def rows(names: list[str]) -> np.ndarray:
        return note_features.T[[_COLUMN[name] for name in names]]

    own = [name for name in NOTE_FEATURES if name not in ("onset", "offset", "level")]
    own = [name for name in own if not (live and " after " in name)]
    yield own, rows(own)
    onset, offset, pitch, level = rows(["onset", "offset", "pitch", "level"])
    seconds, order = np.minimum(offset - onset, 1), np.arange(len(onset))
    gaps = np.minimum(np.append(3, onset[1:] - offset[:-1]), 3)
    yield ["belief", "gap before"], np.array([belief, gaps])
    if not live:
        yield ["gap after"], np.append(gaps[1:], 3)

    def distance(values: np.ndarray) -> np.ndarray:
        return np.abs(values[:, None] - values).astype(np.float32)

    # Row i of a kernel says how much each other note counts as context for note i.
    earlier = order < order[:, None]
    others = earlier if live else order != order[:, None]
    apart, pauses, interval = distance(onset + offset) / 2, distance(np.cumsum(gaps)), distance(pitch)
    unlike = distance(level) / 5 + interval / 6 + sum(map(distance, rows(_MFCCS[:2]))) * 2
    phrase, take = np.exp(-pauses / 0.35 - apart / 2.5), np.exp(-apart / 20) * others
    kernels = {"phrase before": phrase * earlier, "near": np.exp(-apart / 1.5) * others, "take": take}
    kernels["alike"] = take * np.exp(-np.minimum(unlike, 30))
    if not live:
        kernels["phrase after"] = phrase * earlier.T

    shared, compared = np.vstack([rows(_SHARED), belief]), rows(_COMPARED)
    shared[_SHARED.index("slope")] = np.abs(shared[_SHARED.index("slope")])
    in_tune, same = np.cos(2 * np.pi * interval) * (interval > 0.6), interval < 0.2
    for name, kernel in kernels.items():
        weights = kernel * np.sqrt(seconds)
        total = weights.sum(axis=1) + 0.02
        yield [f"{feature}, {name}" for feature in (*_SHARED, "belief")], (shared @ weights.T + 0.02 * shared) / total
        agreement = [total, (weights * in_tune).sum(axis=1) / (total + 0.5), (weights * same).sum(axis=1) / total]
        yield [f"{feature}, {name}" for feature in ("company", "in tune", "same pitch")], np.array(agreement)
        if name == "alike":
            continue
        # Against the singer, whose notes are the longer and the likelier ones.
        weights = kernel * (seconds * belief**2)
        total = weights.sum(axis=1) + 0.003
        usual = (compared @ weights.T + 0.003 * compared) / total
        yield [f"{feature} against {name}" for feature in _COMPARED], compared - usual
        values, means = compared[_SPREAD_ROWS], usual[_SPREAD_ROWS]
        spread = np.sqrt(np.maximum((values**2 @ weights.T + 0.003 * values**2) / total - means**2, 0))
        strays = (values - means) / (spread + 1)
        nearby = (weights * (interval < 2.5)).sum(axis=1) / total
        names = ["singing", "level spread", "pitch spread", "level stray", "pitch stray", "pitch visited"]
        yield [f"{feature}, {name}" for feature in names], np.vstack([total, spread, strays, nearby])

    for side, step in (("last", -1), ("next", 1))[: 2 - live]:
        other = np.clip(order + step, 0, len(order) - 1)
        names = [f"{feature} against the {side}" for feature in _STEPPED]
        yield [*names, f"belief in the {side}"], np.vstack([rows(_STEPPED) - rows(_STEPPED)[:, other], belief[other]])
    louder = np.where((apart < 8) & (earlier if live else True) & (seconds > 0.15), level - level[:, None], 0)
    yield ["below the loudest"], louder.max(axis=1)
