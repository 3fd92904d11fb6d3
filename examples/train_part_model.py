"""Rebuild models/parts.npz, which finds the tune of an arrangement, from the scores in a data folder."""

import argparse
from pathlib import Path

from hmmhum.training._fit_parts import Sources, fit_part_model, measure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the data folder, with written/, arrangements/ and search/songs/")
parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parents[1] / "models" / "parts.npz")
parser.add_argument("--hold-out", action="store_true", help="write nothing: measure on a fifth, fitted on the rest")
arguments = parser.parse_args()

patterns = ("written/pop-train/*.mid", "arrangements/*.mid", "written/lead-sheets/*.mxl", "search/songs/folk_*")
bands, pianos, sheets, folk = found = [sorted(arguments.data.glob(pattern)) for pattern in patterns]
for pattern, paths in zip(patterns, found, strict=True):
    if not paths:
        parser.error(f"{arguments.data} has no {pattern} files")
sources = Sources.read(bands, pianos, sheets + folk[::4])
if arguments.hold_out:
    taught, held = sources.split(5)
    for kind, (songs, first, some, lines) in measure(fit_part_model(taught, say=print), held).items():
        print(f"{kind}: {songs} songs; phrases in the first line {first:.3f}, in any {some:.3f}; {lines:.2f} lines")
else:
    fit_part_model(sources, say=print).save(arguments.output)
    print(f"Wrote {arguments.output}")
