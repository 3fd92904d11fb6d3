import numpy as np
import pytest

from hmmhum import Library, Note, Transcription
from hmmhum.melody.symbolic._song_melodies import read_tunes
from hmmhum.search._library import BUILTIN_TUNES


@pytest.fixture(scope="session")
def tunes():
    """The built-in tunes by title, each as rows of onset, offset and pitch."""
    return {tune.title: tune.lines[0] for tune in read_tunes(BUILTIN_TUNES)}


@pytest.fixture(scope="session")
def builtin():
    with Library() as library:
        library.add_builtin()
        yield library


@pytest.fixture(scope="session")
def sung():
    """Rows of a tune as a ready transcription, in another key and at another tempo."""

    def sung(rows, key=-7.3, stretch=1.0):
        times = (rows[:, :2] - rows[0, 0]) * stretch + 0.3
        pitches = rows[:, 2] + key
        notes = [Note(*span, pitch, round(pitch)) for span, pitch in zip(times.tolist(), pitches.tolist(), strict=True)]
        return Transcription(notes, float(np.max(times)))

    return sung
