import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmhum import HmmhumError, Transcriber, Voice, synthesize_hum
from hmmhum.notes._music import hz_to_midi, step_symbols
from hmmhum.training.augmentation._degradation import degrade
from hmmhum.training.synthesis._random_hums import random_hum

METHODS = ["joint", "two-stage"]
TUNE = [(midi, 0.45) for midi in (48, 50, 52, 53, 53, 55, 48, 60, 59)]
SYMBOLS = ["R", "U2", "U2", "U1", "R", "U2", "D7", "U12", "D1"]
HUM = synthesize_hum(TUNE)


def transcribe(samples, method="joint", **options):
    return Transcriber(method, **options).transcribe(samples, sample_rate=16_000)


@pytest.mark.parametrize("method", METHODS)
def test_notes_times_and_pitches(method):
    result = transcribe(HUM.samples, method)
    assert result.symbols == SYMBOLS
    for found, sung in zip(result.notes, HUM.notes, strict=True):
        assert found.midi == sung.midi
        assert found.pitch == pytest.approx(sung.pitch, abs=0.2)
        assert found.onset == pytest.approx(sung.onset, abs=0.05)
        assert found.offset == pytest.approx(sung.offset, abs=0.09)
    assert str(result.key) == "C major"
    assert result.duration == len(HUM.samples) / 16_000


@pytest.mark.parametrize("syllable", ["da", "la", "hum", "legato"])
@pytest.mark.parametrize("centre", [45, 57, 70])
def test_every_kind_of_voice(syllable, centre):
    assert transcribe(synthesize_hum(TUNE, Voice(syllable=syllable, centre=centre)).samples).symbols == SYMBOLS


@pytest.mark.parametrize("tracker", ["yin", "autocorrelation", "als"])
def test_every_tracker(tracker):
    assert transcribe(HUM.samples, tracker=tracker).symbols == SYMBOLS


def test_whistling():
    whistle = synthesize_hum(TUNE, Voice(syllable="hum", centre=89, tilt=80))
    found = transcribe(whistle.samples, pitch_range="whistle").notes
    assert [note.midi for note in found] == [note.midi for note in whistle.notes]


def test_the_pitch_track_follows_the_notes_and_rests():
    result = transcribe(np.concatenate([np.zeros(16_050), HUM.samples]))
    times, f0 = result.pitch_track.times, result.pitch_track.f0
    assert times[0] < 0.01
    assert not f0[times < 1.2].any()
    for note in result.notes:
        assert hz_to_midi(f0[np.searchsorted(times, note.onset + 0.2)]) == pytest.approx(note.pitch, abs=0.4)


def test_a_louder_note_has_a_higher_velocity():
    samples = HUM.samples * np.interp(np.arange(len(HUM.samples)), [0, len(HUM.samples)], [0.15, 1])
    notes = transcribe(samples).notes
    assert notes[-1].velocity > notes[0].velocity + 20


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("length", [0, 1, 200, 32_000])
@pytest.mark.parametrize("level", [0, 0.3])
def test_silence_gives_no_notes(method, length, level):
    result = transcribe(np.full(length, float(level)), method)
    assert (result.notes, result.key, result.tempo) == ([], None, None)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8)
@given(st.integers(0, 10_000), st.floats(-60, 20), st.integers(0, 40_000), st.sampled_from([16_000, 22_050]))
def test_notes_are_ordered_and_ignore_gain_and_leading_silence(method, seed, decibels, silence, rate):
    rng = np.random.default_rng(seed)
    samples, transcriber = degrade(random_hum(rng).samples, rng), Transcriber(method)
    result = transcriber.transcribe(samples, sample_rate=rate)
    assert all(0 <= note.onset < note.offset <= result.duration + 1e-6 for note in result.notes)
    assert all(before.offset <= after.onset for before, after in pairwise(result.notes))
    assert result.symbols == step_symbols([note.midi for note in result.notes])
    changed = np.concatenate([np.zeros(silence), samples * 10 ** (decibels / 20)])
    assert transcriber.transcribe(changed, sample_rate=rate).symbols == result.symbols


@pytest.mark.parametrize("method", METHODS)
def test_threads_can_share_a_transcriber(method):
    transcriber, hums = Transcriber(method), [random_hum(np.random.default_rng(seed)) for seed in range(6)]

    def run(hum):
        return transcriber.transcribe(hum.samples, sample_rate=16_000)

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(run, hums)) == list(map(run, hums))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "neural"}, "choose from joint, two-stage"),
        ({"tracker": "pyin"}, "unknown pitch tracker"),
        ({"pitch_range": "bass"}, "unknown pitch range"),
        ({"shortest_note": 80}, "0.03 to 1 seconds"),
        ({"pitch_range": (500, 100)}, "got 500 to 100"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(HmmhumError, match=cause):
        Transcriber(**options)


def test_transcribing_loads_no_heavy_library():
    program = (
        "import sys, hmmhum; hum = hmmhum.synthesize_hum([(60, 0.5)]);"
        "assert hmmhum.Transcriber().transcribe(hum.samples, sample_rate=16000).notes; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {"sklearn", "hmmlearn", "scipy.signal", "matplotlib", "av", "music21"} & set(loaded)
