"""What hmmhum raises and warns of."""

__all__ = ["HmmhumError", "HmmhumWarning"]


class HmmhumError(Exception):
    """Bad input, a bad option or a missing extra. The message is one line that names the file and the cause."""


class HmmhumWarning(UserWarning):
    """The result is usable, but something about the input deserves a look."""
