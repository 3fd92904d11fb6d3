"""Rebuild models/tune.npz from the folk melodies in a data folder."""

import argparse
from pathlib import Path

from hmmhum.melody._tunes import read_midi_melody
from hmmhum.training._tune_prior import count_prior

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the data folder; its search/songs/folk_* files are read")
parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parents[1] / "models" / "tune.npz")
arguments = parser.parse_args()

paths = sorted(arguments.data.glob("search/songs/folk_*"))
if not paths:
    parser.error(f"{arguments.data} has no search/songs/folk_* files")
count_prior(map(read_midi_melody, paths)).save(arguments.output)
print(f"Counted {len(paths)} melodies into {arguments.output}")
