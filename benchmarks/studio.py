"""How long the studio takes from the end of a 10 s hum to its list of songs, in real Chromium.

    python benchmarks/studio.py DATA [--library FILE]

The songs are DATA/search/songs, and the microphone is the first query of DATA/search/ioacas.csv that lasts 10 s.
"""

import argparse
import csv
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import soundfile
from playwright.sync_api import sync_playwright

from hmmhum import Library

STOP_AND_WAIT = """() => new Promise((resolve) => {
    const start = performance.now(), list = document.getElementById("matches");
    const watcher = new MutationObserver(() => list.children.length && requestAnimationFrame(() => {
        watcher.disconnect();
        resolve([performance.now() - start, list.querySelector(".title").textContent]);
    }));
    watcher.observe(list, { childList: true });
    document.getElementById("record").click();
})"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--library", type=Path, help="keep the song library here, and reuse it")
    arguments = parser.parse_args()
    search = arguments.data / "search"
    with (search / "ioacas.csv").open() as file:
        query = next(row for row in csv.DictReader(file) if soundfile.info(search / row["query"]).duration >= 10)
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        microphone, path = Path(scratch, "hum.wav"), arguments.library or Path(scratch, "songs.db")
        soundfile.write(microphone, *soundfile.read(search / query["query"]))
        with Library(path) as library:
            library.add(search / "songs")
            print(f"{len(library)} songs; the hum is of {query['song']}")
        command = [sys.executable, "-m", "hmmhum", "serve", "--port", "0", "--library", path, "--folder", scratch]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={microphone}"]
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
                page = browser.new_context(permissions=["microphone"]).new_page()
                page.goto(server.stdout.readline())
                for _ in range(3):
                    page.click("#record")
                    page.wait_for_selector("[data-state=recording]")
                    page.wait_for_timeout(10_000)
                    print("{:.0f} ms from stopping to the list; first is {}".format(*page.evaluate(STOP_AND_WAIT)))
            finally:
                server.send_signal(signal.SIGINT)


if __name__ == "__main__":
    main()
