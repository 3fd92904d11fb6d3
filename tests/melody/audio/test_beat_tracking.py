import numpy as np
import pytest

import hmmhum
from hmmhum import Note, Voice, synthesize_hum
from hmmhum.melody.audio._beat_tracking import track_beats
from hmmhum.melody.audio._tonality import Tonality
from hmmhum.notes._music import midi_to_hz

RATE, START = 16_000, 0.7
CHORDS = np.array([(45, 57, 61, 64), (38, 57, 62, 66), (40, 56, 59, 64), (42, 57, 61, 66)])


def band(tempo, beats_per_bar, bars=8):
    """A chord to each bar, struck on every beat, over a hi-hat. The first bar begins at `START`."""
    times = np.arange(int(bars * beats_per_bar * 60 / tempo * RATE)) / RATE
    beats = times * tempo / 60
    sound = np.random.default_rng(0).standard_normal(len(times)) * np.exp(-30 * (beats % 1))
    for hertz in midi_to_hz(CHORDS[(beats // beats_per_bar).astype(int) % 4]).T:
        sound += sum(np.sin(2 * np.pi * n * hertz * times) / n**1.5 for n in range(1, 6)) * np.exp(-2 * (beats % 1))
    return np.pad(sound / sound.std(), (int(START * RATE), 0)).astype(np.float32)


def beats_of(sound):
    return track_beats(sound, Tonality.of(sound, np.full(len(sound) // 320, np.nan)).chroma)


@pytest.mark.parametrize(("tempo", "count"), [(76, 4), (104, 3), (126, 4)])
def test_the_beats_and_bar_lines_of_a_band(tempo, count):
    found = beats_of(band(tempo, count))
    assert found.metre == f"{count}/4"
    assert 60 / np.median(np.diff(found.times)) == pytest.approx(tempo, rel=0.02)
    bars = (np.array(found.times[::count]) - START) * tempo / 60 / count
    assert np.abs(bars - np.rint(bars))[:7].max() < 0.03


@pytest.mark.parametrize("seconds", [0, 0.01, 3, 20])
def test_silence_and_noise_have_no_beat(seconds):
    noise = np.random.default_rng(0).standard_normal(int(seconds * RATE) + 320, np.float32)
    assert beats_of(noise) is None
    assert beats_of(0 * noise) is None


# Every phrase begins half a beat after the second beat, where the voice alone would suggest a bar line.
WRITTEN = [8 * phrase + 1.5 + step for phrase in range(4) for step in (0, 1, 2, 3, 4)]


@pytest.fixture(scope="module")
def song():
    rows = zip(START + 0.6 * np.array(WRITTEN), [69, 66, 64, 61, 64] * 4, strict=True)
    hum = synthesize_hum([Note(at, at + 0.5, midi, midi) for at, midi in rows], Voice(syllable="da", centre=None))
    sound, late = band(100, 4), round((hum.notes[0].onset - START - 0.6 * WRITTEN[0]) * RATE)
    voice = np.roll(np.pad(hum.samples, (0, len(sound))), -late)[: len(sound)]
    return hmmhum.transcribe(sound + 1.5 * voice / voice.std(), sample_rate=RATE)


def places(result):
    return [note.beat for note in result.notes]


def test_a_score_takes_its_tempo_and_bar_lines_from_the_band(song):
    assert (song.metre, song.tempo) == ("4/4", pytest.approx(100, abs=0.5))
    assert places(song) == WRITTEN


def test_the_bands_beat_survives_saving_and_rewriting(song, tmp_path):
    song.save(tmp_path / "song.json")
    reopened = hmmhum.transcribe(tmp_path / "song.json")
    assert places(reopened.rewritten(metre="4/4", transpose=2)) == WRITTEN
    assert places(reopened.rewritten(tempo=200)) == [2 * beat for beat in WRITTEN]


def test_the_musicians_choices_win(song):
    assert song.rewritten(metre="3/4").metre == "3/4"
    assert song.rewritten(tempo=140).tempo == 140
    assert places(song.rewritten(pickup=0))[0] == 0
    assert places(song.rewritten(pickup=0.5))[0] == 3.5


@pytest.mark.parametrize("times", ["[2, 1, 3]", "[1]", '["a", 2]', "[0, NaN]"])
def test_damaged_beats_are_refused(tmp_path, times):
    text = f'{{"format_version": 1, "notes": [], "band": {{"metre": "4/4", "beats": {times}}}}}'
    (tmp_path / "song.json").write_text(text)
    with pytest.raises(hmmhum.HmmhumError, match="band's beats"):
        hmmhum.transcribe(tmp_path / "song.json")
