"""ABC, MusicXML and snippets."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmhum import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._snippet import snippet_bytes
from hmmhum.formats.songs._songs import song_files
from hmmhum.formats.songs._tune import to_notes
from hmmhum.melody.symbolic._song_melodies import read_tunes


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("songs")

    def read(name, data, **options):
        (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_tunes(folder / name, **options)

    return read


def written(tune):
    """(pitch, length) pairs."""
    return [(pitch, round(offset - onset, 3)) for onset, offset, pitch in tune.lines[0].tolist()]


def assert_ordered_or_refused(read, name, data):
    try:
        tunes = read(name, data)
    except HmmhumError as error:
        assert name in str(error) and "\n" not in str(error)
    else:
        for line in (line for tune in tunes for line in tune.lines):
            assert len(line) and np.all(line[:, 1] > line[:, 0]) and np.all(line[1:, 0] >= line[:-1, 1])


def abc(music, key="C"):
    return f"X:1\nT:Été\nM:4/4\nL:1/4\nQ:1/4=60\nK:{key}\n{music}\n"


@pytest.mark.parametrize(
    ("music", "expected"),
    [
        ("C,c' C2 C/ C// C3/2", [(48, 1), (84, 1), (60, 2), (60, 0.5), (60, 0.25), (60, 1.5)]),
        ("^FF|F _B=B", [(66, 1), (66, 1), (65, 1), (70, 1), (71, 1)]),
        ("^F-|F F", [(66, 2), (65, 1)]),
        ("E-|F", [(64, 1), (65, 1)]),
        ("[^FD]-|[FD] F", [(66, 2), (65, 1)]),
        ("[^F-D]|F f", [(66, 2), (77, 1)]),
        ("!D.C. al fine!C!D.S.!D", [(60, 1), (62, 1)]),
        ("C!D E!F", [(60, 1), (62, 1), (64, 1), (65, 1)]),
        ("('C-,C) (,E)", [(60, 2), (64, 1)]),
        ('C"^50% slower"D % "E"', [(60, 1), (62, 1)]),
        ("C|=20\n^F=\n2=3DF|", [(60, 1), (66, 2), (65, 1)]),
        ("[M:FREI3/4]C Z[M:none]D", [(60, 1), (62, 1)]),
        ("C>D E<F", [(60, 1.5), (62, 0.5), (64, 0.5), (65, 1.5)]),
        ("(3CDE F", [(60, 0.667), (62, 0.667), (64, 0.667), (65, 1)]),
        ('"Am"!trill!{g}~[CEG]2 (.C) % no\nw: la la', [(67, 2), (60, 1)]),
        ("C[K:D]C[L:1/8]C[Q:1/4=120]C", [(60, 1), (61, 1), (61, 0.5), (61, 0.25)]),
        ("C2 & E,E,|D", [(60, 2), (62, 1)]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_abc_notes(read, music, expected):
    assert written(read("a.abc", abc(music))[0]) == expected


@pytest.mark.parametrize(
    ("music", "played"),
    [
        ("C|D:|E", "CDCDE"),
        ("C|:D::E:|F", "CDDEEF"),
        ("|:C|1D:|2E||F|G:|", "CDCEFGFG"),
        ("|:C|[1D|D:|[2E|:F|1G:|2A|]", "CDDCEFGFA"),
        ("|:C|1,2D:|3E|]", "CDCDCE"),
        ("C:|\nD:|", "CCDD"),
        ("C|G:]", "CGCG"),
        ("C|D:|\n:E|F:|", "CDCDEFEF"),
        ("C|\n:D:\n|E", "CDDE"),
        ("C[|:D: |E", "CDDE"),
        ("|:C| 1D:| 2E|]", "CDCE"),
        ('|:C|["first"D:|["last"E|]', "CDCE"),
        ('|:C|["1st and 2nd"D:|["then"E|["Am"FA]', "CDCDCEA"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_abc_repeats(read, music, played):
    assert "".join(note.name[0] for note in to_notes(read("a.abc", abc(music))[0].lines[0])) == played


@pytest.mark.parametrize(
    ("key", "raised"),
    [("Bb", "00-000-"), ("F#m", "+00++00"), ("Ador", "000+000"), ("D mixolydian", "000+000"), ("D exp _e", "00-0000")],
)
def test_abc_keys(read, key, raised):
    pitches = read("a.abc", abc("CDEFGAB", key))[0].lines[0][:, 2]
    assert "".join("0+-"[int(step)] for step in pitches - [60, 62, 64, 65, 67, 69, 71]) == raised


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_abc_as_windows_saves_it(read, encoding):
    text = "My tunes\n\n" + abc("CD|\n\nEF|\n\nLearnt from my aunt.").replace("K:", "k: ")
    (tune,) = read("A.TXT" if encoding == "cp1252" else "a.abc", text.replace("\n", "\r\n").encode(encoding))
    assert (tune.title, written(tune)) == ("Été", [(60, 1), (62, 1), (64, 1), (65, 1)])


def test_abc_voices(read):
    text = abc("V:low\nC,G,,C,G,,|\nV:high\nEDCD|\nV:low\nC,4|\nV:high\nE4|")
    assert read("a.abc", text)[0].lines[0][:, 2].tolist() == [64, 62, 60, 62, 64]
    assert read("a.abc", text, track="low")[0].lines[0][:, 2].tolist() == [48, 43, 48, 43, 48]


def test_a_bad_abc_tune_is_named_and_the_rest_are_read(read):
    with pytest.warns(HmmhumWarning, match=r"a\.abc, line 13: unknown key 'Y'; that tune is left out"):
        assert len(read("a.abc", abc("CD") + abc("CD", "Y") + abc("EF"))) == 2


def names(tune):
    return "".join(note.name[0] for note in to_notes(tune.lines[0]))


@pytest.mark.parametrize("stray", [*"?#@;=^_'/:[{}+\"é\x07", "0", "[L:x]", "[M:?]", "c" + "'" * 9, "\nSent by John\n"])
def test_a_stray_character_in_abc_costs_a_warning(read, stray):
    with pytest.warns(HmmhumWarning, match=r"a\.abc, line [78]: .*passed over") as caught:
        (tune,) = read("a.abc", abc(f"CD {stray} E|F|"))
    assert (written(tune), len(caught)) == ([(60, 1), (62, 1), (64, 1), (65, 1)], 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (abc("F0", "G"), "line 7: a note cannot have the length '0'"),
        (abc("F", "G?"), "line 6: cannot read '.' in the K: field"),
        (abc("F", "G").replace("L:1/4", "L:1/4;"), "line 4: cannot read ';' in the L: field"),
        (abc("P:A\nF", "G").replace("M:4/4", "P:AB"), "line 3: the order of parts names B"),
        (abc("P:A\nF", "G").replace("M:4/4", "P:((A99)99)99"), "line 3: the order of parts is longer"),
    ],
)
def test_a_slip_in_a_length_or_field_costs_a_warning(read, text, cause):
    with pytest.warns(HmmhumWarning, match=cause):
        assert written(read("a.abc", text)[0]) == [(66, 1)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("order", "music", "played"),
    [
        ("BAB", "P:A\nC|\nP:B\nD|", "DCD"),
        ("A2.(BA)2", "G|[P:A]C[P:B]D|", "GCCDCDC"),
        ("ABA", "P:A\n|:C|1D:|2E|\nP:B\nF:|", "CDCEFFCDCE"),
        ("BA", "P:A\nV:1\nC|\nV:2\nE|\nP:B\nV:1\nD|\nV:2\nF|", "FE"),
        ("BA", "V:1\nP:A\nC|\nP:B\nD|\nV:2\nE|F|", "FE"),
        ("Play it twice", "P:A\nC|\nP:B\nD|", "CD"),
        ("AABB", "C|D|", "CD"),
    ],
)
def test_abc_parts_are_played_in_the_order_of_the_header(read, order, music, played):
    text = abc(music).replace("M:", f"P:{order}\nM:")
    assert names(read("a.abc", text, track=2 if "V:" in music else None)[0]) == played


def test_an_abc_part_keeps_its_tempo(read):
    text = abc("P:A\nC|\nP:B\nQ:1/4=120\nD|").replace("M:", "P:ABA\nM:")
    assert written(read("a.abc", text)[0]) == [(60, 1), (62, 0.5), (60, 1)]


def test_any_label_begins_an_abc_tune(read):
    text = "X:1a\nT:One\nK:C\nCD|\nX:|\n\nX: 1b (variant)\nT:Two\nK:C\nE|\n"
    assert [(tune.title, names(tune)) for tune in read("a.abc", text)] == [("One", "CDCD"), ("Two", "E")]


@pytest.mark.parametrize(
    ("escaped", "title"),
    [
        (r"Caf\'e \"Ostra \& Co", "Café Östra & Co"),
        (r"Bl\aa \/ol, Stra\sse, Dvo\vr\'ak, gar\ccon", "Blå øl, Straße, Dvořák, garçon"),
        (r"{\"o} \`{a} \u00e9 \351 &ntilde; &#233; 100\% a\\b % no", "ö à é é ñ é 100% a\\b"),
        (r"R&B; AC\DC", r"R&B; AC\DC"),
    ],
)
def test_escapes_in_abc_titles(read, escaped, title):
    assert read("a.abc", abc("C").replace("Été", escaped))[0].title == title


@pytest.mark.filterwarnings("ignore::hmmhum.HmmhumWarning")
@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"CEgz^_,'/0239|:[]()<>-&\"{}\nZ ", "K:", "L:", "M:", "Q:", "V:", "X:", "P:", "!", "=", "%"]),
        max_size=25,
    )
)
def test_any_abc_gives_a_line_or_an_error(read, pieces):
    assert_ordered_or_refused(read, "a.abc", abc("C" + "".join(pieces)))


def note(step, duration, extra="", alter=0, octave=4):
    pitch = f"<pitch><step>{step}</step><alter>{alter}</alter><octave>{octave}</octave></pitch>" if step else "<rest/>"
    return f"<note>{pitch}<duration>{duration}</duration>{extra}</note>"


def score(*parts):
    start = '<attributes><divisions>2</divisions></attributes><sound tempo="60"/>'
    body = "".join(
        f'<part id="P{number}"><measure>{start}{"</measure><measure>".join(bars)}</measure></part>'
        for number, bars in enumerate(parts)
    )
    return f"<score-partwise><work><work-title>Été</work-title></work>{body}</score-partwise>"


def zipped(text, name="s/x.xml", listed=None):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("META-INF/container.xml", f"<container><rootfile full-path='{listed or name}'/></container>")
        archive.writestr("META-INF/other.xml" if listed else "other.xml", "<a/>")
        archive.writestr(name, text)
    return data.getvalue()


SCORE = score(
    [note("C", 8, octave=2)] * 2,
    [
        note("B", 0, "<grace/>")
        + note("C", 2)
        + note("E", 2, "<chord/>")
        + note("", 2)
        + note("F", 4, '<tie type="start"/>', 1),
        note("F", 1, alter=1) + note("G", 7) + '<barline><repeat direction="backward"/></barline>',
    ],
)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.musicxml", SCORE),
        ("a.mxl", zipped(SCORE)),
        ("a.mxl", zipped(SCORE, "Kettle's Song & <Dance>.xml")),
        ("a.mxl", zipped(SCORE, "SCORE.XML", listed="renamed.xml")),
        ("a.xml", ('<?xml version="1.0" encoding="UTF-8"?>' + SCORE).encode("utf-16")),
        ("a.xml", ('<?xml version="1.0" encoding="ISO-8859-1"?>' + SCORE).encode("latin-1")),
        ("a.xml", '\n<!DOCTYPE score-partwise PUBLIC "-//Recordare//DTD" "partwise.dtd">' + SCORE),
    ],
    ids=range(7),
)
def test_musicxml(read, name, data):
    (tune,) = read(name, data)
    assert (tune.title, written(tune)) == ("Été", [(64, 1), (66, 2.5), (67, 3.5)] * 2)
    assert tune.lines[0][:4, 0].tolist() == [0, 2, 4.5, 8]


def test_musicxml_from_music21_agrees_with_music21(tmp_path):
    music21 = pytest.importorskip("music21")
    chorale = music21.corpus.parse("bwv66.6")
    (tune,) = read_tunes(chorale.write("mxl", tmp_path / "chorale.mxl"))
    assert tune.lines[0][:, 2].tolist() == [pitch.midi for pitch in chorale.parts[0].stripTies().pitches]


@given(st.lists(st.tuples(st.integers(0, len(SCORE)), st.sampled_from(["", "-1", "0", "1e999", "x", "999999999"]))))
def test_any_values_in_musicxml_give_a_line_or_an_error(read, changes):
    text = SCORE
    for place, value in changes[:3]:
        head, tail = text[:place], text[place:]
        text = head + tail.replace(next((f">{c}<" for c in "21478CF" if f">{c}<" in tail), "none"), f">{value}<", 1)
    assert_ordered_or_refused(read, "a.xml", text)


FIFTH = "Beethoven - Symphony No. 5\n5\n120\n0 55\n128 55\n256 55\n384 51\n1024 0\n"


@pytest.mark.parametrize(
    "data",
    [
        FIFTH,
        FIFTH.replace("\n", "\r\n\r\n").encode("utf-16"),
        FIFTH.replace("\n5\n", "\n4\n"),
        *(FIFTH[:27] + FIFTH[27:].replace(" ", mark) for mark in (",", ", ", ";", "\t")),
        FIFTH.replace("128 55", "128,0;G3").replace("51", "eb3"),
        FIFTH.replace("\n5\n120\n0 55", "\n5\tNumNotes\n120\tTempo\n0 55\tTimestamp, NoteVal"),
    ],
)
def test_snippets(read, data):
    (tune,) = read("a.txt", data)
    assert (tune.title, written(tune)) == ("Beethoven - Symphony No. 5", [(55, 0.25)] * 3 + [(51, 1.25)])


@given(
    st.lists(st.tuples(st.floats(0.05, 3), st.integers(1, 127)), min_size=1, max_size=30),
    st.sampled_from(["1812", "Tempo", "=1+1", "さくら, 2"]),
    st.floats(40, 240),
)
def test_a_written_snippet_comes_back(read, rows, title, tempo):
    lengths, pitches = np.array(rows).T
    line = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths), pitches])
    (tune,) = read("a.txt", snippet_bytes(to_notes(line), title, tempo))
    assert tune.title == title
    assert tune.lines[0] == pytest.approx(line, abs=0.004)


@given(st.integers(0, len(FIFTH)), st.text("0189 ,;.-e\nA#", max_size=6))
def test_any_snippet_gives_a_line_or_an_error(read, place, text):
    assert_ordered_or_refused(read, "a.txt", FIFTH[:place] + text + FIFTH[place + 1 :])


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.abc", abc("CD", "H"), "line 6: unknown key 'H'"),
        ("a.abc", "X:1\nT:Words\n", "line 1: not an ABC tune"),
        ("a.abc", abc("C9999 C9999 C9999"), "plays for longer than the limit"),
        ("a.abc", abc("\n" * 500_000), "has more than the limit of 500,000 lines"),
        ("a.txt", FIFTH + "1 1\n" * 500_000, "has more than the limit of 500,000 notes"),
        ("a.txt", FIFTH[:-7], "line 7: the last row must have note 0"),
        ("a.txt", FIFTH.replace("\n5\n", "\n9\n"), "line 2: says 9 notes, but 5 rows follow"),
        ("a.txt", FIFTH.replace("256", "100"), "line 6: timestamp 100 is not after"),
        ("a.txt", FIFTH.replace("51", "510"), "line 7: expected a timestamp and a note"),
        ("a.txt", "Some lyrics\n", "not a snippet"),
        ("a.xml", "<html/>", "not a MusicXML score"),
        ("a.xml", SCORE[:-30], "line 1: not MusicXML"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]>' + SCORE, "line 1: declares XML entities"),
        ("a.xml", "<a>" * 1000, "line 1: more than the limit of 64 levels"),
        ("a.mxl", zipped(SCORE)[:-40], "not a compressed MusicXML score"),
        ("a.mxl", zipped(" " * 65 * 2**20), "unpacks to more than the limit of 64 MB"),
    ],
    ids=range(16),
)
def test_faults_name_file_line_and_cause(read, name, data, message):
    with pytest.raises(HmmhumError, match=f"{name}(, |: ){message}"):
        read(name, data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("collection", ["lead-sheets", "hymns"])
def test_the_public_scores_are_read(real_data, collection):
    paths = list(song_files(real_data / "written" / collection, pytest.fail))
    assert len(paths) > 100
    assert all(len(tune.lines[0]) > 10 for path in paths for tune in read_tunes(path))


def test_a_folder_gives_its_songs_only(tmp_path):
    files = {"b.MID": "x", "a.txt": FIFTH, "read me.txt": "Hello", "c.xml": SCORE, "d.xml": "<a/>", "._b.mid": "x"}
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    (tmp_path / "loop").symlink_to(tmp_path)
    assert [path.name for path in song_files(tmp_path, pytest.fail)] == ["a.txt", "b.MID", "c.xml"]
