import numpy as np
import pytest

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
