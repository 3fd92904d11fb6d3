"""Fit the models that hear a room: python examples/train_room_models.py DATA foreground|kind -o models/NAME.npz

DATA is the folder of public recordings. `foreground` says whose notes are whose, for the shipped transcriber's notes.
`kind` tells a solo from a mix, and needs FluidSynth.
"""

import argparse
from pathlib import Path

from hmmhum.melody._kind import save_kind_model
from hmmhum.training._fit_foreground import fit_foreground
from hmmhum.training._fit_kind import fit_kind
from hmmhum.transcription._foreground import save_judges
from hmmhum.transcription._model import shipped_model


def report(stage: str, fraction: float) -> None:
    print(f"{stage}: {fraction:.0%}".ljust(60), end="\r", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("model", choices=("foreground", "kind"))
    parser.add_argument("-o", "--output", type=Path, required=True)
    arguments = parser.parse_args()
    if arguments.model == "kind":
        save_kind_model(arguments.output, *fit_kind(arguments.data, report))
    else:
        save_judges(arguments.output, fit_foreground(arguments.data, shipped_model(), report))


if __name__ == "__main__":
    main()
