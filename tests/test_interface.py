"""What was released stays, and what is shown to users uses only that."""

import ast
import doctest
import importlib
import importlib.metadata
import inspect
import json
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer

import hmmhum
from hmmhum.cli._application import _application
from hmmhum.studio._routes import create_app

ROOT = Path(__file__).parents[1]
# Arguments are in their order; a star marks one that was given by name only.
RELEASES = {
    path.stem.removeprefix("interface-"): json.loads(path.read_text())
    for path in sorted((ROOT / "tests" / "released").glob("interface-*.json"))
}
PUBLIC = ("hmmhum", "hmmhum.features", "hmmhum.formats", "hmmhum.training", "hmmhum.evaluation", "hmmhum.plot")


@pytest.mark.parametrize(("release", "name"), [(one, name) for one in RELEASES for name in RELEASES[one]["names"]])
def test_a_released_name_takes_the_same_arguments(release, name):
    module, path = name.split(":")
    found = reduce(getattr, path.split("."), importlib.import_module(module))
    if old := RELEASES[release]["names"][name].split():
        now = {name: one for name, one in inspect.signature(found).parameters.items() if name != "self"}
        by_place = [name for name in old if not name.endswith("*")]
        assert [name for name, one in now.items() if one.kind is not one.KEYWORD_ONLY][: len(by_place)] == by_place
        assert {name.rstrip("*") for name in old} <= set(now)
        added = [one for name, one in now.items() if name not in old and f"{name}*" not in old and name[0] != "_"]
        assert all(one.default is not one.empty for one in added)


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_flags_are_all_there(release):
    commands = typer.main.get_command(_application()).commands
    for name, flags in RELEASES[release]["flags"].items():
        assert set(flags.split()) <= {flag for one in commands[name].params for flag in one.opts + one.secondary_opts}


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_routes_are_all_there(release):
    routes = create_app(workspace=None).routes
    found = {f"{method} {route.path}" for route in routes for method in getattr(route, "methods", ["WS"])}
    assert set(RELEASES[release]["routes"]) <= found


def test_the_version_is_the_installed_one():
    assert hmmhum.__version__ == importlib.metadata.version("hmmhum")


def code_of(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        return "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "code")
    return "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)) if path.suffix == ".md" else text


@pytest.mark.parametrize(
    "path",
    [*ROOT.glob("examples/*.py"), *ROOT.glob("examples/*.ipynb"), *ROOT.glob("docs/*.md"), ROOT / "README.md"],
    ids=lambda path: path.name,
)
def test_examples_use_public_names_only(path):
    for node in ast.walk(ast.parse(code_of(path))):
        if isinstance(node, ast.Import):
            assert all(one.name in PUBLIC for one in node.names if one.name.startswith("hmmhum"))
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("hmmhum"):
            assert node.module in PUBLIC
            exported = importlib.import_module(node.module).__all__
            assert all(one.name in exported or f"hmmhum.{one.name}" in PUBLIC for one in node.names)
        elif isinstance(node, ast.Attribute):
            assert not re.fullmatch(r"_[^_].*", node.attr)


@pytest.mark.parametrize(
    "name",
    [f"features.{name}" for name in ("mfcc", "track_pitch", "yin", "autocorrelation", "als")]
    + ["evaluation.compare_notes", "evaluation.compare_symbols"],
)
def test_the_example_in_a_docstring(name):
    module, _, function = name.partition(".")
    found = getattr(importlib.import_module(f"hmmhum.{module}"), function)
    (example,) = doctest.DocTestFinder().find(found, globs={function: found})
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried > failed == 0


def test_the_whole_interface_in_one_sitting(tmp_path, monkeypatch):
    from hmmhum.evaluation import compare_notes, compare_symbols
    from hmmhum.features import mfcc, track_pitch
    from hmmhum.formats import load_audio, read_labels, read_songs

    monkeypatch.chdir(tmp_path)
    hum = hmmhum.synthesize_hum([(midi, 0.31) for midi in (52, 55, 59, 57, 55, 54, 52, 59, 52)])
    soundfile.write("hum.wav", np.pad(hum.samples, (1000, 0)), 16_000)
    transcriber = hmmhum.Transcriber(pitch_range="auto", foreground=True)
    result = transcriber.transcribe("hum.wav", key="E minor", metre="6/8", tempo=96, click=True)
    assert (result.kind, result.ignored, result.metre, result.beats_per_bar) == ("solo", [], "6/8", 3)
    result.save("hum.mid", bends=True)
    result.save("hum.csv")
    (song,) = read_songs("hum.mid")
    assert (song.title, [note.midi for note in song.notes]) == ("hum", [note.midi for note in hum.notes])
    assert compare_notes(read_labels("hum.csv"), result).f1_onset_pitch_offset == 1
    assert compare_symbols([note.symbol for note in hum.notes], result.symbols).ar == 1
    assert len(load_audio("hum.wav", rate=8000)) == pytest.approx(8000 * result.duration, abs=1)
    features, track = mfcc("hum.wav"), track_pitch("hum.wav", method="als")
    assert features.values.shape == (len(features.times), 39)
    assert track.f0[np.searchsorted(track.times, result.notes[2].onset + 0.15)] == pytest.approx(246.9, rel=0.02)
