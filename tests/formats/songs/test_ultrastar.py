import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumWarning, Library
from hmmhum.formats import read_songs
from hmmhum.melody.symbolic._song_melodies import read_tunes

pytestmark = pytest.mark.filterwarnings("error::hmmhum.HmmhumWarning")

TUNE = [57, 60, 64, 62, 59, 57]
HEAD = "#TITLE:Kettle\n#ARTIST:Nobody\n#BPM:300\n#GAP:1000\n"
FIRST, SECOND = ": 0 7 -3 la\n: 8 7 0 la\n* 16 7 4 la\n", ": 24 7 2 la\n: 32 7 -1 la\n: 40 7 -3 la\n"
SONG = f"{HEAD}{FIRST}- 24\n{SECOND}E\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("karaoke") / "song.txt"

    def save(data):
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return path

    return save


@pytest.mark.parametrize(
    "data",
    [
        SONG,
        *(SONG.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
        SONG.replace("\n", "\r\n"),
        SONG.replace("\n", "\r"),
        SONG.replace(" ", "\t"),
        SONG.replace("300", "300,00").replace("1000", "1000,0").replace("#BPM:", "#bpm: "),
        SONG.replace("E\n", "E\nMade by somebody\n: 90 7 0 la\n"),
        SONG.removesuffix("E\n"),
        SONG.replace("- 24\n", "F 23 1 30 hey\nR 23 1 0 yo\nG 23 1 0 yo\n: 23 0 9 ~\n- 23 24\n"),
        SONG.replace("la", "l\xe6\xf1\xb3").encode("latin-1"),
        f"{HEAD}#RELATIVE:yes\n{FIRST}- 23 24\n: 0 7 2 la\n- 8\n: 0 7 -1 la\n: 8 7 -3 la\nE\n",
        f"{HEAD}#P1:Ann\n#P2:Bob\nP1\n{FIRST}P 2\n{SECOND}E\n",
        f"{HEAD}P2\n{FIRST}P3\n{SECOND}E\n",
        f"{HEAD}{FIRST}B 24 600\n: 24 14 2 la\n: 40 14 -1 la\n: 56 14 -3 la\n",
        HEAD + "".join(f": {8 * place} 7 {midi} la\n" for place, midi in enumerate(TUNE)),
    ],
    ids=range(17),
)
def test_variants_give_the_same_song(saved, data):
    path = saved(data)
    (song,) = Library().add(path.parent).added
    assert (song.title, song.artist, song.kind) == ("Kettle", "Nobody", "score")
    expected = [(1 + 0.4 * place, 1.35 + 0.4 * place, midi) for place, midi in enumerate(TUNE)]
    np.testing.assert_allclose([(note.onset, note.offset, note.midi) for note in read_songs(path)[0].notes], expected)


def test_both_singers_of_a_duet_can_be_found_or_chosen(saved):
    path = saved(f"{HEAD}#P2:Bob\nP1\n{FIRST}P2\n: 16 7 9 la\n{SECOND}")
    assert [line[:, 2].tolist() for line in read_tunes(path)[0].lines] == [TUNE, [69, 62, 59, 57]]
    assert [note.midi for note in read_songs(path, track="bob")[0].notes] == [69, 62, 59, 57]


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8"])
def test_a_stated_encoding(saved, encoding):
    assert read_songs(saved(f"#ENCODING:CP1250\n{SONG}".replace("Kettle", "Řeka").encode(encoding)))[0].title == "Řeka"


def test_an_unstated_encoding_is_a_guess(saved):
    with pytest.warns(HmmhumWarning, match="read as cp1250"):
        assert read_songs(saved(SONG.replace("Kettle", "Wlazł kotek").encode("cp1250")))[0].title == "Wlazł kotek"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SONG.replace("#BPM:300\n", ""), "without its #BPM"),
        (SONG.replace("300", "0"), "line 3: the BPM must be"),
        (SONG.replace("1000", "soon"), "line 4: #GAP must be"),
        (SONG.replace(": 8 7 0", ": 8 7"), "line 6: expected a note"),
        (f"{HEAD}R 0 7 0 yo\nF 8 7 0 yo\n", "no notes with a pitch"),
        (SONG.replace(": 40", ": 999999999"), "longer than the limit"),
    ],
    ids=range(6),
)
def test_faults_are_named(saved, text, cause):
    with pytest.warns(HmmhumWarning, match=cause):
        assert len(Library().add(saved(text).parent).failed) == 1


def test_other_text_is_not_a_song(tmp_path):
    for name, text in {"a": SONG, "notes": "#TITLE: ideas\n#BPM: 120\n* buy 2 strings\n", "list": "* 1 2 3\n"}.items():
        (tmp_path / f"{name}.txt").write_text(text)
    report = Library().add(tmp_path)
    assert (len(report.added), report.failed) == (1, {})


@given(
    st.lists(st.tuples(st.integers(1, 2), st.integers(-50, 99), st.integers(1, 20), st.integers(-99, 99)), min_size=1)
)
def test_any_notes_give_lines_in_order(saved, notes):
    rows = "".join(f"P{singer}\n: {beat} {length} {pitch} la\n" for singer, beat, length, pitch in notes)
    for line in read_tunes(saved(HEAD + rows))[0].lines:
        assert line.min() >= 0 and line[:, 2].max() < 128
        assert np.all(line[:, 1] > line[:, 0]) and np.all(line[1:, 0] >= line[:-1, 1])
