"""`hmmhum studio --phone`: who gets in, and a phone-sized Chromium on a network of its own."""

import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
import soundfile
from playwright.sync_api import expect, sync_playwright
from starlette.testclient import TestClient
from starlette.websockets import WebSocketDisconnect

from hmmhum import Transcription, synthesize_hum
from hmmhum.cli import main
from hmmhum.studio._phone import Phone
from hmmhum.studio._server import make_server

PHONE = {"viewport": {"width": 390, "height": 664}, "is_mobile": True, "has_touch": True, "ignore_https_errors": True}
TUNE = [(midi, 0.4) for midi in (57, 61, 64, 62, 61, 59, 57, 59, 61, 57, 64, 66, 64, 61, 62, 59, 64, 57, 66, 62)]
LISTEN = "wss://127.0.0.1/api/listen?rate=16000"


def test_only_the_link_lets_in_until_it_is_revoked(studio, tmp_path, monkeypatch):
    monkeypatch.setenv("HMMHUM_HOME", str(tmp_path))
    phone = Phone(tmp_path / "phone", "127.0.0.1")
    app = make_server(studio.workspace, "127.0.0.1", phone=phone).config.app
    client, link = TestClient(app, "https://127.0.0.1", follow_redirects=False), phone.link(443)

    def assert_shut_out():
        for route in app.routes:
            for method in getattr(route, "methods", ()):
                assert client.request(method, route.path_format.replace("{id}", "1")).status_code == 403
        with pytest.raises(WebSocketDisconnect), client.websocket_connect(LISTEN):
            pass

    assert client.get(link[:-1]).status_code == 403
    assert_shut_out()
    welcome = client.get(link)
    assert (welcome.headers["location"], welcome.headers["referrer-policy"]) == ("/", "no-referrer")
    assert client.get("/api/status").status_code == 200
    assert client.post("/api/collections", json={"folder": str(tmp_path)}).status_code == 403
    again = Phone(tmp_path / "phone", "127.0.0.1")
    assert (again.link(443), again.fingerprint) == (link, phone.fingerprint)
    with client.websocket_connect(LISTEN) as socket:
        socket.send_bytes(bytes(400))
        assert socket.receive_json()["type"] == "progress"
        assert main(["studio", "--revoke"]) == 0
        socket.send_bytes(bytes(400))
        assert socket.receive_json()["type"] == "take"  # The recording ends there, and is kept.
    assert client.get(link).status_code == 403
    assert_shut_out()


@pytest.fixture
def network():
    """What to put before a command to run it on the computer, and on the phone: two namespaces joined by a cable."""
    if not all(map(shutil.which, ("unshare", "nsenter", "ip", "chromium"))):
        pytest.skip("it takes unshare, nsenter, ip and chromium on PATH")
    with ExitStack() as stack:

        def namespace(*command):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            holder = stack.enter_context(subprocess.Popen([*command, "sh", "-c", "echo; exec cat"], **pipes))
            if not holder.stdout.readline():
                pytest.skip("network namespaces are not allowed here")
            return ["nsenter", "--target", str(holder.pid), "--user", "--net", "--preserve-credentials"]

        computer = namespace("unshare", "--map-root-user", "--net")
        phone = namespace(*computer, "unshare", "--net")
        if subprocess.call([*computer, *f"ip link add name lan type veth peer name wifi netns {phone[2]}".split()]):
            pytest.skip("virtual network cables are not allowed here")
        for end, name, address in ((computer, "lan", "192.168.77.1/24"), (phone, "wifi", "192.168.77.2/24")):
            setup = f"ip link set {name} addrgenmode none; ip addr add {address} dev {name} && ip link set {name} up"
            subprocess.run([*end, "sh", "-c", setup], check=True)
        yield computer, phone


def test_a_phone_adds_a_folder_hums_and_sees_the_song(network, tmp_path, monkeypatch):
    hum = synthesize_hum(TUNE)
    (tmp_path / "music").mkdir()
    Transcription(hum.notes).save(tmp_path / "music" / "Morning Train.mid")
    soundfile.write(tmp_path / "hum.wav", [0] * 32_000 + hum.samples.tolist(), 16_000)
    monkeypatch.setenv("HMMHUM_HOME", str(tmp_path / "home"))
    hum_into_a_phone(network, tmp_path, "Morning Train")


def hum_into_a_phone(network, folder, title):
    """The folder has `music` to add, and `hum.wav` for a microphone."""
    computer, phone = network
    (chromium := folder / "chromium").write_text(f'#!/bin/sh\nexec {shlex.join(phone)} chromium "$@"\n')
    chromium.chmod(0o755)
    flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={folder / 'hum.wav'}%noloop"]
    command = [*computer, sys.executable, "-m", "hmmhum", "studio", "--phone"]
    with ExitStack() as stack:
        log = stack.enter_context((folder / "log").open("w"))
        studio = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, encoding="utf-8"))
        stack.callback(studio.kill)
        launch = stack.enter_context(sync_playwright()).chromium.launch
        browser = launch(executable_path=chromium, args=[*flags, "--no-proxy-server"])
        address, _, secret = (link := studio.stdout.readline().strip()).partition("?key=")
        assert address == "https://192.168.77.1:8765/" and len(secret) > 40 and "█" in studio.stdout.readline()

        page, referrers, faults = browser.new_page(permissions=["microphone"], **PHONE), [], []
        page.on("request", lambda request: referrers.append(request.headers.get("referer", "")))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.goto(link)
        expect(page.locator("#big-record")).to_be_in_viewport(ratio=1)
        expect(page.locator("#collections")).to_contain_text("234 MB")
        page.screenshot(path=folder / "first.png")
        page.get_by_label("A music folder").fill(str(folder / "music"))
        page.get_by_role("button", name="Add the folder").tap()
        expect(page.locator("#collections [role=status]")).to_contain_text("Added", timeout=60_000)
        for words in ("Sounds like", "% sure"):  # The first comes while the hum is still being recorded.
            page.locator("#big-record").tap()
            expect(page.locator("#answer-lead")).to_contain_text(words, timeout=60_000)
            expect(page.locator("#answer-title")).to_have_text(title, timeout=30_000)
            expect(page.locator("#answer-title")).to_be_in_viewport(ratio=1)
            assert page.evaluate("scrollY") == 0
        page.screenshot(path=folder / "last.png")

        stranger = browser.new_page(**PHONE)
        assert [stranger.goto(address + path).status for path in ("", "api/takes", "static/app.js")] == [403] * 3
        assert faults == [] and secret not in "".join([page.url, *referrers, (folder / "log").read_text()])
