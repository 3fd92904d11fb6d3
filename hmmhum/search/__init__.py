"""A library of songs, searched by humming any part of one.

The terms of this package:

song: One entry of a library, from a score or a recording.
line: Notes of a song, one at a time, that may be its tune. A song has one, or up to three where there is doubt.
query: The transcription of a hum.
clock: Time along a line or a query, with long notes and rests shortened.
outline: Lines as a few pitches a second, along which the *scan* slides the query.
sketch: A stored outline, a byte a frame and without repeats. A huge library's are *skimmed* for a *shortlist* to scan.
place: A stretch of a line that the query may be, with a tempo and a key.
fit: A place, once the query is aligned with it frame by frame.
candidate: A song's best fit. The user gets it as a `Match`.
"""

from hmmhum.search._library import Library
from hmmhum.search._match import Match
from hmmhum.search.indexing._indexing import IndexReport
from hmmhum.search.representation._songs import Song

__all__ = ["IndexReport", "Library", "Match", "Song"]
