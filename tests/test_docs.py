"""The manual's Python runs, its commands parse, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer

from hmmhum import Transcription, Voice, synthesize_hum
from hmmhum.cli._application import _application

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "models" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ODE_TO_JOY = [(midi, 0.45) for midi in (52, 52, 53, 55, 55, 53, 52, 50, 48, 48, 50, 52, 52, 50, 50)]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages(condition):
    return pytest.mark.parametrize("page", [*filter(condition, PAGES)], ids=lambda page: str(page.relative_to(ROOT)))


@pages(lambda page: blocks(page, "python"))
def test_the_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hum = synthesize_hum(ODE_TO_JOY)
    soundfile.write("hum.wav", hum.samples, 16_000)
    singer = synthesize_hum(ODE_TO_JOY * 2, Voice(syllable="la", centre=62, vibrato=0.4, unsteadiness=0.1)).samples
    chord = sum(np.sin(2 * np.pi * hertz * np.arange(len(singer)) / 16_000) for hertz in (98, 147, 196, 247))
    soundfile.write("song.wav", singer + 0.04 * chord, 16_000)
    Path("midi").mkdir()
    Transcription(hum.notes).save("midi/ode.mid")
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)


@pages(lambda page: "$ hmmhum " in page.read_text(encoding="utf-8"))
def test_the_commands_and_their_options_exist(page):
    commands = typer.main.get_command(_application()).commands
    for line in re.findall(r"^\$ (?:.*\| )?hmmhum (.*)", page.read_text(encoding="utf-8"), re.MULTILINE):
        name, *words = shlex.split(line, comments=True)
        known = {option for parameter in commands[name].params for option in parameter.opts + parameter.secondary_opts}
        assert {word for word in words if re.match(r"--?[a-z]", word)} <= known, line


@pages(Path.exists)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
