import os
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from pathlib import Path

import pytest
import soundfile

from hmmhum import HmmhumError, HmmhumWarning, Library, Transcription, synthesize_hum
from hmmhum._engine._parallel import map_files


def make_reader():
    """Nested, so that it is sent to the workers by value: they cannot import this module."""

    def read(path):
        text = Path(path).read_text()
        if text == "crash":
            os._exit(1)
        if text == "bad":
            raise HmmhumError(f"{path}: bad")
        if text == "odd":
            warnings.warn(f"{path}: odd", HmmhumWarning, stacklevel=1)
        return 1 / len(text), os.getpid()

    return read


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_come_in_order_and_no_failure_stops_the_rest(tmp_path, jobs):
    texts = ["a", "bad", "odd", "", "crash" if jobs > 1 else "bad", "abcd"]
    paths = [str(tmp_path / str(number)) for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        Path(path).write_text(text)
    with pytest.warns(HmmhumWarning, match="2: odd"):
        outcomes = list(map_files(make_reader(), paths, jobs=jobs))
    assert [outcome.result and outcome.result[0] for outcome in outcomes] == [1, None, 1 / 3, None, None, 1 / 4]
    assert all(str(outcome.error).startswith(outcome.path) for outcome in outcomes if not outcome.result)
    assert (outcomes[0].unwrap()[1] == os.getpid()) == (jobs == 1)


def test_a_cluster_that_loses_a_worker_builds_the_same_library(tmp_path):
    distributed = pytest.importorskip("distributed")
    songs = tmp_path / "songs"
    songs.mkdir()
    for seed in range(10):
        hum = synthesize_hum([(55 + (seed + 3) * n % 11, 0.3) for n in range(12)], seed=seed)
        soundfile.write(songs / f"{seed}.wav", hum.samples, hum.sample_rate)
        Transcription(hum.notes).save(songs / f"{seed}.mid")
    (songs / "5.mp3").write_text("broken")

    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        options = "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny", "--local-directory", "."
        workers = [start("worker", *options) for _ in range(2)]
        client = stack.enter_context(distributed.Client(scheduler_file=tmp_path / "scheduler.json", timeout=60))
        client.wait_for_workers(2, timeout=60)
        served = []

        def kill_one_midway(_, fraction):
            if fraction > 0.3 and workers[0].poll() is None:
                workers[0].kill()
                workers[0].wait()
                time.sleep(0.2)
            served.append(len(client.nthreads()))

        reports = []
        for name, how in (
            ("cluster", {"scheduler": client.scheduler.address, "progress": kill_one_midway}),
            ("local", {}),
        ):
            with Library(tmp_path / f"{name}.db") as library, pytest.warns(HmmhumWarning, match=r"songs/5\.mp3: not"):
                reports.append(library.add(songs, **how))
                reports.append([library.search(songs / "7.wav", method=method) for method in ("cascade", "spectral")])
    assert (served[0], served[-1]) == (2, 1)
    assert len(reports[0].added) == 20
    assert reports[:2] == reports[2:]
