"""Songs in zip and tar files follow the same rules as any others."""

import cProfile
import gzip
import io
import tarfile
import warnings
import zipfile
from pathlib import Path

import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmhum import HmmhumError, HmmhumWarning, Library, synthesize_hum
from hmmhum.cli import main
from hmmhum.formats.collections import _archives
from hmmhum.melody.symbolic._song_melodies import read_tunes
from hmmhum.search.indexing import _batches, _indexing
from hmmhum.search.store import _origins

REELS = {"a.abc": "DFAd|cAGE|", "reels/b.abc": "GGdd|BBg2|", "reels/c.abc": "cGEC|DFAc|"}
FILES = {name: f"X:1\nL:1/4\nK:C\n{music * 2}\n".encode() for name, music in REELS.items()}


def packed(name, files):
    data = io.BytesIO()
    if name.endswith(".zip"):
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, content in files.items():
                archive.writestr(member, content)
    else:
        with tarfile.open(fileobj=data, mode="w:" + name.partition(".tar")[2][1:]) as archive:
            for member, content in files.items():
                info = tarfile.TarInfo(member)
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content))
    return data.getvalue()


def pack(name, files=FILES):
    Path(name).write_bytes(packed(name, files))
    return name


def titles(songs):
    return [song.title for song in songs]


@pytest.fixture(params=["tunes.zip", "tunes.tar.gz"])
def name(request):
    return request.param


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Library("songs.db") as library:
        yield library


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["t.zip", "t.tar", "t.tar.gz", "t.tar.bz2", "t.tar.xz"])
def test_songs_are_read_in_place_and_nothing_else_is_written(library, name, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "nowhere"))
    others = {"read me.txt": b"Hello", "__MACOSX/._a.abc": b"\0", "cover.jpg": b"\xff", "../../d.abc": FILES["a.abc"]}
    pack(name, FILES | others | {"more.zip": packed("more.zip", {"Été.abc": FILES["a.abc"]})})
    sources = [Path(song.source).relative_to(tmp_path / name).as_posix() for song in library.add(".").added]
    assert sources == [*FILES, "d.abc", "more.zip/Été.abc"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["songs.db", name]
    assert not any(song.missing for song in library.songs())


def test_a_recording_in_an_archive_is_found_and_workers_can_read_it(library, sung):
    sound, hum = io.BytesIO(), synthesize_hum([(pitch, 0.3) for pitch in (48, 55, 53, 52, 57, 57, 50, 52)])
    soundfile.write(sound, hum.samples, 16_000, format="FLAC")
    assert titles(library.add(pack("a.zip"), jobs=2).added) == ["a", "b", "c"]
    library.add(pack("b.zip", {"hum.flac": sound.getvalue()}))
    match = library.search(hum.samples, sample_rate=16_000)[0]
    assert (match.title, match.missing) == ("hum", False)


def test_an_interrupted_run_carries_on_without_unpacking_what_is_in(library, name, monkeypatch):
    monkeypatch.setattr(_batches, "_MOST_FILES", 2)
    read, fetch, fetched = _indexing.read_file, _archives._Walk._fetch, []

    def interrupted(path, **options):
        if path.endswith("c.abc"):
            raise KeyboardInterrupt
        return read(path, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_indexing, "read_file", interrupted)
        library.add(pack(name))
    monkeypatch.setattr(_archives._Walk, "_fetch", lambda *given: fetched.append(given[1]) or fetch(*given))
    done = []
    report = library.add(name, progress=lambda _, fraction: done.append(fraction))
    assert (titles(report.added), len(report.unchanged), len(fetched)) == (["c"], 2, 1)
    assert done == sorted(done) and done[-1] == 1


@pytest.mark.parametrize("how", ["renamed", "unpacked", "repacked"])
def test_moved_members_keep_their_ids(library, name, how, monkeypatch):
    ids = [song.id for song in library.add(pack(name)).added]
    monkeypatch.setattr(_indexing, "read_file", lambda path, **_: pytest.fail(f"{path} was analysed again"))
    Path(name).unlink()
    assert all(song.missing for song in library.songs())
    if how == "unpacked":
        zipfile.ZipFile(io.BytesIO(packed(".zip", FILES))).extractall("new")
    elif how == "renamed":
        pack("other-" + name)
    else:
        pack(name, {f"folder/{member}": data for member, data in FILES.items()})
    assert len(library.add(".").moved) == 3
    assert [(song.id, song.missing) for song in library.songs()] == [(number, False) for number in ids]


def test_a_changed_archive_updates_its_songs_and_prune_drops_those_that_left(library, name, monkeypatch):
    a, b, c = library.add(pack(name)).added
    pack(name, {"a.abc": FILES["a.abc"], "reels/b.abc": FILES["reels/b.abc"] + b"CDEF|\n"})
    assert [song.missing for song in library.songs()] == [False, False, True]
    assert [(song.id, song.note_count) for song in library.add(name).added] == [(b.id, b.note_count + 4)]
    monkeypatch.setattr(_origins, "_listing", lambda *_: pytest.fail("the archive was looked through again"))
    assert library.prune() == [c] and [song.id for song in library.songs()] == [a.id, b.id]


def test_members_can_be_named_to_add_reindex_and_remove(library, name):
    assert titles(library.add(f"{pack(name)}/reels").added) == ["b", "c"]
    assert titles(library.add(f"{name}/a.abc", title="Mine").added) == ["Mine"]
    with pytest.raises(HmmhumError, match="one file only, not to 3"):
        library.add(name, title="All")
    with pytest.warns(HmmhumWarning, match="z.abc: no such song"):
        library.add(f"{name}/z.abc")
    assert titles(library.remove(f"{name}/reels/b.abc")) == ["b"]
    assert titles(library.reindex(name).added) == ["Mine", "c"] and library.prune() == []
    assert titles(library.add(name).added) == ["b"]
    assert len(library.remove(name)) == 3


@pytest.mark.parametrize(
    ("limit", "value", "cause", "added"),
    [
        ("MAX_MEMBER_BYTES", 2**20, r"big\.abc: larger than the limit of 1 MB", 3),
        ("MAX_DEPTH", 1, r"in\.zip: lies deeper than the limit", 3),
    ],
)
def test_limits_cost_only_what_is_past_them(library, name, monkeypatch, limit, value, cause, added):
    monkeypatch.setattr(_archives, limit, value)
    big = {"big.abc": b"%" * (2**20 + 1)} if "BYTES" in limit else {}
    with pytest.warns(HmmhumWarning, match=cause):
        report = library.add(pack(name, FILES | big | {"in.zip": packed(".zip", {})}))
    assert (len(report.added), len(report.failed)) == (added, 1)


def test_too_many_members_end_a_tar_there_and_a_zip_before_its_directory_is_loaded(library, monkeypatch):
    files = [pack("a.tar"), pack("a.zip"), "wrapped.zip", "zip64.zip"]
    data = Path("a.zip").read_bytes()
    Path("wrapped.zip").write_bytes(data[:-14] + b"\1\0\1\0" + data[-10:])  # It claims to have one.
    with monkeypatch.context() as patch:
        patch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 1)
        pack("zip64.zip")
    monkeypatch.setattr(_archives, "MAX_MEMBERS", 2)
    monkeypatch.setattr(zipfile, "ZipFile", lambda *_: pytest.fail("the directory was loaded"))
    with pytest.warns(HmmhumWarning):
        report = library.add(files)
    assert titles(report.added) == ["a", "b"]
    assert [message.endswith("more than the limit of 2 files") for message in report.failed.values()] == [True] * 4


def test_a_lack_of_memory_is_not_called_damage(library, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    pack("a.zip")
    monkeypatch.setattr(zipfile, "ZipFile", exhausted)
    with pytest.warns(HmmhumWarning, match="not enough memory"):
        library.add("a.zip")


def test_the_work_of_indexing_unchanged_archives_grows_in_step_with_them(tmp_path):
    def calls(count):
        (folder := tmp_path / str(count)).mkdir()
        for number in range(count):
            pack(str(folder / f"{number}.zip"), {"a.abc": FILES["a.abc"]})
        library, profile = Library(), cProfile.Profile()
        library.add(folder)
        assert len(profile.runcall(library.add, folder).unchanged) == count
        return sum(entry.callcount for entry in profile.getstats())

    assert calls(300) < 10.5 * calls(30)


def test_an_archive_that_grows_without_end_is_stopped(library, name, monkeypatch):
    monkeypatch.setattr(_archives, "MAX_MEMBER_BYTES", 2**20)
    with pytest.warns(HmmhumWarning, match="200 times its size"):
        library.add(pack(name, FILES | {f"{number}.bin": bytes(2**20) for number in range(4)}))
    assert len(library) == 3


@pytest.mark.parametrize(
    ("name", "data", "cause", "added"),
    [
        ("a.zip", b"", "not a zip or tar archive", 0),
        ("a.zip", packed(".zip", FILES)[:-30], "cut off or damaged", 0),
        ("a.zip", packed(".zip", {"notes.pdf": b"%PDF"}), "holds no songs", 0),
        ("a.tar", packed(".tar", FILES)[:2048], "cut off or damaged", 2),
        ("a.tgz", gzip.compress(packed(".tar", {"x" * 2**21: b""})), "damaged", 0),
        ("a.zip", packed(".zip", FILES | {"bad.mid": b"no"}), r"a\.zip.bad\.mid: not a MIDI file", 3),
        ("a.zip", packed(".zip", FILES | {"./a.abc": b"again"}), "a second file of this name", 3),
    ],
    ids=range(7),
)
def test_faults_are_named_and_the_rest_goes_in(library, name, data, cause, added):
    Path(name).write_bytes(data)
    with pytest.warns(HmmhumWarning, match=cause):
        report = library.add(name)
    assert (len(report.added), len(report.failed)) == (added, 1)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(["a.zip", "a.tar", "a.tar.gz"]), st.lists(st.tuples(st.integers(0, 600), st.integers(0, 255))))
def test_any_damage_gives_songs_or_a_report(tmp_path_factory, name, changes):
    data, path = bytearray(packed(name, FILES)), tmp_path_factory.mktemp("damaged") / name
    for place, value in changes:
        data[place % len(data)] = value
    path.write_bytes(data)
    with warnings.catch_warnings(action="ignore", category=HmmhumWarning):
        report = Library().add(path)
    assert report.added or report.failed
    assert not any("could not be processed" in message for message in report.failed.values())


def test_the_manuals_route_to_a_large_library(library, sung, capsys):
    corpus = Path(pytest.importorskip("music21").__file__).parent / "corpus"
    books = [corpus / "essenFolksong" / "kinder0.abc", corpus / "bach" / "bwv66.6.mxl"]
    main(["index", "songs.db", *map(str, books)])
    assert len(library) > 200
    tune = read_tunes(books[0])[100]
    assert tune.title in titles(library.search(sung(tune.lines[0][:20]), top=3))
