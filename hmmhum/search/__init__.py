"""A library of melodies, searched by humming any part of one."""

from hmmhum.search._indexing import IndexReport
from hmmhum.search._library import Library
from hmmhum.search._match import Match
from hmmhum.search._store import Song

__all__ = ["IndexReport", "Library", "Match", "Song"]
