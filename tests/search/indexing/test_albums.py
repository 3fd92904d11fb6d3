"""A ripped album with a cue sheet is its tracks."""

import shutil
import zipfile
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumWarning, Library, synthesize_hum
from hmmhum.formats.sound._audio import sections
from hmmhum.formats.sound._cue_sheets import CueTrack, parse_cue_sheet
from hmmhum.search.indexing import _indexing, _recordings

pytestmark = pytest.mark.filterwarnings("error::hmmhum.HmmhumWarning")

RATE = 16_000
TUNES = [57, 60, 64, 62, 59, 57], [50, 57, 55, 52, 53, 48]
SHEET = """REM GENRE Folk
PERFORMER "Nobody"
TITLE "The Album"
FILE "album.wav" WAVE
  TRACK 01 AUDIO
    TITLE "One"
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    TITLE "Two"
    INDEX 00 00:03:50
    INDEX 01 00:04:00
"""
BOTH = [("One", "Nobody"), ("Two", "Nobody")]


@pytest.fixture(scope="module")
def tracks():
    hums = (synthesize_hum([(midi, 0.4) for midi in tune]).samples for tune in TUNES)
    return [np.pad(hum, (0, 4 * RATE - len(hum))) for hum in hums]


@pytest.fixture
def library(tmp_path, monkeypatch, tracks):
    monkeypatch.chdir(tmp_path)
    Path("cd").mkdir()
    soundfile.write("cd/album.flac", np.concatenate(tracks), RATE)
    Path("cd/album.cue").write_text(SHEET)
    with Library() as library:
        yield library


def named(songs):
    return [(song.title, song.artist) for song in songs]


@pytest.mark.parametrize("paths", ["cd", "cd/album.cue", "cd/album.flac", ["cd/album.flac", "cd/album.cue"]])
def test_an_album_is_its_tracks_with_times_of_their_own(library, tracks, paths):
    assert named(library.add(paths).added) == BOTH
    assert [(song.duration, song.part) for song in library.songs()] == [
        (4, "track 1, from 0:00.00"),
        (4, "track 2, from 0:04.00"),
    ]
    match = library.search(tracks[1], sample_rate=RATE)[0]
    assert (match.title, [note.midi for note in match.notes]) == ("Two", TUNES[1]) and match.start < 1
    assert len(library.add("cd").unchanged) == 1


@pytest.mark.parametrize(
    ("title", "encoding"),
    [('Say "Été"', "utf-8-sig"), ("小小的河", "utf-16"), ("Тихая река", "cp1251"), ("静かな川", "cp932")],
)
def test_encodings(library, title, encoding):
    Path("cd/album.cue").write_bytes(SHEET.replace("Two", title).replace("\n", "\r\n").encode(encoding))
    assert library.add("cd").added[1].title == title


def test_a_doubtful_encoding_is_mentioned_when_the_album_is_read(library):
    Path("cd/album.cue").write_bytes(SHEET.replace("Two", "Wlazł kotek").encode("cp1250"))
    with pytest.warns(HmmhumWarning, match="album.cue, line 9: .* read as cp1250"):
        assert library.add("cd").added[1].title == "Wlazł kotek"
    assert library.add("cd").unchanged


@pytest.mark.parametrize(
    ("sheet", "file"),
    [
        ("cd/x.cue", '"ALBUM.FLAC" WAVE'),
        ("cd/x.CUE", '"C:\\Rips\\album.ape" WAVE'),
        ("cd/x.cue", "album.flac WAVE"),
        ("cd/album.cue", '"CDImage.wav" WAVE'),
        ("cd/album.wav.cue", '"CDImage.wav" WAVE'),
        ("x.cue", '"cd\\album.wav" WAVE'),
    ],
)
def test_the_recording_is_found_however_the_sheet_names_it(library, sheet, file):
    Path("cd/album.cue").unlink()
    Path(sheet).write_text(SHEET.replace('"album.wav" WAVE', file))
    assert named(library.add("cd/album.flac").added) == BOTH


def test_a_file_for_each_track_with_the_gap_at_the_end_of_the_one_before(library, tracks):
    Path("cd/album.flac").unlink()
    for number, track in enumerate(tracks, 1):
        soundfile.write(f"cd/{number}.flac", track, RATE)
    sheet = SHEET.replace("album.wav", "1.wav").replace("INDEX 01 00:04:00", 'FILE "2.wav" WAVE\nINDEX 01 00:00:00')
    Path("cd/album.cue").write_text(sheet.replace('"Two"', '"Two"\nPERFORMER Guest') + "TRACK 03 MODE1/2352\n")
    songs = library.add("cd/album.cue").added
    assert named(songs) == [("One", "Nobody"), ("Two", "Guest")]
    assert [(Path(song.source).name, song.duration) for song in songs] == [("1.flac", 4), ("2.flac", 4)]


def test_the_limit_of_length_is_for_each_track(library, monkeypatch):
    monkeypatch.setattr(_recordings, "MAX_RECORDING_SECONDS", 5)
    assert named(library.add("cd").added) == BOTH


def test_a_library_follows_the_edits_of_a_sheet(library):
    sheet = Path("cd/album.cue")
    sheet.unlink()
    assert named(library.add("cd").added) == [("album", "")]
    sheet.write_text(SHEET)
    one, two = library.add("cd").added
    assert named(library.songs()) == BOTH
    sheet.write_text(SHEET.replace("Two", "Deux").replace('"One"', '"Track 01"'))
    assert [(song.id, song.title) for song in library.add("cd").added] == [(one.id, "album (1)"), (two.id, "Deux")]
    sheet.write_text(SHEET.partition("  TRACK 02")[0])
    library.reindex("cd/album.cue")
    assert [(song.title, song.duration) for song in library.songs()] == [("One", 8)]
    assert len(library.remove("cd/album.cue")) == 1


def test_tracks_are_removed_moved_and_pruned_like_other_songs(library, monkeypatch):
    one, two = library.add("cd").added
    library.remove(one)
    Path("cd/album.cue").rename("cd/kept.txt")
    assert library.reindex().added == [two]
    Path("cd/kept.txt").rename("cd/album.cue")
    Path("cd").rename("moved")
    monkeypatch.setattr(_indexing, "read_file", lambda path, **_: pytest.fail(f"{path} was analysed again"))
    assert len(library.add("moved").moved) == 1 and library.prune() == []
    shutil.rmtree("moved")
    assert [song.id for song in library.prune()] == [two.id]


def test_an_album_in_an_archive(library):
    with zipfile.ZipFile("cd.zip", "w") as archive:
        archive.write("cd/album.flac")
        archive.write("cd/album.cue")
    assert named(library.add("cd.zip").added) == named(library.reindex().added) == BOTH
    assert len(library.add("cd.zip").unchanged) == 1


def test_a_sheet_in_the_tags(library, tracks):
    with av.open("whole.flac", "w") as container:
        container.metadata["CUESHEET"] = SHEET
        stream = container.add_stream("flac", RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.concatenate(tracks).astype("f4")[None], "flt", "mono")
        frame.sample_rate = RATE
        container.mux([*stream.encode(frame), *stream.encode(None)])
    assert named(library.add("whole.flac").added) == BOTH


@pytest.mark.parametrize(
    ("sheet", "cause", "titles", "failed"),
    [
        (SHEET.replace("00:04:00", "soon"), "line 11: expected INDEX", ["album"], 1),
        (SHEET.replace("00:04:00", "00:00:00"), "line 8: track 2 does not begin after", ["album"], 1),
        (SHEET + "TRACK 03 AUDIO\n", "track 3 has no INDEX 01", ["album"], 1),
        ("Hello\n", "not a cue sheet", ["album"], 1),
        (SHEET + "TRACK 03 AUDIO\nINDEX 01 75:00:00\n", "ends before track 3", ["One", "Two"], 0),
        (SHEET + "TRACK 03 AUDIO\nINDEX 01 00:07:50\n", "track 3: no melody found", ["One", "Two"], 0),
        (SHEET + "FILE b.wav WAVE\nTRACK 03 AUDIO\nINDEX 01 0:0:0", "no recording for 'b.wav'", ["One", "Two"], 0),
    ],
    ids=range(7),
)
def test_faults_are_named_and_the_rest_goes_in(library, sheet, cause, titles, failed):
    Path("cd/album.cue").write_text(sheet)
    with pytest.warns(HmmhumWarning, match=cause):
        report = library.add("cd")
    assert ([song.title for song in report.added], len(report.failed)) == (titles, failed)


def test_a_named_sheet_without_its_recording_fails(library):
    Path("cd/album.flac").unlink()
    with pytest.warns(HmmhumWarning, match="no recording for 'album.wav'"):
        assert len(library.add("cd/album.cue").failed) == 1


@given(st.sets(st.integers(0, 120 * 60 * 75), min_size=1, max_size=9).map(sorted))
def test_any_starts_are_read_and_a_long_lead_in_is_a_hidden_track(frames):
    rows = (f"TRACK {n} AUDIO\nINDEX 01 {at // 4500}:{at // 75 % 60}:{at % 75}\n" for n, at in enumerate(frames, 1))
    expected = [CueTrack(0, 0)] * (frames[0] >= 30 * 75)
    expected += [CueTrack(number, pytest.approx(at / 75)) for number, at in enumerate(frames, 1)]
    assert parse_cue_sheet("a.cue", "FILE a.wav WAVE\n" + "".join(rows)) == {"a.wav": expected}


@given(st.lists(st.integers(0, 60)).map(sorted), st.sets(st.integers(0, 60)).map(sorted))
def test_sections_lose_no_sample(cuts, starts):
    pieces = list(sections(np.split(np.arange(50), cuts), starts))
    places = [(sample, place) for place, block in pieces for sample in block]
    assert places == [(sample, sum(start <= sample for start in starts) - 1) for sample in range(50)]
