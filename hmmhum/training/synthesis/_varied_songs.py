"""Any number of songs to fill a large library with: variations on real pop melodies."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.melody.symbolic._song_melodies import read_tunes
from hmmhum.search.representation._songs import StoredSong
from hmmhum.search.store._origins import Origin

SECOND_LINES = 0.5  # The share of songs that have one, as arrangements do whose tune is in doubt.
MOVES = np.array([0, 0, 0, 0, 1, -1, 1, -1, 2, -2])  # Along the song's own scale.


def training_melodies(data: Path) -> list[np.ndarray]:
    """The tunes of the pop files that may be trained on."""
    melodies = []
    for path in sorted((data / "written" / "pop-train").glob("*.mid")):
        with suppress(HmmhumError):
            melodies.append(read_tunes(path, track="melody")[0].lines[0])
    return melodies


def varied(melodies: list[np.ndarray], rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Endless new tunes, each with the length, rhythm and form of a real one, in another key and tempo.

    Half are upside down, and six notes in ten move. Notes with the same neighbours move alike, so a verse that was
    repeated still is.
    """
    models, shortest = [], min(50, max(map(len, melodies)))
    for line in (line for line in melodies if len(line) >= shortest):
        scale, degrees = np.unique(line[:, 2], return_inverse=True)
        contexts = np.unique(np.convolve(degrees, [1, 128, 128**2], "same"), return_inverse=True)[1]
        models.append((line.astype(np.float32), scale, degrees, contexts, contexts.max() + 1))
    while True:
        which, tempo, key, flip = rng.random(4).tolist()
        line, scale, degrees, contexts, count = models[int(which * len(models))]
        moves = MOVES[(rng.random(count) * len(MOVES)).astype(int)]
        pitches = scale.take(degrees + moves[contexts], mode="clip")
        line = line * 2 ** (0.5 * tempo - 0.25)
        line[:, 2] = (scale[0] + scale[-1] - pitches if flip < 0.5 else pitches) + int(12 * key) - 5
        yield line.clip(0)


def generated(
    melodies: list[np.ndarray], count: int, rng: np.random.Generator
) -> Iterator[tuple[Origin, list[StoredSong]]]:
    """So many varied songs, as `Store.put` takes them."""
    tunes = varied(melodies, rng)
    for number in range(count):
        lines, name = list(islice(tunes, 1 + (rng.random() < SECOND_LINES))), f"varied-{number:07}"
        yield Origin(name, name), [StoredSong(name, "score", max(line[-1, 1] for line in lines), lines)]
