"""What a full disk, a power cut or Windows does to the studio's files does not last."""

import itertools
import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from hmmhum import HmmhumError, HmmhumWarning, Library
from hmmhum._engine import _files
from hmmhum.search.store import _schema, _store
from hmmhum.studio._workspace import Workspace


def builtin_count():
    with Library() as library:
        return len(library.add_builtin().added)


@pytest.mark.parametrize("step", [(_schema, "upgrade"), (_store, "_write_song")], ids=["tables", "songs"])
def test_a_full_disk_at_the_first_change_to_the_songs(studio, api, take, monkeypatch, step):
    def full(*_):
        error = sqlite3.OperationalError("database or disk is full")
        error.sqlite_errorname = "SQLITE_FULL"
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(*step, full)
        assert api.post(f"/takes/{take['id']}/song", json={"title": "Mine"}).status_code == 507
    assert (studio.folder / "songs.db").exists()
    with closing(Workspace(studio.folder)) as again:
        assert len(again.library) == builtin_count()
        again.add_take_as_song(again.takes[take["id"]], "Mine")
    with closing(Workspace(studio.folder)) as again:
        assert len(again.library) == builtin_count() + 1


def test_a_library_that_was_emptied_on_purpose_stays_empty(tmp_path):
    with Library(tmp_path / "songs.db") as library:
        library.remove(library.add_builtin().added)
    with closing(Workspace(tmp_path)) as workspace:
        assert len(workspace.library) == 0


def test_a_library_of_zeros_is_made_afresh(tmp_path):
    (tmp_path / "songs.db").write_bytes(bytes(8192))
    with pytest.warns(HmmhumWarning, match="only zeros"), closing(Workspace(tmp_path)) as workspace:
        assert len(workspace.lasting_library()) == builtin_count()


def test_a_damaged_library_is_left_alone_and_the_studio_starts(tmp_path):
    with Library(path := tmp_path / "songs.db") as library:
        library.add_builtin()
    path.write_bytes(damaged := path.read_bytes()[:4096].ljust(path.stat().st_size, b"\0"))
    with pytest.warns(HmmhumWarning, match="damaged"), closing(Workspace(tmp_path)) as workspace:
        assert len(workspace.library) == builtin_count()
        with pytest.raises(HmmhumError, match="damaged"):
            workspace.lasting_library()
    assert path.read_bytes() == damaged


@pytest.mark.parametrize("size", [0, 4096])
def test_blank_files_beside_a_take_cost_none_of_its_edits(studio, api, take, size):
    notes = [note | {"midi": note["midi"] + 1} for note in take["notes"]]
    assert api.put(f"/takes/{take['id']}/notes", json={"notes": notes}).status_code == 200
    folder = studio.folder / "takes" / take["id"]
    assert (folder / "lock").stat().st_size == 0
    for name in ("heard-solo.npz", "written.json", "edits.jsonl", "lock", "../../settings.json", "../../model.npz"):
        (folder / name).write_bytes(bytes(size))
    with closing(Workspace(studio.folder)) as again:
        assert [note.midi for note in again.takes[take["id"]].current.notes] == [note["midi"] for note in notes]
        assert again.takes.rename(take["id"], "Dawn", None).name == "Dawn"
        again.settings.update_page({"speed": 0.5})
        assert again.settings.of_page()["speed"] == 0.5
    assert api.get(f"/takes/{take['id']}").json()["pitch"] == take["pitch"]


def test_a_song_file_that_was_left_blank_is_kept_anew(studio, api, take):
    song = api.get(f"/takes/{take['id']}/notes.mid").content
    (added,) = api.post("/songs?name=mine.mid", content=song).json()["added"]
    api.delete(f"/songs/{added['id']}")
    next(studio.folder.glob("songs/*/mine.mid")).write_bytes(b"")
    assert len(api.post("/songs?name=mine.mid", content=song).json()["added"]) == 1


def deny(monkeypatch, owner, method, name, turns):
    """Make calls about a file fail as on Windows while another thread has it, whenever `turns` says so."""
    real = getattr(owner, method)

    def denying(*paths):
        if Path(paths[-1]).name == name and next(turns):
            raise PermissionError(13, "Access is denied")
        return real(*paths)

    monkeypatch.setattr(owner, method, denying)
    monkeypatch.setattr(_files, "_RETRY_SECONDS", [0] * 8)


def test_an_edit_gets_through_while_others_read_and_replace_the_take(api, take, monkeypatch):
    deny(monkeypatch, os, "replace", "take.json", itertools.cycle([True, True, False]))
    deny(monkeypatch, Path, "read_bytes", "take.json", itertools.cycle([True, False]))
    assert api.post(f"/takes/{take['id']}/edits", json={"choices": {"tempo": [None, 90]}}).status_code == 200
    assert api.get(f"/takes/{take['id']}").json()["tempo"] == 90


def test_a_take_that_cannot_be_read_just_now_is_not_called_gone(api, take, monkeypatch):
    deny(monkeypatch, Path, "read_bytes", "take.json", itertools.repeat(True))
    response = api.post(f"/takes/{take['id']}/edits", json={"choices": {"tempo": [None, 90]}})
    assert (response.status_code, "access is denied" in response.text) == (409, True)


def test_settings_that_cannot_be_read_just_now_are_not_written_over(studio, api, monkeypatch):
    api.patch("/settings", json={"speaker": "Ann"})
    deny(monkeypatch, Path, "read_bytes", "settings.json", itertools.repeat(True))
    assert api.patch("/settings", json={"speed": 0.5}).status_code == 409
    assert json.loads((studio.folder / "settings.json").read_text())["speaker"] == "Ann"


def test_a_name_that_xml_cannot_hold_still_prints(api, take):
    assert api.patch(f"/takes/{take['id']}", json={"name": "Dawn\uffff song"}).status_code == 200
    assert "Dawn song" in api.get(f"/takes/{take['id']}/score?paper=1").json()["pages"][0]
    assert "Dawn song" in api.get(f"/takes/{take['id']}/notes.score.svg").text
