"""The page in real Chromium, with a WAV file for a microphone."""

import re
import shutil

import pytest
import soundfile
from playwright.sync_api import expect, sync_playwright

from hmmhum import Transcriber
from hmmhum.formats._labels import read_labels

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser(hums, tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium on PATH")
    sound = tmp_path_factory.mktemp("microphone") / "hum.wav"
    sound.write_bytes(hums["Twinkle"])
    samples, rate = soundfile.read(sound)
    soundfile.write(sound, [0] * 3 * rate + samples.tolist(), rate)  # The file plays before the page is listening.
    flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={sound}%noloop"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def page(browser, studio):
    """The open page. No test may cause a script error or a request to anywhere but the studio."""
    context = browser.new_context(permissions=["microphone"], viewport={"width": 1280, "height": 900})
    page, faults = context.new_page(), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: studio.url in request.url or faults.append(request.url))
    page.goto(studio.url)
    yield page
    context.close()
    assert faults == []


def choose_file(page, selector, name, data):
    page.set_input_files(selector, {"name": name, "mimeType": "application/octet-stream", "buffer": data})


@pytest.fixture
def notes(page, hums):
    """The notes on the piano roll, once a recording is open."""
    choose_file(page, "#open-file", "hum.wav", hums["Twinkle"])
    expect(page.locator("#matches li")).to_have_count(10)
    return page.locator("#roll .note")


def downloaded(page, folder, label="MIDI"):
    with page.expect_download() as download:
        page.get_by_role("button", name=label, exact=True).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return read_labels(path).notes


def test_humming_shows_notes_at_once_and_finds_the_song(page):
    page.evaluate(
        """() => { const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
        navigator.mediaDevices.getUserMedia = async (wish) => (window.microphone = await open(wish)); }"""
    )
    page.keyboard.press("Space")
    expect(page.locator("#meter")).to_have_attribute("aria-valuenow", re.compile(r"[5-9]\d"))
    expect(page.locator("#note-10")).to_be_attached()
    expect(page.locator("#record")).to_have_text("Stop")
    assert len(page.locator("#roll .curve").get_attribute("d")) > 500
    settings = page.evaluate("() => microphone.getTracks()[0].getSettings()")
    assert not (settings["noiseSuppression"] or settings["autoGainControl"] or settings["echoCancellation"])
    page.keyboard.press("Space")
    expect(page.locator("#matches li").first).to_contain_text("Twinkle")
    expect(page.locator("#symbols")).to_contain_text("R R U7 R U2 R D2")
    assert page.evaluate("() => microphone.getTracks()[0].readyState") == "ended"

    page.locator("#matches button").first.click()
    expect(page.locator("#roll .overlay").nth(7)).to_be_attached()


def test_corrections_are_in_the_download_and_can_be_undone(page, notes, tmp_path):
    original = downloaded(page, tmp_path)
    assert page.locator("#staff .head").count() == len(original) == 14
    notes.nth(2).locator(".body").click()
    page.keyboard.press("ArrowUp")
    assert downloaded(page, tmp_path)[2].midi == original[2].midi + 1

    # Found and measured in one step: the roll is redrawn whenever the list of songs arrives.
    box = page.evaluate("() => document.querySelector('#note-13 .body').getBoundingClientRect().toJSON()")
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 20, y - 2 * box["height"], steps=3)
    page.mouse.up()
    dragged = downloaded(page, tmp_path, "CSV")[13]
    assert (dragged.midi, dragged.onset > original[13].onset + 0.1) == (original[13].midi + 2, True)

    for button, count in (("Split", 15), ("Merge", 14), ("Delete", 13)):
        page.get_by_role("button", name=button).click()
        expect(notes).to_have_count(count)
    page.mouse.dblclick(x, y)
    expect(notes).to_have_count(14)
    for _ in range(6):
        page.keyboard.press("Control+z")
    expect(page.locator("#undo")).to_be_disabled()
    assert [note.midi for note in downloaded(page, tmp_path)] == [note.midi for note in original]
    page.locator("#redo").click()
    expect(page.locator("#symbols")).to_contain_text("R R U8")
    page.reload()
    expect(page.locator("#symbols")).to_contain_text("R R U8")


@pytest.mark.parametrize("what", ["recording", "notes"])
def test_playing_moves_the_cursor(page, notes, what):
    page.locator(f"#play-{what}").click()
    expect(page.locator("#roll .cursor")).to_have_attribute("x1", re.compile(r"^[1-9]\d\d"))
    page.keyboard.press("Escape")
    expect(page.locator(f"#play-{what}")).to_have_attribute("aria-pressed", "false")


def test_saved_labels_train_a_model(page, notes, studio):
    page.get_by_text("Teach it your voice").click()
    expect(page.locator("#intervals .sung")).to_have_count(13)
    page.get_by_label("Singer's name").fill("Zoë")
    page.get_by_role("button", name="Save this take").click()
    expect(page.locator("#corpus")).to_contain_text("1 take by Zoë")
    page.get_by_role("button", name="Train").click()
    expect(page.locator("#training")).to_be_visible()
    expect(page.locator("#model")).to_have_value("trained", timeout=300_000)
    (audio,) = (studio.folder / "corpus" / "Zoë").glob("*.flac")
    labelled = [note.symbol for note in read_labels(audio.with_suffix(".csv")).notes]
    assert Transcriber(model=studio.folder / "model.npz").transcribe(audio).symbols == labelled


def test_songs_are_added_and_their_titles_stay_text(page, notes, studio):
    title = "<img src=x onerror=alert(1)> & co"
    page.get_by_label("Title for this hum").fill(title)
    page.get_by_role("button", name="Save as song").click()
    expect(page.locator("#matches")).to_contain_text(title)
    assert page.locator("main img").count() == 0
    files = page.evaluate_handle(
        """() => { const transfer = new DataTransfer();
        transfer.items.add(new File(["X:1\\nT:Dropped\\nL:1/4\\nK:C\\nCEGE CFAF|"], "tune.abc")); return transfer; }"""
    )
    page.dispatch_event("#add-songs", "drop", {"dataTransfer": files})
    expect(page.locator("#find-result")).to_have_text("Added 1 song.")
    assert studio.workspace.library.songs()[-1].title == "Dropped"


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
    expect(page.get_by_role("alert")).to_contain_text("connection to the studio is lost")
    page.get_by_role("button", name="Try again").click()
    expect(page.locator("#symbols")).to_contain_text("R R")


def test_a_phone_needs_no_sideways_scrolling(page, notes):
    page.set_viewport_size({"width": 360, "height": 740})
    page.get_by_text("Teach it your voice").click()
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
