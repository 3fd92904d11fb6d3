import io
import subprocess
import sys
import threading
from dataclasses import replace
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
import soundfile

from hmmhum import Voice, synthesize_hum
from hmmhum.notes._notation import Choices, LeftOut
from hmmhum.studio._server import make_server, open_port
from hmmhum.studio._workspace import Workspace

RATE = 16_000
TUNES = {
    "Twinkle": ([55, 55, 62, 62, 64, 64, 62, 60, 60, 59, 59, 57, 57, 55], [1, 1, 1, 1, 1, 1, 2] * 2),
    "Ode to Joy": ([54, 54, 55, 57, 57, 55, 54, 52, 50, 50, 52, 54, 54, 52, 52], [1] * 12 + [1.5, 0.5, 2]),
    "Happy Birthday": ([53, 53, 55, 53, 58, 57, 53, 53, 55, 53, 60, 58], [0.75, 0.25, 1, 1, 1, 2] * 2),
    "Mary Had": ([64, 62, 60, 62, 64, 64, 64, 62, 62, 62, 64, 67, 67], [1.5, 0.5, 1, 1, 1, 1, 2, 1, 1, 2, 1, 1, 2]),
}


def wav(samples):
    soundfile.write(file := io.BytesIO(), samples, RATE, format="WAV")
    return file.getvalue()


@pytest.fixture(scope="session")
def hums():
    """WAV files of four built-in tunes, by a part of their titles."""
    files = {}
    for title, (pitches, beats) in TUNES.items():
        beat = 0.6 if min(beats) < 0.5 else 0.4
        tune = [(midi, beat * count) for midi, count in zip(pitches, beats, strict=True)]
        files[title] = wav(synthesize_hum(tune, Voice(error=0.1)).samples)
    return files


@pytest.fixture(scope="session")
def record():
    """A song sung over struck chords and a drum: its `file`, its `tune`, and a `hum` of it from `place`."""
    tune = [57, 61, 64, 62, 61, 59, 57, 59, 61, 57, 64, 66, 64, 61, 62, 59, 64, 57, 66, 62, 61, 64, 59, 57]
    voice = synthesize_hum([(midi, 0.5) for midi in tune], Voice(syllable="la", vibrato=0.3)).samples
    times = np.arange(len(voice)) / RATE
    roots = 110 * 2 ** (np.array([0, -7, -5])[(times // 2).astype(int) % 3] / 12)
    partials = (
        np.sin(2 * np.pi * roots * ratio * k * times) / k**1.5 for ratio in (1, 2, 2.52, 3) for k in range(1, 7)
    )
    drum = np.random.default_rng(0).standard_normal(len(times)) * np.exp(-60 * (times % 0.5))
    band = sum(partials) * np.exp(-1.5 * (times % 1)) + 0.6 * drum
    mix = voice + band * voice.std() / band.std()
    hum = synthesize_hum([(midi - 5, 0.45) for midi in tune[10:]]).samples
    return SimpleNamespace(file=wav(0.9 * mix / np.abs(mix).max()), tune=tune, hum=wav(hum), place=5.3)


@pytest.fixture
def studio(tmp_path):
    """A real server on a free loopback port."""
    workspace = Workspace(tmp_path / "studio")
    listener, url = open_port("127.0.0.1", 0)
    server = make_server(workspace, "127.0.0.1")
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    yield SimpleNamespace(url=url, workspace=workspace, folder=workspace.folder, server=server)
    server.should_exit = True
    thread.join(10)
    listener.close()
    workspace.close()


@pytest.fixture
def mortal_studio(tmp_path):
    """`hmmhum serve` as a process, which can be killed and started again at the same address."""
    mortal = SimpleNamespace(url=":0")

    def start():
        port = mortal.url.rpartition(":")[2]
        command = [sys.executable, "-m", "hmmhum", "serve", "--port", port, "--folder", tmp_path / "mortal"]
        mortal.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        mortal.url = mortal.process.stdout.readline().strip()

    def kill():
        mortal.process.kill()
        mortal.process.wait()
        mortal.process.stdout.close()

    mortal.start, mortal.kill = start, kill
    start()
    yield mortal
    kill()


@pytest.fixture
def api(studio):
    with httpx.Client(base_url=f"{studio.url}/api", timeout=60, trust_env=False) as client:
        yield client


@pytest.fixture
def take(api, hums):
    return api.post("/takes", content=hums["Twinkle"]).json()


@pytest.fixture
def miswritten(studio, hums):
    """The id of a take of Twinkle whose page has a false pickup and the wrong metre."""
    samples, heard = studio.workspace.hear(hums["Twinkle"], "hum")
    heard = heard.rewritten(metre="3/4", pickup=1)._notated(chosen=Choices())
    return studio.workspace.takes.add(hums["Twinkle"], "miswritten.wav", samples, heard).id


@pytest.fixture
def doubted(studio, hums):
    """The id of a take of Twinkle whose last three notes were left out, with a doubtful onset, pitch and value."""
    samples, heard = studio.workspace.hear(hums["Twinkle"], "hum")
    doubts = {3: {"confidence": 0.2}, 6: {"pitch_doubt": 0.3, "value_doubt": 0.6}}
    sure = {"confidence": 0.9, "pitch_doubt": 0.2, "value_doubt": 0.2}
    notes = [replace(note, **sure | doubts.get(index, {})) for index, note in enumerate(heard.notes)]
    heard = replace(
        heard, notes=notes[:11], _left_out=LeftOut(notes[11:]), ignored=[(notes[11].onset, notes[13].offset)]
    )
    return studio.workspace.takes.add(hums["Twinkle"], "doubted.wav", samples, heard).id
