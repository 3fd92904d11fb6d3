"""Real processes share a library, and are killed while they write it."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from hmmhum import Library

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX locks and signals")

PRELUDE = """
import os, sys, threading, time
from hmmhum import Library, Note, Transcription
def take(notes):
    return Transcription([Note(n / 10, n / 10 + 0.05, 60 + n % 7, 60 + n % 7) for n in range(notes)])
"""
SHARER = """
path, name = sys.argv[1:]
done = threading.Event()
def open_and_close():
    while not done.wait(0.001):
        with Library(path) as library:
            len(library)
def add(thread):
    with Library(path) as library:
        for number in range(20):
            library.add_transcription(take(300), f"{name} {thread} {number}")
adders = [threading.Thread(target=add, args=[thread]) for thread in range(2)]
print(flush=True)
sys.stdin.read()
for thread in [*adders, *(threading.Thread(target=open_and_close) for _ in range(2))]:
    thread.start()
for thread in adders:
    thread.join()
done.set()
"""
# For each line of input it forks a writer, so that the imports are paid for once. The writer names each song that it
# has committed. It dies at its n-th SQL statement; or within a commit, when the system finds it writing past a size.
VICTIMS = """
import resource, signal, sqlite3
connect, song = sqlite3.connect, take(700)
def write(path, how, moment):
    def counting(*given, **named):
        database, left = connect(*given, **named), iter(range(moment, -1, -1))
        database.execute("PRAGMA cache_size = 1")  # So that unfinished work reaches the file.
        database.set_trace_callback(lambda _: next(left) or os.kill(os.getpid(), signal.SIGKILL))
        return database
    if how == "statement":
        sqlite3.connect = counting
    elif how == "size":
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (moment, moment))
    else:
        signal.setitimer(signal.ITIMER_REAL, moment / 1e6)
    library = Library(path)
    for number in range(10_000):
        os.write(1, b"%d " % library.add_transcription(song, str(number)).id)  # One write, which no kill can split.
for line in sys.stdin:
    how, moment, path = line.rstrip().split(" ", 2)
    if not os.fork():
        write(path, how, int(moment))
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def python(program, *arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", PRELUDE + program, *arguments], text=True, **pipes)


def is_whole(path):
    with closing(sqlite3.connect(path)) as database:
        checks = [database.execute(f"PRAGMA {check}_check").fetchall() for check in ("integrity", "foreign_key")]
    return checks == [[("ok",)], []]


def test_processes_and_threads_write_at_once(tmp_path):
    path = tmp_path / "songs.db"
    with ExitStack() as stack:
        writers = [stack.enter_context(python(SHARER, path, name)) for name in "abc"]
        for writer in writers:
            writer.stdout.readline()
        for writer in writers:
            writer.stdin.close()
        assert [(writer.stderr.read(), writer.wait()) for writer in writers] == [("", 0)] * 3
    with Library(path) as library:
        expected = [f"{name} {thread} {number}" for name in "abc" for thread in range(2) for number in range(20)]
        assert sorted(song.title for song in library.songs()) == sorted(expected)
    assert is_whole(path)


def test_opening_and_closing_a_library_keeps_the_locks_of_its_process(tmp_path):
    path = tmp_path / "songs.db"
    rival = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    with Library(path) as library:
        library.add_builtin()
        with library._store._transaction(write=True):
            Library(path).close()
            assert b"locked" in subprocess.run([sys.executable, "-c", rival, path], capture_output=True).stderr


@pytest.mark.parametrize("start", ["new", "released"])
def test_a_kill_at_any_moment_keeps_every_committed_song(tmp_path, tunes, sung, start):
    moments = [("statement", number) for number in range(0, 75, 2)]
    moments += [("size", size) for size in range(1, 130_000, 4096)] + [("size", 0), ("size", 4096)]
    moments += [("timer", round(500 * 1.3**step)) for step in range(20)]
    take, interrupted_first_commits = sung(tunes["Sakura"]), 0
    with python(VICTIMS) as victims:
        for number, (how, moment) in enumerate(moments):
            path = tmp_path / f"{number}.db"
            if start == "released":
                shutil.copyfile(Path(__file__).parents[1] / "released" / "library-v1.db", path)
            print(how, moment, path, file=victims.stdin, flush=True)
            *committed, status = map(int, victims.stdout.readline().split())
            assert -status in (signal.SIGKILL, signal.SIGXFSZ, signal.SIGALRM)
            interrupted_first_commits += not committed and Path(f"{path}-journal").exists()
            with Library(path) as library:
                last = library.add_transcription(take, "Afterwards")
                expected = {*committed, last.id, *((1, 2, 4, 5, 6, 7, 8) if start == "released" else ())}
                found = {song.id for song in library.songs()}
                assert expected <= found and len(found) <= len(expected) + 1, (how, moment)
                assert len(library._store.snapshot().owner) == len(found)
            assert is_whole(path), (how, moment)
    assert interrupted_first_commits > 10
