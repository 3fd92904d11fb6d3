"""The sizes of paper on which a score is set."""

import locale
import os
import re

from hmmhum.errors import HmmhumError

PAPERS = {"a4": (2100, 2970), "letter": (2159, 2794)}  # Tenths of a millimetre.

_LETTER_COUNTRIES = re.compile(r"_(US|CA|MX|PH|CL|CO|VE|United States|Canada|Mexico)\b")


def usual_paper() -> str:
    """Letter where the locale's country uses it, and otherwise A4."""
    named = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_PAPER", "LANG"))), None)
    return "letter" if _LETTER_COUNTRIES.search(named or locale.setlocale(locale.LC_CTYPE)) else "a4"


def paper_size(paper: str | None) -> tuple[int, int]:
    """The width and the height of a paper that a user has named, or of the usual one."""
    if (name := str(paper or usual_paper()).lower()) not in PAPERS:
        raise HmmhumError(f"unknown paper {name[:40]!r}; choose from {', '.join(PAPERS)}")
    return PAPERS[name]
