"""A page stays as it is shown, but for what is edited."""

import io
import json
import re
import shutil
import zipfile
from dataclasses import replace
from importlib import resources
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import mido
import pytest
import soundfile
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from hmmhum import Key, Note, Transcription
from hmmhum.notes._beats import Beats
from hmmhum.studio._draft import Draft, Row
from hmmhum.studio._editing import turned
from hmmhum.studio._page import Page
from hmmhum.studio._writing import rows_of

RELEASED = Path(__file__).parents[1] / "released"


@st.composite
def takes(draw):
    """Notes that were sung loosely, with rests and triplets, and written in a metre."""
    steps = st.tuples(st.sampled_from([3, 4, 6, 12, 18, 24]), st.sampled_from([0, 0, 0, 12]), st.floats(0.8, 1.3))
    notes, tick, time = [], draw(st.sampled_from([0, 6, 24])), 0.5
    for length, rest, pace in draw(st.lists(steps, min_size=3, max_size=9)):
        seconds = length * pace / 20
        notes.append(Note(time, time + 0.8 * seconds, 60, 60, beat=tick / 12, value=length / 12, confidence=0.9))
        tick, time = tick + length + rest, time + seconds + rest / 20
    return Transcription(notes, time + 1, key=Key(0), tempo=100, beats_per_bar=draw(st.sampled_from([3, 4])))


def changed(kind, row, following):
    """The rows that take the place of one, and the command that goes with them."""
    middle = round((row.onset + row.offset) / 2, 4)
    halves = [row._replace(offset=middle), row._replace(onset=middle)]
    return {
        "delete": ([], {}),
        "raise": ([row._replace(midi=66)], {}),
        "shorten": (halves[:1], {}),
        "delay": (halves[1:], {}),
        "lengthen": ([row._replace(offset=following)], {}),
        "split": (halves, {}),
        "add": (halves, {"do": "add", "ripple": False}),
        "draw": ([row, Row(row.offset, following, 62, 80, 1)], {}),
    }[kind]


def places(draft, page):
    return {row.onset: place[:2] for row, place in zip(draft.notes, page.places, strict=True)}


@settings(max_examples=200, derandomize=True, deadline=None)
@given(takes(), st.data())
def test_after_any_edit_of_a_note_the_others_keep_their_beats_and_the_tempo_stays(heard, data):
    old, page = Draft(rows_of(heard), {"kind": "solo"}), Page.of(heard)
    for _ in range(2):
        index = data.draw(st.integers(0, len(old.notes) - 1))
        row, later = old.notes[index], old.notes[index + 1 :]
        following, reach = later[0].onset if later else heard.duration, 0
        kinds = ["delete", "raise", "shorten", "delay", "lengthen", "split", "add", "draw", "value"]
        if (kind := data.draw(st.sampled_from(kinds))) == "value":
            ticks = data.draw(st.sampled_from([3, 4, 6, 12, 18, 24, 48]))
            rows, command = [row], {"do": "value", "ticks": ticks, "onsets": [row.onset], "ripple": False}
            reach = page.places[index][0] + ticks
        else:
            rows, command = changed(kind, row, following)
        assume(all(one.offset - one.onset > 0.011 for one in rows))
        assume(len(rows) < 2 or page.places[index][1] - page.places[index][0] > 1)
        new, after = turned(heard, old, page, replace(old, notes=[*old.notes[:index], *rows, *later]), command)

        Page.parse(vars(after), len(new.notes))
        assert (after.tempo, after.metre, after.key) == (100, heard.metre, "C major")
        was, now = places(old, page), places(new, after)
        for other in [*old.notes[:index], *later]:
            start, end = was[other.onset]
            if other.onset < row.onset or start >= reach:
                assert now[other.onset] == [start, end]
            else:  # A longer value takes its time from the notes that it covers.
                assert now.get(other.onset) == ([reach, end] if end > reach else None)
        if kind in ("raise", "value"):
            assert now[row.onset] == [was[row.onset][0], reach or was[row.onset][1]]
        old, page = new, after


def test_a_bar_line_within_a_triplet_keeps_the_tempo_and_a_new_metre_keeps_chosen_values():
    beats = [0, 1, 5 / 3, 2, 3, 4, 5, 6]
    notes = [Note(0.6 * a, 0.6 * b - 0.05, 60, 60, beat=a, value=b - a) for a, b in pairwise(beats)]
    heard = Transcription(notes, 4, key=Key(0), tempo=100)
    old, page = Draft(rows_of(heard), {"kind": "solo"}), Page.of(heard, by_hand=True)
    barred = turned(heard, old, page, replace(old, choices=old.choices | {"bar_start": 1.0}), {})[1]
    assert (barred.tempo, barred.metre, barred.places[2][0] % 48) == (100, "4/4", 0)
    assert all(place[0] % 3 == 0 for place in barred.places)
    assert turned(heard, old, page, replace(old, choices=old.choices | {"metre": "3/4"}), {})[1] == replace(
        page, metre="3/4"
    )


def edit(api, take, **body):
    response = api.post(f"/takes/{take['id']}/edits", json=body)
    assert response.status_code == 200, response.text
    return api.get(f"/takes/{take['id']}").json()


def look(take):
    facts = [take[name] for name in ("tempo", "metre", "key", "key_changes", "band")]
    return facts, [(note["midi"], note["beat"], note["value"]) for note in take["notes"]]


def test_the_routes_change_only_what_is_edited_and_undo_brings_back_the_very_page(api, miswritten):
    take = api.get(path := f"/takes/{miswritten}").json()
    facts, notes = look(take)
    take = api.put(f"{path}/notes", json={"notes": take["notes"][:-1]}).json()
    assert look(take) == (facts, notes[:-1])
    onset = take["notes"][2]["onset"]
    barred = edit(api, take, choices={"bar_start": [None, onset]})
    assert look(barred) == (facts, [(midi, beat - 1, value) for midi, beat, value in notes[:-1]])
    take = edit(api, take, choices={"tempo": [None, 140]})
    assert (take["tempo"], look(take)[1]) == (140, look(barred)[1])
    value = {"do": "value", "ticks": 36, "onsets": [onset]}
    for command in (value, value | {"ripple": True}, {"do": "double"}, {"do": "halve"}, {"do": "rework"}):
        after = edit(api, take, command=command, choices={"bar_start": [onset, None]})
        done = after["drawing"]["history"][-1]
        assert look(after) != look(take)
        back = {"remove": done["add"], "add": done["remove"], "exact": True}
        back["choices"] = {name: pair[::-1] for name, pair in done["choices"].items()}
        assert look(edit(api, take, **back, undoes=done["id"])) == look(take)
        again = {name: done[name] for name in ("remove", "add", "choices", "exact")}
        assert look(edit(api, take, **again, redoes=done["id"], id=f"{done['id']} again")) == look(after)
        edit(api, take, **back, undoes=f"{done['id']} again")
    for command, reason in [
        ({"do": "sing"}, "must do one of"),
        (value | {"ticks": 0}, "a value must be"),
        (value | {"onsets": [[]]}, "onsets"),
        ({"do": "add"}, "only after another"),
        ({"do": "page", "page": {"tempo": 1}}, "does not fit"),
    ]:
        assert reason in api.post(f"{path}/edits", json={"command": command}).json()["error"]


def test_a_first_note_that_is_deleted_leaves_a_rest_and_no_pickup(api, take):
    for row in take["drawing"]["draft"]["notes"][:2]:
        edit(api, take, remove=[row])
    bar = ElementTree.fromstring(api.get(f"/takes/{take['id']}/notes.musicxml").content).find(".//measure")
    signs = [(note.find("rest") is not None, note.findtext("type")) for note in bar.iter("note")]
    assert (bar.get("implicit"), signs) == (None, [(True, "half"), (False, "quarter"), (False, "quarter")])


def test_key_changes_and_a_bands_beats_outlast_edits_and_readings(studio, api, hums):
    samples, heard = studio.workspace.hear(hums["Twinkle"], "hum")
    band = Beats(tuple(round(0.3 + 0.4 * beat, 2) for beat in range(20)), "4/4")
    heard = heard._notated(key_changes=((3.5, Key(2)),), band=band)
    take = api.get(f"/takes/{studio.workspace.takes.add(hums['Twinkle'], '', samples, heard).id}").json()
    take = edit(api, take, remove=take["drawing"]["draft"]["notes"][3:4], choices={"metre": [None, "3/4"]})
    reading = api.get(f"/takes/{take['id']}/readings").json()["readings"][0]
    take = edit(api, take, command=reading["edit"]["command"], choices={"transpose": [None, 2]})
    assert (take["key_changes"], take["band"]["beats"]) == ([[3.5, "E major"]], list(band.times))


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_take_opens_with_its_page_and_keeps_it(studio, api, version):
    shutil.copytree(RELEASED / f"take-v{version}", studio.folder / "takes")
    (folder,) = (studio.folder / "takes").iterdir()
    if version == 1:  # A page that no search would find.
        kept = json.loads((folder / "written.json").read_text())
        kept["transcription"]["notes"][-1] |= {"beat": 9.5, "value": 0.25}
        (folder / "written.json").write_text(json.dumps(kept))
    take = api.get(f"/takes/{folder.name}").json()
    expected = {1: [2, 3, 4, 5, 6, 7, 9.5], 2: [2, 3, 4.5, 5, 6, 7, 8]}[version]
    assert ([note["beat"] for note in take["notes"]], take["key"], take["tempo"]) == (expected, "D major", 150)
    facts, notes = look(take)
    assert look(edit(api, take, remove=take["drawing"]["draft"]["notes"][:1])) == (facts, notes[1:])


@pytest.mark.parametrize("kind", ["mid", "musicxml"])
def test_a_song_that_surely_matches_offers_its_bars(studio, api, take, miswritten, kind):
    waltz = edit(api, take, choices={"metre": [None, "2/4"], "bar_start": [None, take["notes"][1]["onset"]]})
    for song in studio.workspace.library.songs():
        if "Twinkle" in song.title:
            api.delete(f"/songs/{song.id}")
    api.post(f"/songs?name=Mine.{kind}", content=api.get(f"/takes/{take['id']}/notes.{kind}?quantize=true").content)
    first = api.get(f"/takes/{miswritten}/readings").json()["readings"][0]
    assert (bool(first["song"]), first["metre"], first["pickup"]) == (True, "2/4", 1)
    assert look(edit(api, {"id": miswritten}, command=first["edit"]["command"]))[1][:-1] == look(waltz)[1][:-1]


def test_the_studio_opens_its_own_json_and_midi_and_an_archive_of_songs(api, take):
    take = edit(api, take, choices={"metre": [None, "3/4"], "transpose": [None, 3]})
    take = edit(api, take, command={"do": "value", "ticks": 18, "onsets": [take["notes"][0]["onset"]]})
    files = {kind: api.get(f"/takes/{take['id']}/notes.{kind}?quantize=true").content for kind in ("json", "mid")}
    for kind, data in files.items():
        opened = api.post(f"/takes?name=Idea.{kind}", content=data).json()
        assert (opened["name"], look(opened)) == ("Idea", look(take))
        assert opened["notes"][2]["name"] == "F4" and opened["notes"][0]["name"] == "Bb3"
        for route in ("audio", "score", "analysis", "matches", "readings"):
            assert api.get(f"/takes/{opened['id']}/{route}").status_code == 200
    assert api.post("/takes?name=a.json", content=b"{}").json()["error"].startswith("a.json: not a transcription")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("One.mid", files["mid"])
        archive.writestr("bad.mid", b"junk")
        archive.writestr("more/two.abc", "X:1\nT:Two\nK:C\nCDEF GABc | cBAG FEDC |]\n")
    with pytest.warns(UserWarning, match="bad.mid"):
        added = api.post("/songs?name=songs.zip", content=file.getvalue()).json()["added"]
    assert sorted(song["title"] for song in added) == ["One", "Two"]


def test_a_trimmed_take_downloads_without_its_ends(api, take):
    rows, path = take["drawing"]["draft"]["notes"], f"/takes/{take['id']}"
    start, end = rows[2][0] - 0.01, rows[5][1]
    edit(api, take, remove=rows[:2] + rows[6:], choices={"start": [None, start], "end": [None, end]})
    for route, seconds in {"audio?trimmed=true": end - start, "notes.wav": end - start + 0.1}.items():
        samples, rate = soundfile.read(io.BytesIO(api.get(f"{path}/{route}").content))
        assert (len(samples) / rate, abs(samples).max() > 0.05) == (pytest.approx(seconds, abs=0.01), True)
    played = mido.MidiFile(file=io.BytesIO(api.get(f"{path}/notes.mid").content))
    assert next(message.time for message in played if message.type == "note_on") == pytest.approx(0.01, abs=0.002)
    assert "begin before" in api.post(f"{path}/edits", json={"choices": {"end": [end, 0.1]}}).json()["error"]


def test_every_module_that_the_page_imports_is_preloaded():
    static, imported, waiting = resources.files("hmmhum.studio") / "static", set(), ["app.js"]
    while waiting:
        found = set(re.findall(r'(?:from|import) "\./(.+?)"', (static / waiting.pop()).read_text("utf-8")))
        waiting += found - imported
        imported |= found
    page = (static / "index.html").read_text("utf-8")
    assert set(re.findall(r'rel="modulepreload" href="/static/(.+?)"', page)) == imported
