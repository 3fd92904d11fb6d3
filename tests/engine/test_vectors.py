"""Compiled vectors do what their NumPy definitions do."""

import numpy as np
import pytest
from numba import TypingError

from hmmhum._engine._jit import kernel
from hmmhum._engine._memory import aligned_empty
from hmmhum._engine._vectors import full, load, store, where


@kernel
def every_operation(values, start, number, result):
    first, second = load(values, start, 16), load(values, start + 16, 16)
    total = full(16, number)
    total += first * second - number
    store(result, 1, where(first > second, total, where(first == number, second + 1, first - second)))


@kernel
def store_as_bytes(values, result):
    store(result, 0, load(values, 0, 16))


@pytest.mark.parametrize("dtype", [np.float32, np.uint8, np.int16])
def test_compiled_operations_equal_numpy_s(dtype):
    values = (np.random.default_rng(0).integers(-3, 4, 64) * 60).astype(dtype)
    for start in range(0, 32, 5):
        compiled, plain = np.zeros((2, 18), dtype)
        every_operation(values, start, dtype(60), compiled)
        every_operation.py_func(values, start, dtype(60), plain)
        assert plain.any()
        assert np.array_equal(compiled, plain)


@pytest.mark.parametrize("values", [np.zeros(16, np.float32), np.zeros(32, np.uint8)[::2]], ids=["type", "stride"])
def test_a_vector_that_does_not_fit_its_array_is_not_compiled(values):
    with pytest.raises(TypingError):
        store_as_bytes(values, np.zeros(16, np.uint8))


def test_working_memory_begins_on_a_cache_line():
    arrays = [aligned_empty(count, np.float32) for count in range(1, 30)]
    assert [(len(array), array.ctypes.data % 64) for array in arrays] == [(count, 0) for count in range(1, 30)]
