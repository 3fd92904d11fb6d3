"""Music folders as people keep them: videos, old tags, other programs' files, recycle bins and untidy names."""

import os
import zipfile
from pathlib import Path

import av
import mido
import pytest

from hmmhum import HmmhumError, HmmhumWarning, Library, synthesize_hum, transcribe
from hmmhum.cli import main
from hmmhum.formats import read_songs
from hmmhum.formats.sound._tags import audio_tags

pytestmark = pytest.mark.filterwarnings("error::hmmhum.HmmhumWarning")

TUNE = [57, 60, 64, 62, 59, 57]


@pytest.fixture(scope="module")
def hum():
    return synthesize_hum([(midi, 0.4) for midi in TUNE]).samples.astype("f4")


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Library() as library:
        yield library


def record(name, codec, tracks, *, container=None, options=None, tags=None):
    """Write a file with a sound track for each (samples, tags)."""
    with av.open(name, "w", container, options) as file:
        file.metadata.update(tags or {})
        streams = [file.add_stream(codec, 48_000 if codec == "libopus" else 16_000, layout="mono") for _ in tracks]
        for stream, (_, own) in zip(streams, tracks, strict=True):
            stream.metadata.update(own)
            stream.bit_rate = 64_000
        for stream, (samples, _) in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
            frame.sample_rate, frame.pts = 16_000, 0
            file.mux([*stream.encode(frame), *stream.encode(None)])
    return name


def write_midi(name, title=b""):
    track = mido.MidiTrack([mido.MetaMessage("track_name", name=title.decode("latin-1"))])
    for midi in TUNE:
        track += [mido.Message("note_on", note=midi), mido.Message("note_off", note=midi, time=480)]
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    mido.MidiFile(tracks=[track]).save(name)
    return name


def tagged(hum, title, marker=b"\0"):
    """An MP3 whose ID3v2.3 title has these bytes, after the `marker` of their encoding."""
    record("a.mp3", "libmp3lame", [(hum, {})], options={"id3v2_version": "0"})
    frame = b"TIT2" + (len(title) + 1).to_bytes(4) + bytes(2) + marker + title
    Path("a.mp3").write_bytes(b"ID3\3\0\0" + len(frame).to_bytes(4) + frame + Path("a.mp3").read_bytes())
    return "a.mp3"


def titles(report):
    return [song.title for song in report.added]


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("Тихая река", "cp1251"),
        ("小小的河", "gbk"),
        ("静かな川", "shift-jis"),
        ("月亮代表我的心", "big5"),
        ("작은 강", "cp949"),
        ("Ήσυχο ποτάμι", "cp1253"),
        ("Skákal pes přes oves", "cp1250"),
        ("הבה נגילה", "cp1255"),
        ("نهر هادئ", "cp1256"),
        ("แม่น้ำเงียบ", "cp874"),
    ],
)
def test_a_code_page_where_id3_prescribes_latin_1(library, hum, title, encoding):
    with pytest.warns(HmmhumWarning, match=f"the encoding of its tags is a guess.*{title}"):
        assert titles(library.add(tagged(hum, title.encode(encoding)))) == [title]


@pytest.mark.parametrize(
    ("title", "encoding", "marker"),
    [
        *((title, "cp1252", b"\0") for title in ("Müde Füße", "Rivière", "Don\u2019t", "São João", "Björk", "Niño")),
        ("Тихая река", "utf-8", b"\0"),
        ("Þú ert jörðin", "utf-16", b"\1"),
        ("Òèõàÿ ðåêà", "utf-16", b"\1"),
    ],
)
def test_western_and_unicode_tags_are_read_without_a_word(library, hum, title, encoding, marker):
    assert audio_tags(tagged(hum, title.encode(encoding), marker)).title == title


def test_a_doubtful_midi_title_is_a_warning(library):
    with pytest.warns(HmmhumWarning, match="its title is a guess; read as cp1253"):
        assert titles(library.add(write_midi("1.mid", "Ήσυχο ποτάμι".encode("cp1253")))) == ["Ήσυχο ποτάμι"]


def test_a_sound_tracks_name_is_not_the_title_except_in_ogg(library, hum):
    record("Green Kettle.mkv", "aac", [(hum, {"title": "Stereo"})])
    record("b.mkv", "aac", [(hum, {"title": "Stereo"})], tags={"title": "Film"})
    record("c.opus", "libopus", [(hum, {"title": "Comment"})])
    assert titles(library.add(".")) == ["Green Kettle", "Film", "Comment"]


def test_videos_in_a_folder_are_indexed_and_typescript_is_not(library, hum):
    kinds = {"mpg": "mp2", "vob": "mp2", "ts": "mp2", "mts": "aac", "m2ts": "aac", "wmv": "wmav2", "flv": "aac"}
    for extension, codec in kinds.items():
        record(f"{extension} clip.{extension}", codec, [(hum, {})], container="mpeg" if extension == "vob" else None)
    Path("player.ts").write_text("const G = 1;\n" + "G" * 900)
    report = library.add(".")
    assert (titles(report), report.failed) == ([f"{extension} clip" for extension in sorted(kinds)], {})


@pytest.mark.parametrize(("level", "remark"), [(0, r"track 2 \(Voice\), not track 1"), (1, r"1, not track 2 \(Voice")])
def test_a_silent_sound_track_gives_way_and_the_other_is_named(library, hum, level, remark):
    record("two.mkv", "aac", [(level * hum, {}), (hum, {"title": "Voice"})])
    with pytest.warns(HmmhumWarning, match=remark):
        assert [note.midi for note in transcribe("two.mkv").notes] == TUNE


def test_formats_that_cannot_be_read_are_counted_in_one_line(library, capsys):
    write_midi("music/tune.mid")
    for name in ("a.mscz", "b.MSCZ", "c.krn", "d.ly", "e.gp5", "f.7z", "g.rar", "cover.jpg"):
        Path("music", name).write_bytes(b"music")
    with zipfile.ZipFile("music/more.zip", "w") as archive:
        archive.writestr("h.mscz", b"music")
    assert not main(["index", "songs.db", "music"])
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "passed over" in line]
    for words in ("8 files", "3 .mscz (export MusicXML", "1 .krn", "1 .ly", "1 .gp5", "1 .7z, 1 .rar (unpack first)"):
        assert words in line
    with pytest.warns(HmmhumWarning, match="is a MuseScore file.*export MusicXML"):
        assert library.add("music/a.mscz").failed
    for read in (read_songs, transcribe):
        with pytest.raises(HmmhumError, match="is a MuseScore file"):
            read("music/a.mscz")


def test_recycle_bins_are_skipped(library):
    with zipfile.ZipFile("drive.zip", "w") as archive:
        for folder in ("$RECYCLE.BIN", "$Recycle.Bin/S-1-5", "#recycle", "@Recycle", "@eaDir", "RECYCLER"):
            archive.write(write_midi(f"{folder}/$R1.mid"))
            Path(folder, "$I1.mid").write_bytes(b"\2\0\0\0")
    write_midi("ZZ Top/Recycler/kept.mid")
    report = library.add(".")
    assert (titles(report), report.failed) == (["kept"], {})
    assert titles(library.add("#recycle/$R1.mid")) == ["$R1"]


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("Snow_Patrol_-_Chasing_Cars.mid", "Snow Patrol - Chasing Cars"),
        ("Tune.mid.mid", "Tune"),
        ("Old%20Tune.MP3.kar.mid", "Old Tune"),
        ("Mr. Blue No.5.mid", "Mr. Blue No.5"),
        ("_.mid", "_"),
    ],
)
def test_a_files_name_is_tidied_into_a_title_that_follows_it(library, name, title):
    assert titles(library.add(write_midi(name))) == [read_songs(name)[0].title] == [title]
    library.add(Path(name).rename("New_Name.mid"))
    assert [song.title for song in library.songs()] == ["New Name"]


def test_another_spelling_on_a_disk_that_ignores_case_is_the_same_songs(library):
    write_midi("Music/Été.mid")
    with zipfile.ZipFile("Music/More.zip", "w") as archive:
        archive.write("Music/Été.mid", "Packed.mid")
    library.add("Music")
    songs = library.songs()
    if not Path("music").exists():  # Hard links make two spellings one file, as such a disk does.
        Path("music").mkdir()
        os.link("Music/Été.mid", "music/e\u0301te\u0301.mid")
        os.link("Music/More.zip", "music/more.zip")
    assert len(library.add("music").unchanged) == 2 and library.songs() == songs
    assert len(Library().add(["Music", "music"]).added) == 2
    assert [song.title for song in library.remove("music/more.zip")] == ["Packed"]


def test_two_files_that_differ_in_case_stay_two(library):
    library.add(write_midi("Music/a.mid"))
    if Path("music").exists():
        pytest.skip("this disk ignores case")
    library.add(write_midi("music/a.mid"))
    assert len(library) == 2 and len(library.remove("music")) == 1
