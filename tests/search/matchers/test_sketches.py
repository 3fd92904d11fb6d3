import sqlite3
from contextlib import closing

import numpy as np
import pytest

from hmmhum import Library
from hmmhum.search.matchers import _shortlist
from hmmhum.search.matchers._skim import Skim
from hmmhum.search.representation import _sketch
from hmmhum.search.representation._line_table import LineTable, Query
from hmmhum.search.store import _schema, _store


def test_a_huge_library_is_searched_through_sketches_that_follow_its_songs(monkeypatch, tunes, sung):
    monkeypatch.setattr(_sketch, "_HUGE_SECONDS", 0)
    monkeypatch.setattr(_shortlist, "_LISTED_SECONDS", (0, 300))
    monkeypatch.setattr("hmmhum.search._index.RIVALS", 2)
    air = tunes["Londonderry Air"]
    with Library() as library:
        song = library.add_transcription(
            sung(np.vstack([air + np.array([n, n, 0]) * air[-1, 1] for n in range(3)])), "3"
        )
        with library._store._transaction(write=True) as database:
            database.execute("UPDATE sqlite_sequence SET seq = ?", (_schema.BLOCK_SONGS,))
        library.add_builtin()
        _, _, seconds, frames = library._store.sketches()[0].lines[0]
        assert frames < 0.5 * seconds * _sketch.SKETCH_RATE
        for title in list(tunes)[::5]:
            assert library.search(sung(tunes[title][:20]), top=1)[0].title in (title, "3" * (tunes[title] is air))
        with _store.Database._transaction(library._store, write=True) as database:
            assert database.execute("SELECT block FROM sketches").fetchall() == [(0,)]
            database.execute("DELETE FROM songs WHERE id = ?", (song.id,))
            assert database.execute("SELECT block FROM sketches").fetchall() == []


@pytest.fixture(scope="module")
def sketched(builtin):
    """The built-in tunes' sketch, and each of its lines' title."""
    table = LineTable(builtin._store.snapshot())
    return _sketch.draw(table), [table.songs[song].title for song in table.owner]


def test_a_line_costs_the_same_whatever_is_skimmed_beside_it(sketched, tunes, sung):
    sketch, titles = sketched
    rng = np.random.default_rng(0)
    for title in rng.choice(titles, 8):
        skim = Skim(Query(sung(tunes[title][:24], rng.uniform(-12, 12), rng.uniform(0.8, 1.25))), 9)
        costs = skim.along(sketch, np.arange(len(titles)))
        assert titles[np.argmin(costs)] == title
        some = np.flatnonzero(rng.random(len(titles)) < 0.7)
        # Beyond 230 a byte may have run out.
        assert skim.along(sketch, some).clip(0, 230).tolist() == costs[some].clip(0, 230).tolist()


def test_a_hum_too_long_and_wrong_for_a_byte_still_puts_its_song_first(sketched, tunes, sung):
    sketch, titles = sketched
    rows = tunes["Londonderry Air"][:60].copy()
    rows[:, 2] += np.random.default_rng(0).normal(0, 1.2, len(rows))
    costs = Skim(Query(sung(rows)), 30).along(sketch, np.arange(len(titles)))
    assert costs.min() > 255
    assert titles[np.argmin(costs)] == "Londonderry Air"


def test_the_skim_follows_a_hum_that_starts_again_in_another_key(sketched, tunes, sung):
    sketch, titles = sketched
    opening = tunes["Greensleeves"][:10]
    again = opening + np.array([1, 1, 0]) * (opening[-1, 1] - opening[0, 0] + 1.5) + [0, 0, 4]
    costs = Skim(Query(sung(np.vstack([opening, again]))), 16).along(sketch, np.arange(len(titles)))
    assert titles[np.argmin(costs)] == "Greensleeves"
    assert costs.min() < 0.6 * np.sort(costs)[1]


@pytest.mark.parametrize("damage", ["frames = zeroblob(length(frames))", "frames = 7", "lines = x'00'", "method = 0"])
def test_a_damaged_sketch_is_drawn_again(monkeypatch, tmp_path, tunes, sung, damage):
    monkeypatch.setattr(_sketch, "_HUGE_SECONDS", 0)
    with Library(tmp_path / "songs.db") as library:
        library.add_builtin()
        with library._store._transaction(write=True) as database:
            database.execute("UPDATE sqlite_sequence SET seq = ?", (_schema.BLOCK_SONGS,))
        library.add_transcription(sung(tunes["Greensleeves"][:12]), "in the next block")
        whole = library._store.sketches()[0].encoded()
    with closing(sqlite3.connect(tmp_path / "songs.db")) as database, database:
        assert database.execute(f"UPDATE sketches SET {damage}").rowcount == 1
    with Library(tmp_path / "songs.db") as library:
        assert library._store.sketches()[0].encoded() == whole
        assert library.search(sung(tunes["Londonderry Air"][:20]))[0].title == "Londonderry Air"


def test_the_sketch_of_some_songs_is_the_one_that_would_be_drawn_for_them(builtin):
    ids, store = np.array([song.id for song in builtin.songs()]), builtin._store
    skimmer = _shortlist.Skimmer([_sketch.draw(LineTable(store.snapshot(part))) for part in np.array_split(ids, 3)], {})
    for some in (ids[::4], ids[-2:], ids[:0]):
        cut, drawn = skimmer.sketch_of(some), _sketch.draw(LineTable(store.snapshot(some)))
        assert np.array_equal(cut.lines, drawn.lines)
        assert np.array_equal(cut.frames, drawn.frames)
