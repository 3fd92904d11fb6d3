"""Spreading one search over the processor's cores. Threads do, for compiled code releases the GIL."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from hmmhum._engine._cores import core_count

Item = TypeVar("Item")
Result = TypeVar("Result")

CORES = core_count()

_thread = threading.local()


def on_every_core(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item, in order. No thread outlives the call, so the process can safely fork afterwards."""
    if min(CORES, len(items)) < 2 or hasattr(_thread, "is_worker"):
        return [function(item) for item in items]
    with ThreadPoolExecutor(CORES, initializer=lambda: setattr(_thread, "is_worker", True)) as pool:
        return list(pool.map(function, items))
