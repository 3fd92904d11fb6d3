"""`hmmhum add pop` at its full size, from a local server.

    python benchmarks/add_pop.py DATA [--files 17250]

The archive has the shape of the Lakh collection's, and is made from DATA/written/pop-train. Each copy of a file has
bytes of its own, one file in 500 is corrupt, and padding brings the archive to the real one's size for each file.
"""

import argparse
import hashlib
import io
import os
import random
import tarfile
import tempfile
import threading
import time
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from hmmhum.cli import main
from hmmhum.formats.collections._download import Download
from hmmhum.search.own._sources import COLLECTIONS

FILES, BYTES = 17_250, 234_283_029


def make_archive(path: Path, songs: list[Path], count: int) -> None:
    chance = random.Random(0)
    with path.open("wb") as file, tarfile.open(fileobj=file, mode="w:gz", compresslevel=6) as archive:
        for number in range(count):
            song, version = divmod(number, 2)
            # The padding follows the last track, where readers pass over it.
            padding = chance.randbytes(min(max(BYTES * number // FILES - file.tell(), 8), 20_000))
            data = (songs[song % len(songs)].read_bytes() if number % 500 != 499 else b"") + padding
            info = tarfile.TarInfo(f"clean_midi/Artist {song // 4}/Song {song}{'.1' * version}.mid")
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--files", type=int, default=FILES)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        packed = Path(folder, "clean_midi.tar.gz")
        make_archive(packed, sorted((given.data / "written" / "pop-train").glob("*.mid")), given.files)
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url, size = f"http://127.0.0.1:{server.server_port}/{packed.name}", packed.stat().st_size
        download = Download(url, size, hashlib.sha256(packed.read_bytes()).hexdigest())
        COLLECTIONS["pop"] = replace(COLLECTIONS["pop"], source=url, download=download)
        os.environ.update(HMMHUM_HOME=str(Path(folder, "home")), no_proxy="127.0.0.1")
        for run in ("first run", "second run"):
            start = time.perf_counter()
            status = main(["add", "pop"])
            print(f"{run}: {time.perf_counter() - start:.0f} s, exit status {status}", flush=True)
        library = Path(folder, "home", "songs.db").stat().st_size
        print(f"{given.files:,} files, archive {size / 1e6:.0f} MB, library {library / 1e6:.0f} MB")
