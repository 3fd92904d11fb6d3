"""Scores as MuseScore, Verovio and any XML parser need them."""

import ctypes
from importlib import resources
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
import verovio
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hmmhum import HmmhumError, Note, Transcription
from hmmhum.pipeline._save import encode
from hmmhum.plot import _score, piano_roll
from hmmhum.plot._canvas import picture_bytes
from hmmhum.plot._saving import drawing, engraved, output_format

RESULT = Transcription([Note(n / 2, n / 2 + 0.45, midi, midi) for n, midi in enumerate((57, 60, 64, 62))])


def test_the_part_has_the_instrument_that_musescore_looks_for():
    part = ElementTree.fromstring(encode(RESULT, ".musicxml")).find("part-list/score-part")
    assert [child.tag for child in part] == ["part-name", "score-instrument", "midi-instrument"]
    assert part[1].get("id") == part[2].get("id") == "P1-I1"
    assert part[1].findtext("instrument-name") == "Voice"


@settings(max_examples=15)
@given(st.text(st.one_of(st.characters(), st.sampled_from("<&\"'\ufffe\uffff\ud800\0")), max_size=8))
@example("\uffff")
def test_any_title_gives_a_score_that_parses(text):
    title = f"Dawn {text} dusk"
    written = ElementTree.fromstring(encode(RESULT, ".musicxml", title=title)).findtext("work/work-title")
    assert (written[:4], written[-4:]) == ("Dawn", "dusk")
    assert "Dawn" in "".join(ElementTree.fromstring(drawing(RESULT, ".score.svg", title=title)).itertext())


def test_a_picture_with_such_a_title_parses():
    assert ElementTree.fromstring(picture_bytes(piano_roll(RESULT, title="a\uffffb"), "svg")).tag.endswith("svg")


@pytest.fixture
def user_folder(tmp_path, monkeypatch):
    """Verovio is installed under a name outside ASCII, and, as on Windows, cannot open such a path."""
    (home := tmp_path / "Dvořák").mkdir()
    (home / "verovio").symlink_to(str(resources.files("verovio")))
    real = verovio.toolkit.setResourcePath
    monkeypatch.setattr(verovio.toolkit, "setResourcePath", lambda self, path: path.isascii() and real(self, path))
    monkeypatch.setattr(_score, "resources", SimpleNamespace(files=lambda name: home / name))
    monkeypatch.chdir(tmp_path)
    _score.check_engraver.cache_clear()
    return home


def test_the_fonts_are_found_from_within_the_user_s_folder(monkeypatch, request):
    usual = drawing(RESULT, ".score.svg")
    monkeypatch.chdir(request.getfixturevalue("user_folder"))
    assert drawing(RESULT, ".score.svg").count(b"<use") == usual.count(b"<use") > 4


def test_the_fonts_are_found_by_their_short_path(user_folder, monkeypatch):
    def short_path(path, buffer, size):
        buffer.value = path.replace("Dvořák", "DVOK~1")
        return len(buffer.value)

    Path("DVOK~1").symlink_to(user_folder)
    kernel = SimpleNamespace(GetShortPathNameW=short_path)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    assert drawing(RESULT, ".score.svg").count(b'class="note"') == 4


def test_fonts_that_cannot_be_found_are_named_before_the_work(user_folder):
    with pytest.raises(HmmhumError, match=r"Dvořák.*cannot load its fonts.*only ASCII"):
        output_format("a.score.svg")
    assert engraved(RESULT) is None
