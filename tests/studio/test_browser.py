"""The page in real Chromium, with a WAV file for a microphone."""

import io
import json
import re
import shutil
from difflib import SequenceMatcher
from xml.etree import ElementTree

import pytest
import soundfile
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from hmmhum import Transcriber, synthesize_hum
from hmmhum.formats.tables._labels import read_labels
from hmmhum.plot._paper import PAPERS
from hmmhum.plot._score_pdf import score_pdf

expect.set_options(timeout=30_000)

TWINKLE = ["G3", "G3", "D4", "D4", "E4", "E4", "D4", "C4", "C4", "B3", "B3", "A3", "A3", "G3"]
NAMES = "() => [...document.querySelectorAll('#roll .note')].map((note) => note.ariaLabel.split(',')[0])"
WATCH_START = "() => sound.addEventListener('playing', () => (window.began ??= sound.currentTime))"
# Notes down the pitch of each tone, and the recording's time when it is due.
WATCH_TONES = """() => { const start = OscillatorNode.prototype.start; window.tones = [];
    OscillatorNode.prototype.start = function (when) {
        const due = sound.currentTime + (when - this.context.currentTime) * sound.playbackRate;
        tones.push([Math.round(69 + 12 * Math.log2(this.frequency.value / 440)), due]);
        start.call(this, when); }; }"""


@pytest.fixture(scope="module")
def browser(hums, tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium on PATH")
    sound = tmp_path_factory.mktemp("microphone") / "hum.wav"
    sound.write_bytes(hums["Twinkle"])
    samples, rate = soundfile.read(sound)
    soundfile.write(sound, [0] * 2 * rate + samples.tolist(), rate)  # The file plays before the page is listening.
    flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={sound}%noloop"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def visit(browser):
    """Opens an address in a window of its own. No page may fail, break its security policy, or call another site."""
    contexts, faults = [], []

    def visit(url, beside=None, **options):
        options = {"permissions": ["microphone"], "viewport": {"width": 1280, "height": 900}} | options
        contexts.append(beside.context if beside else browser.new_context(**options))
        page, own = contexts[-1].new_page(), (url.partition("/#")[0], "blob:", "data:")
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def page(visit, studio):
    return visit(studio.url)


@pytest.fixture
def opened(visit, studio, take):
    """The page with a take of Twinkle, once its score and its matches are in."""
    return settled(visit(f"{studio.url}/#{take['id']}"))


def settled(page):
    expect(page.locator("#matches > li")).to_have_count(10)
    expect(page.locator("#staff .page").first).to_be_attached()
    return page


def choose_file(page, selector, name, data):
    page.set_input_files(selector, {"name": name, "mimeType": "application/octet-stream", "buffer": data})


def drop(page, selector, name, data):
    script = """([name, text]) => { const transfer = new DataTransfer();
        transfer.items.add(new File([Uint8Array.from(text, (c) => c.charCodeAt(0))], name)); return transfer; }"""
    page.dispatch_event(
        selector, "drop", {"dataTransfer": page.evaluate_handle(script, [name, data.decode("latin-1")])}
    )


def box(page, selector):
    """Found and measured in one step, for the roll may be redrawn at any time."""
    script = "(selector) => document.querySelector(selector)?.getBoundingClientRect().toJSON()"
    return page.wait_for_function(script, arg=selector).json_value()


def middle(page, selector):
    found = box(page, selector)
    return found["x"] + found["width"] / 2, found["y"] + found["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def correct(page, index, *keys):
    page.mouse.click(*middle(page, f"#note-{index}"))
    for key in keys:
        page.keyboard.press(key)


def expect_notes(page, changes=None, names=TWINKLE):
    names = [name for index, old in enumerate(names) if (name := (changes or {}).get(index, old))]
    expect(page.locator("#roll .note")).to_have_count(len(names))
    page.wait_for_function(f"(names) => ({NAMES})().join() === names.join()", arg=names)
    expect(page.locator("#saving")).to_have_text("Saved")


def downloaded(page, folder, label="MIDI"):
    page.locator("#downloads summary").click()
    with page.expect_download() as download:
        page.get_by_role("button", name=label, exact=True).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def tab_to(page, name, key="Tab"):
    """The number of presses after which the control with that text has the focus."""
    for presses in range(1, 25):
        page.keyboard.press(key)
        if page.evaluate("() => document.activeElement.ariaLabel ?? document.activeElement.textContent") == name:
            return presses
    raise AssertionError(f"{key} does not reach {name}")


def serious_faults(page):
    options = {"resultTypes": ["violations"], "rules": {"label-content-name-mismatch": {"enabled": True}}}
    found = Axe().run(page, options=options).response["violations"]
    return [one for one in found if one["impact"] in ("serious", "critical") or one["id"] == "page-has-heading-one"]


def test_a_wrong_page_is_put_right_by_keyboard_alone_and_taken_away(visit, studio, api, miswritten, tmp_path):
    for _ in range(5):
        api.post("/takes", content=api.get(f"/takes/{miswritten}/notes.json").content)
    page = settled(visit(f"{studio.url}/#{miswritten}"))
    expect(page.locator("#metre")).to_contain_text("3/4 (auto)")
    assert tab_to(page, "Notes") < 20
    press(page, "v")
    expect(page.locator("#reading-list button").first).to_be_focused()
    expect(page.locator("#reading-list button").first).to_contain_text(re.compile("As in “Twinkle.*4/4 · no pickup"))
    assert serious_faults(page) == []
    press(page, "ArrowDown", "ArrowUp", "Enter", "ArrowRight", "4", ".")
    expect(page.locator("#note-0")).to_have_attribute("aria-label", re.compile("G3, dotted quarter note"))
    expect(page.locator("#note-1")).to_have_attribute("aria-label", re.compile("G3, eighth note"))

    files = []
    for name in ("MusicXML", "Score as PDF"):
        if not files:
            tab_to(page, "Download", "Shift+Tab")
        press(page, "Enter")
        tab_to(page, name)
        with page.expect_download() as download:
            press(page, "Enter")
        download.value.save_as(path := tmp_path / download.value.suggested_filename)
        files.append(path)
    score = ElementTree.parse(files[0])
    bars = [[int(note.findtext("duration")) for note in bar.iter("note")] for bar in score.iter("measure")]
    assert (score.findtext(".//beats"), bars[:3]) == ("4", [[18, 6, 12, 12], [12, 12, 24], [12, 12, 12, 12]])
    paper = PAPERS[page.get_by_label("Paper").input_value()]
    assert files[1].read_bytes() == score_pdf(
        re.sub("(?s)<work>.*</work>", "", files[0].read_text()), "miswritten", paper
    )


def test_values_are_edited_with_the_mouse_and_the_score_plays_in_strict_time(opened, api, take):
    def written():
        expect(page.locator("#saving")).to_have_text("Saved")
        return [(note["beat"], note["value"]) for note in api.get(f"/takes/{take['id']}").json()["notes"]]

    page = opened
    first = written()
    correct(page, 0)
    page.get_by_role("button", name="Half note").click()
    page.get_by_role("button", name="Move the later notes instead").click()
    expect_notes(page)
    expect(page.locator("#note-0")).to_have_attribute("aria-label", re.compile("half note"))
    assert written() == [(0, 2), *((beat + 1, value) for beat, value in first[1:])]
    page.get_by_role("button", name="Add note").click()
    press(page, "ArrowDown")
    expect_notes(page, names=["G3", "F♯3", *TWINKLE[1:]])
    page.get_by_role("button", name="Halve").click()
    assert written()[:3] == [(0, 0.5), (0.5, 0.5), (1, 0.5)]
    correct(page, 2, "i")
    expect_notes(page, names=TWINKLE[1:])
    page.get_by_role("button", name="Untrim").click()
    assert written()[:3] == [(0, 0.5), (0.5, 0.5), (1, 0.5)]

    page.fill("#tempo", "120")
    press(page, "Enter")
    correct(page, 0, "k")
    page.evaluate(
        """() => { window.starts = {OscillatorNode: [], AudioBufferSourceNode: []};
        for (const node of [OscillatorNode, AudioBufferSourceNode]) { const start = node.prototype.start;
            node.prototype.start = function (when) { starts[node.name].push(when); start.call(this, when); }; } }"""
    )
    page.get_by_role("button", name="Play the score").click()
    page.wait_for_function("() => starts.OscillatorNode.length > 5")
    tones, clicks = page.evaluate("() => Object.values(starts)")
    assert [time - tones[2] for time in tones[2:6]] == pytest.approx([0, 0.25, 0.5, 0.75], abs=0.02)
    assert clicks[1:3] == pytest.approx([tones[2], tones[4]], abs=0.02)


def test_escape_cancels_a_recording_and_a_lost_connection_is_seen_to_return(page, api):
    page.evaluate("() => { navigator.mediaDevices.getUserMedia = () => new Promise(() => {}); }")
    press(page, "r")
    expect(page.locator("#status")).to_contain_text("Waiting for the microphone")
    press(page, "Escape")
    expect(page.locator("body")).to_have_attribute("data-state", "empty")
    page.evaluate("() => delete navigator.mediaDevices.getUserMedia")
    press(page, "r")
    expect(page.locator("#take-list li")).to_have_count(1)
    press(page, "Escape")
    expect(page.get_by_role("alert")).to_contain_text("cancelled")
    assert [take["deleted"] for take in api.get("/takes").json()["takes"]] == [True]

    page.route("**/api/**", lambda route: route.abort())
    page.get_by_role("button", name="Keep it after all").click()
    expect(page.get_by_role("alert")).to_contain_text("is lost")
    page.unroute("**/api/**")
    expect(page.locator("#notice")).to_be_hidden()


def test_humming_shows_notes_at_once_and_finds_the_song(page):
    page.evaluate(
        """() => { const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
        navigator.mediaDevices.getUserMedia = async (wish) => (window.microphone = await open(wish)); }"""
    )
    page.keyboard.press("Space")
    expect(page.locator("#meter")).to_have_attribute("aria-valuenow", re.compile(r"[5-9]\d"))
    expect(page.locator("#note-10")).to_be_attached()
    expect(page.locator("#record")).to_have_text("Stop")
    settings = page.evaluate("() => microphone.getTracks()[0].getSettings()")
    assert not (settings["noiseSuppression"] or settings["autoGainControl"] or settings["echoCancellation"])
    page.keyboard.press("Space")
    expect(page.locator("#matches li").first).to_contain_text("Twinkle")
    expect(page.locator("#take-list li")).to_contain_text(["Take 1"])
    assert page.evaluate("() => microphone.getTracks()[0].readyState") == "ended"
    page.locator("#matches .match").first.click()
    expect(page.locator("#roll .overlay").nth(7)).to_be_attached()


def test_a_take_with_edits_is_whole_after_the_server_is_killed(visit, mortal_studio, hums, tmp_path):
    page = visit(mortal_studio.url)
    choose_file(page, "#open-file", "hum.wav", hums["Twinkle"])
    correct(settled(page), 2, "ArrowUp", "ArrowUp")
    for field, text in {"#take-name": "Tuesday", "#tempo": "77"}.items():
        page.fill(field, text)
        page.keyboard.press("Enter")
    correct(page, 13, "Delete")
    expect_notes(page, {2: "E4", 13: None})
    expect(page.locator("#take-list")).to_contain_text("Tuesday")
    mortal_studio.kill()

    correct(page, 0, "Shift+ArrowUp")  # Only the browser has this one, and its tab is then closed.
    expect(page.locator("#saving")).to_contain_text("Not saved")
    page.close()
    mortal_studio.start()
    page = visit(mortal_studio.url, beside=page)
    page.get_by_role("button", name="Tuesday").click()
    expect_notes(page, {0: "G4", 2: "E4", 13: None})
    assert downloaded(page, tmp_path, "The recording").read_bytes() == hums["Twinkle"]
    for _ in range(2):
        page.locator("#undo").click()
    expect_notes(page, {2: "E4"})
    saved = downloaded(page, tmp_path, "JSON")
    assert (saved.name, json.loads(saved.read_text())["tempo"]) == ("Tuesday.json", 77)


def test_a_microphone_that_ends_with_the_tab_leaves_the_take_cut_off(visit, page, studio):
    page.evaluate(
        """() => { const devices = navigator.mediaDevices, open = devices.getUserMedia.bind(devices);
        devices.getUserMedia = async (wanted) => (window.microphone = await open(wanted)); }"""
    )
    page.locator("#record").click()
    expect(page.locator("#note-0")).to_be_attached()
    page.evaluate(
        """() => { dispatchEvent(new Event("pagehide"));
        microphone.getTracks()[0].dispatchEvent(new Event("ended")); }"""
    )
    expect(visit(studio.url).get_by_role("button", name=re.compile("Take 1.*cut off"))).to_be_visible()


def test_a_take_to_a_click_that_is_cut_off_by_closing_the_tab_is_in_the_list(visit, page, studio):
    page.locator("#metronome-menu summary").click()
    page.get_by_label("Metronome").select_option("click")
    page.get_by_label("Beats").select_option("3/4")
    page.evaluate(
        """() => { const start = AudioBufferSourceNode.prototype.start; window.clicks = [];
        AudioBufferSourceNode.prototype.start = function (when) { clicks.push(when); start.call(this, when); }; }"""
    )
    page.locator("#record").click()
    expect(page.locator("#beat i")).to_have_count(3)
    expect(page.locator("#note-2")).to_be_attached()
    heard, clicks = page.evaluate(NAMES), page.evaluate("() => clicks")
    assert [time - clicks[0] for time in clicks[:5]] == pytest.approx([0, 0.6, 1.2, 1.8, 2.4])
    page.close()
    page = visit(studio.url)
    page.get_by_role("button", name=re.compile("Take 1.*cut off")).click()
    expect(page.locator("#metre")).to_have_value("3/4")
    expect(page.locator("#metronome-label")).to_have_text("Click, 100 in 3/4")
    assert page.evaluate(NAMES)[: len(heard)] == heard


def test_two_tabs_lose_no_edit(visit, opened):
    apart = settled(visit(opened.url))  # Another browser, which hears nothing of the first,
    apart.route("**/api/takes", lambda route: route.abort())  # not even from the list of takes.
    beside = settled(visit(opened.url, beside=opened))
    correct(opened, 0, "Shift+ArrowUp")
    expect_notes(beside, {0: "G4"})
    correct(apart, 7, "ArrowDown")
    expect_notes(apart, {0: "G4", 7: "B3"})

    correct(opened, 2, "ArrowUp", "ArrowUp")
    expect_notes(opened, {0: "G4", 2: "E4", 7: "B3"})
    correct(apart, 2, "Delete")
    expect(apart.get_by_role("alert")).to_contain_text("Both are kept")
    expect_notes(apart, {0: "G4", 2: None, 7: "B3"})
    apart.get_by_role("button", name="Open the other").click()
    expect_notes(apart, {0: "G4", 2: "E4", 7: "B3"})
    opened.reload()
    expect(opened.locator("#take-list .name")).to_have_text(["Take 1 (other version)", "Take 1"])


def test_a_dropped_mix_shows_its_sung_melody_and_its_kind_can_be_overruled(page, record):
    drop(page, "#hum", "song.wav", record.file)
    expect(page.locator("#kind")).to_have_value("mix")
    names = settled(page).evaluate(NAMES)
    spelt = {57: "A3", 59: "B3", 61: "C♯4", 62: "D4", 64: "E4", 66: "F♯4"}
    assert SequenceMatcher(None, names, [spelt[midi] for midi in record.tune]).ratio() > 0.8
    page.locator("#kind").select_option("solo")
    page.wait_for_function(f"(names) => ({NAMES})().join() !== names.join()", arg=names)
    page.locator("#undo").click()
    expect(page.locator("#kind")).to_have_value("mix")
    expect_notes(page, names=names)


def test_a_matched_recording_plays_from_its_place_and_the_library_can_be_kept(page, record, studio):
    drop(page, "#add-songs", "Our song.wav", record.file)
    expect(page.locator("#find-result")).to_have_text("Added 1 song.")
    choose_file(page, "#open-file", "hum.wav", record.hum)
    page.evaluate(WATCH_START)
    page.locator("#matches .match").first.get_by_text("Our song").click()
    page.wait_for_function("() => sound.currentTime > window.began + 0.2")
    assert page.evaluate("() => began") == pytest.approx(record.place, abs=0.6)
    assert re.search(r"/api/songs/\d+/audio$", page.evaluate("() => sound.currentSrc"))
    page.keyboard.press("Space")
    assert page.evaluate("() => [sound.paused, document.body.dataset.state]") == [True, "take"]

    page.route("**/api/songs/*/audio", lambda route: route.fulfill(body="a codec that the browser lacks"))
    page.reload()
    page.evaluate(WATCH_START)
    page.locator("#matches .match").first.click()
    page.wait_for_function(
        "(place) => sound.currentSrc.startsWith('blob') && sound.currentTime > place", arg=record.place
    )
    assert page.evaluate("() => began") == pytest.approx(record.place, abs=0.6)

    title = "<img src=x onerror=alert(1)> & co"
    page.locator("#browse").click()
    page.get_by_label("Filter songs").fill("our song")
    expect(page.locator("#library-list li")).to_have_count(1)
    page.locator("#library").get_by_role("button", name="Rename").click()
    page.get_by_label("New title").fill(title)
    page.keyboard.press("Enter")
    expect(page.locator("#matches li").first).to_contain_text(title)
    assert page.locator("main img, dialog img").count() == 0
    page.get_by_role("button", name="Remove").click()
    page.get_by_role("button", name="Remove it?").click()
    expect(page.locator("#matches")).not_to_contain_text(title)
    page.keyboard.press("Escape")
    page.get_by_label("Title for this hum").fill("Mine")
    page.get_by_role("button", name="Save as song").click()
    expect(page.locator("#matches li").first).to_contain_text("Mine")


def test_the_score_is_finished_on_the_page_and_downloaded_as_shown(opened, tmp_path):
    page = opened
    page.mouse.click(*middle(page, "#staff [data-note='2'] .notehead"))
    expect(page.locator("#note-2")).to_have_attribute("aria-selected", "true")
    page.get_by_label("Metre").select_option("3/4")
    page.get_by_role("button", name="The bar starts here").click()
    page.fill("#transpose", "2")
    page.keyboard.press("Enter")
    page.locator("#key").select_option(label="F♯ minor")
    expect(page.locator("#staff")).to_have_attribute("data-revision", "4")
    score = ElementTree.parse(downloaded(page, tmp_path, "MusicXML"))
    assert [score.findtext(f".//{tag}") for tag in ("beats", "beat-type", "fifths", "mode")] == ["3", "4", "3", "minor"]
    assert [note.findtext("pitch/step") for note in score.findall(".//measure[@number='1']/note")] == ["E", "E", "F"]
    assert page.evaluate(NAMES)[0] == "A3" == score.findtext(".//step") + score.findtext(".//octave")
    assert page.locator("#staff .measure").count() == len(score.findall(".//measure"))

    page.evaluate("() => { window.print = () => (window.printed = true); }")
    page.get_by_role("button", name="Print").click()
    page.wait_for_function("() => window.printed")
    page.emulate_media(media="print")
    expect(page.locator("#paper .pgHead")).to_contain_text("Take 1")
    assert [page.locator(part).is_visible() for part in ("#paper", "#roll", "header")] == [True, False, False]


def test_corrections_are_in_the_download_and_can_be_undone(opened, tmp_path):
    page = opened
    original = read_labels(downloaded(page, tmp_path)).notes
    (x, y), row = middle(page, "#note-13"), box(page, "#note-13")["height"]
    drag(page, (x, y), (x + 20, y - 2 * row))
    dragged = read_labels(downloaded(page, tmp_path, "CSV")).notes[13]
    assert (dragged.midi, dragged.onset > original[13].onset + 0.1) == (original[13].midi + 2, True)
    for button, count in (("Split", 15), ("Merge", 14), ("Delete", 13)):
        page.get_by_role("button", name=button, exact=True).click()
        expect(page.locator("#roll .note")).to_have_count(count)
    page.mouse.dblclick(x, y)
    expect_notes(page)

    first, last = box(page, "#note-2"), box(page, "#note-5")
    drag(page, (first["x"] + 9, last["y"] - row), (last["right"] - 9, first["bottom"] + 3))
    expect(page.locator("#roll [aria-selected=true]")).to_have_count(4)
    for key in ("ArrowDown", "ArrowDown", "Shift+ArrowRight"):
        page.keyboard.press(key)
    expect_notes(page, {2: "C4", 3: "C4", 4: "D4", 5: "D4"})
    page.keyboard.press("m")
    expect(page.locator("#roll .note")).to_have_count(11)
    for _ in range(9):
        page.keyboard.press("Control+z")
    expect(page.locator("#undo")).to_be_disabled()
    assert read_labels(downloaded(page, tmp_path)).notes == original
    page.locator("#redo").click()
    expect_notes(page, {13: "A3"})
    page.reload()
    expect_notes(page, {13: "A3"})


def test_doubtful_notes_are_marked_and_ignored_ones_come_back(visit, studio, doubted):
    page = settled(visit(f"{studio.url}/#{doubted}"))
    for marked, count in {"#roll .doubtful": 2, "#staff .doubtful": 2, "#roll .ghost": 3}.items():
        expect(page.locator(marked)).to_have_count(count)
    expect(page.locator("#note-3")).to_have_attribute("aria-label", re.compile("doubtful onset"))
    expect(page.locator("#note-6")).to_have_attribute("aria-label", re.compile("doubtful pitch and value"))
    page.get_by_role("button", name="2 to check").click()
    expect(page.locator("#note-3")).to_have_attribute("aria-selected", "true")
    page.keyboard.press("c")
    expect(page.locator("#next-doubt")).to_have_text("1 to check")
    correct(page, 6, "c")
    expect(page.locator("#roll .doubtful, #staff .doubtful")).to_have_count(0)
    page.mouse.click(*middle(page, "#roll .ghost"))
    expect_notes(page, {12: None, 13: None})
    page.get_by_role("button", name="Bring back 1 sound").click()
    expect_notes(page)
    expect(page.locator("#roll .ghost")).to_have_count(0)


def test_recording_and_notes_play_together_slowed_and_looped_and_space_pauses(opened, take):
    page, notes = opened, take["notes"][3:5]
    correct(page, 3, "Control+Shift+ArrowRight", "l")
    page.get_by_label("Speed").select_option("0.75")
    page.evaluate(WATCH_TONES)
    page.locator("#play").click()
    expect(page.locator("#staff [data-note='4']")).to_have_class(re.compile("sounding"))
    page.wait_for_function("() => tones.filter(([midi]) => midi === 64).length > 1")
    page.keyboard.press("Space")
    assert page.evaluate("() => [sound.paused, sound.playbackRate, sound.preservesPitch]") == [True, 0.75, True]
    assert [due for midi, due in page.evaluate("() => tones") if midi == 64][:2] == pytest.approx(
        [notes[1]["onset"]] * 2, abs=0.1
    )
    assert (
        notes[0]["onset"] - 0.1
        < float(page.locator("#roll-cursor").get_attribute("data-time"))
        < notes[1]["offset"] + 0.1
    )
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "true")
    page.keyboard.press("Escape")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")
    expect(page.locator("#record")).to_have_text("Hum")
    for key in ("l", "n"):
        page.keyboard.press(key)
    expect(page.locator("#staff [data-note='5']")).to_have_class(re.compile("sounding"))
    assert page.evaluate("() => sound.paused")


def test_the_roll_fits_a_long_take_with_a_far_note_and_zooms(visit, studio, api):
    tune = [(55 + 5 * index % 8, 0.4) for index in range(70)]
    soundfile.write(file := io.BytesIO(), synthesize_hum(tune).samples, 16000, format="WAV")
    take = api.post("/takes", content=file.getvalue()).json()
    take["notes"][30]["midi"] = 96
    api.put(f"/takes/{take['id']}/notes", json=take)
    page = settled(visit(f"{studio.url}/#{take['id']}"))
    expect(page.locator("#roll .note")).to_have_count(len(take["notes"]))
    expect(page.locator("#roll .far")).to_have_id("note-30")
    before = box(page, "#note-35")
    assert before["height"] > 14
    for name in ("Zoom in in time", "Zoom in in pitch"):
        page.get_by_role("button", name=name).click()
    after = box(page, "#note-35")
    assert after["width"] > 1.4 * before["width"] and after["height"] > 1.2 * before["height"]
    overview = box(page, "#overview")
    page.mouse.click(overview["right"] - 2, overview["y"] + 9)
    expect(page.locator(f"#note-{len(take['notes']) - 1}")).to_be_attached()
    expect(page.locator("#note-9")).not_to_be_attached()
    page.mouse.wheel(0, 2000)
    expect(page.locator("#downloads summary")).to_be_in_viewport()


def test_takes_are_renamed_and_deleted_with_undo_in_the_list(opened):
    page, row = opened, opened.locator("#take-list li")
    row.get_by_role("button", name="Rename").click()
    page.get_by_label("New name").fill("<b>Bridge</b>")
    page.keyboard.press("Enter")
    expect(page.locator("#take-name")).to_have_value("<b>Bridge</b>")
    with page.expect_download() as download:
        row.get_by_role("button", name="Download the recording").click()
    assert download.value.suggested_filename == "_b_Bridge__b_.wav"
    row.get_by_role("button", name="Delete this take").click()
    expect(row).to_have_count(0)
    expect(page.locator("#roll .note")).to_have_count(0)
    page.get_by_role("alert").get_by_role("button", name="Undo").click()
    expect(row).to_contain_text("<b>Bridge</b>")
    expect_notes(page)


def test_the_analysis_has_the_symbols_and_saved_labels_train_a_model(opened, studio):
    page = opened
    assert set(page.locator("#roll text").all_text_contents()) == set(TWINKLE)
    page.get_by_role("heading", name="Analysis").click()
    expect(page.locator("#symbols")).to_contain_text("R R U7 R U2 R D2")
    expect(page.locator("#intervals .sung")).to_have_count(13)
    assert len(set(re.findall(r"V([\d.]+)", page.locator("#states .path").get_attribute("d")))) == 6
    page.get_by_text("Teach it your voice").click()
    page.get_by_label("Singer's name").fill("Zoë")
    page.get_by_role("button", name="Learn from this take").click()
    expect(page.locator("#corpus")).to_contain_text("1 take by Zoë")
    page.get_by_role("button", name="Train").click()
    expect(page.locator("#model")).to_have_value("trained", timeout=300_000)
    (audio,) = (studio.folder / "corpus" / "Zoë").glob("*.flac")
    labelled = [note.symbol for note in read_labels(audio.with_suffix(".csv")).notes]
    assert Transcriber(model=studio.folder / "model.npz").transcribe(audio).symbols == labelled


def test_plain_messages_for_silence_a_bad_file_and_a_refused_microphone(page, tmp_path):
    soundfile.write(tmp_path / "silence.wav", [0.0] * 16000, 16000)
    page.set_input_files("#open-file", tmp_path / "silence.wav")
    expect(page.get_by_role("alert")).to_contain_text("No notes were heard")
    choose_file(page, "#open-file", "letter.wav", b"Dear Sir")
    expect(page.get_by_role("alert")).to_contain_text("letter.wav: not an audio file")
    page.context.clear_permissions()
    page.context.grant_permissions([])
    page.locator("#record").click()
    expect(page.get_by_role("alert")).to_contain_text("The microphone was refused")


def test_a_hum_outlives_a_lost_connection(page, studio):
    page.locator("#record").click()
    expect(page.locator("#note-1")).to_be_attached()
    for connection in list(studio.server.server_state.connections):
        connection.loop.call_soon_threadsafe(connection.transport.abort)
    expect(page.get_by_role("alert")).to_contain_text("connection to the studio was lost")
    page.get_by_role("button", name="Try again").click()
    expect(page.locator("#take-list .name")).to_have_text(["Recovered take"])
    assert page.evaluate(NAMES)[:2] == TWINKLE[:2]


def test_a_phone_reaches_everything_without_sideways_scrolling(visit, studio, take):
    page = visit(studio.url, viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    page.get_by_role("button", name="Takes").tap()
    page.get_by_role("button", name="Take 1").tap()
    settled(page).get_by_role("button", name="Select several").tap()
    for index in (2, 7):
        page.touchscreen.tap(*middle(page, f"#note-{index}"))
    page.get_by_role("button", name="Delete", exact=True).tap()
    expect_notes(page, {2: None, 7: None})
    for text in ("Analysis", "Teach it your voice"):
        page.get_by_text(text).tap()
    expect(page.locator("#intervals .sung")).to_have_count(11)
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    assert serious_faults(page) == []
