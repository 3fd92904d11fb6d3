import os
import signal
import threading
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell starts a background job deaf to Ctrl-C, and the commands that the tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN and threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def away_from_the_user(tmp_path_factory):
    """No test, and no process that one starts, uses the real data folder or opens a real browser."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HMMHUM_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("BROWSER", "true")
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings that HMMHUM_DATA names."""
    folder = os.environ.get("HMMHUM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("HMMHUM_DATA does not name a folder of real recordings")
    return Path(folder)
