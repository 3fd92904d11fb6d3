"""Each tune is listed once, with its copies under it."""

import numpy as np
import pytest
import soundfile

from hmmhum import Library, synthesize_hum
from hmmhum.search import Song
from hmmhum.search._copies import Result, group_copies


def melody(seed, count=60):
    rng = np.random.default_rng(seed)
    ends = np.cumsum(rng.choice([0.25, 0.5, 0.5, 1], count + 1))
    return np.column_stack([ends[:-1], ends[1:], rng.choice([55, 57, 59, 60, 62, 64, 65, 67], count)])


def joined(*lines):
    starts = np.cumsum([0, *(line[-1, 1] for line in lines[:-1])])
    return np.vstack([line + np.array([start, start, 0]) for line, start in zip(lines, starts, strict=True)])


def groups(kind, *lines, matched=None):
    songs = [Song(number, "Same title", "", kind, line[-1, 1], len(line)) for number, line in enumerate(lines)]
    found = [Result(song, line, line if matched is None else matched) for song, line in zip(songs, lines, strict=True)]
    return group_copies(found, 10)


def test_a_score_in_another_key_and_tempo_with_more_verses_and_a_slip_is_a_copy():
    other = melody(0) * (1.3, 1.3, 1) + (0, 0, 5)
    other[30, 2] += 2
    assert groups("score", melody(0), melody(1), joined(other, other, other)) == [[0, 2], [1]]


def test_sharing_a_title_a_phrase_the_pitches_or_an_accompaniment_makes_no_copy():
    same_opening = joined(melody(0)[:25], melody(1)[:35])
    other_rhythm = np.column_stack([melody(2)[:, :2], melody(0)[:, 2]])
    assert groups("score", melody(0), same_opening, other_rhythm, matched=melody(3)) == [[0], [1], [2]]


def test_a_recording_is_a_copy_only_at_the_same_pitch_and_pace():
    heard_again = np.delete(melody(0), np.s_[::9], axis=0) + np.array([2.31, 2.29, 0.1])
    others = melody(0) + np.array([0, 0, 2]), melody(0) * (1.1, 1.1, 1)
    assert groups("mix", melody(0), *others, heard_again) == [[0, 3], [1], [2]]


@pytest.mark.parametrize("method", ["cascade", "notes"])
def test_many_copies_leave_the_list_full(tmp_path, sung, method):
    for number in range(50):
        sung(melody(0), key=number % 7, stretch=1 + number / 200).save(tmp_path / f"copy{number}.mid")
    with Library() as library:
        library.add([tmp_path])
        library.add_builtin()
        first, *rest = library.search(sung(melody(0)[10:30]), top=5, method=method)
    assert len(rest) == 4 and not any(match.title.startswith("copy") or match.copies for match in rest)
    assert len({first.source, *(copy.source for copy in first.copies)}) == 50


def test_a_track_on_two_albums_is_one_result_with_its_artist(tmp_path, sung):
    samples = synthesize_hum(sung(melody(0, 24), key=0).notes).samples
    for name, sound in (("album.flac", samples), ("best of.ogg", np.append(np.zeros(20_000), samples[:-4000] / 2))):
        with soundfile.SoundFile(tmp_path / name, "w", 16_000, 1) as file:
            file.title, file.artist = "Morning Train", "Nina"
            file.write(sound)
    with Library() as library:
        library.add(tmp_path)
        (match,) = library.search(sung(melody(0)[4:20]))
        assert [(one.title, one.artist) for one in (match, *match.copies)] == [("Morning Train", "Nina")] * 2
        library.remove(match.song_id)
        assert len(library.remove("Nina - Morning Train")) == 1
