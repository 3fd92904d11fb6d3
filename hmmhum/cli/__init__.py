"""The ``hmmhum`` command. Results go to standard output; progress, warnings and errors go to standard error.

The exit status is 0 for success, 1 if anything failed, 2 for a mistake in the command line, and 130 after Ctrl-C.
"""

import gc
from collections.abc import Sequence

from hmmhum.cli._interrupts import reliable_ctrl_c

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    own_process = arguments is None
    if own_process:
        # Loading numba makes a great many lasting objects. Searching them for garbage, then and again at exit,
        # would slow a short run.
        gc.set_threshold(5000, 20, 100)
    try:
        with reliable_ctrl_c():
            from hmmhum.cli._application import run  # Here, so that Ctrl-C during the slow imports is caught too.

            return run(arguments)
    except KeyboardInterrupt:
        return 130
    finally:
        # If Ctrl-C passed through an exec of a string, as in making a named tuple, Python counts it as never caught,
        # whoever caught it, and `python -m` would end by the signal. Another exec clears that.
        exec("")
        if own_process:
            gc.freeze()
