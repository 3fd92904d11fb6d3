import os
import pickle
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
import soundfile

from hmmhum import HmmhumError, HmmhumWarning, Library, Voice, synthesize_hum, transcribe

AIR = "Londonderry Air"


@pytest.fixture
def folder(tmp_path, tunes, sung):
    """Six MIDI files named by number, the last of them the Londonderry Air."""
    (tmp_path / "midi").mkdir()
    for number, line in enumerate(list(tunes.values())[-6:]):
        sung(line, key=0).save(tmp_path / "midi" / f"{number}.mid")
    return tmp_path / "midi"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "so ngs?#%é.db"


def test_add_list_search_and_reopen(path, folder, tunes, sung):
    fractions = []
    with Library(path) as library:
        report = library.add(folder, progress=lambda _, fraction: fractions.append(fraction))
    with Library(path) as library:
        assert library.songs() == report.added and len(library) == 6
        assert [(song.title, song.kind) for song in report.added] == [(str(n), "score") for n in range(6)]
        assert library.search(sung(tunes[AIR][:20]))[0].source == str(folder / "5.mid")
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert sorted(one.name for one in path.parent.iterdir()) == ["midi", path.name]
    with pytest.raises(HmmhumError, match="closed"):
        library.songs()


def test_adding_twice_changes_nothing(path, folder, monkeypatch):
    (folder.parent / "link").symlink_to(folder)
    monkeypatch.chdir(folder)
    with Library(path) as library:
        library.add([folder, folder / "0.mid"])
        before = path.read_bytes()
        report = library.add(["0.mid", "../link"])
    assert (report.added, len(report.unchanged), path.read_bytes()) == ([], 6, before)


def test_one_name_in_two_folders_is_two_songs_and_a_changed_file_is_replaced(path, folder, tunes, sung):
    other = folder.parent / os.fsdecode(b"caf\xe9")
    other.mkdir()
    sung(tunes[AIR][:9]).save(other / "0.mid")
    with Library(path) as library:
        library.add([folder / "0.mid", other])
        sung(tunes[AIR][:12]).save(other / "0.mid")
        library.add(other)
        first, second = library.songs()
    assert (first.title, second.title, second.source, second.note_count) == ("0", "0", str(other / "0.mid"), 12)


def test_unreadable_files_are_reported_and_the_rest_go_in(path, folder):
    (folder / "bad.mid").write_text("not music")
    (folder / "bad.mp3").write_text("not sound")
    os.mkfifo(folder / "pipe.wav")
    with Library(path) as library, pytest.warns(HmmhumWarning, match="skipped"):
        report = library.add([folder, folder / "missing.mid"])
    assert len(report.added) == 6
    assert sorted(report.failed) == [str(folder / name) for name in ("bad.mid", "bad.mp3", "missing.mid", "pipe.wav")]
    assert all(message.startswith(name) for name, message in report.failed.items())


def test_remove_and_reindex(path, folder, tunes, sung):
    with Library(path) as library:
        songs = library.add(folder).added
        library.add(folder / "1.mid", title="Kept")
        assert library.search(sung(tunes[AIR][:20]))[0].title == "5"
        with pytest.raises(HmmhumError, match="no song with the id 99"):
            library.remove([songs[0], 99])
        assert library.remove([songs[0], folder / "5.mid"]) == [songs[0], songs[5]]
        assert "5" not in [match.title for match in library.search(sung(tunes[AIR][:20]))]
        (folder / "2.mid").unlink()
        with pytest.warns(HmmhumWarning, match=r"2\.mid: no such file"):
            assert len(library.reindex().added) == 3
        assert sorted(song.title for song in library.songs()) == ["2", "3", "4", "Kept"]
        assert len(library.add(folder).added) == 2
        with pytest.raises(HmmhumError, match="not in the library"):
            library.remove(str(folder)[:-1])
        assert len(library.remove(folder)) == 6
        assert library.search(sung(tunes[AIR][:20])) == []


def test_one_tune_of_a_collection_can_be_removed_and_brought_back(tunes):
    with Library() as library:
        library.remove(library.add_builtin().added[3])
        assert len(library) == len(tunes) - 1
        library.add_builtin()
        assert len(library) == len(tunes)


def test_a_mistyped_path_creates_nothing(path, tunes, sung):
    with Library(path) as library:
        for call in (lambda: library.search(sung(tunes[AIR])), library.songs, library.reindex):
            with pytest.raises(HmmhumError, match="no such library"):
                call()
        with pytest.warns(HmmhumWarning):
            library.add(path.parent / "missing")
    assert not list(path.parent.iterdir())


def test_numpy_values_are_options_and_a_wrong_one_is_not_called_damage(path, folder):
    with Library(path) as library:
        (song,) = library.add(folder / "0.mid", channel=np.int64(1), title=np.str_("Zero"), jobs=np.int8(1)).added
        assert library.add(folder / "0.mid", channel=1).unchanged == [song.source]
        with pytest.raises(HmmhumError, match=r"^track must be a whole number or a name, got 1\.5$"):
            library.add(folder, track=1.5)
        with pytest.warns(HmmhumWarning, match="is the library itself"):
            library.add(path)
        assert library.remove(np.int64(song.id)) == [song]


def test_a_path_with_a_server_in_it_is_not_made_a_uri(path, folder, monkeypatch):
    monkeypatch.setattr(type(path), "as_uri", lambda _: "file://server/share/songs.db")  # As on Windows.
    with Library(f"/{path}") as library:
        assert len(library.add(folder).added) == 6


@pytest.mark.parametrize(
    ("name", "message"), [("midi", "is a folder"), ("no/a.db", "does its folder exist"), ("a\0", "cannot be the name")]
)
def test_a_place_that_cannot_hold_a_library_is_not_called_damage(folder, name, message):
    with pytest.raises(HmmhumError, match=message), Library(folder.parent / name) as library:
        library.add(folder)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def flip_a_note(path):
    with closing(sqlite3.connect(path)) as database:
        (notes,) = database.execute("SELECT notes FROM lines").fetchone()
    path.write_bytes(path.read_bytes().replace(notes[:40], notes[:39] + b"\1"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_text("x"), "not an hmmhum library"),
        (lambda path: path.write_text("xy"), "not an hmmhum library"),
        (lambda path: path.write_text("words " * 999), "not an hmmhum library"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not an hmmhum library"),
        (lambda path: execute(path, "PRAGMA user_version = 3"), "version 3 is newer"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: execute(path, "DROP TABLE lines"), "damaged"),
        (flip_a_note, "damaged"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_left_alone(path, folder, tunes, sung, damage, message):
    with Library(path) as library:
        library.add(folder)
    damage(path)
    before = path.read_bytes()
    for use in (lambda library: library.search(sung(tunes[AIR])), Library.add_builtin):
        with pytest.raises(HmmhumError, match=message), Library(path) as library:
            use(library)
    assert path.read_bytes() == before


ADDER = """
import sys, hmmhum
from hmmhum.search.indexing import _indexing
from hmmhum.search.store import _store
_indexing._COMMIT_SECONDS = -1
insert = _store._write_song
def pausing(database, file, song, source, content):
    song = insert(database, file, song, source, content)
    if source.endswith("3.mid"):
        print(flush=True)
        sys.stdin.read()
    return song
_store._write_song = pausing
hmmhum.Library(sys.argv[1]).add(sys.argv[2])
"""


def test_searching_while_another_process_adds_and_is_killed_in_mid_write(path, folder, tunes, sung):
    query = sung(tunes[AIR][:20])
    with Library(path) as library:
        library.add(folder / "5.mid")
        assert len(library.search(query)) == 1
        command = [sys.executable, "-c", ADDER, path, folder]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as adder:
            assert adder.stdout.readline()
            assert sorted(match.title for match in library.search(query)) == ["0", "1", "2", "5"]
            adder.kill()
    with Library(path) as library:
        assert [song.title for song in library.add(folder).added] == ["3", "4"]


def test_a_version_1_file_written_without_hmmhum_opens(path, tunes, sung):
    """Stored libraries must open for ever, so this spells the format out a second time."""
    import zlib

    notes = tunes[AIR].astype("<f4").tobytes()
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            """PRAGMA application_id = 1752001896; PRAGMA user_version = 1;
            CREATE TABLE files (id INTEGER PRIMARY KEY, identity, source, stamp, options);
            CREATE TABLE songs (id INTEGER PRIMARY KEY, file, title, kind, duration, note_count);
            CREATE TABLE lines (song, notes, pitch, checksum);
            CREATE TABLE spectra (song INTEGER PRIMARY KEY, salience);
            INSERT INTO files VALUES (1, x'2f61', x'2f61', '', '{}');
            INSERT INTO songs VALUES (7, 1, 'Air', 'score', 60.0, 99);"""
        )
        database.execute("INSERT INTO lines VALUES (7, ?, x'', ?)", (notes, zlib.crc32(notes)))
    with Library(path) as library:
        (match,) = library.search(sung(tunes[AIR][:20]))
    assert (match.title, match.source, match.song_id) == ("Air", "/a", 7) and match.confidence > 0.9


def band(seconds, seed):
    """Plucked chords over a bass, with a noisy beat."""
    rng, time = np.random.default_rng(seed), np.arange(8000) / 16_000
    beats = []
    for beat in range(int(seconds * 2) + 1):
        root = (48, 53, 55, 45)[(beat // 4 + seed) % 4]
        hertz = 440 * 2 ** ((root + np.array([-12, 0, 4, 7, 12])[:, None] - 69) / 12)
        tones = sum(np.sin(2 * np.pi * hertz * n * time).sum(axis=0) / n**1.5 for n in range(1, 7))
        beats.append(tones * np.exp(-2 * time) + 2 * rng.standard_normal(8000) * np.exp(-30 * time))
    return np.concatenate(beats)[: round(seconds * 16_000)]


@pytest.fixture(scope="module")
def recordings(tmp_path_factory, tunes, sung):
    """Three accompanied songs, a solo hum and noise, indexed beside the built-in tunes."""
    folder = tmp_path_factory.mktemp("recordings")
    voice = Voice(syllable="la", centre=60, vibrato=0.35, unsteadiness=0.15, scoop=0.8, glide=0.08)
    lines = {}
    for seed, name in enumerate(["first", "second", "third", "solo"]):
        rng = np.random.default_rng(seed)
        ends = np.cumsum(rng.choice([0.35, 0.35, 0.7], 37))
        lines[name] = np.column_stack([ends[:-1], ends[1:], rng.choice([55, 57, 60, 62, 64, 65, 67], 36)])
        samples = synthesize_hum(sung(lines[name], key=0).notes, voice, seed=seed).samples
        if name != "solo":
            backing = band(len(samples) / 16_000, seed)
            samples = samples + backing * samples.std() / backing.std()
        with soundfile.SoundFile(folder / f"{name}.flac", "w", 16_000, 1) as file:
            if name == "first":
                file.title, file.artist = "Tagged", "Someone"
            file.write(samples / np.abs(samples).max() / 2)
    soundfile.write(folder / "noise.wav", np.random.default_rng(0).normal(0, 0.1, 192_000), 16_000)
    with Library() as library:
        library.add_builtin()
        with pytest.warns(HmmhumWarning, match=r"noise\.wav: no melody found"):
            report = library.add(folder)
        assert library.add(folder).instrumental == report.instrumental == [str(folder / "noise.wav")]
        yield library, report, lines, folder


def test_recordings_get_their_tags_and_kind(recordings):
    _, report, _, folder = recordings
    expected = {"Tagged": "mix", "second": "mix", "third": "mix", "solo": "solo"}
    assert {song.title: song.kind for song in report.added} == expected
    assert {song.title: song.artist for song in report.added if song.artist} == {"Tagged": "Someone"}
    with Library() as library:
        assert library.add(folder / "solo.flac", kind="mix").added[0].kind == "mix"
        assert library.reindex().added[0].kind == "mix"


@pytest.mark.parametrize("method", ["cascade", "notes", "spectral"])
@pytest.mark.parametrize("name", ["second", "solo"])
def test_recordings_are_found_in_any_key(recordings, sung, method, name):
    library, _, lines, _ = recordings
    part = lines[name][12:32]
    match = library.search(sung(part, key=-4.6, stretch=1.15), method=method)[0]
    assert match.title == name
    assert match.start == pytest.approx(part[0, 0] - lines[name][0, 0] + 0.3, abs=1)
    assert match.transposition == pytest.approx(-4.6 + np.median(lines[name][:, 2]) - 60, abs=0.7)


def test_recordings_do_not_crowd_out_scores(recordings, tunes, sung):
    assert recordings[0].search(sung(tunes[AIR][:20]))[0].title == AIR


def test_a_match_has_the_whole_transcription_of_its_query(builtin, tunes, sung):
    samples = synthesize_hum(sung(tunes[AIR][:16]).notes).samples
    first, second = builtin.search(samples, sample_rate=16_000, top=2)
    stored, expected = pickle.loads(pickle.dumps(first)), transcribe(samples, sample_rate=16_000)
    assert expected.tempo
    assert first.query == stored.query == expected
    assert first.query is second.query is replace(first, title="Another").query
    with pytest.raises(FrozenInstanceError):
        first.query = expected
