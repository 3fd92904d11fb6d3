"""What a recipe is given."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Job(NamedTuple):
    """The data folder and the file to write. An `effort` under 1 takes about that share of the material."""

    data: Path
    output: Path
    seed: int = 0
    effort: float = 1.0
    progress: Callable[[str, float], None] = lambda stage, fraction: None

    def scaled(self, count: int, least: int) -> int:
        """The effort's share of a count."""
        return max(round(self.effort * count), least)

    def files(self, pattern: str) -> list[Path]:
        """The effort's share of some files, in a fixed order; at least 20 if there are so many."""
        found = sorted(self.data.glob(pattern))
        return found[: self.scaled(len(found), 20)]
