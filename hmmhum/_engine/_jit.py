"""Compile hot loops with numba, which is not loaded until the first of them is called."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

compile_listeners: list[Callable[[], None]] = []  # Called whenever code that is not in the cache starts to compile.


class _Deferred:
    """Stands in for numba's dispatcher, to Python and to other compiled functions."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function
        update_wrapper(self, function)

    def __call__(self, *given: Any, **named: Any) -> Any:
        return self._dispatcher(*given, **named)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def _dispatcher(self) -> Any:
        from hmmhum._engine._compiler import dispatcher

        # If two threads get here, both must use the same one: numba holds a callee only weakly.
        return vars(self).setdefault("_dispatcher", dispatcher(self.py_func, compile_listeners))

    @property
    def _numba_type_(self) -> Any:
        """How numba asks an object of a class that it does not know what it is."""
        import numba

        return numba.typeof(self._dispatcher)


def jit(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL and does not check array bounds."""
    return cast(Function, _Deferred(function))
