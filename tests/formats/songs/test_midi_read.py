import struct
import warnings

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError, HmmhumWarning, Library
from hmmhum.formats.songs._tune import MAX_NOTES
from hmmhum.melody.symbolic._song_melodies import read_midi_melody, read_tunes

TUNE = [64, 62, 60, 62, 64, 64, 64, 62, 62, 62, 64, 67, 67, 64, 62, 60]
END = b"\0\xff\x2f\0"


def read_midi(path, **options):
    return read_tunes(path, **options)[0]


def played(pitches, channel=0, ticks=96):
    return b"".join(bytes([0, 0x90 | channel, pitch, 90, ticks, 0x80 | channel, pitch, 0]) for pitch in pitches)


def chords(channel):
    on, off = (b"".join(bytes([0, 0x90 | channel, pitch, loud]) for pitch in (72, 76, 79)) for loud in (80, 0))
    return (on + b"\x60" + off[1:]) * len(TUNE)


def meta(kind, body):
    return bytes([0, 0xFF, kind, len(body)]) + body


def chunk(body, mark=b"MTrk"):
    return mark + struct.pack(">I", len(body)) + body


def midi(*tracks, division=96, kind=1):
    return chunk(struct.pack(">HHH", kind, len(tracks), division), b"MThd") + b"".join(chunk(t + END) for t in tracks)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("midi") / "song.mid"

    def save(data):
        path.write_bytes(data)
        return path

    return save


CLEAN = midi(played(TUNE))
ODD_FILES = {
    "riff": b"RIFF" + struct.pack("<I", len(CLEAN) + 12) + b"RMIDdata" + struct.pack("<I", len(CLEAN)) + CLEAN,
    "unknown chunk": CLEAN[:14] + chunk(b"\1\2\3", b"XFIH") + CLEAN[14:],
    "bad key signature": midi(meta(0x59, b"\x20\x07") + played(TUNE)),
    "data over 127": midi(b"\0\xb0\x07\xff" + played(TUNE).replace(b"\x5a", b"\xc8")),
    "smpte": midi(meta(0x51, b"\x01\0\0") + played(TUNE), division=(256 - 24) << 8 | 8),
    "no note-offs": midi(b"\0\x90" + b"\x60".join(bytes([pitch, 90]) for pitch in TUNE)),
    "wrong track length": CLEAN[:18] + b"\0\0\0\5" + CLEAN[22:],
    "sysex": midi(b"\0\xf0\3\x7e\x7f\xf7" + played(TUNE)),
    "trailing rubbish": CLEAN + b"\x1a" * 99,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD_FILES)
def test_odd_files_read_as_the_clean_one(saved, name):
    notes = read_midi_melody(saved(ODD_FILES[name]))
    assert [note.midi for note in notes] == TUNE
    assert [note.onset for note in notes] == pytest.approx(np.arange(len(TUNE)) / 2)
    assert [note.duration for note in notes] == pytest.approx([0.5] * len(TUNE))


def test_a_tempo_change_in_another_track_holds(saved):
    conductor = b"\x81\x40" + meta(0x51, (1_000_000).to_bytes(3))[1:]
    notes = read_midi_melody(saved(midi(conductor, played(TUNE[:4]))))
    assert [note.onset for note in notes] == pytest.approx([0, 0.5, 1, 2])


def test_a_cut_off_track_gives_what_is_there(saved):
    with pytest.warns(HmmhumWarning, match="cut off"):
        assert [note.midi for note in read_midi_melody(saved(CLEAN[:-22]))] == TUNE[:-2]


@pytest.mark.parametrize(
    ("title", "encoding"),
    [("Frère Jacques", "latin-1"), ("さくらさくら", "shift_jis"), ("荒城の月", "shift_jis"), ("Калинка", "utf-8")],
)
def test_titles(saved, title, encoding):
    assert read_midi(saved(midi(meta(3, title.encode(encoding)), played(TUNE)))).title == title


def test_a_part_name_is_not_a_title(saved):
    assert read_midi(saved(midi(meta(3, b"Flute") + played(TUNE), chords(1)))).title == ""
    assert read_midi(saved(midi(meta(3, b"Tempo Track"), played(TUNE)))).title == ""


@pytest.mark.parametrize(
    ("name", "inside", "with_notes", "title"),
    [
        *(
            ("green_kettle", part, True, "green kettle")
            for part in (
                "Grand Piano",
                "Acoustic Guitar (nylon)",
                "SynthBass 1",
                "Flöte",
                "钢琴",
                "Piano RH",
                "Kurzweil",
            )
        ),
        *(
            ("green_kettle", stock, False, "green kettle")
            for stock in (
                "Track 1",
                "untitled",
                "Sequenced by A. N.",
                "www.example.org",
                "KETTLE.MID",
                "greenket",
                "***",
            )
        ),
        ("0412", "Grand Piano", True, "0412"),
        ("0412", "Kettle", True, "Kettle"),
        ("piano_man", "Piano Man", True, "Piano Man"),
        ("ktl", "The Green Kettle", True, "The Green Kettle"),
        ("ktl", "Little Drummer Boy", True, "Little Drummer Boy"),
        ("ktl", "Kettle ;Words and music by Trad.", False, "Kettle"),
    ],
)
def test_the_file_name_is_the_title_unless_the_one_inside_is_plainly_one(tmp_path, name, inside, with_notes, title):
    named = meta(3, inside.encode())
    (tmp_path / f"{name}.mid").write_bytes(midi(named + played(TUNE)) if with_notes else midi(named, played(TUNE)))
    assert [song.title for song in Library().add(tmp_path).added] == [title]


def test_a_track_named_melody_is_taken_and_the_library_says_so(saved):
    path = saved(midi(meta(3, b"Flute") + played(TUNE), meta(3, b"Melody") + played([43, 48] * 8, 1)))
    assert read_midi(path).lines[0][:, 2].tolist() == [43, 48] * 8
    library = Library()
    assert library.add(path).added[0].part.startswith("track 2 (Melody)")
    library.add(path, track=1)
    assert library.songs()[0].part == "track 1 (Flute)"


BASS = [36, 43] * 8


@pytest.mark.parametrize("one_track", [False, True])
def test_the_melody_is_picked_from_bass_chords_and_drums(saved, one_track):
    tracks = [played(BASS, 1), chords(2), played(TUNE[::-1], 9), played(TUNE, 3)]
    path = saved(midi(b"".join(tracks), kind=0) if one_track else midi(*tracks))
    assert read_midi(path).lines[0][:, 2].tolist() == TUNE
    assert read_midi(path, channel=2).lines[0][:, 2].tolist() == BASS


def test_overrides(saved):
    path = saved(midi(played(TUNE), meta(3, b"Bass") + played(BASS, 1)))
    for track in (2, "2", "bass"):
        assert [note.midi for note in read_midi_melody(path, track=track)] == BASS
    with pytest.raises(HmmhumError, match=r"no notes on track 7; it has track 1 .*track 2 'Bass'"):
        read_midi(path, track=7)


def test_an_unclear_choice_gives_two_lines_and_lyrics_settle_it(saved):
    other = played(TUNE[::-1], 1, ticks=80)
    assert len(read_midi(saved(midi(played(TUNE), other))).lines) == 2
    words = meta(1, b"@TLamb") + meta(1, b"la") + (b"\x50" + meta(1, b"la")[1:]) * 15
    tune = read_midi(saved(midi(words, played(TUNE), other)))
    assert (tune.title, tune.lines[0][:, 2].tolist()) == ("Lamb", TUNE[::-1])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"hello, this is no song", "not a MIDI file"),
        (midi(b""), "no notes"),
        (midi(played(TUNE, 9)), "only drums"),
        (midi(played(TUNE), division=0), "damaged MIDI header"),
        (midi(b"\xff\xff\xff\x7f" + played(TUNE)[1:]), "longer than the limit"),
        (midi(b"\0\x90\x40\x40" + b"\1\x40\x40" * MAX_NOTES), "limit of 500,000 notes"),
    ],
    ids=range(7),
)
def test_refusals(saved, data, cause):
    with pytest.raises(HmmhumError, match=rf"song\.mid: .*{cause}"):
        read_midi(saved(data))


@given(st.lists(st.tuples(st.integers(0, 5000), st.integers(1, 5000), st.integers(0, 127)), min_size=1, max_size=30))
def test_a_line_that_mido_writes_comes_back(saved, rows):
    track = mido.MidiTrack()
    for rest, length, pitch in rows:
        track += [mido.Message("note_on", note=pitch, time=rest), mido.Message("note_off", note=pitch, time=length)]
    mido.MidiFile(tracks=[track], ticks_per_beat=500).save(path := saved(b""))
    notes = read_midi_melody(path)
    assert [note.midi for note in notes] == [pitch for *_, pitch in rows]
    assert [note.offset for note in notes] == pytest.approx(np.cumsum([a + b for a, b, _ in rows]) / 1000)


@given(st.lists(st.tuples(st.integers(4, 400), st.integers(0, 255)), max_size=12), st.integers(10, 600))
def test_damage_gives_an_ordered_line_or_an_error(saved, changes, size):
    data = bytearray(midi(played(TUNE), chords(1)))
    for place, value in changes:
        data[place] = value
    try:
        with warnings.catch_warnings(action="ignore", category=HmmhumWarning):
            lines = read_midi(saved(data[:size])).lines
    except HmmhumError as error:
        assert "song.mid" in str(error)
    else:
        assert all(np.all(line[:, 1] > line[:, 0]) and np.all(line[1:, 0] >= line[:-1, 1]) for line in lines)
