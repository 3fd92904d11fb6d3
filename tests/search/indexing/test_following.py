"""A library follows its owner's files and keeps their decisions."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumWarning, IndexReport, Library, Transcriber, synthesize_hum
from hmmhum.search.indexing import _file_songs, _indexing
from hmmhum.search.store import _analysis
from hmmhum.search.store._origins import BUILTIN_TUNES

REELS = {"One": "DFAd|cAGE|", "Two": "GGdd|BBg2|", "Three": "cGEC|DFAc|", "Four": "EEGA|cBAG|"}
PITCHES = (48, 55, 53, 52, 57, 57, 50, 52)


def write_book(path, *titles):
    Path(path).write_text("".join(f"X:1\nT:{title}\nL:1/4\nK:C\n{REELS[title] * 2}\n\n" for title in titles))


def ids(library):
    return {song.title: song.id for song in library.songs()}


def forbid_reading(monkeypatch):
    monkeypatch.setattr(_indexing, "read_file", lambda path, **_: pytest.fail(f"{path} was analysed again"))


@pytest.fixture
def library(tmp_path, monkeypatch, tunes, sung):
    """A collection, two MIDI files named a and b, and a hum, in the folder `music`."""
    monkeypatch.chdir(tmp_path)
    Path("music").mkdir()
    write_book("music/book.abc", "One", "Two", "Three")
    for name, line in zip("ab", tunes.values(), strict=False):
        sung(line, key=0).save(f"music/{name}.mid")
    soundfile.write("music/hum.wav", synthesize_hum([(pitch, 0.3) for pitch in PITCHES]).samples, 16_000)
    with Library("songs.db") as library:
        library.add("music")
        yield library


@pytest.mark.parametrize("how", ["renamed", "copied and deleted", "linked back"])
def test_a_moved_folder_keeps_its_ids_and_decisions_without_analysis(library, monkeypatch, how):
    library.add("music/a.mid", title="Mine")
    library.remove("Two")
    before = ids(library)
    forbid_reading(monkeypatch)
    if how == "copied and deleted":
        shutil.copytree("music", "disk", copy_function=shutil.copy)
        shutil.rmtree("music")
    else:
        Path("music").rename("disk")
    if how == "linked back":
        Path("music").symlink_to("disk")
    report = library.add("disk")
    assert (report.added, len(report.moved), ids(library)) == ([], 4, before)
    assert {(Path(song.source).parent.name, song.missing) for song in library.songs()} == {("disk", False)}
    assert len(library.add("disk").unchanged) == 4


def test_a_title_follows_a_renamed_file_only_if_it_was_its_name(library, monkeypatch):
    before = ids(library)
    Path("music/book.abc").rename("music/One.abc")
    forbid_reading(monkeypatch)
    library.add("music")
    Path("music/One.abc").rename("music/reels.abc")
    Path("music/hum.wav").rename("music/lullaby.wav")
    library.add("music")
    before["lullaby"] = before.pop("hum")
    assert ids(library) == before


def test_files_that_change_places_keep_their_songs(library, monkeypatch):
    before = ids(library)
    for old, new in ("ac", "ba", "cb"):
        Path(f"music/{old}.mid").rename(f"music/{new}.mid")
    forbid_reading(monkeypatch)
    library.add("music")
    assert ids(library) == before | {"a": before["b"], "b": before["a"]}


def test_a_new_file_in_the_place_of_a_moved_one_is_a_new_song(library, tunes, sung):
    before = ids(library)
    Path("music/a.mid").rename("music/z.mid")
    sung(tunes["Sakura"]).save("music/a.mid")
    (new,) = library.add("music").added
    assert ids(library) == before | {"z": before["a"], "a": new.id} and new.id not in before.values()


def test_a_file_that_another_was_moved_over_is_missing_but_not_dropped(library):
    before = ids(library)
    Path("music/a.mid").replace("music/b.mid")
    library.add("music")
    assert len(library) == 6 and [song.id for song in library.prune()] == [before["b"]]


def test_a_copy_is_another_song_and_a_touched_file_is_not_read(library, monkeypatch):
    shutil.copy2("music/a.mid", "music/copy.mid")
    assert [song.title for song in library.add("music").added] == ["copy"]
    os.utime("music/hum.wav", (0, 0))
    forbid_reading(monkeypatch)
    assert len(library.add("music").unchanged) == 5


def test_songs_of_an_unplugged_disk_stay_until_they_are_pruned(library, tunes, sung):
    library.add_builtin()
    library.add_transcription(sung(tunes["Sakura"]), "Take")
    query, own = sung(next(iter(tunes.values()))[:20]), library.songs()[:6]
    assert not any(match.missing for match in library.search(query)) and library.prune() == []
    Path("music").rename("away")
    with pytest.warns(HmmhumWarning, match="no such file"):
        library.reindex()
    assert [song for song in library.songs() if song.missing] == own
    (best,) = library.search(query, top=1)
    assert {match.title: match.missing for match in (best, *best.copies)} == {"a": True, next(iter(tunes)): False}
    assert library.prune() == own and len(library) == len(tunes) + 1


def test_the_built_in_tunes_are_the_same_from_another_install(tmp_path):
    other = tmp_path / "site-packages" / "hmmhum" / "search"
    other.mkdir(parents=True)
    with Library() as library:
        songs = library.add(shutil.copy(BUILTIN_TUNES, other)).added
        assert library.add_builtin().added == []
        shutil.rmtree(other)
        assert library.prune() == []
        assert [song.id for song in library.reindex().added] == [song.id for song in songs]


def test_reindex_keeps_ids_and_removals(library):
    library.remove(["Two", "music/b.mid"])
    before = library.songs()
    for _ in range(2):
        assert library.reindex().added == library.songs() == before
    assert [song.title for song in library.add("music/book.abc").added] == ["One", "Two", "Three"]


def test_reindex_keeps_a_song_in_which_nothing_is_heard_now(library, monkeypatch):
    before = library.songs()
    monkeypatch.setattr(_analysis, "SOLO_ANALYSIS", 1000)
    monkeypatch.setattr(_file_songs, "read_recording", lambda *_: [])
    read = _file_songs.read_tunes
    monkeypatch.setattr(_file_songs, "read_tunes", lambda path, **how: read(path, **how)[:1])
    with pytest.warns(HmmhumWarning, match="hum.wav: no melody found; its earlier melody is kept"):
        library.reindex()
    assert library.songs() == before and not any(song.outdated for song in library.songs())


def test_only_what_an_older_analysis_read_is_redone(library, monkeypatch):
    soundfile.write("music/silence.wav", np.zeros(16_000), 16_000)
    with pytest.warns(HmmhumWarning, match="no melody"):
        library.add("music")
    assert library.reindex(outdated=True) == IndexReport()
    monkeypatch.setattr(_analysis, "SOLO_ANALYSIS", 1000)
    (hum,) = [song for song in library.songs() if song.outdated]
    with pytest.warns(HmmhumWarning, match="silence.wav: no melody"):
        assert library.reindex(outdated=True).added == [hum] and hum.title == "hum"
    monkeypatch.setattr(_analysis, "SOLO_ANALYSIS", 999)  # An older hmmhum has nothing better.
    assert not any(song.outdated for song in library.songs())


def test_the_pitch_range_is_remembered(library):
    hertz = np.repeat(440 * 2 ** ((np.array(PITCHES) + 45 - 69) / 12), 6400)
    whistle = 0.3 * np.sin(2 * np.pi * np.cumsum(hertz) / 16_000) * (np.arange(len(hertz)) % 6400 > 1200)
    soundfile.write("whistle.wav", whistle, 16_000)
    whistling = Transcriber(pitch_range=(np.float32(400), 4200))
    with Library("songs.db", transcriber=whistling) as other:
        (song,) = other.add("whistle.wav", kind="solo").added
    assert library.add("whistle.wav").unchanged and library.reindex("whistle.wav").added == [song]
    match = library.search(whistling.transcribe("whistle.wav"))[0]
    assert [note.midi for note in match.notes] == [pitch + 45 for pitch in PITCHES]


@given(st.lists(st.sampled_from(list(REELS)), min_size=1, unique=True), st.sampled_from(["One", "Two", "Three"]))
def test_an_edited_collection_keeps_ids_and_removals(tmp_path_factory, edited, removed):
    folder = tmp_path_factory.mktemp("book")
    write_book(folder / "book.abc", "One", "Two", "Three")
    with Library() as library:
        library.add(folder)
        before = ids(library) | {"Four": 4}
        library.remove(removed)
        write_book(folder / "book.abc", *edited)
        os.utime(folder / "book.abc", (0, 0))
        library.add(folder)
        assert ids(library) == {title: before[title] for title in edited if title != removed}
