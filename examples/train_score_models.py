"""Fit the models behind a score: python examples/train_score_models.py DATA rhythm|onsets -o models/NAME.npz

DATA is the folder of public data. `rhythm` is counted from written melodies; `onsets` times the notes of live MIDI.
"""

import argparse
import sys
from pathlib import Path

from hmmhum.training._fit_onsets import fit_onsets
from hmmhum.training._fit_rhythm import fit_rhythm
from hmmhum.training._written import written_melodies
from hmmhum.transcription._player import save_onset_model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("model", choices=("rhythm", "onsets"))
    parser.add_argument("-o", "--output", type=Path, required=True)
    arguments = parser.parse_args()
    if arguments.model == "rhythm":
        fit_rhythm(list(written_melodies(arguments.data))).save(arguments.output)
    else:
        save_onset_model(
            arguments.output, *fit_onsets(arguments.data, lambda stage, _: print(stage, end="\r", file=sys.stderr))
        )


if __name__ == "__main__":
    main()
