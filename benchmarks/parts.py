"""How often the tune of an arrangement is found: python benchmarks/parts.py DATA

It fits the part model on four fifths of the training scores, and counts in the rest the runs of 14 notes that a line
has with at most three wrong.
"""

import argparse
from pathlib import Path

from hmmhum.training.recipes._job import Job
from hmmhum.training.recipes._parts import Sources, fit_part_model, measure

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("data", type=Path)
taught, held = Sources.read(Job(parser.parse_args().data, Path())).split(5)
for kind, (songs, first, some, lines) in measure(fit_part_model(taught), held).items():
    print(f"{kind}: {songs} songs; phrases in the first line {first:.3f}, in any {some:.3f}; {lines:.2f} lines")
