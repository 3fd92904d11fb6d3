import io
import threading
from types import SimpleNamespace

import pytest
import soundfile

from hmmhum import Voice, synthesize_hum
from hmmhum.studio._server import make_server, open_port
from hmmhum.studio._workspace import Workspace

TUNES = {
    "Twinkle": ([55, 55, 62, 62, 64, 64, 62, 60, 60, 59, 59, 57, 57, 55], [1, 1, 1, 1, 1, 1, 2] * 2),
    "Ode to Joy": ([54, 54, 55, 57, 57, 55, 54, 52, 50, 50, 52, 54, 54, 52, 52], [1] * 12 + [1.5, 0.5, 2]),
    "Happy Birthday": ([53, 53, 55, 53, 58, 57, 53, 53, 55, 53, 60, 58], [0.75, 0.25, 1, 1, 1, 2] * 2),
    "Mary Had": ([64, 62, 60, 62, 64, 64, 64, 62, 62, 62, 64, 67, 67], [1.5, 0.5, 1, 1, 1, 1, 2, 1, 1, 2, 1, 1, 2]),
}


@pytest.fixture(scope="session")
def hums():
    """WAV files of four built-in tunes, by a part of their titles."""
    files = {}
    for title, (pitches, beats) in TUNES.items():
        beat = 0.6 if min(beats) < 0.5 else 0.4
        hum = synthesize_hum(
            [(midi, beat * count) for midi, count in zip(pitches, beats, strict=True)], Voice(error=0.1)
        )
        soundfile.write(file := io.BytesIO(), hum.samples, hum.sample_rate, format="WAV")
        files[title] = file.getvalue()
    return files


@pytest.fixture
def studio(tmp_path):
    """A real server on a free loopback port."""
    workspace = Workspace(tmp_path / "studio")
    listener, url = open_port("127.0.0.1", 0)
    server = make_server(workspace, "127.0.0.1")
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()

    def stop():
        server.should_exit = True
        thread.join(10)

    yield SimpleNamespace(url=url, workspace=workspace, folder=workspace.folder, server=server, stop=stop)
    stop()
    listener.close()
    workspace.library.close()
