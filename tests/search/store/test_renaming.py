import pytest

from hmmhum import HmmhumError, Library

TUNE = "X:{}\n{}L:1/4\nK:C\n{}|\n\n"


def titles(library):
    return [song.title for song in library.songs()]


def test_a_new_title_outlasts_reading_again_and_editing_the_file(tmp_path):
    (file := tmp_path / "two.abc").write_text(
        TUNE.format(1, "T:One\n", "CEGE CFAF") + TUNE.format(2, "T:Two\n", "GABc dBG2")
    )
    with Library(tmp_path / "songs.db") as library:
        second = library.add(file).added[1]
        assert library.rename(second, " Mine ").title == "Mine"
        assert [song.title for song in library.reindex().added] == ["One", "Mine"]
        file.write_text(file.read_text().replace("T:One", "T:First"))
        library.add(file)
        assert titles(library) == ["First", "Mine"]
        for song, title, reason in [(second, " ", "needs a title"), (99, "x", "no song"), (2**70, "x", "no song")]:
            with pytest.raises(HmmhumError, match=reason):
                library.rename(song, title)


def test_it_outlasts_a_move_and_yields_to_a_title_that_is_asked_for(tmp_path):
    (file := tmp_path / "old.abc").write_text(TUNE.format(1, "", "CEGE CFAF"))
    with Library() as library:
        library.rename(library.add(file).added[0].id, "old (2)")
        library.add(file := file.rename(tmp_path / "new.abc"))
        assert titles(library) == ["old (2)"]
        library.add(file, title="Asked for")
        assert titles(library) == ["Asked for"]
