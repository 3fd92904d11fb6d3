"""Compile hot loops with numba, caching the machine code wherever there is a place to write it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops use vector instructions. Infinities and NaN keep their meaning: the decoders need them.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def jit(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL and does not check array bounds."""
    try:
        # numba tries the package's __pycache__, then the user's cache folder, and raises if both are read-only.
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))
