import csv
import math
import subprocess
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError, Note, Transcriber
from hmmhum.evaluation import NoteScores, evaluate, leave_one_speaker_out
from hmmhum.evaluation._notes import align_symbols, note_f1s
from hmmhum.training import _material, write_synthetic_corpus

symbols = st.lists(st.sampled_from(["R", "U2", "D1"]), max_size=7)


def test_the_counts_of_a_known_alignment():
    pairs = align_symbols(
        ["R", "U2", "U2", "U1", "D5", "R", "U7", "D1"], ["R", "U2", "U3", "U1", "R", "U7", "D1", "U4"]
    )
    scores = NoteScores(1, Counter(pairs), 0, 0, 0)
    assert (scores.n, scores.deletions, scores.substitutions, scores.insertions) == (8, 1, 1, 1)
    assert (scores.crr, scores.ar) == (6 / 8, 5 / 8)


@given(symbols, symbols)
def test_the_alignment_is_the_cheapest(wanted, got):
    @cache
    def cheapest(i, j):
        if not (i and j):
            return 7 * (i + j)
        return min(
            cheapest(i - 1, j - 1) + 10 * (wanted[i - 1] != got[j - 1]), 7 + cheapest(i - 1, j), 7 + cheapest(i, j - 1)
        )

    pairs = align_symbols(wanted, got)
    assert ([a for a, _ in pairs if a], [b for _, b in pairs if b]) == (wanted, got)
    assert sum(7 if None in pair else 10 * (pair[0] != pair[1]) for pair in pairs) == cheapest(len(wanted), len(got))


def test_f1s_by_onset_pitch_and_offset():
    wanted = [Note(i, i + 0.5, 60, 60) for i in range(4)]
    got = [wanted[0], Note(1, 1.9, 60, 60), Note(2, 2.5, 61, 61), Note(3.2, 3.5, 60, 60)]
    assert note_f1s(wanted, got) == (0.75, 0.5, 0.25)
    assert math.isnan(note_f1s([Note(0, 1, math.nan, 60)], got)[1])


def test_no_fold_trains_on_its_own_speaker(tmp_path, monkeypatch):
    write_synthetic_corpus(tmp_path, speakers=3, clips=1)
    seen, fit = [], _material.fit

    def watched(materials, *arguments, **options):
        seen.append(materials)
        return fit(materials, *arguments, **options)

    monkeypatch.setattr(_material, "fit", watched)
    scores = leave_one_speaker_out(tmp_path, method="two-stage")
    assert list(scores.by_speaker) == ["synthetic1", "synthetic2", "synthetic3"]
    second, third = map(id, seen[0])
    first = id(seen[1][0])
    assert [list(map(id, fold)) for fold in seen[1:]] == [[first, third], [first, second]]
    assert len({first, second, third}) == 3
    with pytest.raises(HmmhumError, match="both trained and tested on"):
        leave_one_speaker_out(tmp_path, also_train_on=tmp_path / "synthetic1")
    with pytest.raises(HmmhumError, match="two or more"):
        leave_one_speaker_out(tmp_path / "synthetic1")


def test_the_example_runs_on_synthetic_speakers_and_says_so(tmp_path):
    script = Path(__file__).parents[2] / "examples" / "leave_one_speaker_out.py"
    command = [sys.executable, script, "--method", "two-stage", "--csv", "a.csv", "--plot", "a.png"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "synthetic" in output.splitlines()[0]
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["speaker"] for row in rows] == [*(f"synthetic{i}" for i in range(1, 9)), "mean", "pooled"]
    assert float(rows[-1]["CRR"]) > 0.6
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("method", "floor"), [("joint", 0.86), ("two-stage", 0.75)])
def test_real_singing(real_data, method, floor):
    assert evaluate(real_data / "notes" / "ssvd-test", transcriber=Transcriber(method)).f1_onset_pitch >= floor
