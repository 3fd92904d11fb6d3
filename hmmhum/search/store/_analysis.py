"""Version numbers for the analysis of each kind of song, which show when a stored melody is out of date."""

# Raise a kind's version when a change improves its melodies or titles. Libraries then count the songs that were
# analysed earlier as out of date, and `reindex --outdated` reads them again.
SCORE_ANALYSIS = 3
SOLO_ANALYSIS = 4
MIX_ANALYSIS = 4


def analysis_of(*kinds: str) -> str:
    """Name the current analysis version of each of these kinds of song, such as "mix-1"."""
    return " ".join(f"{kind}-{_present()[kind]}" for kind in kinds)


def is_outdated(analysis: str) -> bool:
    """Whether any version in this name is older than the current one. A version from a newer hmmhum is not."""
    parts = (name.rpartition("-") for name in analysis.split())
    return any(number.isdecimal() and int(number) < _present().get(kind, 0) for kind, _, number in parts)


def _present() -> dict[str, int]:
    return {"score": SCORE_ANALYSIS, "solo": SOLO_ANALYSIS, "mix": MIX_ANALYSIS}
