"""Talking to the person at the terminal."""

import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


def printable(text: object) -> str:
    """One line with its control characters spelt out, so that a file name cannot drive the terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(text))


def say(message: object) -> None:
    """Print a line on standard error, after any results that came before it."""
    sys.stdout.flush()
    print(printable(message), file=sys.stderr, flush=True)


def complain(error: object) -> None:
    """Report a failure, if there is still a terminal to report it to."""
    with suppress(OSError):
        print(printable(f"hmmhum: error: {error}"), file=sys.stderr, flush=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A callback of (stage, fraction done): a bar with the time left on a terminal, else a line a stage."""
    if not sys.stderr.isatty():
        stages: set[str] = set()

        def report(stage: str, _: float) -> None:
            if stage not in stages:
                stages.add(stage)
                say(stage)

        yield report
        return

    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda stage, fraction: bar.update(task, description=printable(stage), completed=fraction)
