"""Which analysis made a song's melody, and whether there is a better one now."""

# Raise a kind's number when a change makes its melodies or titles better. Libraries then count the songs made before as
# out of date, and `reindex --outdated` reads those again.
SCORE_ANALYSIS = 3
SOLO_ANALYSIS = 4
MIX_ANALYSIS = 4


def analysis_of(*kinds: str) -> str:
    """The name of the present analysis of these kinds of song, such as "mix-1"."""
    return " ".join(f"{kind}-{_present()[kind]}" for kind in kinds)


def is_outdated(analysis: str) -> bool:
    """Whether any part of an analysis has been bettered. One from a later hmmhum has not."""
    parts = (name.rpartition("-") for name in analysis.split())
    return any(number.isdecimal() and int(number) < _present().get(kind, 0) for kind, _, number in parts)


def _present() -> dict[str, int]:
    return {"score": SCORE_ANALYSIS, "solo": SOLO_ANALYSIS, "mix": MIX_ANALYSIS}
