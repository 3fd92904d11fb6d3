"""Search among 175,000 songs of real length: python benchmarks/search_scale.py DATA

The library holds the 1,380 real songs, and varied copies of the melodies of written/pop-train. A fresh process opens
it and searches with the ioacas queries, so that its time and memory are those of a user's.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from search import accuracy

from hmmhum import Library, Transcriber, Transcription
from hmmhum.search.store._store import Store
from hmmhum.training.datasets._query_splits import HELD_OUT, split_queries
from hmmhum.training.synthesis._varied_songs import generated, training_melodies

BANDS = (0, 0.01, 0.2, 0.8, 1.01)  # Of confidence.


def build(data: Path, path: Path, size: int, melodies: list[np.ndarray]) -> None:
    """It takes its name only once it is whole."""
    unfinished = path.with_name(path.name + ".unfinished")
    unfinished.unlink(missing_ok=True)
    with Library(unfinished) as library:
        real = len(library.add(data / "search" / "songs").added)
    songs = generated(melodies, size - real, np.random.default_rng(0))
    with closing(Store(unfinished)) as store:
        while store.put(islice(songs, 20_000)):
            pass
    unfinished.rename(path)


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def measure(data: Path, path: Path, every: int) -> None:
    queries, transcriber = split_queries(data, "ioacas")[::every], Transcriber()
    with Library(path) as library:
        start = clocks()
        library.search(Transcription([]))  # Opens the library, and has nothing to match.
        wall, cpu = clocks() - start
        print(f"{len(library):,} songs in {path.stat().st_size / 1e6:.0f} MB")
        print(f"opening: {wall:.2f} s, {cpu:.2f} s of CPU", flush=True)
        library.search(queries[0][0])  # Loads the models and the compiled code.
        confidences = np.zeros(len(queries))
        ranks, seconds = np.zeros(len(queries)), np.zeros((len(queries), 2))
        for n, (hum, song, _) in enumerate(queries):
            start = clocks()
            matches = library.search(transcriber.transcribe(hum))
            seconds[n] = clocks() - start
            right = [any(Path(one.source).stem == song for one in (match, *match.copies)) for match in matches]
            ranks[n] = right.index(True) + 1 if any(right) else np.inf
            confidences[n] = matches[0].confidence if matches else 0
    for label, values in zip(("s", "s of CPU"), seconds.T, strict=True):
        figures = f"mean {values.mean():.2f}, 95% within {np.percentile(values, 95):.2f}, at most {values.max():.2f}"
        print(f"a query, audio in to ranking out, in {label}: {figures}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    held_out = np.array([part == HELD_OUT for _, _, part in queries])
    for label, some in (("all", ranks), ("held out", ranks[held_out])):
        print(f"{label:8} {len(some):4}  {accuracy(some)}", flush=True)
    for low, high in pairwise(BANDS):
        if (band := (low <= confidences) & (confidences < high)).any():
            figures = f"mean {confidences[band].mean():.2f}, right {np.mean(ranks[band] == 1):.2f}"
            print(f"first matches with a confidence from {low}: {band.sum():4}, {figures}")
    commands = []
    for hum, _, _ in queries[:: len(queries) // 3 + 1]:
        start = clocks()
        subprocess.run([sys.executable, "-m", "hmmhum", "search", path, hum], check=True, capture_output=True)
        commands.append(f"{(clocks() - start)[0]:.2f}")
    print(f"the whole `hmmhum search` process: {', '.join(commands)} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--songs", type=int, default=175_000)
    parser.add_argument("--library", type=Path, help="keep the library here, and reuse it")
    parser.add_argument("--every", type=int, default=1, help="use every Nth query; odd, to meet both halves")
    arguments = parser.parse_args()
    if arguments.library and arguments.library.exists():
        measure(arguments.data, arguments.library, arguments.every)
        return
    with tempfile.TemporaryDirectory() as scratch:
        path = arguments.library or Path(scratch) / "songs.db"
        build(arguments.data, path, arguments.songs, training_melodies(arguments.data))
        subprocess.run([sys.executable, *sys.argv, "--library", path], check=True)


if __name__ == "__main__":
    main()
