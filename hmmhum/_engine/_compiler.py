"""numba as hmmhum sets it up."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numba

from hmmhum.errors import HmmhumWarning

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Reordering sums lets loops use vector instructions. Infinities and NaN keep their meaning: the decoders need them.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,  # Nothing calls these through a C pointer, so that entry need not be compiled.
}


def dispatcher(function: Callable[..., Any], listeners: list[Callable[[], None]]) -> Any:
    """`function` as numba compiles it. `listeners` are called when it is not found in the cache."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if compiled is not function:  # It is under NUMBA_DISABLE_JIT.
        try:
            from hmmhum._engine._cache import attach_cache

            options = {name: sorted(value) if isinstance(value, set) else value for name, value in _OPTIONS.items()}
            attach_cache(compiled, repr(options), listeners)
        except (ImportError, AttributeError, TypeError):
            _warn_of_no_cache()
    return compiled


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        f"this hmmhum cannot use the cache of numba {numba.__version__}, so every run compiles afresh; "
        "upgrade hmmhum, or install an earlier numba",
        HmmhumWarning,
        stacklevel=2,
    )
