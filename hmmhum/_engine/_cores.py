"""How many cores there are to work on."""

import os


def core_count() -> int:
    """Those that this process may use, where the system tells; or else all of them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
