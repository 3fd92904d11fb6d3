"""numba as hmmhum sets it up."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import cpu

from hmmhum._engine import _vector_lowering
from hmmhum.errors import HmmhumWarning

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Reordering sums lets loops use vector instructions. Infinities and NaN keep their meaning: the decoders need them.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,  # Nothing calls these through a C pointer, so that entry need not be compiled.
}
# The option that switches reference counting off is private. Without it, kernels are only slower.
_KERNEL_OPTIONS: dict[str, Any] = _OPTIONS | (
    {"_nrt": False} if hasattr(getattr(cpu, "CPUTargetOptions", None), "_nrt") else {}
)


def dispatcher(function: Callable[..., Any], listeners: list[Callable[[], None]], allocates: bool) -> Any:
    """`function` as numba compiles it. `listeners` are called when it is not found in the cache."""
    chosen = _OPTIONS if allocates else _KERNEL_OPTIONS
    compiled: Any = numba.njit(**chosen)(function)
    if compiled is not function:  # It is under NUMBA_DISABLE_JIT.
        try:
            from hmmhum._engine._cache import attach_cache

            options = {name: sorted(value) if isinstance(value, set) else value for name, value in chosen.items()}
            attach_cache(compiled, repr((options, _vector_lowering.FINGERPRINT)), listeners)
        except (ImportError, AttributeError, TypeError):
            _warn_of_no_cache()
    return compiled


def callee(function: Callable[..., Any], allocates: bool) -> Any:
    """`function` for other compiled code to call. It is built into its caller and cached with that, and it has no entry
    from Python, which would take as long to compile as a small function itself."""
    options: dict[str, Any] = (_OPTIONS if allocates else _KERNEL_OPTIONS) | {"no_cpython_wrapper": True}
    return numba.njit(**options)(function)


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        f"this hmmhum cannot use the cache of numba {numba.__version__}, so every run compiles afresh; "
        "upgrade hmmhum, or install an earlier numba",
        HmmhumWarning,
        stacklevel=2,
    )
