import io
import json
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from hmmhum import HmmhumError
from hmmhum.cli import main
from hmmhum.studio import _limits as limits
from hmmhum.studio._disk import safe_name
from hmmhum.studio._workspace import Workspace


def listen(studio, query="rate=16000", **options):
    return connect(f"ws{studio.url[4:]}/api/listen?{query}", proxy=None, **options)


def test_twenty_simultaneous_searches_each_get_their_own_answer(api, hums):
    titles = list(hums) * 5
    with ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(lambda title: api.post("/search", content=hums[title]).json(), titles))
    for title, answer in zip(titles, answers, strict=True):
        assert title.lower() in answer["matches"][0]["title"].lower()
        assert len(answer["matches"]) == 10


def test_long_work_holds_nothing_else_up(studio, api, take, monkeypatch):
    started, released = threading.Event(), threading.Event()
    monkeypatch.setattr(studio.workspace, "add_song_file", lambda *_: (started.set(), released.wait(60), [])[2])
    with ThreadPoolExecutor(1) as pool:
        adding = pool.submit(api.post, "/songs", content=b"slow")
        assert started.wait(30)
        assert api.get(f"/takes/{take['id']}/matches").json()["confident"]
        assert not adding.done()
        released.set()


def test_corrections_reach_the_symbols_and_the_downloads(api, take):
    notes = [{**note, "midi": note["midi"] + (index == 1)} for index, note in enumerate(take["notes"][:-1])]
    revised = api.put(f"/takes/{take['id']}/notes", json={"notes": notes, "tempo": 75}).json()
    assert revised["symbols"][:3] == ["R", "U1", "U6"]
    assert (revised["tempo"], revised["notes"][1]["pitch"]) == (75, take["notes"][1]["pitch"])
    assert api.get(f"/takes/{take['id']}/notes.json").json()["notes"] == revised["notes"]
    assert "<score-partwise" in api.get(f"/takes/{take['id']}/notes.musicxml").text
    assert api.put(f"/takes/{take['id']}/notes", json={"notes": []}).json()["key"] is None


def test_bad_requests_get_a_reason_and_change_nothing(studio, api, take, hums):
    path, note = f"/takes/{take['id']}", {"onset": 1, "offset": 2, "midi": 60}
    for method, route, body, status, reason in [
        ("POST", "/takes?name=a.wav", b"words", 400, "a.wav: not an audio file"),
        ("POST", "/search", b"", 400, "empty"),
        ("GET", "/takes/nothing", b"", 404, "no longer has this take"),
        ("GET", "/nothing", b"", 404, "not found"),
        ("GET", f"{path}/notes.exe", b"", 404, "the formats are"),
        ("PUT", f"{path}/notes", b"[" * 100_000, 400, "JSON object"),
        ("PUT", f"{path}/notes", {"notes": [note, note]}, 400, "overlap"),
        ("PUT", f"{path}/notes", {"notes": [{**note, "offset": 1e6}]}, 400, "within the recording"),
        ("PUT", f"{path}/notes", {"notes": [{**note, "onset": float("nan")}]}, 400, "needs an onset"),
        ("PUT", f"{path}/notes", {"notes": [{**note, "midi": 500}]}, 400, "12 to 127"),
        ("PUT", f"{path}/notes", {"notes": [note], "tempo": "x"}, 400, "tempo must be"),
        ("PUT", f"{path}/notes", {"notes": [note], "revision": 7}, 409, "changed since"),
        ("POST", "/takes?kind=choir", hums["Twinkle"], 400, "unknown kind"),
        ("POST", f"{path}/edits", {"add": [[1, 2, 60]]}, 400, "needs an onset"),
        ("POST", f"{path}/edits", {"add": [[1, 99, 60, 80, 1]]}, 400, "within the recording"),
        ("POST", f"{path}/edits", {"choices": {"metre": [None, "7/8"]}}, 400, "unknown metre"),
        ("POST", f"{path}/edits", {"choices": {"key": [None, "H"]}}, 400, "unknown key"),
        ("POST", f"{path}/edits", {"choices": {"kind": ["solo", None]}}, 400, "solo or mix"),
        ("POST", f"{path}/edits", {"choices": {"transpose": [None, -48]}}, 400, "once transposed"),
        ("POST", f"{path}/edits", {"choices": {"bar_start": [None, float("inf")]}}, 400, "a number"),
        ("POST", f"{path}/edits", {"choices": {"mood": [None, 1]}}, 400, "unknown choice"),
        ("GET", f"{path}/score?width=wide", b"", 400, "whole number"),
        ("PATCH", path, {"name": " "}, 400, "needs a name"),
        ("PATCH", path, {"name": "Mine", "was": "Another"}, 409, "renamed"),
        ("PATCH", "/settings", {"speed": 9}, 400, "cannot be"),
        ("PATCH", "/settings", {"model": "trained"}, 400, "unknown setting"),
        ("PATCH", "/songs/9999", {"title": "x"}, 404, "no song"),
        ("DELETE", f"/songs/{10**30}", b"", 404, "no song"),
        ("GET", "/songs/1/audio", b"", 404, "not a recording"),
        ("POST", f"{path}/corpus", {"speaker": 5}, 400, "as text"),
        ("POST", f"{path}/corpus", {"speaker": ".."}, 400, "at least one letter"),
        ("POST", "/training", b"", 409, "nothing to train on"),
        ("PUT", "/model", {"model": "trained"}, 409, "no model has been trained"),
    ]:
        response = api.request(method, route, content=json.dumps(body) if isinstance(body, dict) else body)
        assert response.status_code == status
        assert reason in response.json()["error"]
    assert api.get(path).json() == take
    assert [path.name for path in studio.folder.glob("*/*")] == [take["id"]]
    assert [path.name for path in studio.folder.iterdir()] == ["takes"]


def test_other_sites_are_refused(studio, api):
    port = studio.url.rpartition(":")[2]
    assert api.get("/status", headers={"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}).is_success
    for headers in (
        {"Host": "elsewhere.test"},
        {"Host": f"localhost.elsewhere.test:{port}"},
        {"Origin": "http://elsewhere.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert api.get("/status", headers=headers).status_code == 403
    with pytest.raises(InvalidStatus, match="403"):
        listen(studio, origin="http://elsewhere.test")
    assert "default-src 'self'" in api.get(studio.url).headers["content-security-policy"]
    assert api.get(f"{studio.url}/static/..%2F_routes.py").status_code == 404


def test_limits(studio, api, hums, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RECORDING_SECONDS", 3)
    for route in ("/takes", "/songs?name=long.wav"):
        assert api.post(route, content=hums["Twinkle"]).status_code == 413
    with listen(studio) as socket:
        socket.send(bytes(4 * 16000 * 3))
        socket.recv()
        assert json.loads(socket.recv())["reached_limit"]
    monkeypatch.setattr(limits, "MAX_UPLOAD_BYTES", 1000)
    for content in (bytes(1001), iter([bytes(600), bytes(600)])):
        assert api.post("/takes", content=content).status_code == 413


def test_the_websocket_gives_the_notes_of_an_upload(studio, hums, take):
    samples, _ = soundfile.read(io.BytesIO(hums["Twinkle"]), dtype="float32")
    live = []
    with listen(studio) as socket:
        for chunk in np.array_split(samples, 50):
            socket.send(chunk.tobytes())
            live += json.loads(socket.recv())["notes"]
        socket.send("stop")
        assert json.loads(socket.recv())["take"]["symbols"] == take["symbols"]
    assert len(live) >= 13
    for query, message, reason in [
        ("rate=fast", None, "sample rate"),
        ("rate=16000&click=true", None, "click's tempo"),
        ("rate=16000&tempo=fast", None, "tempo must be"),
        ("rate=16000", b"odd", "32-bit floats"),
        ("rate=16000", np.float32("nan").tobytes(), "NaN"),
    ]:
        with listen(studio, query) as socket:
            if message:
                socket.send(message)
            assert reason in json.loads(socket.recv())["error"]


def test_added_songs_outlast_the_server_and_stay_inside_its_folder(studio, api, take, tmp_path):
    before = api.get("/status").json()["songs"]
    midi = api.get(f"/takes/{take['id']}/notes.mid").content
    assert len(api.post("/songs", params={"name": "../../../out.mid"}, content=midi).json()["added"]) == 1
    assert api.post("/songs", params={"name": "../../../out.mid"}, content=midi).json()["added"] == []
    assert api.post(f"/takes/{take['id']}/song", json={"title": "Mine"}).json()["added"][0]["title"] == "Mine"
    with pytest.warns(UserWarning, match="skipped"):
        assert api.post("/songs?name=bad.mid", content=b"junk").json()["error"].startswith("bad.mid: ")
    saved = api.post(f"/takes/{take['id']}/corpus", json={"speaker": "../../Zoë"}).json()
    assert Path(saved["audio"]).parent.parent == studio.folder / "corpus"
    assert list(tmp_path.iterdir()) == [studio.folder]
    assert len(list((studio.folder / "songs").iterdir())) == 1
    with Workspace(studio.folder).library as library:
        assert len(library) == before + 2


@given(st.text() | st.sampled_from(["..", "a/../..", "C:\\x", "nul.txt", "é" * 500 + ".mid"]))
def test_any_name_becomes_one_plain_file_name(name):
    try:
        safe = safe_name(name)
    except HmmhumError:
        return
    assert Path(safe).name == safe
    assert not safe.startswith(".")
    assert len(safe.encode()) < 255
    assert not set(safe) & set("\\:\0\n")


def test_serve_starts_answers_and_stops_on_ctrl_c(tmp_path):
    command = [sys.executable, "-m", "hmmhum", "serve", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            assert httpx.get(f"{url}/api/status", trust_env=False, timeout=30).json()["songs"] > 30
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=30)[1]
    assert (process.returncode, list(tmp_path.iterdir())) == (0, [])


def test_serve_explains_a_taken_port_and_a_missing_library(studio, tmp_path, capsys):
    assert main(["serve", "--port", studio.url.rpartition(":")[2]]) == 1
    assert "address already in use" in capsys.readouterr().err
    assert main(["serve", "--port", "0", "--library", str(tmp_path / "typo.db")]) == 1
    assert "typo.db" in capsys.readouterr().err
    assert not (tmp_path / "typo.db").exists()
