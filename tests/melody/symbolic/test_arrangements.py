"""Finding the tune among the parts of a score, and among the notes of one part."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmhum.formats.songs._parts import Part
from hmmhum.formats.songs._songs import read_scores
from hmmhum.melody.symbolic._part_model import PartModel
from hmmhum.melody.symbolic._part_selection import tune_lines
from hmmhum.melody.symbolic._song_melodies import read_tunes
from hmmhum.search.store._origins import BUILTIN_TUNES
from hmmhum.training.recipes._parts import Sources, _is_mislabelled, fit_part_model, measure, phrases_found
from hmmhum.training.synthesis import _arrangements as arranging

NO_WORDS = np.zeros(0)
SOPRANO = "G c e c | d G B2 | c A F d | B G c2 |]"
LOWER = (
    "E E G G | F E D2 | E F F F | F F E2 |]",
    "C C C C | B, C B,2 | C C C A, | D B, G,2 |]",
    "C, C, C, E, | G, C, G,2 | A, F, A, D, | G, G,, C,2 |]",
)
TUNE = [67, 72, 76, 72, 74, 67, 71, 72, 69, 65, 74, 71, 67, 72]
WORDS = "\nw:" + " la" * 14


@pytest.fixture(scope="module")
def melodies():
    return [tune.lines[0] for tune in read_tunes(BUILTIN_TUNES)]


def abc(path, *voices):
    body = "".join(f"V:{number}\n{music}\n" for number, music in enumerate(voices, 1))
    (path / "a.abc").write_text("X:1\nM:4/4\nL:1/4\nK:C\n" + body)
    return path / "a.abc"


def pitches(parts):
    return tune_lines(parts, NO_WORDS)[0].notes[:, 2].tolist()


@pytest.mark.parametrize("words", ["", WORDS])
def test_a_hymn_gives_its_soprano_wherever_that_is_written(tmp_path, words):
    for voices, part in (((SOPRANO + words, *LOWER), "voice 1"), ((*LOWER, SOPRANO + words), "voice 4")):
        (tune,) = read_tunes(abc(tmp_path, *voices))
        assert tune.lines[0][:, 2].tolist() == TUNE and tune.part.startswith(part)


def test_a_quartet_gives_its_first_violin(tmp_path):
    parts = read_scores(abc(tmp_path, SOPRANO, *LOWER))[0].parts
    played = [Part(part.notes + np.array([0, 0, up])) for part, up in zip(parts, (12, 12, 0, 0), strict=True)]
    assert pitches(played) == [pitch + 12 for pitch in TUNE]


def test_words_in_abc_outweigh_being_on_top(tmp_path):
    flute = "g/e/c'/g/ e/g/c'/g/ | b/g/d'/g/ b/g/d'/g/ | a/f/c'/f/ a/f/d'/f/ | b/g/d'/g/ c'2 |]"
    assert read_tunes(abc(tmp_path, flute, SOPRANO + WORDS, LOWER[2]))[0].lines[0][:, 2].tolist() == TUNE


def test_syllables_go_to_their_notes(tmp_path):
    (score,) = read_scores(abc(tmp_path, "CDEF|G z AB|cBAG|\nw: a-b_ | * c~d e | f\nw: another verse\nCDEF|"))
    assert (2 * score.syllables).tolist() == [0, 1, 6, 7, 8]


def test_the_left_hand_is_left_out_of_one_track():
    right = [(beat / 2, beat / 2 + 0.3125, pitch) for beat, pitch in enumerate((72, 74, 76, 72))]
    left = [(half / 4, half / 4 + 0.25, pitch) for half, pitch in enumerate((48, 55, 47, 55, 48, 55, 48, 52))]
    assert pitches([Part(np.array(right + left))]) == [72, 74, 76, 72]


def test_a_tune_is_followed_from_part_to_part(melodies):
    first, second = (line + np.array([0, 0, 72 - np.median(line[:, 2])]) for line in sorted(melodies, key=len)[-2:])
    tune = np.vstack([first, second + np.array([1, 1, 0]) * (first[-1, 1] + 0.5)])
    beats = np.arange(0, tune[-1, 1])
    chords = np.array([(beat, beat + 0.9, pitch - 5 * (beat // 2 % 2)) for beat in beats for pitch in (55, 60, 64)])
    parts = [Part(chords), Part(tune[: len(first)]), Part(tune[len(first) :]), Part(chords[::3] - (0, 0, 19))]
    line = tune_lines(parts, NO_WORDS)[0]
    assert line.notes[:, 2].tolist() == tune[:, 2].tolist() and set(line.parts) == set(parts[1:3])


NOTES = st.tuples(st.integers(0, 900), st.integers(1, 300), st.integers(0, 127))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.lists(NOTES, min_size=1, max_size=40), min_size=1, max_size=4), st.sampled_from([1e-4, 0.01, 1]))
@pytest.mark.filterwarnings("error")
def test_any_parts_give_ordered_lines_of_their_own_notes(rows, tick):
    parts = [Part(np.array([(at * tick, (at + held) * tick, pitch) for at, held, pitch in one])) for one in rows]
    given = {(onset, pitch) for part in parts for onset, _, pitch in part.notes.tolist()}
    lines = tune_lines(parts, NO_WORDS)
    assert 1 <= len(lines) <= 4
    for notes in (line.notes for line in lines):
        assert len(notes) and np.all(notes[:, 1] > notes[:, 0]) and np.all(notes[1:, 0] >= notes[:-1, 1])
        assert {(onset, pitch) for onset, _, pitch in notes.tolist()} <= given


def test_a_model_can_be_fitted_saved_and_used(melodies, tmp_path):
    rng, long = np.random.default_rng(0), [line for line in melodies if len(line) >= 20]
    bands = [arranging.harmonised(line, rng) for line in long[:6]]
    fit_part_model(Sources(bands, bands[:2], long[:20])).save(tmp_path / "parts.npz")
    songs, first, _, _ = measure(PartModel.load(tmp_path / "parts.npz"), Sources([], [], long[20:]))[
        "harmonised melodies"
    ]
    assert songs > 10 and first > 0.7


def test_a_phrase_with_notes_missing_or_added_is_not_counted_as_found(melodies):
    tune = melodies[0]
    crowded = np.vstack([tune, tune + np.array([0.1, 0.1, -7])])
    assert phrases_found(tune, tune).all()
    assert not phrases_found(tune, tune[::2]).any() and not phrases_found(tune, crowded[crowded[:, 0].argsort()]).any()


def test_a_file_whose_lyrics_go_with_another_part_than_its_melody_is_not_learned_from(melodies):
    tune = max(melodies, key=len)
    bass = tune[::3] + np.array([0.2, 0.2, -24])
    parts, nothing = [Part(tune), Part(bass)], np.zeros((0, 3))
    assert _is_mislabelled(arranging.Arrangement(parts, [nothing, bass], tune[:, 0]))
    assert not _is_mislabelled(arranging.Arrangement(parts, [tune, nothing], tune[:, 0]))
    assert not _is_mislabelled(arranging.Arrangement(parts, [nothing, bass], NO_WORDS))
