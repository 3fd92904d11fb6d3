"""Members keep their names, whichever program packed them. This also runs on every Python, without extras."""

import io
import struct
import tarfile
import zipfile
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumWarning, Library
from hmmhum.formats.collections._archives import members

TUNE = b"X:1\nL:1/4\nK:C\nA,CEDB,A,|\n"


def zip_of(entries):
    """A zip of (stored name, extra field). zipfile would mark the names as UTF-8, so they are put in afterwards."""
    file, names = io.BytesIO(), {}
    with zipfile.ZipFile(file, "w") as archive:
        for letter, (name, extra) in zip("QRSTUV", entries, strict=False):
            info = zipfile.ZipInfo(letter * len(name))
            info.extra, names[info.filename.encode()] = extra, name
            archive.writestr(info, TUNE)
    data = file.getvalue()
    for stand_in, name in names.items():
        data = data.replace(stand_in, name)
    return data


def unicode_path(stored, name):
    field = struct.pack("<BL", 1, zlib.crc32(stored)) + name.encode()
    return stored, struct.pack("<HH", 0x7075, len(field)) + field


def tar_of(name):
    file, info = io.BytesIO(), tarfile.TarInfo(name.decode("utf-8", "surrogateescape"))
    info.size = len(TUNE)
    with tarfile.open(fileobj=file, mode="w", format=tarfile.GNU_FORMAT, encoding="utf-8") as archive:
        archive.addfile(info, io.BytesIO(TUNE))
    return file.getvalue()


def titles(path, data):
    path.write_bytes(data)
    with Library() as library:
        return [song.title for song in library.add(path).added]


@pytest.mark.filterwarnings("error::hmmhum.HmmhumWarning")
@pytest.mark.parametrize("stored", ["小小的河.abc".encode("gbk"), b"____.abc"])
def test_winrars_unicode_path_field(tmp_path, stored):
    entries = [(b"first.abc", b""), unicode_path(stored, "小小的河.abc"), (b"third.abc", b"")]
    assert titles(tmp_path / "unicode_path.zip", zip_of(entries)) == ["first", "小小的河", "third"]


@pytest.mark.filterwarnings("error::hmmhum.HmmhumWarning")
def test_a_stale_unicode_path_is_ignored_and_unmarked_utf8_is_read(tmp_path):
    entries = [(b"renamed.abc", unicode_path(b"old.abc", "öld.abc")[1]), ("Été.abc".encode(), b"")]
    assert titles(tmp_path / "a.zip", zip_of(entries)) == ["renamed", "Été"]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Müde Füße", "Rivière"], "cp437"),
        (["Schönes Mädchen"], "cp437"),
        (["São João", "Canción"], "cp850"),
        (["Тихая река"], "cp866"),
        (["КИНО", "Группа крови"], "cp866"),
        (["Žlutý kůň", "Skákal pes přes oves"], "cp852"),
        (["Ήσυχο ποτάμι"], "cp737"),
        (["הבה נגילה"], "cp862"),
        (["小小的河"], "gbk"),
        (["月亮代表我的心"], "big5"),
        (["ソーラン節"], "cp932"),  # The second byte of its first letter is a backslash.
        (["아리랑"], "cp949"),
        (["Müde Füße", "Rivière"], "cp1252"),
        (["Тихая река"], "cp1251"),
    ],
)
def test_names_in_a_code_page_are_read_with_one_warning(tmp_path, names, encoding):
    data = zip_of([(f"{name}.abc".encode(encoding), b"") for name in names])
    with pytest.warns(HmmhumWarning, match=f"encoding of its names is a guess.*{names[0]}") as warned:
        assert titles(tmp_path / "a.zip", data) == names
    assert [warning.category for warning in warned].count(HmmhumWarning) == 1


def test_a_tar_in_a_code_page(tmp_path):
    with pytest.warns(HmmhumWarning, match="is a guess"):
        assert titles(tmp_path / "a.tar", tar_of("Тихая река.abc".encode("koi8-r"))) == ["Тихая река"]


@pytest.mark.parametrize("name", ["PK tune", "BZh9 tune"])
def test_a_tar_whose_first_name_looks_like_another_format(tmp_path, name):
    assert titles(tmp_path / "a.tar", tar_of(f"{name}.abc".encode())) == [name]


def test_a_zip_behind_a_self_extractor(tmp_path):
    assert titles(tmp_path / "a.zip", b"MZ" + bytes(900) + zip_of([(b"tune.abc", b"")])) == ["tune"]


@given(st.lists(st.integers(0x80, 0xFF), min_size=1, max_size=12).map(bytes))
def test_no_name_costs_a_member(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("names") / "a.zip"
    path.write_bytes(zip_of([(name + b" .abc", b""), (b"last.abc", b"")]))
    assert [member.read().data for member in members(str(path), pytest.fail)] == [TUNE, TUNE]
