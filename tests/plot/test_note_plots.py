import sys

import pytest
from matplotlib.figure import Figure

from hmmhum import HmmhumError, Note, Transcriber, Transcription, plot

RESULT = Transcription([Note(0, 1, 60.2, 60), Note(1, 2, 71.8, 72, "U12")], 2.0)


def test_the_piano_roll_shows_symbols_and_keeps_a_title_as_text():
    ax = Figure().add_subplot()
    assert plot.piano_roll(RESULT, title=r"$\oops$", ax=ax) is ax.figure
    assert [text.get_text() for text in ax.texts] == ["R", "U12"]
    ax.figure.draw_without_rendering()  # As mathematics, that title would raise.


def test_confusion_has_a_place_for_deletions_and_insertions():
    (ax,) = plot.confusion({("R", "R"): 5, ("D2", None): 2, (None, "U1"): 1}).axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ["D2", "R", "U1", "deleted"]
    assert {text.get_position(): text.get_text() for text in ax.texts} == {(3, 0): "2", (1, 1): "5", (2, 3): "1"}


def test_interval_models_reach_as_far_as_the_hum():
    transcriber = Transcriber()
    figure = plot.interval_models(transcriber.interval_models, transcriber.measure_intervals(RESULT))
    assert "U12" in [text.get_text() for text in figure.axes[0].texts]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(HmmhumError, match=r"\[plot\]"):
        plot.piano_roll(RESULT)
