import numpy as np

from hmmhum import Library
from hmmhum.search.representation._songs import PITCH_HOP, SPECTRUM_HOP, SPECTRUM_PITCHES, SPECTRUM_ZERO, StoredSong
from hmmhum.search.store._origins import Origin


def test_of_two_mixes_with_one_faulty_line_the_one_whose_salience_has_the_tune_is_first(tunes, sung):
    tune = tunes["Londonderry Air"][:30].copy()
    tune[:, 2] += 60 - round(tune[:, 2].mean())
    line = tune.copy()
    line[[6, 7, 8, 15, 16, 17], 2] -= 4  # The line has followed a backing singer here.

    def pitches(rows, hop):
        return rows[(np.searchsorted(rows[:, 0], np.arange(0, rows[-1, 1], hop), "right") - 1).clip(0), 2]

    with Library() as library:
        for title, heard in (("other", line), ("right", tune)):
            spectrum = SPECTRUM_ZERO + 30 * (pitches(heard, SPECTRUM_HOP)[:, None] == SPECTRUM_PITCHES)
            track = (100 * pitches(line, PITCH_HOP)).astype(np.int16)
            song = StoredSong(title, "mix", tune[-1, 1], [line], [track], spectrum.astype(np.uint8))
            library._store.put([(Origin(title, title), [song])])
        (match,) = library.search(sung(tune[2:24]))
    assert match.title == "right" and match.score > match.copies[0].score
