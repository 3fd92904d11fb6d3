"""Rebuild the shipped models from the public data: python -m hmmhum.training DATA FOLDER [NAME...]

With no names it rebuilds all, each after those whose output it learns from. They learn from the installed models, so
FOLDER should be the `models` of an editable install, as in `make models`. "kind" and "melody" need FluidSynth.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from hmmhum.errors import HmmhumError
from hmmhum.training._fit_two_stage import require_hmmlearn
from hmmhum.training.recipes._catalogue import RECIPES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(RECIPES))
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(RECIPES):
        parser.error(f"unknown model {name!r}; choose from {', '.join(RECIPES)}")
    for folder in (arguments.data, arguments.folder):
        if not folder.is_dir():
            parser.error(f"{folder}: no such folder")
    names = [name for name in RECIPES if name in (arguments.names or RECIPES)]
    if "transcriber" in names:
        try:
            require_hmmlearn()
        except HmmhumError as error:
            sys.exit(str(error))
    if len(names) == 1:
        try:
            RECIPES[names[0]](arguments.data, arguments.folder / f"{names[0]}.npz")
        except HmmhumError as error:
            sys.exit(str(error))
        return
    for name in names:  # A process each, so that none learns from a model that it loaded before that was rebuilt.
        print(f"Fitting {name}.npz", file=sys.stderr)
        if subprocess.run([sys.executable, "-m", "hmmhum.training", arguments.data, arguments.folder, name]).returncode:
            sys.exit(f"{name}.npz could not be fitted")


if __name__ == "__main__":
    main()
