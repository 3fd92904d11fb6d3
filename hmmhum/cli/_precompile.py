"""Compiling on a second core during a first run.

numba compiles one function at a time, as each is first called. While a command compiles the early stages, a helper
process goes through the late ones, and the command then finds those in the cache. It only saves time: if the helper
fails or is too slow, the command compiles them itself.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from hmmhum._engine._cores import core_count
from hmmhum._engine._jit import compile_listeners
from hmmhum.cli._console import say

_TUNE = (55, 61, 56, 65, 58, 53, 63, 52, 61, 64, 55, 66)


@contextmanager
def sharing_compilation() -> Iterator[None]:
    """When the first loop has to be compiled, say why the run is slow, and start the helper. It ends with the block."""
    with ExitStack() as stack:

        @cache
        def begin() -> None:
            say("hmmhum: compiling for this machine; only a first run waits for this")
            if core_count() > 1:
                with suppress(OSError):
                    stack.enter_context(_helper())

        compile_listeners.append(begin)
        stack.callback(compile_listeners.remove, begin)
        yield


@contextmanager
def _helper() -> Iterator[None]:
    # With -P, a Python file in the user's folder cannot stand in for a library.
    command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere) as process:
        try:
            yield
        finally:
            process.kill()


def _end_with_the_command() -> None:
    """The helper's input closes when the command ends, even if that was too sudden for it to stop the helper."""
    os.read(0, 1)
    os._exit(0)


def _run_late_stages() -> None:
    """The rhythm search comes first, because it is the slowest to compile. If the command needed it while the helper
    was still at work on it, both would compile it."""
    from hmmhum import Library, Note, Transcription
    from hmmhum.transcription.notation._rhythm import with_rhythm
    from hmmhum.transcription.notation._tune_hmm import intended_tune
    from hmmhum.transcription.segmentation._model import shipped_model
    from hmmhum.transcription.segmentation._segments import Segment

    notes = [Note(0.4 * n, 0.4 * n + 0.35, midi, midi) for n, midi in enumerate(_TUNE)]
    with_rhythm(Transcription(notes))
    with Library() as songs:
        songs.add_builtin()
        songs.search(Transcription(notes))
    intended_tune([Segment(note.onset, note.offset, note.pitch, 0.1, 0) for note in notes], shipped_model().intervals)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_command, daemon=True).start()
    _run_late_stages()
