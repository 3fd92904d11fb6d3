"""The package as users get it: built, installed without extras outside the checkout, and run with nowhere to cache."""

import configparser
import os
import shutil
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

import pytest
import soundfile
from packaging.requirements import Requirement

from hmmhum import synthesize_hum

ROOT = Path(__file__).parents[1]
TUNE = [(midi, 0.4) for midi in (48, 55, 53, 52, 57, 57, 50, 52, 47, 48)]

pytestmark = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")


def run(*command, cwd, env=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def required(name, found):
    """A distribution's requirements, and theirs, without extras."""
    for requirement in map(Requirement, metadata.requires(name) or ()):
        wanted = requirement.marker is None or requirement.marker.evaluate({"extra": ""})
        if wanted and requirement.name not in found:
            found.add(requirement.name)
            required(requirement.name, found)
    return found


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The working tree, installed into a folder of its own from a wheel, an sdist and a git URL."""
    work = tmp_path_factory.mktemp("install")
    source = work / "source"
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    for command in (["init"], ["add", "."], ["commit", "-m", "test"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *command, cwd=source)
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", work, cwd=source)
    origins = {"wheel": next(work.glob("*.whl")), "sdist": next(work.glob("*.tar.gz")), "git": f"git+{source.as_uri()}"}
    for kind, origin in origins.items():
        pip = (sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-compile")
        run(*pip, "--target", work / kind, origin, cwd=work)
    return work


def test_all_three_installs_hold_the_whole_package(installed):
    def contents(folder):
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    expected = contents(installed / "source" / "hmmhum")
    expected |= {"models" / name: data for name, data in contents(installed / "source" / "models").items()}
    assert Path("py.typed") in expected
    for kind in ("wheel", "sdist", "git"):
        found = contents(installed / kind / "hmmhum")
        assert set(found) == set(expected)
        assert found == expected


def test_the_commands_work_without_extras_or_hmmlearn_or_anywhere_to_cache(installed, tmp_path):
    site = shutil.copytree(installed / "wheel", tmp_path / "site")
    packages = Path(sysconfig.get_path("purelib"))
    for name in required("hmmhum", set()):
        if name == "hmmlearn":  # As on Python 3.14.
            continue
        for top in {file.parts[0] for file in metadata.files(name)} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(packages / top)
    # Permissions do not stop root, but a file where each cache folder would go stops anybody.
    for module in list((site / "hmmhum").rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    env = {"PYTHONPATH": str(site), "HOME": str(tmp_path / "home"), "PATH": os.environ["PATH"]}
    soundfile.write(tmp_path / "hum.wav", synthesize_hum(TUNE).samples, 16_000)
    program = """
import importlib.util, hmmhum.cli
assert "site" in hmmhum.__file__ and not any(map(importlib.util.find_spec, ["matplotlib", "hmmlearn"]))
for line in ("demo", "transcribe hum.wav --format symbols", "transcribe hum.wav -o my_tune.mid",
             "index songs.db my_tune.mid", "search songs.db hum.wav --format json"):
    assert hmmhum.cli.main(line.split()) == 0, line
"""
    output = run(sys.executable, "-S", "-c", program, cwd=tmp_path, env=env)  # One process, so as to compile once.
    assert "R U7 D2 D1 U5 R D7 U2 D5 U1" in output
    assert "my_tune.mid" in output[output.index('"source"') :]


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14", "3.15"])
def test_hmmlearn_is_required_only_where_it_has_a_wheel(python):
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")

    def brings_hmmlearn(lines):
        wanted = [Requirement(line) for line in lines.splitlines() if line]
        return any(
            one.name == "hmmlearn" and (not one.marker or one.marker.evaluate({"python_version": python}))
            for one in wanted
        )

    assert brings_hmmlearn(setup["options"]["install_requires"]) == (python in ("3.11", "3.12", "3.13"))
    assert [name for name, lines in setup["options.extras_require"].items() if brings_hmmlearn(lines)] == ["train"]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_demo_on_an_old_python_says_so_in_one_line(tmp_path):
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    for name in ("Makefile", "setup.cfg"):
        shutil.copy(ROOT / name, tmp_path)
    old = tmp_path / "old-python"
    pretence = "import sys; sys.version_info = (3, 10, 13); sys.executable = sys.argv[1]; exec(sys.argv[3])"
    old.write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{pretence}" "$0" "$@"\n')
    old.chmod(0o755)
    env = {"PATH": os.environ["PATH"]}
    done = subprocess.run(["make", "demo", f"PYTHON={old}"], cwd=tmp_path, env=env, capture_output=True, text=True)
    (line,) = (done.stdout + done.stderr).splitlines()
    assert f"hmmhum needs Python 3.11 or later, and {old} is 3.10" in line
    assert done.returncode
    assert not (tmp_path / ".venv").exists()
