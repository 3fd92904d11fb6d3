"""What a release stored still opens."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import soundfile

from hmmhum import HmmhumError, HmmhumWarning, Library, Note, Transcription, Voice, synthesize_hum
from hmmhum.search.indexing import _indexing
from hmmhum.search.representation import _sketch
from hmmhum.search.store import _schema
from hmmhum.search.store._origins import BUILTIN_TUNES

RELEASED = Path(__file__).parents[1] / "released"
SONGS = {1: "First Reel", 2: "Second Reel", 4: "evening", 5: "morning", 6: "mix", 7: "My Solo", 8: "Saved Take"}
LENGTHS = [1, 1, 2, 1, 1, 1, 2, 1, 1, 2, 1, 1, 1, 2, 1, 2]
TUNES = {
    4: [69, 67, 64, 62, 64, 57, 60, 62, 64, 67, 64, 62, 60, 59, 55, 57],
    5: [60, 64, 67, 65, 64, 62, 60, 67, 69, 71, 72, 67, 65, 62, 64, 60],
    6: [57, 59, 61, 62, 64, 66, 64, 61, 59, 57, 64, 62, 66, 61, 59, 57],
    7: [48, 55, 53, 52, 57, 57, 50, 52, 47, 48, 55, 59, 60, 57, 53, 55],
    8: [55, 52, 55, 60, 59, 55, 57, 53, 57, 62, 60, 57, 55, 52, 50, 48],
}
BOOK = (
    "X:1\nT:First Reel\nL:1/4\nQ:1/4=150\nK:D\nDFAd|cAGE|FAdf|e2c2|dBGB|AFDF|GECE|D4|\n\n"
    "X:2\nT:Second Reel\nL:1/4\nQ:1/4=150\nK:G\nGGdd|BBg2|fedc|BAG2|DGBd|cAFA|G4|\n\n"
    "X:3\nT:Removed Reel\nL:1/4\nQ:1/4=150\nK:C\ncGEC|DFAc|BGDB,|C2E2|GcEG|c4|\n"
)


def hum(pitches, **voice):
    return synthesize_hum([(p, 0.3 * n) for p, n in zip(pitches, LENGTHS, strict=True)], Voice(**voice))


def execute(path, statement, *values):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement, values).fetchall()


def place(path, file, at, stamp=None):
    """Make a file of the frozen library one that was added from `at`."""
    execute(path, "UPDATE files SET identity = ?, source = ? WHERE id = ?", os.fsencode(at), os.fsencode(at), file)
    if stamp:
        execute(path, "UPDATE files SET stamp = ? WHERE id = ?", stamp, file)


def titles(library):
    return {song.id: song.title for song in library.songs()}


@pytest.fixture
def path(tmp_path):
    """The frozen library, with its files in a folder that is certainly gone."""
    path = Path(shutil.copyfile(RELEASED / "library-v1.db", tmp_path / "songs.db"))
    for file, source in execute(path, "SELECT id, source FROM files WHERE stamp != ''"):
        place(path, file, f"{tmp_path}{source.decode()}")
    return path


def finds_every_song(library):
    assert SONGS.items() <= titles(library).items()
    for song, pitches in TUNES.items():
        match = library.search(hum(pitches, centre=52, error=0.2).samples, sample_rate=16_000)[0]
        assert (match.song_id, match.title) == (song, SONGS[song]) and match.confidence > 0.5
    assert library.search(Transcription(hum(TUNES[7]).notes), method="spectral")[0].song_id == 7


def test_it_is_searched_on_a_read_only_disk(tmp_path, monkeypatch):
    path = Path(shutil.copyfile(RELEASED / "library-v1.db", tmp_path / "songs.db"))
    connect = sqlite3.connect  # Permissions do not stop root, so SQLite is told what a read-only disk would tell it.
    monkeypatch.setattr(sqlite3, "connect", lambda _, **how: connect(f"{path.as_uri()}?mode=ro", uri=True, **how))
    with Library(path) as library:
        finds_every_song(library)
        with pytest.raises(HmmhumError, match="read-only"):
            library.remove(1)
        assert titles(library) == SONGS
    assert path.read_bytes() == (RELEASED / "library-v1.db").read_bytes()


def test_the_first_change_upgrades_it_whole(path, tmp_path):
    with Library(path) as library, Library(path) as reader:
        before, origins = reader.songs(), reader._store.origins()
        assert [song.missing for song in before] == [True] * 6 + [False]
        assert execute(path, "PRAGMA user_version") == [(1,)]
        assert library.add_builtin().added[0].id == 9
        assert reader.songs()[:7] == before and origins.items() <= reader._store.origins().items()
        assert [origin.options for origin in origins.values() if origin.options] == [
            {"title": "My Solo", "kind": "solo"}
        ]
        finds_every_song(reader)
    with Library(tmp_path / "new.db") as new:
        new.add_builtin()
    for query in ("SELECT name, sql FROM sqlite_master ORDER BY 1", "PRAGMA user_version", "PRAGMA integrity_check"):
        assert execute(path, query) == execute(tmp_path / "new.db", query)


def test_an_upgrade_that_fails_leaves_it_as_it_was(path, monkeypatch):
    before = path.read_bytes()
    monkeypatch.setattr(_schema, "_NEW_TABLES", (*_schema._NEW_TABLES, "FAIL"))
    with Library(path) as library:
        with pytest.raises(HmmhumError, match="SQLite could not"):
            library.remove(1)
        assert titles(library) == SONGS
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["music/scores/book.abc", "elsewhere/reels.abc"])
def test_its_removed_tune_stays_out(path, tmp_path, name):
    book = tmp_path / name
    book.parent.mkdir(parents=True)
    book.write_text(BOOK)
    with Library(path) as library:
        library.add(book.parent)
        assert [song.id for song in library.reindex(book).added] == [1, 2] and titles(library) == SONGS
        assert [song.title for song in library.add(book).added][2:] == ["Removed Reel"]


def test_a_moved_file_without_a_digest_is_known_by_its_stamp_and_gets_one(path, tmp_path, monkeypatch):
    (stamp,) = execute(path, "SELECT stamp FROM files WHERE id = 5")[0]
    size, time = map(int, stamp.split())
    solo = tmp_path / "renamed.flac"
    solo.write_bytes(bytes(size))
    os.utime(solo, ns=(time, time))
    monkeypatch.setattr(_indexing, "read_file", lambda *_, **__: pytest.fail("it was analysed again"))
    with Library(path) as library:
        assert library.add(solo).moved == [str(solo)]
        os.utime(solo := solo.rename(tmp_path / "again.flac"), (0, 0))
        assert library.add(solo).moved == [str(solo)] and titles(library) == SONGS


@pytest.mark.parametrize(("tune", "expected"), [(7, (7, "My Solo")), (5, (9, "solo"))])
def test_a_file_of_the_same_name_and_size_is_the_lost_one_only_if_it_sounds_so(path, tmp_path, tune, expected):
    solo = tmp_path / "solo.flac"
    soundfile.write(solo, hum(TUNES[tune]).samples, 16_000)
    place(path, 5, tmp_path / "gone" / "solo.flac", f"{solo.stat().st_size} 1")
    with Library(path) as library:
        assert [(song.id, song.title) for song in library.add(solo).added] == [expected]
        assert SONGS.items() <= titles(library).items()


def test_built_in_tunes_from_other_installs_are_not_doubled_again(path, tunes):
    execute(path, "UPDATE songs SET title = 'Sakura' WHERE id = 4")
    place(path, 2, "/old/lib/site-packages/hmmhum/search/tunes.abc")
    place(path, 3, r"C:\Python\Lib\site-packages\hmmhum\search\tunes.abc")
    with Library(path) as library:
        first, second = library.songs()[2:4]
        assert (first.source, first.missing, second.missing) == (str(BUILTIN_TUNES), False, True)
        assert {song.title: song.id for song in library.add_builtin().added}["Sakura"] == 4
        assert second in library.prune() and len(library) == len(tunes) + 1


def test_reindex_without_its_files_loses_nothing(path):
    with Library(path) as library, pytest.warns(HmmhumWarning, match="no such file"):
        assert len(library.reindex().failed) == 5 and titles(library) == SONGS


def test_its_transcription_has_todays_fields_and_still_finds_its_song(path, tmp_path):
    frozen = json.loads((RELEASED / "transcription-v1.json").read_text())
    fields = ("onset", "offset", "pitch", "midi", "symbol")
    take = Transcription([Note(*(note[name] for name in fields)) for note in frozen["notes"]], frozen["duration"])
    take.save(tmp_path / "today.json")
    today = json.loads((tmp_path / "today.json").read_text())
    assert frozen.keys() <= today.keys() and frozen["notes"][0].keys() <= today["notes"][0].keys()
    assert today["symbols"] == frozen["symbols"]
    with Library(path) as library:
        assert library.search(take)[0].title == "Saved Take"


@pytest.mark.parametrize("huge", [False, True])
def test_a_library_of_format_2_opens_whole(tmp_path, monkeypatch, huge):
    monkeypatch.setattr(_sketch, "_HUGE_SECONDS", 0 if huge else 1e6)
    path = Path(shutil.copyfile(RELEASED / "library-v2.db", tmp_path / "songs.db"))
    with Library(path) as library:
        songs = {song.id: song for song in library.songs()}
        assert titles(library) == SONGS | {1025: "Duet"}
        assert (songs[6].artist, songs[1025].part) == ("The Synthesiser", "voice 1")
        assert songs[1025].source.endswith("more.zip/jigs/duet.abc")
        finds_every_song(library)
        (tmp_path / "book.abc").write_text(BOOK)
        place(path, 1, tmp_path / "book.abc")
        assert [song.id for song in library.reindex(tmp_path / "book.abc").added] == [1, 2]
        assert library.add_builtin().added[0].id == 1026
        finds_every_song(library)
