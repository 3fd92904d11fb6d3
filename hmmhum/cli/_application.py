"""The list of commands, and turning whatever goes wrong in one into a line and an exit status."""

import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import hmmhum
from hmmhum.cli import _shell
from hmmhum.cli._console import complain, say
from hmmhum.cli._precompile import sharing_compilation
from hmmhum.errors import HmmhumError, HmmhumWarning

# Each command's module and function. Only that of the command being run is imported, for a quicker start.
_COMMANDS = {
    "demo": ("_search", "demo"),
    "transcribe": ("_transcribe", "transcribe"),
    "listen": ("_listen", "listen"),
    "add": ("_add", "add"),
    "index": ("_index", "index"),
    "search": ("_search", "search"),
    "list": ("_index", "list_songs"),
    "remove": ("_index", "remove"),
    "prune": ("_index", "prune"),
    "reindex": ("_index", "reindex"),
    "melody": ("_melody", "melody"),
    "train": ("_train", "train"),
    "evaluate": ("_evaluate", "evaluate"),
    "studio": ("_serve", "studio"),
    "serve": ("_serve", "serve"),
}


class _Command(TyperCommand):
    """A command whose help does not show the Python types of its arguments, as later versions of typer do."""

    def get_help(self, ctx: Any) -> str:
        return re.sub(r" <(?:list\[str\]|str)>(?=\s)", lambda found: " " * len(found[0]), super().get_help(ctx))


def run(arguments: Sequence[str] | None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    _shell.use_utf8()
    try:
        with warnings.catch_warnings(), sharing_compilation():
            warnings.simplefilter("always", HmmhumWarning)
            warnings.showwarning = _show_warning
            words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
            application = _application(words[0])
            if arguments is None and _shell.WINDOWS:
                words = _shell.expanded(words, _options_with_values(application))
            status = application(words, prog_name="hmmhum", standalone_mode=False)
        sys.stdout.flush()
        return int(status or 0)
    except HmmhumError as error:
        complain(error)
    except typer.Abort as error:
        if not isinstance(cause := error.__context__, EOFError):  # Typer takes that one for Ctrl-D at a prompt.
            return 130
        complain(f"a file ended too soon: {cause}")
    except MemoryError:
        complain("out of memory")
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            complain(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error)
        _abandon_output()
    except Exception as error:
        if not hasattr(error, "format_message"):  # Usage errors, whose class differs between typer's versions.
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "hmmhum")
        message = " ".join(error.format_message().split()).removeprefix("Invalid value: ")
        if "unexpected extra argument" in message and command.endswith(("melody", "listen")):
            message += ". A file to save to goes after -o."
        complain(f"{message} See '{command} --help'.")
        return 2
    return 1


def _application(first_word: str = "") -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    application.callback()(_hmmhum)
    for name, (module, function) in _COMMANDS.items():
        if name == first_word or first_word not in (*_COMMANDS, "--version"):
            application.command(name, cls=_Command)(getattr(import_module(f"hmmhum.cli.{module}"), function))
    return application


def _options_with_values(application: typer.Typer) -> set[str]:
    group: Any = typer.main.get_command(application)
    options = (one for command in group.commands.values() for one in command.params if one.param_type_name == "option")
    return {name for option in options if not option.is_flag for name in option.opts}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hmmhum {hmmhum.__version__}")
        raise typer.Exit


def _hmmhum(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Hum a tune: get its notes, and find the song."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"hmmhum: warning: {message}")


def _abandon_output() -> None:
    """Keep Python from trying again, noisily, to flush an output that is closed or full."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
