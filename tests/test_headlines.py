"""The README's accuracy figures, measured on real recordings as the benchmarks measure them.

Each figure is read from the README, so a change to the code or to a model that lowers it fails here.
"""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from hmmhum import Library
from hmmhum.evaluation import evaluate
from hmmhum.training.datasets._query_splits import HELD_OUT, split_queries

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")
ROUNDING = 0.006  # Of a figure that is given to two places, with a little for another processor's arithmetic.


def benchmark(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py")))


def claimed(task):
    """hmmhum's figures in the row that begins with these words, as shares."""
    (cell,) = re.findall(rf"^\| {re.escape(task)}[^|]*\|([^|]*)\|", README, re.MULTILINE)
    return [float(one[:-1]) / 100 if one.endswith("%") else float(one) for one in cell.replace(";", " ").split()]


def test_notes_of_sight_singing(real_data):
    assert evaluate(real_data / "notes/ssvd-test").f1_onset_pitch > claimed("note F1 (onset and pitch)")[0] - ROUNDING


def test_notes_and_intervals_of_amateurs(real_data):
    scores = evaluate(real_data / "notes/singreal")
    assert scores.f1_onset_pitch > claimed("note F1 on amateurs")[0] - ROUNDING
    assert scores.ar > claimed("accuracy of the intervals")[0] - ROUNDING


@pytest.mark.parametrize(("place", "name"), list(enumerate(["wordless", "singreal", "pjs"])))
def test_scores_worth_keeping(real_data, place, name):
    assert benchmark("pages").measure(real_data, name)["keep"] > claimed("scores with the right key")[place] - ROUNDING


def test_songs_found_for_both_sets_of_held_out_singers(real_data):
    search = benchmark("search")
    queries = [query for name in search.POOLED for query in split_queries(real_data, name) if query[2] == HELD_OUT]
    hums, songs, _ = zip(*queries, strict=True)
    with Library() as library:
        library.add(real_data / "search/songs")
        ranks, _ = search.searched(library, hums, songs)
    assert np.mean(ranks == 1) > claimed("the right song ranked first")[0] - ROUNDING


@pytest.mark.parametrize(("place", "folder"), list(enumerate(["polyphonic/test", "records/sung"])))
def test_the_melody_of_a_mix(real_data, place, folder):
    melody = benchmark("melody")
    overall, *_ = melody.measure(real_data / folder, melody.ours("trees"))
    assert overall > claimed("overall accuracy of melody extraction")[place] - ROUNDING


def test_no_row_of_the_table_is_left_unguarded():
    """Speed is measured in benchmarks/notes.py, since no test is timed."""
    table = README.partition("## Accuracy and speed")[2].partition("\n## ")[0]
    guarded = re.findall(r'claimed\("([^"]+)"\)', Path(__file__).read_text("utf-8"))
    rows = [line for line in table.splitlines() if line.startswith("| ")][1:]
    assert [row for row in rows if not row[2:].startswith((*guarded, "speed"))] == []
    assert all(0 < figure < 1 for task in guarded for figure in claimed(task))
