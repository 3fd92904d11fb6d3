import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from hmmhum import HmmhumError, Note, Transcription
from hmmhum.cli import main


def tune(count):
    notes = [Note(i / 2, i / 2 + 0.4, 60 + i % 9, 60 + i % 9, beat=float(i), value=1.0) for i in range(count)]
    return Transcription(notes, count / 2, tempo=120)


def page_sizes(path):
    return [
        (round(float(w)), round(float(h))) for w, h in re.findall(rb"MediaBox \[ 0 0 (\S+) (\S+)", path.read_bytes())
    ]


def test_the_paper_is_chosen_or_goes_by_the_locale(tmp_path, monkeypatch):
    tune(4).save(saved := tmp_path / "a.json")
    path = tmp_path / "a.score.pdf"
    monkeypatch.setenv("LC_ALL", "en_US.UTF-8")
    Transcription([]).save(path)
    assert page_sizes(path) == [(612, 792)]
    assert main(["transcribe", str(saved), "--paper", "A4", "-o", str(path)]) == 0
    assert page_sizes(path) == [(595, 842)]
    with pytest.raises(HmmhumError, match="unknown paper 'a0'"):
        tune(4).save(path, paper="A0")


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="no pdftoppm on PATH")
def test_a_long_score_has_its_title_and_fills_pages_within_their_margins(tmp_path):
    tune(420).save(path := tmp_path / "Zoë's $1 & $2.score.pdf", paper="a4")
    tune(4).save(tmp_path / "roll.pdf")
    score, roll = (subprocess.check_output(["pdftotext", one, "-"]).decode() for one in (path, tmp_path / "roll.pdf"))
    assert "Zoë's $1 & $2" in score and "= 120" in score and ".score.pdf" in roll
    subprocess.run(["pdftoppm", "-r", "50", "-png", path, tmp_path / "page"], check=True)
    pages = [imread(picture)[..., 0] < 0.9 for picture in sorted(tmp_path.glob("page*.png"))]
    assert len(pages) > 1 and pages[0].mean() > 0.05
    for ink in pages:
        rows, columns = np.nonzero(ink)
        assert min(rows.min(), columns.min(), len(ink) - rows.max(), ink.shape[1] - columns.max()) >= 18  # 9 mm


def test_a_missing_extra_names_itself(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(HmmhumError, match=r"a score as PDF needs matplotlib.*\[pdf\]"):
        tune(4).save(tmp_path / "a.score.pdf")
