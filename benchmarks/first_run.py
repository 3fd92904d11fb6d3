"""The wall time of a first `hmmhum demo`, beside another install: python benchmarks/first_run.py OTHER_PYTHON

Each run has an empty cache, so that it compiles everything. The two installs take turns.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median


def first_demo(python: Path | str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        began, env = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([python, "-P", "-m", "hmmhum", "demo"], env=env, check=True, capture_output=True)
        return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path, help="the Python of the other install")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    runs = [(first_demo(sys.executable), first_demo(arguments.other)) for _ in range(arguments.runs)]
    ours, theirs = map(median, zip(*runs, strict=True))
    print(f"median seconds: this {ours:.1f}, the other {theirs:.1f}, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
