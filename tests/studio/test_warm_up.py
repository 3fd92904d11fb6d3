import subprocess
import sys

FIRST_HUM = """
import sys
from starlette.testclient import TestClient
from hmmhum._engine import _compiler
from hmmhum.studio._server import make_server
from hmmhum.studio._warm_up import warm_up
from hmmhum.studio._workspace import Workspace

loops, dispatcher = [], _compiler.dispatcher
_compiler.dispatcher = lambda *given: loops.append(dispatcher(*given)) or loops[-1]
loaded = lambda: {(loop.__name__, str(signature)) for loop in loops for signature in loop.signatures}

warm_up(workspace := Workspace(sys.argv[1]))
before = loaded()
assert len(before) > 20
client = TestClient(make_server(workspace, "127.0.0.1").config.app, base_url="http://127.0.0.1")
hum = sys.stdin.buffer.read()
for route in ("/api/takes", "/api/search"):
    client.post(route, content=hum).raise_for_status()
print(sorted(loaded() - before))
"""


def test_a_first_hum_needs_no_loop_that_the_start_has_not_compiled(tmp_path, hums):
    command = [sys.executable, "-c", FIRST_HUM, tmp_path / "studio"]
    assert subprocess.check_output(command, input=hums["Twinkle"]).strip() == b"[]"
