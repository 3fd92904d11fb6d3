"""The helper that compiles on a second core during a first run."""

import os
import subprocess
import sys

import pytest

from hmmhum._engine._jit import compile_listeners
from hmmhum.cli import _precompile

LOADED = """
import contextlib, io, sys
from hmmhum._engine import _compiler
loops, dispatcher = [], _compiler.dispatcher
_compiler.dispatcher = lambda *given: loops.append(dispatcher(*given)) or loops[-1]
from hmmhum.cli import _precompile, main
with contextlib.redirect_stdout(io.StringIO()):
    _precompile._run_late_stages() if sys.argv[1] == "helper" else main(["demo"])
for loop in loops:
    print(*(f"{loop.__module__} {loop.__name__} {signature}" for signature in loop.signatures), sep="\\n")
"""


def test_the_helper_compiles_the_very_loops_that_the_demo_ends_with():
    helper, demo = (
        set(subprocess.check_output([sys.executable, "-c", LOADED, who], text=True).splitlines())
        for who in ("helper", "demo")
    )
    late = {loop for loop in demo if loop.startswith(("hmmhum.search.", "hmmhum.transcription.notation."))}
    assert len(late) > 6
    assert late <= helper <= demo


@pytest.mark.parametrize(("cores", "helpers"), [(1, 0), (2, 1)])
def test_one_helper_starts_if_there_is_a_core_for_it_and_ends_with_the_command(monkeypatch, capsys, cores, helpers):
    started, popen = [], subprocess.Popen

    def idle(_, **options):
        started.append(popen([sys.executable, "-c", "import time; time.sleep(600)"], **options))
        return started[-1]

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
    monkeypatch.setattr(subprocess, "Popen", idle)
    with _precompile.sharing_compilation():
        assert not started
        for _ in range(2):
            compile_listeners[-1]()
        assert [process.poll() for process in started] == [None] * helpers
    assert None not in [process.poll() for process in started]
    assert capsys.readouterr().err.count("compiling") == 1


@pytest.mark.skipif(os.name != "posix", reason="needs a pipe that the helper inherits")
def test_the_helper_does_not_outlive_a_command_that_is_killed(tmp_path):
    program = """
import functools, os, subprocess
from hmmhum.cli import _precompile
subprocess.Popen = functools.partial(subprocess.Popen, pass_fds=[os.dup(1)])
with _precompile._helper():
    os._exit(0)
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.check_output([sys.executable, "-c", program], env=env)  # It returns when the helper has ended too.
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_command_goes_on_if_the_helper_cannot_start(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    with _precompile.sharing_compilation():
        compile_listeners[-1]()
    assert "compiling" in capsys.readouterr().err
