"""Compile hot loops with numba, which is not loaded until the first of them is called."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

compile_listeners: list[Callable[[], None]] = []  # Called whenever code that is not in the cache starts to compile.


class _Deferred:
    """Stands in for numba's dispatchers: one for Python, and one for other compiled functions."""

    def __init__(self, function: Callable[..., Any], *, allocates: bool) -> None:
        self.py_func, self.allocates = function, allocates
        update_wrapper(self, function)

    def __call__(self, *given: Any, **named: Any) -> Any:
        return self._dispatcher(*given, **named)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def _dispatcher(self) -> Any:
        from hmmhum._engine._compiler import dispatcher

        return vars(self).setdefault("_dispatcher", dispatcher(self.py_func, compile_listeners, self.allocates))

    @cached_property
    def _callee(self) -> Any:
        from hmmhum._engine._compiler import callee

        # If two threads get here, both must use the same one: numba holds a callee only weakly.
        return vars(self).setdefault("_callee", callee(self.py_func, self.allocates))

    @property
    def _numba_type_(self) -> Any:
        """How numba asks an object of a class that it does not know what it is."""
        import numba

        return numba.typeof(self._callee)


def jit(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL and does not check array bounds."""
    return cast(Function, _Deferred(function, allocates=True))


def kernel(function: Function) -> Function:
    """As `jit`, for a function that neither makes nor returns an array, nor assigns one array to a slice of another.

    numba then counts no references to its arrays, so that it compiles sooner and is cheaper to call from other loops.
    """
    return cast(Function, _Deferred(function, allocates=False))
