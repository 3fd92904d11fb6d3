"""Running one function over many files: in this process, on every core, or on a Dask cluster."""

import os
import signal
import tempfile
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

from hmmhum._engine._extras import require
from hmmhum._engine._files import read_bytes
from hmmhum.errors import HmmhumError, HmmhumWarning

Result = TypeVar("Result")

MAX_SENT_BYTES = 2**30  # of one file, to a cluster
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60  # How long a cluster may have no worker at all.
_CRASHED = "the process that was reading it crashed or ran out of memory"


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """What came of one file: a result or an error."""

    path: str
    result: Result | None = None
    error: HmmhumError | None = None
    warned: tuple[str, ...] = ()

    def unwrap(self) -> Result:
        """The result, or the error raised."""
        if self.error:
            raise self.error
        return cast(Result, self.result)


def process_count(jobs: int | None) -> int:
    """What `jobs` means everywhere: that many processes; -1 or None for one a core, -2 for one fewer, and so on."""
    if jobs is not None and (not isinstance(jobs, Integral) or jobs == 0):
        raise HmmhumError(f"jobs must be 1 or more, or -1 for every core; got {jobs!r}")
    if jobs is not None and jobs > 0:
        return int(jobs)
    import joblib

    return max(int(joblib.cpu_count() + 1 + (jobs or -1)), 1)


def map_files(
    function: Callable[[str], Result], paths: Sequence[str], *, jobs: int | None = 1, scheduler: str | None = None
) -> Generator[Outcome[Result], None, None]:
    """Yield the outcome of `function(path)` for each path, in order. No file's failure stops the others.

    `jobs` is as for `process_count`. With a `scheduler` address the files' bytes are sent to
    its workers, which need hmmhum but no shared disk. Either way `function` must be importable, or a partial of
    such a function, and its warnings are raised here.
    """
    jobs = process_count(jobs)
    if scheduler is not None:
        outcomes = _on_cluster(function, paths, scheduler)
    elif jobs == 1 or len(paths) < 2:
        outcomes = (_attempt(function, path) for path in paths)
    else:
        outcomes = _on_cores(function, paths, jobs)
    try:
        for outcome in outcomes:
            for message in outcome.warned:
                warnings.warn(message, HmmhumWarning, stacklevel=2)
            yield outcome
    finally:
        outcomes.close()


def _attempt(function: Callable[[str], Result], path: str) -> Outcome[Result]:
    try:
        return Outcome(path, function(path))
    except HmmhumError as error:
        return Outcome(path, error=error)
    except Exception as error:  # A fault of ours on one odd file must not cost a night's work on the rest.
        return Outcome(path, error=HmmhumError(f"{path}: could not be processed: {error!r}"))


_heard = threading.local()


@cache
def _collect_warnings() -> None:
    """In a worker, keep our warnings for the thread that raised them; `catch_warnings` is not safe in threads."""
    show = warnings.showwarning

    def keep(message: Any, category: type[Warning], *place: Any) -> None:
        if issubclass(category, HmmhumWarning) and getattr(_heard, "messages", None) is not None:
            _heard.messages.append(str(message))
        else:
            show(message, category, *place)

    warnings.simplefilter("always", HmmhumWarning)
    warnings.showwarning = keep  # type: ignore[assignment]


def _in_worker(function: Callable[[str], Result], path: str) -> Outcome[Result]:
    _collect_warnings()
    _heard.messages = messages = list[str]()
    try:
        return replace(_attempt(function, path), warned=tuple(messages))
    finally:
        _heard.messages = None


@cache
def _end_with(parent: int) -> None:
    """Have this worker exit once its parent is gone, as after a kill."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_child(function: Callable[[str], Result], folder: Path, path: str, parent: int) -> Outcome[Result]:
    if os.getpid() == parent:  # joblib stays in this process where it cannot start others.
        return _attempt(function, path)
    if os.name == "posix":
        _end_with(parent)
    os.chdir(folder)  # Workers are reused, and the caller may have moved since they started.
    return _in_worker(function, path)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes started within inherit this, so that Ctrl-C reaches only the parent, which then stops them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _on_cores(
    function: Callable[[str], Result], paths: Sequence[str], jobs: int
) -> Generator[Outcome[Result], None, None]:
    import joblib

    workers = min(jobs, len(paths))
    done = suspects = 0
    while done < len(paths):
        # After a crash the next files go one at a time, to find the one that causes it.
        batch = paths[done : done + 1] if suspects else paths[done:]
        tasks = (joblib.delayed(_in_child)(function, Path.cwd(), path, os.getpid()) for path in batch)
        with _deaf_to_ctrl_c():
            outcomes = joblib.Parallel(workers, return_as="generator")(tasks)
        try:
            for outcome in outcomes:
                done, suspects = done + 1, max(suspects - 1, 0)
                yield outcome
        except BrokenExecutor:
            if len(batch) == 1:
                yield Outcome(paths[done], error=HmmhumError(f"{paths[done]}: {_CRASHED}"))
                done += 1
            suspects = 0 if len(batch) == 1 else 2 * workers
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on results that were never fetched.
                outcomes.close()


def _on_copy(function: Callable[[str], Result], path: str, data: bytes) -> Outcome[Result]:
    """On a cluster's worker: run on a scratch copy, and name the original in any message."""
    with tempfile.TemporaryDirectory(prefix="hmmhum-") as folder:
        copy = Path(folder, "file" + Path(path).suffix[:16])
        copy.write_bytes(data)
        outcome = _in_worker(function, str(copy))
    error = HmmhumError(str(outcome.error).replace(str(copy), path)) if outcome.error else None
    return Outcome(path, outcome.result, error, tuple(text.replace(str(copy), path) for text in outcome.warned))


def _on_cluster(
    function: Callable[[str], Result], paths: Sequence[str], address: str
) -> Generator[Outcome[Result], None, None]:
    distributed = require("distributed", "cluster", "Working on a cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise HmmhumError(f"{address}: no Dask scheduler answers there; start one with `dask scheduler`") from None

    def submit(path: str) -> Any:
        try:
            data = read_bytes(path, limit=MAX_SENT_BYTES)
        except HmmhumError as error:
            return Outcome(path, error=error)
        # The bytes travel in the task, not by scatter, so that the scheduler can run it again if a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(_on_copy, function, path, data, pure=False)

    def fetch(path: str, future: Any) -> Outcome[Result]:
        staffed = time.monotonic()
        while not isinstance(future, Outcome):
            try:
                future = future.result(timeout=1)
            except TimeoutError:
                if client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > _WORKER_SECONDS:
                    raise HmmhumError(
                        f"{address}: the scheduler has no workers; start some with `dask worker`"
                    ) from None
            except distributed.KilledWorker:
                return Outcome(path, error=HmmhumError(f"{path}: {_CRASHED}"))
            except (ImportError, AttributeError, RuntimeError) as error:
                cause = f"the cluster cannot run the task; its machines need this version of hmmhum: {error!r}"
                raise HmmhumError(f"{address}: {cause}") from None
        return future

    pending: deque[tuple[str, Any]] = deque()
    try:
        for path in paths:
            pending.append((path, submit(path)))
            while len(pending) > 2 * sum(client.nthreads().values()) + 2:
                yield fetch(*pending.popleft())
        while pending:
            yield fetch(*pending.popleft())
    except (OSError, CancelledError, distributed.client.ClosedClientError):
        raise HmmhumError(f"{address}: lost the connection to the scheduler; run again to carry on") from None
    finally:
        client.close()
