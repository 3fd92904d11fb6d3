import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError, HmmhumWarning
from hmmhum.formats.text._decoding import clean_title, decode, read_table, read_text

COLUMNS = {"name": ["title"], "start": ["onset"]}
CLEAN = "name,start\nFrère,0.5\nb,12\n"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "t.csv"

    def read(data):
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return [(row.cells["name"], row.number("start")) for row in read_table(path, COLUMNS, required=COLUMNS)]

    return read


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        'My list, take 2\n\nONSET (s), notes , Title\n"0,5",,Frère\n,,\n 12 ,x,b\n\n',
    ],
)
def test_variants_read_as_the_clean_table(table, data):
    assert table(data) == [("Frère", 0.5), ("b", 12)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "the file is empty"),
        ("a,b\n1,2\n", "no header line with the columns name, start"),
        ("name,start (ms)\na,500\n", "no header line"),
        ("name,start\n\na,0,5\n", "line 3: 3 values under 2 headings"),
        ("name,start\na,nan\n", "line 2: start must be a number, got 'nan'"),
        ("name,start\na\n", "line 2: start is empty"),
        ("name,start,onset\n", "line 1: two columns"),
        ('start,name\n1,"a\n2,b\n', "line 2: a quotation mark is never closed"),
        ("name;start\na;0.5\nb;1,234\n", "line 3: start '1,234' is ambiguous"),
        (b"\0\0\1\2\0\0\3", "not a text file"),
    ],
)
def test_faults_name_file_line_and_cause(table, data, message):
    with pytest.raises(HmmhumError, match=rf"t\.csv(, |: ){message}"):
        table(data)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("It\u2019s \u201cÉté\u201d, garçon", "cp1252"),
        ("Größe", "cp1252"),
        ("Déjà vu", "cp1252"),
        ("À la claire fontaine", "cp1252"),
        ("Città vuota", "cp1252"),
        ("Wlazł kotek", "cp1250"),
        ("КАЛИНКА", "cp1251"),
        ("川の流れのように", "cp932"),
        ("ドレミの歌", "cp932"),
        ("Калинка", "cp1251"),
        ("茉莉花", "gb2312"),
        ("两只老虎", "gb2312"),
        ("北风吹", "gb2312"),
        ("노란 주전자", "cp949"),
        ("아리랑", "cp949"),
        ("똠방각하 노래", "cp949"),
    ],
)
def test_code_pages(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("노란 주전자", "cp949"),
        ("Größe", "cp1252"),
        ("Frère", "cp1252"),
        ("ドレミの歌", "cp932"),
        ("Калинка", "cp1251"),
    ],
)
def test_a_plain_code_page_is_read_without_a_word(table, title, encoding):
    assert table(f"name,start\n{title},1\n".encode(encoding)) == [(title, 1)]


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("봄", "cp949"),
        ("Wlazł kotek na płotek", "cp1250"),
        ("Skákal pes přes oves", "cp1250"),
        ("Συννεφιασμένη", "cp1253"),
        ("הבה נגילה", "cp1255"),
        ("さくら", "euc-jp"),
        ("Üsküdar'a gider iken aldı", "cp1254"),  # noqa: RUF001
    ],
)
def test_a_doubtful_code_page_is_never_guessed_in_silence(table, title, encoding):
    with pytest.warns(HmmhumWarning, match=r"t\.csv, line 2: the encoding is not stated.*save the file as UTF-8"):
        table(f"name,start\n{title},1\n".encode(encoding))


def test_a_stray_byte_does_not_garble_utf_8():
    assert decode("さくらさくら".encode()[:-1]) == "さくらさく\ufffd"


def test_a_stray_byte_in_a_table_is_a_warning(table):
    with pytest.warns(HmmhumWarning, match="line 3: .*read as utf-8, 'No\ufffd,2'"):
        table("name,start\nさくらさくら,1\n".encode() + b"No\xeb,2\n")


def test_size_limit(tmp_path):
    (tmp_path / "big").write_bytes(b"a" * 2**21)
    with pytest.raises(HmmhumError, match="larger than the limit of 1 MB"):
        read_text(tmp_path / "big", limit=2**20)


def test_titles_lose_control_characters():
    assert clean_title(" a\x1b[31m\nb\udc80 ") == "a [31m b"


@given(
    st.lists(st.tuples(st.from_regex(r'[a-zé][a-z ,;"\t]*[a-z]', fullmatch=True), st.floats(-1e9, 1e9))),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_csv_writes_comes_back(table, rows, delimiter, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("Name", "Start"), *rows])
    assert table(text.getvalue().encode(encoding)) == rows


@pytest.mark.filterwarnings("ignore::hmmhum.HmmhumWarning")
@given(st.binary(max_size=60))
def test_any_bytes_give_numbers_or_an_error(table, data):
    try:
        assert all(isinstance(start, float) for _, start in table(b"name,start\n" + data))
    except HmmhumError as error:
        assert "t.csv" in str(error) and "\n" not in str(error)
