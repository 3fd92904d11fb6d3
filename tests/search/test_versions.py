"""Songs with one artist and title are versions of one song."""

import numpy as np
import pytest

from hmmhum import Library
from hmmhum.search.representation import _sketch
from hmmhum.search.representation._songs import StoredSong, song_name
from hmmhum.search.store._origins import Origin


def melody(seed, count=60):
    rng = np.random.default_rng(seed)
    ends = np.cumsum(rng.choice([0.25, 0.5, 0.5, 1], count + 1))
    return np.column_stack([ends[:-1], ends[1:], rng.choice([55, 57, 59, 60, 62, 64, 65, 67], count)])


def library_of(songs):
    library = Library()
    library.add_builtin()
    library._store.put(
        (Origin(str(n), str(n)), [StoredSong(title, "score", line[-1, 1], [line], artist=artist)])
        for n, (artist, title, line) in enumerate(songs)
    )
    return library


def test_versions_are_one_result_and_not_each_others_rivals(sung):
    varied = melody(0)
    varied[30:] = melody(1)[30:] + np.array([30, 30, 0])
    varied[[5, 9, 14], 2] += 1
    songs = [("Nina", "Don't Go", melody(0)), ("NINA", "Dont go", varied), ("Nina", "Don't Go", melody(2))]
    with library_of([*songs, ("Ada", "Don't Go", melody(3))]) as library:
        matches = library.search(
            sung(melody(0)[:20] + [0, 0, 0.5] * np.isin(np.arange(20), [5, 9, 14])[:, None]), top=99
        )
    assert sorted(match.artist.casefold() for match in matches if match.artist) == ["ada", "nina"]
    assert len(matches[0].copies) == 2 and matches[0].confidence > 0.9


@pytest.mark.parametrize("huge", [False, True])
def test_of_two_songs_that_fit_alike_the_one_with_more_versions_is_first(monkeypatch, sung, huge):
    if huge:
        monkeypatch.setattr(_sketch, "_HUGE_SECONDS", 0)
    obscure = np.vstack([melody(0)[:25], melody(1) + np.array([20, 20, 0])])
    known = np.vstack([melody(0)[:25], melody(2) + np.array([20, 20, 0])])
    versions = [("Nina", "Known", line) for line in (known, melody(3), melody(4), melody(5))]
    with library_of([("Ada", "Obscure", obscure), *versions]) as library:
        first, second = library.search(sung(melody(0)[:20]), top=2)
    assert (first.title, second.title) == ("Known", "Obscure")
    assert first.score - second.score == pytest.approx(np.log(4), abs=0.3)


@pytest.mark.parametrize("tags", [("", "Air"), ("Unknown Artist", "Air"), ("Nina", "Track 01"), ("Nina", "Intro")])
def test_placeholder_tags_name_no_song(tags):
    assert song_name(*tags) is None
