"""A digest of everything that is built into a function's machine code."""

import hashlib
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("math", "numba", "numpy")  # Their constants do not change, and their attributes load lazily.
_CACHED: Any = type(cache(id))


def fingerprint(*values: object) -> bytes:
    """For a function it covers the code, the constants that it reads from any module, and the functions it calls."""
    return hashlib.sha256(repr(list(_parts(values, (), set()))).encode()).digest()


def _parts(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """Words for a value that are the same in every process. `names` may be looked up in it, if it is a module."""
    if isinstance(value, _CACHED):  # Its own name for itself has an address in it.
        yield from _parts(value.__wrapped__, names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            yield from _parts([vars(value).get(name) for name in names], names, seen)
    elif isinstance(function := getattr(value, "py_func", value), FunctionType):
        yield function.__qualname__
        if function not in seen:
            seen.add(function)
            names = _names(function.__code__)
            read = [function.__globals__.get(name) for name in names]
            enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
            yield from _parts((function.__code__, function.__defaults__, read, enclosed), names, seen)
    elif isinstance(value, CodeType):
        yield from _parts((value.co_code, value.co_names, value.co_consts), names, seen)
    elif isinstance(value, np.ndarray):
        yield str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _parts(item, names, seen)
    else:
        # The fields are those of a named tuple's class, whose order decides where compiled code looks for each.
        yield repr(value), getattr(value, "_fields", None)


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return (*code.co_names, *inner)
