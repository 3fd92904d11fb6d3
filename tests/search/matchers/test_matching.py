from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError, Library, Transcription, Voice, synthesize_hum
from hmmhum.search.matchers import _cascade, _matchers

ANTHEM, AIR = "The Star-Spangled Banner", "Londonderry Air"


@pytest.mark.parametrize("method", ["cascade", "notes", "snippet"])
def test_a_hum_is_found(builtin, tunes, sung, method):
    hum = synthesize_hum(sung(tunes["Happy Birthday to You"][:19], stretch=1.1).notes, Voice(error=0.2, drift=-0.6))
    matches = builtin.search(hum.samples, sample_rate=hum.sample_rate, top=5, method=method)
    assert len({match.song_id for match in matches}) == 5
    assert matches[0].title == "Happy Birthday to You" and matches[0].start < 0.5
    assert matches[0].confidence > 0.5 > matches[1].confidence
    assert sorted(matches, key=lambda match: -match.score) == matches


def test_every_builtin_tune_finds_itself(builtin, tunes, sung):
    assert len(tunes) >= 40
    assert [builtin.search(sung(line[:20]), top=1)[0].title for line in tunes.values()] == list(tunes)


@pytest.mark.parametrize(("key", "stretch"), [(0, 1), (-19.5, 0.5), (11.2, 2)])
def test_any_part_key_and_tempo(builtin, tunes, sung, key, stretch):
    part = tunes[ANTHEM][57:82]
    (match,) = builtin.search(sung(part, key, stretch), top=1)
    assert match.title == ANTHEM and match.confidence > 0.5
    assert (match.start, match.end) == pytest.approx((part[0, 0], part[-1, 1]), abs=0.8)
    assert match.transposition == pytest.approx(key, abs=0.3)
    assert [note.midi for note in match.notes] == tunes[ANTHEM][:, 2].tolist()
    for note in match.query.notes[1:-1]:
        nearest = min(
            match.aligned_notes, key=lambda other: abs(other.onset - note.onset) + abs(other.pitch - note.pitch)
        )
        assert (nearest.onset, nearest.pitch) == pytest.approx((note.onset, note.pitch), abs=0.4)


def test_drift_wrong_notes_and_an_octave_slip(builtin, tunes, sung):
    part = tunes[AIR][:28].copy()
    part[:, 2] += np.linspace(0, -3, len(part))
    part[[4, 11, 20], 2] += [3, -2, 12]
    assert builtin.search(sung(np.delete(part, [7, 15], axis=0)))[0].title == AIR


def test_the_papers_scores_are_full_for_a_perfect_hum(builtin, tunes, sung):
    for method, least in (("notes", 100), ("snippet", 90)):
        (match,) = builtin.search(sung(tunes["This Old Man"], key=-5), top=1, method=method)
        assert match.title == "This Old Man" and least <= match.score <= 100


def test_a_query_may_run_past_both_ends_of_a_stored_hum(tunes, sung):
    with Library() as library:
        for title in list(tunes)[10:20]:
            library.add_transcription(sung(tunes[title][3:19]), title)
        library.add_transcription(sung(tunes[AIR][4:20], key=2), AIR)
        assert library.search(sung(tunes[AIR][:30]))[0].title == AIR


def test_octave_slips_and_gaps_in_a_recording_are_forgiven(tunes, sung):
    extracted = tunes[AIR].copy()
    extracted[[33, 34, 35, 47], 2] += [12, 12, 12, -12]
    with Library() as library:
        library.remove(next(song for song in library.add_builtin().added if song.title == AIR))
        library.add_transcription(sung(np.delete(extracted, [38, 39, 44], axis=0), key=0), AIR)
        match = library.search(sung(tunes[AIR][29:56]))[0]
    assert match.title == AIR and match.start == pytest.approx(tunes[AIR][29, 0], abs=1)


def test_an_unknown_tune_gets_no_confidence(builtin, sung):
    rng = np.random.default_rng(1)
    for _ in range(5):
        ends = np.cumsum(rng.choice([0.25, 0.5, 0.75], 22))
        rows = np.column_stack([ends[:-1], ends[1:], 60 + np.cumsum(rng.integers(-4, 5, 21))])
        assert builtin.search(sung(rows))[0].confidence < 0.5


def test_two_copies_of_a_song_are_both_confident(tunes, sung):
    with Library() as library:
        library.add_builtin()
        library.add_transcription(sung(tunes[AIR], key=3), "copy")
        matches = library.search(sung(tunes[AIR][:25]), top=2)
    assert {match.title for match in matches} == {AIR, "copy"} and matches[1].confidence > 0.9


def test_a_monotone_or_a_scrap_that_many_songs_share_is_not_confident(builtin, sung):
    for pitches in ([60] * 12, [65, 64, 62, 60]):
        onsets = np.arange(len(pitches)) * 0.4
        assert builtin.search(sung(np.column_stack([onsets, onsets + 0.4, pitches])))[0].confidence < 0.5


def test_confidence_does_not_depend_on_top(builtin, tunes, sung):
    query = sung(tunes[AIR][3:9])
    everything = builtin.search(query, top=1000)
    assert len(everything) == len(tunes)
    assert builtin.search(query, top=1)[0].confidence == pytest.approx(everything[0].confidence, abs=0.02)


def test_a_large_library_is_narrowed_first(monkeypatch, tunes, sung):
    for effort in ("QUICK", "THOROUGH"):
        monkeypatch.setattr(_matchers, effort, _cascade.THOROUGH._replace(scanned_seconds=(100, 100)))
    monkeypatch.setattr("hmmhum.search._index.RIVALS", 2)
    with Library() as library:
        library.add_builtin()
        assert library.search(sung(tunes[ANTHEM][57:82]), top=1)[0].title == ANTHEM


def test_silence_and_a_few_notes_match_nothing(builtin, tunes, sung):
    assert builtin.search(np.zeros(32_000), sample_rate=16_000) == []
    assert builtin.search(sung(tunes[AIR][:3])) == builtin.search(Transcription([])) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "best"}, "unknown search method"), ({"top": 0}, "top must be"), ({"method": "spectral"}, "has none")],
)
def test_bad_options(builtin, tunes, sung, options, message):
    with pytest.raises(HmmhumError, match=message):
        builtin.search(sung(tunes[AIR][:9]), **options)


@given(
    st.lists(st.tuples(st.floats(0, 9), st.floats(0.001, 9), st.floats(0, 127)), min_size=4, max_size=150),
    st.sampled_from(["cascade", "notes", "snippet"]),
)
@pytest.mark.filterwarnings("error")
def test_any_notes_give_sound_matches(builtin, sung, rows, method):
    rests, lengths, pitches = np.array(rows).T
    ends = np.cumsum(rests + lengths)
    matches = builtin.search(sung(np.column_stack([ends - lengths, ends, pitches]), key=0), method=method)
    assert len(matches) == 10
    for match in matches:
        assert np.isfinite(match.score) and 0 <= match.confidence <= 1
        assert 0 <= match.start <= match.end <= match.notes[-1].offset + 0.01


def test_twenty_searches_at_once(tunes, sung):
    titles = list(tunes)[:20]
    with Library() as library, ThreadPoolExecutor(20) as pool:
        library.add_builtin()
        assert list(pool.map(lambda title: library.search(sung(tunes[title][:20]))[0].title, titles)) == titles


def test_real_hums(real_data):
    from hmmhum.evaluation import evaluate_search

    with Library() as library:
        library.add(real_data / "search" / "hummed-songs")
        assert evaluate_search(library, real_data / "search" / "hums.csv").top(1) >= 0.65
