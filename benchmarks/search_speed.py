"""The CPU time of a search, side by side with another install: python benchmarks/search_speed.py DATA OTHER_PYTHON

Each install searches a library with the ioacas queries, from audio. The two take turns, query by query, so that both
meet the same load on the machine. Only public names are used, so the other may be any release.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

SEARCHER = """
import sys, time, warnings, soundfile, hmmhum
warnings.simplefilter("ignore")
with hmmhum.Library(sys.argv[1]) as library:
    if not len(library):
        library.add(sys.argv[2])
    for line in sys.stdin:
        samples, rate = soundfile.read(line.strip(), dtype="float32")
        start = time.process_time()
        library.search(samples, sample_rate=rate, top=20)
        print(time.process_time() - start, flush=True)
"""


def seconds_for(searcher: subprocess.Popen, query: Path) -> float:
    print(query, file=searcher.stdin, flush=True)
    return float(searcher.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("other", type=Path, help="the Python of the other install")
    parser.add_argument("--library", type=Path, help="a library that both can read; by default the 1,380 songs")
    parser.add_argument("--every", type=int, default=1, help="use every Nth query")
    arguments = parser.parse_args()
    folder = arguments.data / "search"
    rows = csv.DictReader((folder / "ioacas.csv").read_text().splitlines())
    queries = [folder / row["query"] for row in rows][:: arguments.every]
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        searchers = []
        for number, python in enumerate((sys.executable, arguments.other)):
            command = python, "-I", "-c", SEARCHER, arguments.library or f"{scratch}/{number}.db", folder / "songs"
            searchers.append(
                stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))
            )
        # The first few load the models and compile the loops, and are not counted.
        seconds = np.array([[seconds_for(one, query) for one in searchers] for query in queries[:5] + queries])[5:]
    ours, theirs = 1000 * seconds.mean(axis=0)
    print(f"{len(queries)} queries, mean ms of CPU: this {ours:.0f}, the other {theirs:.0f}, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
