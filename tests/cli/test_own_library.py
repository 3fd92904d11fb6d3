"""The user's own library, and downloads into it from a local server."""

import hashlib
import io
import json
import os
import subprocess
import sys
import tarfile
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmhum import Library, Transcription, synthesize_hum
from hmmhum.cli import main
from hmmhum.errors import HmmhumError
from hmmhum.formats.collections._download import Download, download
from hmmhum.search.own._sources import COLLECTIONS

TUNE = [(midi, 0.4) for midi in (57, 61, 64, 62, 61, 59, 57, 59, 61, 57, 64, 66, 64, 61, 62, 59, 64, 57, 66, 62)]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, start = self.server, int(self.headers.get("Range", "bytes=0-")[6:-1])
        start *= self.headers.get("If-Range", server.tag) == server.tag
        server.asked.append((self.path, start))
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", len(server.data) - start)
        self.send_header("Content-Range", f"bytes {start}-{len(server.data) - 1}/{len(server.data)}")
        self.send_header("ETag", server.tag)
        self.end_headers()
        self.wfile.write(server.data[start : server.cut])
        server.go_on.wait(60)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Stands in for the host of the pop collection."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HMMHUM_HOME", str(tmp_path / "home"))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    hum = synthesize_hum(TUNE)
    soundfile.write("hum.wav", hum.samples, 16_000)
    Transcription(hum.notes).save("tune.mid")
    Path("bad.mid").write_bytes(np.random.default_rng(0).bytes(5000))
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for file, name in (("tune", "Mr. Train"), ("tune", "Mr. Train.2"), ("bad", "Broken")):
            archive.add(f"{file}.mid", f"clean_midi/Nina/{name}.mid")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        vars(server).update(data=packed.getvalue(), cut=None, asked=[], tag='"1"', go_on=threading.Event())
        server.go_on.set()
        url = f"http://127.0.0.1:{server.server_port}/clean_midi.tar.gz"
        server.wanted = Download(url, len(server.data), hashlib.sha256(server.data).hexdigest())
        monkeypatch.setitem(COLLECTIONS, "pop", replace(COLLECTIONS["pop"], source=url, download=server.wanted))
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def run(capsys):
    return lambda *words: (main(words), *capsys.readouterr())


def test_from_nothing_to_the_name_of_a_pop_song(run, server):
    err = run("search", "hum.wav")[2]
    assert "among 46 songs" in err and "hmmhum add pop" in err and not server.asked and not Path("home").exists()
    status, out, err = run("add", "pop")
    assert (status, out) == (0, "2 songs added; your library holds 48 songs\n")
    assert err.index("CC BY 4.0") < err.index("downloading") and "1 of its files could not be read" in err
    best = json.loads(run("search", "hum.wav", "-f", "json")[1])["matches"][0]
    assert (best["artist"], best["title"], len(best["copies"])) == ("Nina", "Mr. Train", 1)
    assert run("add", "pop")[0] == 0 and len(server.asked) == 1
    assert run("remove", "pop")[1].count("Mr. Train") == 2
    assert run("add", "tune.mid", "--title", "Mine")[0] == run("reindex")[0] == 0 and "Mine" in run("list")[1]
    Path("tune.mid").unlink()
    assert "Mine" in run("prune")[1] and "Happy Birthday" in run("list")[1]


def test_a_damaged_changed_or_unreachable_download_adds_nothing(run, server):
    good = server.data
    for server.data, server.cut, cause in (
        (good + b"more", None, "has changed"),
        (good[::-1], None, "checksum"),
        (good[::-1], 1000, "cut off"),
    ):
        status, out, err = run("add", "pop")
        assert (status, out, err.count("error")) == (1, "", 1) and cause in err.splitlines()[-1]
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler, bind_and_activate=False) as deaf:
        deaf.server_bind()
        assert "cannot be reached" in run("add", f"http://127.0.0.1:{deaf.server_port}/a.zip")[2]
    with Library("home/songs.db") as library:
        assert len(library) == 46
    server.data, server.cut = good, None
    assert run("add", "pop")[0] == 0 and [start for _, start in server.asked[-2:]] == [1000, 0]


def test_a_download_carries_on_from_any_cuts(server):
    @settings(max_examples=10)
    @given(st.sets(st.integers(1, len(server.data) - 1), max_size=3), st.booleans())
    def check(cuts, known):
        wanted, target = server.wanted if known else Download(server.wanted.url), Path("got.tar.gz")
        target.unlink(missing_ok=True)
        server.asked.clear()
        for server.cut in sorted(cuts):
            with pytest.raises(HmmhumError, match="cut off"):
                download(wanted, target, lambda _: None)
            assert not target.exists()
        server.cut = None
        download(wanted, target, lambda _: None)
        assert target.read_bytes() == server.data and [start for _, start in server.asked] == [0, *sorted(cuts)]

    check()


def test_a_killed_download_carries_on_through_a_proxy(run, server, monkeypatch):
    server.cut = 2000
    server.go_on.clear()
    with subprocess.Popen([sys.executable, "-m", "hmmhum", "add", server.wanted.url], stderr=subprocess.PIPE) as adding:
        assert any(b"downloading" in line for line in adding.stderr)
        assert "another hmmhum" in run("add", server.wanted.url)[2]
        adding.kill()
    server.cut = None
    server.go_on.set()
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{server.server_port}")
    assert "holds 48 songs" in run("add", server.wanted.url)[1]
    assert server.asked[-1][0] == server.wanted.url and server.asked[-1][1] > 0  # Only a proxy is sent the whole URL.


def test_listening_stops_once_it_is_sure(run, monkeypatch):
    run("add", "tune.mid")
    soundfile.write("long.wav", np.tile(soundfile.read("hum.wav")[0], 4), 16_000)
    with Path("long.wav").open() as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        status, out, _ = run("search", "--listen", "-f", "json")
        assert pipe.buffer.tell() < Path("long.wav").stat().st_size / 2
    assert status == 0 and json.loads(out)["confident"] and json.loads(out)["matches"][0]["title"] == "tune"
