"""Takes on disk, and what edits and choices make of them."""

import io
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import unquote

import mido
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from websockets.sync.client import connect

from hmmhum import HmmhumError, synthesize_hum
from hmmhum.formats.tables._arrays import shipped
from hmmhum.studio import _take, _workspace
from hmmhum.studio._draft import Draft, Row
from hmmhum.studio._workspace import Workspace

RELEASED = Path(__file__).parents[1] / "released" / "take-v1"


def edit(api, take_id, **body):
    response = api.post(f"/takes/{take_id}/edits", json=body)
    assert response.status_code == 200, response.text
    return response.json()


def raised(take, index, by=1):
    row = take["drawing"]["draft"]["notes"][index]
    return {"remove": [row], "add": [[*row[:2], row[2] + by, row[3], 1]]}


def choose(api, take_id, **choices):
    was = api.get(f"/takes/{take_id}").json()["drawing"]["draft"]["choices"]
    edit(api, take_id, choices={name: [was.get(name), value] for name, value in choices.items()})
    return api.get(f"/takes/{take_id}").json()


def midi(take):
    return [note["midi"] for note in take["notes"]]


def test_a_take_of_version_1_opens_whole_and_can_be_edited(studio, api):
    shutil.copytree(RELEASED, studio.folder / "takes")
    (listed,) = api.get("/takes").json()["takes"]
    take = api.get(path := f"/takes/{listed['id']}").json()
    assert (take["name"], take["key"], take["metre"], take["tempo"]) == ("Zoë's waltz", "D major", "3/4", 150)
    assert midi(take) == [62, 66, 69, 67, 66, 64, 62]
    assert [note["beat"] for note in take["notes"]] == [2, 3, 4, 5, 6, 7, 8]
    assert (len(take["ignored"]), len(take["drawing"]["ignored_notes"]), len(take["drawing"]["history"])) == (1, 1, 2)
    assert len(take["pitch"]) > 150
    assert soundfile.info(io.BytesIO(api.get(f"{path}/audio").content)).duration == pytest.approx(
        take["duration"], 1e-3
    )
    for file in RELEASED.glob("*/*"):
        assert (studio.folder / "takes" / listed["id"] / file.name).read_bytes() == file.read_bytes()
    first = take["drawing"]["history"][0]
    edit(api, listed["id"], remove=first["add"], add=first["remove"], undoes=first["id"])
    assert midi(api.get(path).json()) == [62, 66, 69, 68, 66, 64, 62]


def test_choices_hold_through_corrections(api, take):
    chosen = choose(api, take["id"], metre="6/8", tempo=140, key="E minor", transpose=2)
    assert (chosen["metre"], chosen["tempo"], chosen["key"]) == ("6/8", 140, "F# minor")
    assert midi(chosen) == [number + 2 for number in midi(take)]
    corrected = api.put(f"/takes/{take['id']}/notes", json={"notes": chosen["notes"][:-1]}).json()
    assert (corrected["metre"], corrected["tempo"], corrected["key"]) == ("6/8", 140, "F# minor")
    assert midi(corrected) == midi(chosen)[:-1]
    assert [n["confidence"] for n in corrected["notes"]] == [n["confidence"] for n in take["notes"][:-1]]
    labels = Path(api.post(f"/takes/{take['id']}/corpus", json={"speaker": "me"}).json()["labels"]).read_text()
    assert labels.splitlines()[1].split(",")[3] == str(midi(take)[0])


@pytest.mark.parametrize("tempo", [150, 75])
def test_any_note_can_begin_a_bar(api, take, tempo):
    for note in take["notes"][:5]:
        barred = choose(api, take["id"], bar_start=note["onset"], tempo=tempo, metre="3/4")
        assert [one["beat"] % 3 for one in barred["notes"] if one["onset"] == note["onset"]] == [0]
        assert barred["notes"][0]["beat"] < 3


def test_a_finished_score_is_not_written_anew_by_a_later_studio(studio, api, take, monkeypatch):
    chosen = choose(api, take["id"], metre="3/4")
    monkeypatch.setattr(_take, "worked_out", None)
    assert [note.beat for note in Workspace(studio.folder).takes[take["id"]].current.notes] == [
        note["beat"] for note in chosen["notes"]
    ]


def test_a_corrected_pitch_reaches_search_a_saved_song_and_the_bends(studio, api):
    right, wrong = [60, 64, 62, 67, 65, 69, 64, 60], [60, 64, 62, 65, 65, 69, 64, 60]
    takes = {}
    for name, tune in {"right": right, "wrong": wrong}.items():
        soundfile.write(file := io.BytesIO(), synthesize_hum([(m, 0.45) for m in tune]).samples, 16000, format="WAV")
        takes[name] = api.post("/takes", content=file.getvalue()).json()
        assert midi(takes[name]) == tune
        api.post(f"/takes/{takes[name]['id']}/song", json={"title": name})
    path = f"/takes/{takes['wrong']['id']}"

    def best():
        return api.get(f"{path}/matches").json()["matches"][0]

    assert best()["title"] == "wrong"
    edit(api, takes["wrong"]["id"], **raised(takes["wrong"], 3, by=2))
    assert best()["title"] == "right"
    bends = mido.MidiFile(file=io.BytesIO(api.get(f"{path}/notes.mid?bends=true").content))
    plain = mido.MidiFile(file=io.BytesIO(api.get(f"/takes/{takes['right']['id']}/notes.mid?bends=true").content))
    widest = [max(abs(m.pitch) for m in file if m.type == "pitchwheel") for file in (bends, plain)]
    assert widest[0] < 1.5 * widest[1]

    for song in studio.workspace.library.songs():
        api.delete(f"/songs/{song.id}")
    api.post(f"{path}/song", json={"title": "corrected"})
    assert [round(note["pitch"]) for note in best()["notes"]] == right
    stored = studio.workspace.library._store.snapshot()
    assert stored.pitch[round(stored.notes[3, :2].mean() / 0.02)] == pytest.approx(6700, abs=30)


def test_simultaneous_edits_all_count_and_one_sent_twice_counts_once(api, take):
    bodies = [{**raised(take, index), "id": f"edit {index}"} for index in range(14)] * 2
    with ThreadPoolExecutor(8) as pool:
        assert {answer["id"] for answer in pool.map(lambda body: edit(api, take["id"], **body), bodies)} == {take["id"]}
    after = api.get(f"/takes/{take['id']}").json()
    assert (midi(after), after["revision"]) == ([number + 1 for number in midi(take)], 14)


def test_edits_that_clash_are_both_kept(api, take):
    edit(api, take["id"], **raised(take, 2), choices={"tempo": [None, 80]})
    copies = [
        edit(api, take["id"], **raised(take, 2, by=-1), id="twice"),
        edit(api, take["id"], **raised(take, 2, by=-1), id="twice"),
        edit(api, take["id"], remove=raised(take, 2)["remove"]),
        edit(api, take["id"], choices={"tempo": [None, 90]}),
    ]
    first, lower, _, without, faster = (api.get(f"/takes/{one['id']}").json() for one in (take, *copies))
    assert (midi(first)[2], midi(lower)[2], len(without["notes"])) == (63, 61, 13)
    assert (first["tempo"], faster["tempo"], len(api.get("/takes").json()["takes"])) == (80, 90, 4)


drafts = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 3), st.integers(60, 62)), max_size=6).map(
    lambda steps: Draft(
        [
            Row(float(end - length), float(end), pitch, 80, 1)
            for (_, length, pitch), end in zip(steps, np.cumsum([a + b for a, b, _ in steps]), strict=True)
        ],
        {"kind": "solo"},
    )
)


@given(drafts, drafts, drafts)
def test_of_two_edits_the_second_is_whole_and_the_first_is_too_unless_they_clash(base, mine, theirs):
    first, second = base.edit_to(theirs), base.edit_to(mine)
    assert base.edited(first) == (theirs, False)
    both, clash = theirs.edited(second)
    both.check(100)
    assert set(second.add) <= set(both.notes) and not set(second.remove) & set(both.notes)
    assert clash or (set(first.add) <= set(both.notes) and not set(first.remove) & set(both.notes))


def test_ignored_notes_come_back_and_leave_the_list(api, doubted):
    take = api.get(f"/takes/{doubted}").json()
    ghosts = take["drawing"]["ignored_notes"]
    edit(api, doubted, add=[ghosts[1]])
    after = api.get(f"/takes/{doubted}").json()
    assert (midi(after)[-1], after["ignored"]) == (57, [ghosts[0][:2], ghosts[2][:2]])


def test_downloads_carry_the_name_and_the_upload_comes_back_as_it_was(api, hums):
    take = api.post("/takes", params={"name": "idea.no 2.WAV"}, content=hums["Twinkle"]).json()
    assert take["name"] == "idea.no 2"
    api.patch(path := f"/takes/{take['id']}", json={"name": 'Zoë\'s "<tune>"\r\n/1'})
    for route in ("notes.mid", "notes.musicxml", "notes.score.svg", "original"):
        header = api.get(f"{path}/{route}").headers["content-disposition"]
        assert unquote(header.partition("UTF-8''")[2]) == f"Zoë's __tune__ _1.{route.partition('.')[2] or 'wav'}"
        assert header.isascii() and header.count('"') == 2
    assert api.get(f"{path}/original").content == hums["Twinkle"]
    assert "&lt;tune&gt;" in api.get(f"{path}/notes.musicxml").text


def test_a_deleted_take_can_be_restored_until_it_is_erased(studio, api, take):
    path = f"/takes/{take['id']}"
    assert api.delete(path).json()["takes"][0]["deleted"]
    assert api.get(path).status_code == 404
    api.post(f"{path}/restore")
    assert len(api.delete("/deleted-takes").json()["takes"]) == 1
    assert api.get(path).json() == take
    api.delete(path)
    assert api.delete("/deleted-takes").json()["takes"] == []
    assert list((studio.folder / "takes").iterdir()) == []


def test_what_a_kill_or_a_later_release_leaves_harms_no_other_take(studio, api, take, hums):
    folder = studio.folder / "takes" / take["id"]
    edit(api, take["id"], **raised(take, 0))
    with (folder / "edits.jsonl").open("a") as log:
        log.write('{"revision":2,"id":"unused","undoes":null}\n{"revision":2,"rem')
    edit(api, take["id"], **raised(take, 1), id="second")
    assert [one["id"] for one in api.get(f"/takes/{take['id']}").json()["drawing"]["history"]][1:] == ["second"]

    record = json.loads((folder / "take.json").read_text())
    faults = {"a" * 16: ("{", "damaged"), "b" * 16: (json.dumps(record | {"format_version": 3}), "upgrade hmmhum")}
    for name, (text, reason) in faults.items():
        shutil.copytree(folder, folder.with_name(name))
        (folder.with_name(name) / "take.json").write_text(text)
        assert reason in api.post(f"/takes/{name}/edits", json={}).json()["error"]
        assert (folder.with_name(name) / "take.json").read_text() == text
    assert {one["id"] for one in api.get("/takes").json()["takes"] if "error" not in one} == {take["id"]}


def test_a_recording_is_on_disk_as_it_is_made_and_only_its_studio_finishes_it(studio, api, hums, tmp_path):
    samples, _ = soundfile.read(io.BytesIO(hums["Twinkle"]), dtype="float32")
    with connect(f"ws{studio.url[4:]}/api/listen?rate=16000&tempo=150&metre=2/4&click=true", proxy=None) as socket:
        socket.send(np.pad(samples, (round(0.9 * 16000), 0)).tobytes())
        take_id = json.loads(socket.recv())["id"]
        assert Workspace(studio.folder).takes.summaries()[0]["recording"]
        shutil.copytree(studio.folder, tmp_path / "killed", ignore=shutil.ignore_patterns("lock"))
        socket.send("stop")
        whole = json.loads(socket.recv())["take"]
    assert (whole["name"], whole["tempo"], whole["metre"], whole["cut_off"]) == ("Take 1", 150, "2/4", False)
    assert whole["notes"][0]["beat"] == round(whole["notes"][0]["onset"] / 0.4)
    takes = Workspace(tmp_path / "killed").takes
    assert [(one["cut_off"], one["recording"]) for one in takes.summaries()] == [(True, False)]
    assert [note.midi for note in takes[take_id].current.notes] == midi(whole)
    assert {path.name for path in takes[take_id].folder.glob("[ar]*")} == {"audio.flac"}


def test_a_recording_of_nothing_is_an_empty_take(studio, api):
    with connect(f"ws{studio.url[4:]}/api/listen?rate=48000", proxy=None) as socket:
        socket.send("stop")
        take = json.loads(socket.recv())["take"]
    for route in ("audio", "score", "analysis", "matches", "notes.musicxml"):
        assert api.get(f"/takes/{take['id']}/{route}").status_code == 200
    assert take["notes"] == []


def test_the_model_and_the_settings_outlast_the_studio(studio, api, tmp_path):
    assert api.patch("/settings", json={"click_tempo": 72}).json()["settings"]["click_tempo"] == 72
    for path in (studio.folder / "model.npz", tmp_path / "other.npz"):
        shutil.copyfile(shipped("transcriber.npz"), path)
    for which in ("original", "trained"):
        api.put("/model", json={"model": which})
        assert Workspace(studio.folder).model == which
    assert Workspace(studio.folder, model=tmp_path / "other.npz").model == "original"
    (studio.folder / "model.npz").write_text("damaged")
    later = Workspace(studio.folder)
    assert (later.model, later.training["state"], later.settings.of_page()["click_tempo"]) == ("original", "failed", 72)


def test_a_folder_that_cannot_be_written_is_told_of(tmp_path, hums, monkeypatch):
    monkeypatch.setattr(_workspace, "can_write", lambda _: False)
    workspace = Workspace(tmp_path / "read-only")
    heard = workspace.hear(hums["Twinkle"], "hum")
    take = workspace.takes.add(hums["Twinkle"], "", *heard)
    assert (workspace.keeps_takes, len(take.current.notes), list(tmp_path.iterdir())) == (False, 14, [])
    workspace.close()
    assert not take.folder.exists()
    (tmp_path / "file").touch()
    workspace.takes.folder = tmp_path / "file"
    with pytest.raises(HmmhumError, match="cannot write") as caught:
        workspace.takes.add(hums["Twinkle"], "", *heard)
    assert caught.value.status == 507
