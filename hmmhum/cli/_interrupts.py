"""Making Ctrl-C end a command quietly wherever it lands, or end only its input."""

import _thread
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, TypeVar

Item = TypeVar("Item")

_RETRY_SECONDS = 0.005
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def reliable_ctrl_c() -> Iterator[None]:
    """Within this, Ctrl-C comes out as a `KeyboardInterrupt` and nothing else.

    Left alone, it can land in a finaliser or in a callback from LLVM, where Python prints it and carries on, or in an
    import or a compiler pass, which turn it into an error of their own.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed, active, usual_hook = False, True, sys.unraisablehook

    def press_again() -> None:
        time.sleep(_RETRY_SECONDS)
        if active:
            _thread.interrupt_main()

    def on_signal(_: int, frame: FrameType | None) -> None:
        nonlocal pressed
        pressed = True
        if frame is None or not _within_llvm(frame):
            raise KeyboardInterrupt
        _thread.start_new_thread(press_again, ())  # LLVM's objects are not to be left half made.

    def on_unraisable(event: Any) -> None:
        if issubclass(event.exc_type, KeyboardInterrupt):
            _thread.start_new_thread(press_again, ())
        elif not pressed:
            usual_hook(event)

    signal.signal(signal.SIGINT, on_signal)
    sys.unraisablehook = on_unraisable
    try:
        yield
    except Exception:
        if pressed:
            raise KeyboardInterrupt from None
        raise
    finally:
        active = False
        sys.unraisablehook = usual_hook
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def until_stopped(items: Iterator[Item]) -> Iterator[Iterator[Item]]:
    """The items, until Ctrl-C, a polite kill or the closing of the terminal.

    Within this block such signals interrupt nothing but the wait for an item, however many of them come.
    """
    stopped = waiting = False

    def on_signal(*_: object) -> None:
        nonlocal stopped, waiting
        stopped = True
        if waiting:
            waiting = False
            raise KeyboardInterrupt

    def taken() -> Iterator[Item]:
        nonlocal waiting
        while True:
            try:
                try:
                    waiting = True
                    if stopped:
                        return
                    item = next(items)
                finally:
                    waiting = False
            except (KeyboardInterrupt, StopIteration):
                return
            yield item

    # A hang-up that nohup has ruled out stays so.
    heeded = [one for one in _STOPPING if one == signal.SIGINT or signal.getsignal(one) is not signal.SIG_IGN]
    previous = {number: signal.signal(number, on_signal) for number in heeded}
    try:
        yield taken()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _within_llvm(frame: FrameType) -> bool:
    return any(str(one.f_globals.get("__name__")).startswith("llvmlite") for one, _ in traceback.walk_stack(frame))
