"""index, search, list, remove, reindex, demo, retrieval evaluation, and transcribing in parallel."""

import csv
import io
import json
import os
import socket
from pathlib import Path

import numpy as np
import pytest
import soundfile

from hmmhum import Library, Transcription, Voice, synthesize_hum
from hmmhum.cli import main
from hmmhum.evaluation import SearchScores, evaluate_search
from hmmhum.plot import match_overlay, roc_curve

TITLE = "=[bold]$x^$\x1b[2J"
TUNES = {
    "up": [60, 62, 64, 67, 65, 64, 69, 67, 72, 71, 69, 67, 64, 60, 62, 55],
    "down": [72, 71, 67, 69, 65, 67, 64, 60, 62, 59, 60, 64, 67, 72, 69, 74],
    "other": [60, 66, 61, 70, 63, 58, 68, 57, 66, 69, 60, 71, 62, 56, 67, 61],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("midi").mkdir()
    for name, pitches in TUNES.items():
        hum = synthesize_hum([(pitch, 0.4) for pitch in pitches], Voice(centre=57))
        soundfile.write(f"{name}.wav", hum.samples, hum.sample_rate)
        if name != "other":
            Transcription(hum.notes).save(f"midi/{name}.mid")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main(arguments)
        out, err = capsys.readouterr()
        return status, out, "\n".join(line for line in err.splitlines() if "compiling" not in line)

    return run


@pytest.fixture
def indexed(run):
    assert run("index", "songs.db", "midi", "--builtin")[:2] == (0, "48 songs added; songs.db holds 48 songs\n")


def test_demo(run):
    status, out, err = run("demo")
    assert (status, err) == (0, "")
    assert "15 notes" in out and "Ode to Joy" in out.splitlines()[-3]


def test_search_formats(run, indexed):
    status, out, err = run("search", "songs.db", "up.wav", "-n", "3", "--plot", "match.png")
    assert (status, err, len(out.splitlines())) == (0, "", 4)
    assert out.splitlines()[1].split()[:4] == ["1", "1.00", "0:00", "up"]
    assert Path("match.png").read_bytes().startswith(b"\x89PNG")
    status, out, err = run("search", "songs.db", "down.wav", "missing.wav", "other.wav", "--format", "json")
    down, other = map(json.loads, out.splitlines())
    assert status == 1 and "missing.wav: no such file" in err and "other.wav: no confident match" in err
    assert down["confident"] and down["matches"][0]["source"] == str(Path("midi/down.mid").absolute())
    assert not other["confident"] and len(other["matches"]) == 10


def test_silence_and_too_few_notes_say_so(run, indexed):
    soundfile.write("silent.wav", np.zeros(16_000), 16_000)
    soundfile.write("short.wav", synthesize_hum([(55, 0.5), (57, 0.5)]).samples, 16_000)
    status, out, err = run("search", "songs.db", "silent.wav")
    assert (status, out) == (0, "") and "no humming was heard" in err
    assert "too few notes to match: 2" in run("search", "songs.db", "short.wav")[2]


@pytest.mark.parametrize(
    "rest", [("search", "up.wav", "down.wav"), ("list",), ("remove", "1"), ("reindex",), ("prune",)]
)
def test_a_mistyped_library_is_one_error_and_is_not_created(run, rest):
    status, out, err = run(rest[0], "typo.db", *rest[1:])
    assert (status, out, err) == (1, "", "hmmhum: error: typo.db: no such library; make one with `hmmhum index`")
    assert not Path("typo.db").exists()


def test_forgetting_the_library_does_not_harm_the_first_song(run):
    before = Path("midi/up.mid").read_bytes()
    assert run("index", "midi/up.mid", "midi/down.mid") == (1, "", "hmmhum: error: midi/up.mid: not an hmmhum library")
    assert Path("midi/up.mid").read_bytes() == before


def test_a_bad_file_fails_the_run_but_not_the_rest(run):
    Path("midi/bad.mid").write_text("words")
    status, out, err = run("index", "songs.db", "midi")
    assert (status, out) == (1, "2 songs added, 1 file unreadable; songs.db holds 2 songs\n")
    assert "bad.mid: not a MIDI file; skipped" in err


def test_titles_stay_text(run):
    assert run("index", "songs.db", "up.wav", "--title", TITLE)[0] == 0
    assert "=[bold]$x^$ [2J" in run("list", "songs.db")[1]
    for command in (("list", "songs.db"), ("search", "songs.db", "up.wav", "--plot", "match.svg")):
        (row,) = csv.DictReader(io.StringIO(run(*command, "-f", "csv")[1]))
        assert row["title"] == "'=[bold]$x^$ [2J"


def test_list_remove_reindex(run):
    run("index", "songs.db", "midi")
    assert run("index", "songs.db", "midi")[1].startswith("0 songs added, 2 files already in")
    down, _ = json.loads(run("list", "songs.db", "-f", "json")[1])
    assert run("remove", "songs.db", str(down["id"]))[:2] == (0, "removed 1: down\n")
    assert run("reindex", "songs.db")[:2] == (0, "1 song read again; songs.db holds 1 song\n")
    assert run("remove", "songs.db", "midi")[1] == "removed 2: up\n"


def test_search_without_a_library_uses_the_built_in_tunes(run):
    ode = [(pitch, 0.45) for pitch in (52, 52, 53, 55, 55, 53, 52, 50, 48, 48, 50, 52, 52, 50, 50)]
    soundfile.write("ode.wav", synthesize_hum(ode).samples, 16_000)
    status, out, err = run("search", "ode.wav")
    assert status == 0 and "Ode to Joy" in out.splitlines()[1] and "built-in tunes" in err
    assert len(run("search", "ode.wav", "up.wav", "-f", "json")[1].splitlines()) == 2


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("search up.wav songs.db", "hmmhum search songs.db up.wav"),
        ("search songs.db", "give a recording"),
        ("index midi new.db", "hmmhum index new.db midi"),
        ("index typo up.wav songs.db", "hmmhum index songs.db typo up.wav"),
        ("index midi", "hmmhum index songs.db midi"),
        ("remove 1 songs.db", "hmmhum remove songs.db 1"),
        ("reindex midi songs.db", "hmmhum reindex songs.db midi"),
    ],
)
def test_arguments_in_the_wrong_place_get_a_hint(run, indexed, line, hint):
    before = sorted(Path().iterdir())
    status, out, err = run(*line.split())
    assert (status, out, sorted(Path().iterdir())) == (2, "", before) and hint in err


def test_remove_takes_a_title(run, indexed):
    assert run("remove", "songs.db", "SAKURA")[1].endswith(": Sakura\n")
    assert "did you mean 'Londonderry Air'" in run("remove", "songs.db", "derry")[2]
    run("index", "songs.db", "up.wav")
    status, _, err = run("remove", "songs.db", "down", "up")
    assert status == 1 and "choose among the ids 48, 49" in err and "down" in run("list", "songs.db")[1]


def test_files_that_are_gone_are_marked_found_again_or_pruned(run):
    run("index", "songs.db", "midi")
    Path("midi").rename("moved")
    _, out, err = run("list", "songs.db")
    assert out.count("(missing)") == 2 and "hmmhum prune" in err
    assert "up.mid (missing)" in run("search", "songs.db", "up.wav")[1]
    assert run("index", "songs.db", "moved/up.mid")[1] == "0 songs added, 1 file moved; songs.db holds 2 songs\n"
    matches = json.loads(run("search", "songs.db", "up.wav", "-f", "json")[1])["matches"]
    assert [(match["title"], match["missing"]) for match in matches] == [("up", False), ("down", True)]
    assert run("prune", "songs.db") == (0, "removed 1: down\n", "songs.db holds 1 song")


def test_an_outdated_analysis_is_mentioned_until_it_is_redone(run, monkeypatch):
    run("index", "songs.db", "midi", "other.wav", "--range", "70-900")
    monkeypatch.setattr("hmmhum.search.store._analysis.SOLO_ANALYSIS", 1000)
    for command in (("list", "songs.db"), ("search", "songs.db", "up.wav"), ("index", "songs.db", "midi")):
        assert "1 file is out of date; to improve it, run: hmmhum reindex songs.db --outdated" in run(*command)[2]
    assert run("reindex", "songs.db", "--outdated")[1] == "1 song read again; songs.db holds 3 songs\n"
    assert run("list", "songs.db")[2] == ""


def test_an_absent_scheduler_is_an_error(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("hmmhum._engine._parallel._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, err = run("index", "songs.db", "midi", "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert status == 1 and "no Dask scheduler answers there" in err and not Path("songs.db").exists()


def test_evaluate_retrieval(run, indexed):
    Path("list.csv").write_text("My hums\nSong;QUERY\nup;up.wav\n\nDown.MID;down.wav\nSakura;up.wav\n", "utf-16")
    status, out, _ = run("evaluate", "list.csv", "--library", "songs.db", "-f", "json", "--plot", "roc.png")
    figures = json.loads(out)
    assert (status, figures["queries"], figures["top1"]) == (0, 3, 0.6667) and Path("roc.png").exists()
    assert 0.6666 < figures["mrr"] <= 0.8334
    Path("list.csv").write_text("query,song\nup.wav,up\nup.wav,sideways\n")
    assert (
        "list.csv, line 3: the library has no song named 'sideways'"
        in run("evaluate", "list.csv", "--library", "songs.db")[2]
    )


def test_an_unreadable_query_counts_as_not_found(indexed):
    Path("down.wav").write_text("words")
    Path("list.csv").write_text("query,song\nup.wav,up\ndown.wav,down\n")
    with Library("songs.db") as library, pytest.warns(UserWarning, match="down.wav"):
        scores = evaluate_search(library, "list.csv")
    assert (scores.ranks.tolist(), list(scores.failed)) == ([1, np.inf], ["down.wav"])


def test_scores_and_roc():
    scores = SearchScores(np.array([1, 2, np.inf]), np.array([9, 4, -np.inf]), np.array([3, 5, 2]), np.zeros(3))
    assert (scores.mrr, scores.top(1), scores.top(5)) == pytest.approx((0.5, 1 / 3, 2 / 3))
    expected = np.array([[0, 0], [0, 1], [1, 1], [1, 2], [2, 2], [3, 2], [3, 3]]) / 3
    assert roc_curve(scores).axes[0].lines[-1].get_xydata() == pytest.approx(expected)


def test_the_overlay_lays_the_song_on_the_hum(indexed):
    with Library("songs.db") as library:
        match = library.search("up.wav")[0]
    bars = match_overlay(match).axes[0].patches
    assert [bar.get_y() + 0.45 for bar in bars] == pytest.approx([note.pitch for note in match.query.notes], abs=0.3)


def test_transcribing_in_parallel_and_resuming(run):
    command = "transcribe", "up.wav", "down.wav", "other.wav", "-f", "symbols", "-o", "{name}.csv"
    alone = run(*command, "--jobs", "1")
    assert run(*command, "--jobs", "2") == alone and len(alone[1].splitlines()) == 3
    Path("down.csv").unlink()
    os.utime("other.csv", (0, 0))
    status, out, err = run(*command, "--resume")
    assert (status, out.splitlines(), err) == (0, alone[1].splitlines()[1:], "1 of 3 files are already done")


def test_copies_are_listed_under_their_tune(run):
    Path("midi/up again.mid").write_bytes(Path("midi/up.mid").read_bytes())
    run("index", "songs.db", "midi")
    assert "also: up" in run("search", "songs.db", "up.wav")[1].splitlines()[2]
    up, down = json.loads(run("search", "songs.db", "up.wav", "-f", "json")[1])["matches"]
    assert {up["title"], up["copies"][0]["title"]} == {"up", "up again"} and down["copies"] == []


def test_list_can_show_the_part(run):
    Path("duet.abc").write_text("X:1\nK:C\nV:low\nC,4G,4|C,8|\nV:melody\nEDCD E4|DEDC C4|\n")
    run("index", "songs.db", "duet.abc")
    assert "voice 2 (melody)" in run("list", "songs.db", "--parts")[1]
