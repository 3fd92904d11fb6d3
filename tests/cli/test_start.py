"""What a command loads, where compiled code is kept, and Ctrl-C while it is made."""

import os
import signal
import subprocess
import sys
import tempfile
import time

import pytest
import soundfile

from hmmhum import Library, synthesize_hum
from hmmhum._engine._cache import private_folder

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and signals")

LOOPS = """
from hmmhum._engine._jit import jit, compile_listeners
compile_listeners.append(lambda: print("compiling"))
@jit
def inner(x):
    return x + 1
@jit
def outer(x):
    return 2 * inner(x)
print(outer(1), "numba.np.linalg" in __import__("sys").modules)
"""


def test_help_version_and_list_do_not_load_numba(tmp_path):
    with Library(tmp_path / "songs.db") as library:
        library.add_builtin()
    program = """
import sys, hmmhum.cli
for line in ("--help", "--version", "search --help", "list songs.db", "prune songs.db"):
    assert hmmhum.cli.main(line.split()) == 0
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, capture_output=True)


def test_a_cache_that_names_a_type_that_has_gone_is_made_afresh(tmp_path):
    source = """
import collections
from hmmhum._engine._jit import jit, compile_listeners
compile_listeners.append(lambda: print("compiling"))
{0} = collections.namedtuple("{0}", "x")
@jit
def loop(given):
    return given.x + 1
print(loop({0}(1)))
"""

    def run():
        return subprocess.check_output([sys.executable, "-B", "-c", "import loops"], cwd=tmp_path, text=True)

    (tmp_path / "loops.py").write_text(source.format("Before"))
    assert run() == "compiling\n2\n"
    (tmp_path / "loops.py").write_text(source.format("After"))
    assert [run(), run()] == ["compiling\n2\n", "2\n"]


@posix
def test_compiled_code_is_kept_privately_when_home_and_install_are_read_only(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS)
    (tmp_path / "temporary").mkdir()
    for blocked in ("__pycache__", "home"):  # Permissions do not stop root, but a file in a folder's place does.
        (tmp_path / blocked).touch()
    env = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))}
    env |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}
    runs = [subprocess.check_output([sys.executable, tmp_path / "loops.py"], env=env, text=True) for _ in range(2)]
    assert runs == ["compiling\n4 True\n", "4 False\n"]
    (folder,) = (tmp_path / "temporary").iterdir()
    assert folder.stat().st_mode & 0o777 == 0o700


@posix
@pytest.mark.parametrize("fault", ["open to others", "a link", "another's"])
def test_a_cache_folder_that_is_not_private_is_not_used(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = private_folder()
    if fault == "open to others":
        folder.chmod(0o777)
    elif fault == "a link":
        folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    else:
        monkeypatch.setattr(os, "geteuid", lambda user=os.geteuid() + 1: user)  # noqa: B008
    with pytest.raises(PermissionError):
        private_folder()


@posix
@pytest.mark.parametrize("delay", [0, 0.5, 1])
def test_ctrl_c_during_compilation_is_quiet(tmp_path, delay):
    soundfile.write(tmp_path / "hum.wav", synthesize_hum([(55, 0.5), (57, 0.5)]).samples, 16_000)
    command = [sys.executable, "-m", "hmmhum", "transcribe", tmp_path / "hum.wav"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as process:
        assert "compiling" in process.stderr.readline()
        time.sleep(delay)
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("", 130)


@posix
@pytest.mark.parametrize(
    "landing",
    [
        "ctypes.CFUNCTYPE(None)(press)()",
        "type('Finalised', (), {'__del__': press})()",
        "try: press()\n    except KeyboardInterrupt: raise ImportError('half imported')",
        "exec('raise_signal(2)', {'__name__': 'llvmlite.binding', 'raise_signal': signal.raise_signal})",
    ],
)
def test_ctrl_c_is_neither_lost_nor_printed_wherever_it_lands(landing):
    program = f"""
import ctypes, signal, sys, time
from hmmhum.cli import _application, main
press = lambda *_: signal.raise_signal(signal.SIGINT)
def run(_):
    {landing}
    for _ in range(1000):
        time.sleep(0.01)
_application.run = run
sys.exit(main([]))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")


@posix
@pytest.mark.parametrize("landing", ["_application.run", "_index.list_songs"])  # Typer catches it within a command.
def test_ctrl_c_within_generated_code_gives_the_same_status(tmp_path, landing):
    (tmp_path / "program.py").write_text(f"""
import sys
from hmmhum.cli import _application, _index, main
def press(arguments=None):
    exec("import signal; signal.raise_signal(signal.SIGINT)")
{landing} = press
sys.exit(main(["list"]))
""")
    done = subprocess.run([sys.executable, "-m", "program"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")
