import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError
from hmmhum.formats.tables._labels import read_labels

CLEAN = "onset,offset,pitch\n0.5,1.0,60\n1.0,1.5,62\n1.75,2.5,58\n"
EXPECTED = [(0.5, 1.0, 60, "R"), (1.0, 1.5, 62, "U2"), (1.75, 2.5, 58, "D4")]


def read(folder, content, name="take.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_labels(folder / name)


def summary(labels):
    return [(note.onset, note.offset, note.midi, note.symbol) for note in labels.notes]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        ("Chanson d'été\n\n" + CLEAN).encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "Note,End (s),START\nC4,1.0,0.5\n,,\nBb3,2.5,1.75\nd4,1.5,1.0\n",
        "onset,duration,midi\n0.5,0.5,60\n1,0.5,62\n1.75,0.75,A♯3\n",
        "onset (ms),offset (ms),pitch\n500,1000,60\n1000,1500,62\n1750,2500,58\n",
        "onset,offset,Pitch (Hz)\n0.5,1,261.6\n1,1.5,293.7\n1.75,2.5,233.1\n",
        "onset,offset,pitch,text\n0.5,1.05,60,la\n1,1.5,62,di\n1.75,2.5,58,da\n",
        CLEAN.partition("\n")[2],
        "0,500000\t1,000000\tC4\n\\\t100.0\t900.0\n1,0\t1,5\tD4\n1,5\t1,75\tR\n1,75\t2,5\t233 Hz\n",
        "0 5000000 sil\n5000000 10000000 R -512.3\n10000000 15000000 U2\n17500000 25000000 D4\n",
        '#!MLF!#\n"*/take.lab"\n5000000 10000000 R\n10000000 15000000 u2\n17500000 25000000 d4\n.\n',
        "# take 2, slow, C4\n#0 0.5 U1\n0.5 1 R\n# 1 1.2 R\n1 1.5 U2\n1.75 2.5 D4\n",
        "My first take\n0.5 1 R\n1 1.5 U2\n1.75 2.5 D4\n",
    ],
)
def test_every_dialect_reads_as_the_clean_file(tmp_path, content):
    assert summary(read(tmp_path, content)) == EXPECTED


def test_sung_and_written_pitch_are_kept_apart(tmp_path):
    both = read(tmp_path, "onset,offset,pitch,midi\n0,1,47.7,60\n1,2,50.4,62\n")
    assert both.written
    assert [(note.pitch, note.midi) for note in both.notes] == [(47.7, 60), (50.4, 62)]
    sung = read(tmp_path, "onset,offset,pitch\n0,1,47.7\n1,2,50.4\n")
    assert not sung.written
    assert [note.midi for note in sung.notes] == [48, 50]


def test_d2_is_a_step_only_among_steps(tmp_path):
    steps = read(tmp_path, "0\t1\tR\n1\t2\tD2\n")
    assert [note.midi for note in steps.notes] == [60, 58]
    assert math.isnan(steps.notes[0].pitch)
    assert [note.midi for note in read(tmp_path, "0\t1\tD3\n1\t2\tD2\n").notes] == [50, 38]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("just some words\n", "holds no labels"),
        (CLEAN + "3,2.9,60\n", "line 5: a note must end after"),
        (CLEAN + "2,3,60\n", "line 5: this note overlaps the one on line 4"),
        (CLEAN + "3,4,nan\n", "line 5: expected a MIDI number"),
        (CLEAN + "3,4,440\n", "line 5: '440' is not a note"),
        (CLEAN + "3,,60\n", "line 5: offset is empty"),
        (CLEAN + "3,5,4,5,60\n", "line 5: 5 values under 3 headings"),
        ("onset,offset,pitch\n500,1000,60\n", "line 2: a note of 500 s"),
        ("onset,offset\n0,1\n", "no column gives the notes"),
        ("onset,pitch\n0,60\n", "no column is headed offset"),
        ("a,b,c\n0,1,60\n", "line 1: no column is headed onset"),
        ("0\t1\tU2\n1\t2\tC4\n", "line 2: expected R, U or D"),
        ("0\t1\tC4\n1\t2\t\n", "line 2: expected a start, an end and a note"),
        ("#DIV/0!\t0.9\tC4\n1\t2\tD4\n", "line 1: onset must be a number, got '#DIV/0!'"),
        ("0,1,60\n#N/A,#N/A,62\n", "line 2: onset must be a number"),
        ("#WERT! 0.9 60\n1 2 62\n", "line 1: onset must be a number"),
        ("O.5 O.9 C4\n1 2 D4\n", "line 1: onset must be a number"),
        ("0\t1\tC4\noops\t2\tC4\n", "line 2: onset must be a number"),
    ],
)
def test_faults_name_the_file_line_and_cause(tmp_path, content, message):
    with pytest.raises(HmmhumError, match=f"take.csv.*{message}"):
        read(tmp_path, content)


CELLS = st.sampled_from(["0", "1", "1.5", "2,5", "-1", "1e9", "60", "C4", "R", "U2", "D2", "sil", "", '"', "\\"])


@given(
    st.sampled_from(["", "onset,offset,pitch\n", "start,length,symbol,hz\n"]),
    st.lists(st.lists(CELLS, min_size=2, max_size=4), max_size=4),
    st.sampled_from(",;\t "),
)
def test_anything_gives_ordered_notes_or_a_clear_error(tmp_path, header, rows, delimiter):
    try:
        notes = read(tmp_path, header.replace(",", delimiter) + "\n".join(map(delimiter.join, rows))).notes
    except HmmhumError as error:
        assert "take.csv" in str(error)
        assert "\n" not in str(error)
    else:
        assert all(0 <= note.onset < note.offset for note in notes)
        assert all(a.offset <= b.onset for a, b in pairwise(notes))


def test_the_public_corpora_are_read(real_data):
    for name, written in (("qbsh", True), ("ssvd-train", False)):
        for path in (real_data / "notes" / name).rglob("*.csv"):
            labels = read_labels(path)
            assert (len(labels.notes), labels.written) == (len(path.read_text().split()) - 1, written)
