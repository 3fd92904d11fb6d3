"""Fit the search ranking and the confidences: python examples/train_search_model.py DATA -o models/search.npz

DATA is the folder of public recordings. Only the tuning queries are used, and of the mixes only the training ones.
"""

import argparse
import sys
from pathlib import Path

from hmmhum.training._fit_search import fit_search


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    arguments = parser.parse_args()
    fit_search(arguments.data, lambda stage, _: print(stage, file=sys.stderr)).save(arguments.output)


if __name__ == "__main__":
    main()
