"""Rebuild the melody model from the public data. It needs FluidSynth and a General MIDI sound font.

    python examples/train_melody_model.py DATA -o models/melody.npz
    python examples/train_melody_model.py DATA -o trial.npz --hold-out khair john-mckay

Artists that are held out, of DATA/polyphonic/train or DATA/records/train, are scored at the end.
"""

import argparse
import sys
from pathlib import Path

from hmmhum import HmmhumError
from hmmhum.training._fit_melody import fit_melody


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--hold-out", nargs="+", default=[], metavar="ARTIST")
    arguments = parser.parse_args()
    try:
        fit_melody(arguments.data, arguments.output, arguments.hold_out, lambda text: print(text, file=sys.stderr))
    except HmmhumError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
