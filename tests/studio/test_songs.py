"""The library through the studio."""

import io
import zipfile

import pytest
import soundfile

from hmmhum.studio._workspace import Workspace


def test_songs_are_filtered_renamed_and_removed_for_good(studio, api):
    everything = api.get("/songs").json()
    assert api.get("/songs?offset=3").json()["songs"][0] == everything["songs"][3]
    (ode,) = api.get("/songs", params={"q": "JOY ode"}).json()["songs"]
    assert api.patch(f"/songs/{ode['id']}", json={"title": "Götterfunken"}).json()["title"] == "Götterfunken"
    assert [song["id"] for song in api.get("/songs?q=gotter").json()["songs"]] == [ode["id"]]
    gone = everything["songs"][0]
    assert api.delete(f"/songs/{gone['id']}").json()["removed"][0]["title"] == gone["title"]
    with Workspace(studio.folder).library as library:
        library.reindex()
        titles = [song.title for song in library.songs()]
    assert (len(titles), "Götterfunken" in titles, gone["title"] in titles) == (everything["total"] - 1, True, False)


def test_only_a_listed_recording_is_served(studio, api, hums, tmp_path):
    (path := tmp_path / "tune.wav").write_bytes(hums["Twinkle"])
    with zipfile.ZipFile(tmp_path / "box.zip", "w") as box:
        box.writestr("packed.wav", hums["Mary Had"])
    library = studio.workspace.library
    song, packed = (library.add(one).added[0] for one in (path, tmp_path / "box.zip"))
    route = f"/songs/{song.id}/audio"
    part = api.get(route, headers={"Range": "bytes=100-199"})
    assert (part.status_code, part.content) == (206, hums["Twinkle"][100:200])
    assert soundfile.info(io.BytesIO(api.get(f"{route}?wav=true").content)).duration == pytest.approx(
        song.duration, 0.01
    )
    assert api.get(f"/songs/{packed.id}/audio").content == hums["Mary Had"]

    path.write_text("a letter that has taken its place")
    assert api.get(route).status_code == 404
    path.unlink()
    (listed,) = api.get("/songs?q=tune").json()["songs"]
    assert (listed["missing"], listed["playable"], api.get(route).status_code) == (True, False, 404)
    library.remove(packed)
    assert api.get(f"/songs/{packed.id}/audio").status_code == 404
