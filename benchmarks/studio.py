"""How quick the studio is, in real Chromium: finding a hum, opening with 500 takes, and editing a four-minute take.

    python benchmarks/studio.py DATA [--library FILE] [--takes N] [--only PART]

The songs are DATA/search/songs. The hums are those of DATA/search/ioacas.csv: the microphone is the first that lasts
10 s, the saved takes are ten of them over and over, and the long take is the first few end to end.
"""

import argparse
import csv
import io
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import numpy as np
import soundfile
from playwright.sync_api import Browser, Page, sync_playwright

from hmmhum import Library
from hmmhum.formats.sound._audio import load_audio

PARTS = ("find", "open", "edit")
RATE, LONG_SECONDS = 16_000, 240

# Each of these resolves once the frame that shows the result has been painted.
WAITING = """window.painted = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
window.until = (test) => new Promise((resolve) => {
    const check = () => test() && (watcher.disconnect(), resolve(), true);
    const watcher = new MutationObserver(check);
    if (!check()) watcher.observe(document, { subtree: true, childList: true, attributes: true });
}).then(painted).then(() => performance.now());
window.listed = until(() => document.querySelector("#take-list li"));
window.drawn = until(() => document.querySelector("#roll .note"));"""
STOP_AND_WAIT = """async () => {
    const start = performance.now(), old = document.querySelector("#matches li");
    document.getElementById("record").click();
    const end = await until(() => ![null, old].includes(document.querySelector("#matches li")));
    return [end - start, document.querySelector("#matches .title").textContent];
}"""
PRESS_AND_WAIT = """async (key) => {
    const [roll, saving, staff] = ["roll", "saving", "staff"].map((id) => document.getElementById(id));
    const start = performance.now(), revision = staff.dataset.revision;
    roll.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    const shown = await until(() => true), saved = await until(() => saving.textContent === "Saved");
    return [shown, saved, await until(() => staff.dataset.revision !== revision)].map((time) => time - start);
}"""


@contextmanager
def serving(library: Path, folder: str) -> Iterator[str]:
    """The address of a studio."""
    command = [sys.executable, "-m", "hmmhum", "serve", "--port", "0", "--library", library, "--folder", folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.send_signal(signal.SIGINT)


def new_page(browser: Browser, url: str) -> Page:
    """In a window with nothing cached."""
    page = browser.new_context(permissions=["microphone"], viewport={"width": 1360, "height": 850}).new_page()
    page.add_init_script(WAITING)
    page.goto(url)
    return page


def add_take(page: Page, url: str, data: bytes) -> dict:
    return page.request.post(f"{url}/api/takes", data=data, timeout=0).json()


def find(page: Page) -> None:
    for _ in range(3):
        page.click("#record")
        page.wait_for_selector("[data-state=recording]")
        page.wait_for_timeout(10_000)
        print("{:.0f} ms from stopping to the list; first is {}".format(*page.evaluate(STOP_AND_WAIT)))


def fill(browser: Browser, url: str, folder: Path, hums: list[Path], count: int) -> str:
    """Make `count` takes, and give the id of one."""
    page = new_page(browser, url)
    ids = [add_take(page, url, hum.read_bytes())["id"] for hum in hums[:10]]
    page.context.close()
    for number in range(count - len(list(folder.iterdir()))):
        shutil.copytree(folder / ids[number % len(ids)], folder / secrets.token_hex(8))
    return ids[0]


def time_opening(browser: Browser, url: str, take: str, which: str) -> None:
    page = new_page(browser, f"{url}/#{take}")
    listed, drawn = page.evaluate("() => Promise.all([listed, drawn])")
    takes = page.get_attribute("body", "data-listed")
    print(f"opening {which}, with {takes} takes: the list after {listed:.0f} ms, a take's notes after {drawn:.0f} ms")
    page.context.close()


def edit_long(browser: Browser, url: str, hums: list[Path]) -> None:
    samples = np.zeros(0, np.float32)
    while len(samples) < LONG_SECONDS * RATE:
        hum = load_audio(hums.pop(0))
        samples = np.concatenate([samples, 0.05 * hum / hum.std()])
    soundfile.write(file := io.BytesIO(), samples[: LONG_SECONDS * RATE].clip(-1, 1), RATE, format="WAV")
    page = new_page(browser, url)
    take = add_take(page, url, file.getvalue())
    page.context.close()
    page = new_page(browser, f"{url}/#{take['id']}")
    print(f"a four-minute take of {len(take['notes'])} notes is drawn after {page.evaluate('() => drawn'):.0f} ms")
    page.wait_for_selector("#staff .page")
    page.focus("#roll")
    times = []
    for key in ["ArrowUp", "s", "ArrowDown", "m", "Delete"] * 4:
        page.keyboard.press("ArrowRight")
        times.append(page.evaluate(PRESS_AND_WAIT, key))
    for what, column in zip(("on the roll", "saved", "in the score"), zip(*times, strict=True), strict=True):
        print(
            f"an edit is {what} after {median(column):.0f} ms; the slowest of {len(column)} took {max(column):.0f} ms"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--library", type=Path, help="keep the song library here, and reuse it")
    parser.add_argument("--takes", type=int, default=500, help="how many saved takes to open the page with")
    parser.add_argument("--only", choices=PARTS, action="append", help="measure this part; may be given again")
    arguments = parser.parse_args()
    search, parts = arguments.data / "search", arguments.only or PARTS
    with (search / "ioacas.csv").open() as file:
        queries = list(csv.DictReader(file))
    hums = [search / row["query"] for row in queries]
    query = next(row for row in queries if soundfile.info(search / row["query"]).duration >= 10)
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        microphone, path = Path(scratch, "hum.wav"), arguments.library or Path(scratch, "songs.db")
        soundfile.write(microphone, *soundfile.read(search / query["query"]))
        with Library(path) as library:
            library.add(search / "songs")
            print(f"{len(library)} songs; the hum is of {query['song']}")
        flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={microphone}"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        if "open" in parts:
            with serving(path, scratch) as url:
                take = fill(browser, url, Path(scratch, "takes"), hums, arguments.takes)
                time_opening(browser, url, take, "after copying the takes in")
            with serving(path, scratch) as url:
                for which in ("as soon as the studio has started", "again", "again"):
                    time_opening(browser, url, take, which)
        with serving(path, scratch) as url:
            if "find" in parts:
                find(page := new_page(browser, url))
                page.context.close()
            if "edit" in parts:
                edit_long(browser, url, hums)


if __name__ == "__main__":
    main()
