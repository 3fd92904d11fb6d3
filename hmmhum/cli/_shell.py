"""Making up for what shells on Windows do differently."""

import ctypes
import glob
import os
import re
import stat
import sys
from collections.abc import Container, Sequence
from importlib import import_module

WINDOWS = sys.platform == "win32"

_FILE_NAME_INFO = 2
_MSYS_TERMINAL = re.compile(r"(msys|cygwin)-[0-9a-f]+-pty\d+-")


def expanded(words: Sequence[str], options_with_values: Container[str]) -> list[str]:
    """With ~ and wildcards expanded, which cmd.exe and PowerShell leave to the program.

    Unlike Typer's expansion, it takes no title or output for a pattern, nor the brackets in "take [live].wav".
    """
    result = []
    for before, word in zip(["", *words], words, strict=False):
        is_pattern = before not in options_with_values and not word.startswith("-") and ("*" in word or "?" in word)
        if re.match(r"~($|[/\\])", word):
            word = os.path.expanduser("~") + word[1:]  # noqa: PTH111 (never raises)
        found = glob.glob(word.replace("[", "[[]"), recursive=True) if is_pattern else []  # noqa: PTH207
        result += sorted(found) or [word]
    return result


def use_utf8() -> None:
    """Write UTF-8 to files and pipes, whatever the code page. A terminal gets escapes for the letters that it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def is_piped() -> bool:
    """Whether standard input is a pipe or a file, and so may bring sound."""
    try:
        return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode) and not is_keyboard()
    except (AttributeError, OSError, ValueError):
        return False


def is_keyboard() -> bool:
    """Whether standard input is a terminal. Git Bash's is a pipe, which only its name tells from any other."""
    return sys.stdin.isatty() or (WINDOWS and bool(_MSYS_TERMINAL.search(_pipe_name())))


def _pipe_name() -> str:
    """Standard input's FILE_NAME_INFO, which is a 32-bit count of bytes and then the name in UTF-16."""
    info = ctypes.create_string_buffer(1024)
    try:
        handle = ctypes.c_void_p(import_module("msvcrt").get_osfhandle(sys.stdin.fileno()))
        kernel = vars(ctypes)["windll"].kernel32
    except (OSError, ValueError, ImportError, KeyError):
        return ""
    if not kernel.GetFileInformationByHandleEx(handle, _FILE_NAME_INFO, info, len(info)):
        return ""
    return info.raw[4 : 4 + int.from_bytes(info.raw[:4], "little")].decode("utf-16-le", "replace")
