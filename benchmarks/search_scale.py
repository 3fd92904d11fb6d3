"""Search among 100,000 songs: python benchmarks/search_scale.py DATA

The library holds the 1,380 real songs, and folk-like ones generated from the folk songs among them. A fresh process
opens it and searches with the ioacas queries, so that its time and memory are those of a user's.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from search import accuracy, searched, transcribed

from hmmhum import Library
from hmmhum.melody._tunes import read_tunes
from hmmhum.search._store import Content, Origin, Store


def generated(folk: list[np.ndarray], count: int) -> Iterator[np.ndarray]:
    """Each tune takes the rhythm of a real one, at another tempo, and its pitches from a second-order Markov chain
    over all of them, brought to one key by their last notes."""
    rng = np.random.default_rng(0)
    following = defaultdict(list)
    for line in folk:
        degrees = (line[:, 2] - line[-1, 2]).astype(int).tolist()
        degrees += degrees[:2]  # Round to the start, so that the chain has no dead end.
        for a, b, c in zip(degrees, degrees[1:], [*degrees[2:], degrees[2]], strict=False):
            following[a, b].append(c)
    for _ in range(count):
        line = folk[rng.integers(len(folk))].copy()
        degrees = (line[:2, 2] - line[-1, 2]).astype(int).tolist()
        for draw in rng.random(len(line) - 2).tolist():
            choices = following[degrees[-2], degrees[-1]]
            degrees.append(choices[int(draw * len(choices))])
        line[:, :2] *= 2 ** rng.uniform(-0.3, 0.5)
        line[:, 2] = np.clip(np.array(degrees) + rng.integers(60, 72), 0, 127)
        yield line


def build(data: Path, path: Path, size: int) -> None:
    with Library(path) as library:
        real = len(library.add(data / "search" / "songs").added)
    folk = [read_tunes(song)[0].lines[0] for song in sorted((data / "search" / "songs").glob("folk_*"))]
    store = Store(path)
    store.put(
        (Origin(f"generated-{n}", f"generated-{n}"), [Content(f"generated {n}", "score", line[-1, 1], [line])])
        for n, line in enumerate(generated(folk, size - real))
    )
    store.close()


def measure(data: Path, path: Path, every: int) -> None:
    hums, songs, held_out, listening = transcribed(data, "ioacas")
    hums, songs, held_out = hums[::every], songs[::every], held_out[::every]
    with Library() as small:
        small.add(data / "search" / "songs")
        before = searched(small, hums, songs)[0]
    start, clock = time.process_time(), time.perf_counter()
    with Library(path) as library:
        library.search(type(hums[0])([]))  # Reads the library, and has nothing to match.
        print(f"{len(library):,} songs in {path.stat().st_size / 1e6:.0f} MB")
        print(f"opening: {time.process_time() - start:.2f} s of CPU, {time.perf_counter() - clock:.2f} s in all")
        ranks, seconds = [], []
        for hum, song in zip(hums, songs, strict=True):
            start = time.process_time()
            ranks.append(searched(library, [hum], [song])[0][0])
            seconds.append(time.process_time() - start + listening)
    print(f"a query, audio in to ranking out: {np.mean(seconds):.2f} s of CPU, at most {max(seconds):.2f}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    for label, part in (("all", slice(None)), ("held out", held_out)):
        print(f"{label:8}  small: {accuracy(before[part])}   large: {accuracy(np.array(ranks)[part])}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--songs", type=int, default=100_000)
    parser.add_argument("--library", type=Path, help="keep the library here, and reuse it")
    parser.add_argument("--every", type=int, default=1, help="use every Nth query; odd, to meet both halves")
    arguments = parser.parse_args()
    if arguments.library and arguments.library.exists():
        measure(arguments.data, arguments.library, arguments.every)
        return
    with tempfile.TemporaryDirectory() as scratch:
        path = arguments.library or Path(scratch) / "songs.db"
        build(arguments.data, path, arguments.songs)
        subprocess.run([sys.executable, *sys.argv, "--library", path], check=True)


if __name__ == "__main__":
    main()
