"""Compiled code that is damaged or out of date is never run, and never stops a run."""

import importlib
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core import caching, config

from hmmhum import HmmhumWarning
from hmmhum._engine import _compiler, _jit
from hmmhum._engine._fingerprint import fingerprint

SHARED = """
from collections import namedtuple
import numpy as np
from hmmhum._engine._jit import jit
STEP, WIDTH, TABLE, Pair = 1, 10, np.array([100]), namedtuple("Pair", "low high")
@jit
def inner():
    return 1000
"""
LOOPS = """
import cached_shared
from cached_shared import STEP, TABLE, inner
from hmmhum._engine._jit import jit
@jit
def loop(pair):
    return STEP + cached_shared.WIDTH + TABLE[0] + inner() + pair.low
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the loop anew, and gives its result and whether anything was compiled."""
    (tmp_path / "cached_shared.py").write_text(SHARED)
    (tmp_path / "cached_loops.py").write_text(LOOPS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    compilations = []
    monkeypatch.setattr(_jit, "compile_listeners", [lambda: compilations.append(1)])

    def run():
        compilations.clear()
        try:
            loops = importlib.import_module("cached_loops")
            return loops.loop(loops.cached_shared.Pair(low=0, high=5)), bool(compilations)
        finally:
            del sys.modules["cached_loops"], sys.modules["cached_shared"]

    return run


DAMAGE = {
    "empty": lambda data: b"",
    "zeros": lambda data: bytes(len(data)),
    "cut short": lambda data: data[: len(data) // 2],
    "a hole": lambda data: data[: len(data) // 4] + bytes(100) + data[len(data) // 4 + 100 :],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("extension", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_afresh_once(run, tmp_path, extension, damage):
    assert run() == (1111, True)
    (path,) = tmp_path.glob(f"__pycache__/cached_loops*.{extension}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [run(), run()] == [(1111, True), (1111, False)]


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("= 1,", "= 2,", 1112),
        (" 10,", " 20,", 1121),
        ("[100]", "[200]", 1211),
        ("1000", "2000", 2111),
        ("low high", "high low", 1111),
    ],
)
def test_a_change_to_what_a_loop_imports_is_noticed(run, tmp_path, old, new, result):
    assert run() == (1111, True)
    (tmp_path / "cached_shared.py").write_text(SHARED.replace(old, new))
    assert [run(), run()] == [(result, True), (result, False)]


def test_old_code_is_not_run_after_a_full_disk_kept_the_new_from_being_saved(run, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    assert run() == (1111, True)
    (tmp_path / "cached_loops.py").write_text(LOOPS.replace("return STEP", "return 2 * STEP"))
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert run() == (1112, True)
    assert run() == (1112, True)


@pytest.mark.parametrize("moved", ["a module", "a class", "a method"])
def test_a_numba_whose_private_parts_have_moved_still_compiles(run, monkeypatch, moved):
    if moved == "a module":
        monkeypatch.setitem(sys.modules, "hmmhum._engine._cache", None)
    else:
        monkeypatch.delattr(*((caching, "FunctionCache") if moved == "a class" else (caching.Cache, "_load_overload")))
    _compiler._warn_of_no_cache.cache_clear()
    with pytest.warns(HmmhumWarning, match="every run compiles afresh") as warned:
        assert run()[0] == 1111
    assert len(warned) == 1


@settings(max_examples=20)
@given(st.integers(0, 4999))
def test_any_element_of_a_large_table_counts(place):
    table = np.zeros(5000)
    reader = eval("lambda: TABLE", {"TABLE": table})
    before = fingerprint(reader)
    assert fingerprint(eval("lambda: TABLE", {"TABLE": table.copy()})) == before
    table[place] = 1e-12
    assert fingerprint(reader) != before


EVERY_FINGERPRINT = """
import importlib, pathlib, hmmhum
from hmmhum._engine._fingerprint import fingerprint
from hmmhum._engine._jit import _Deferred
from hmmhum._engine._vector_lowering import FINGERPRINT
print(FINGERPRINT.hex())
root = pathlib.Path(hmmhum.__file__).parent
for path in sorted(root.rglob("*.py")):
    if any(mark in path.read_text("utf-8") for mark in ("\\n@jit", "\\n@kernel")):
        module = importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
        for name, value in vars(module).items():
            if isinstance(value, _Deferred):
                print(module.__name__, name, fingerprint(value.py_func).hex())
"""


def test_every_loop_has_one_fingerprint_in_all_processes_so_that_a_second_run_compiles_nothing():
    first, second = (subprocess.check_output([sys.executable, "-c", EVERY_FINGERPRINT]).splitlines() for _ in range(2))
    assert len(first) > 50
    assert first == second
