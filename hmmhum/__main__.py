"""``python -m hmmhum``."""

import sys

from hmmhum.cli import main

if __name__ == "__main__":
    sys.exit(main())
