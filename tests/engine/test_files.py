"""Writing files that outlast a power cut, and Windows' refusals."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError
from hmmhum._engine import _files
from hmmhum._engine._files import is_blank, write_bytes


def test_a_file_is_on_the_disk_before_it_has_its_name(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_size, (tmp_path / "a").exists())))
    write_bytes(tmp_path / "a", b"notes")
    assert synced == [(5, False)]


@pytest.mark.parametrize(("refusals", "contents"), [(3, b"new"), (100, b"old")])
def test_replacing_a_file_that_another_has_open_is_tried_again(tmp_path, monkeypatch, refusals, contents):
    def replace(*paths, real=os.replace, left=iter(range(refusals, -1, -1))):  # noqa: B008
        if next(left):
            raise PermissionError(13, "Access is denied")
        real(*paths)

    (path := tmp_path / "take.json").write_bytes(b"old")
    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(_files, "_RETRY_SECONDS", [0] * 8)
    if contents == b"new":
        write_bytes(path, b"new")
    else:
        with pytest.raises(HmmhumError, match="cannot write: access is denied"):
            write_bytes(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [contents]


@given(st.integers(0, 10_000), st.binary(max_size=2), st.integers(0, 10_000))
def test_a_file_is_blank_only_if_all_of_it_is(tmp_path, before, middle, after):
    (tmp_path / "file").write_bytes(bytes(before) + middle + bytes(after))
    assert is_blank(tmp_path / "file") == (not any(middle))
