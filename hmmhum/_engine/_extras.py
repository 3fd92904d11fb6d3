"""Optional dependencies."""

import importlib
from typing import Any

from hmmhum.errors import HmmhumError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra brings it. `purpose` starts the sentence: "Drawing a picture"."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise HmmhumError(f"{purpose} needs {package}; {install_hint(extra)}") from error


def install_hint(extra: str) -> str:
    """How to get an extra."""
    return f'install it by running pip install ".[{extra}]" in a clone of hmmhum'
