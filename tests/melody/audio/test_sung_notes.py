import numpy as np
import pytest

from hmmhum import Voice, synthesize_hum
from hmmhum.melody.audio import _sung_notes
from hmmhum.melody.audio._line_features import SungLine
from hmmhum.melody.audio._repetition import in_repeats
from hmmhum.melody.audio._sung_notes import sung_notes
from hmmhum.melody.audio._tonality import Tonality
from hmmhum.notes._music import midi_to_hz

RATE, HOP = 16_000, 320
TUNE = [60, 64, 62, 67, 65, 64, 62, 60]


def tone(pitch, gain=1.0):
    """A bright tone that follows a MIDI pitch a frame, NaN for silence."""
    phase = 2 * np.pi * np.cumsum(np.repeat(midi_to_hz(np.nan_to_num(pitch)), HOP)) / RATE
    level = np.repeat(np.isfinite(pitch) * gain, HOP)
    return (level * sum(np.sin(number * phase) / number for number in range(1, 12))).astype(np.float32)


def band(frames, tuning):
    return sum(tone(np.full(frames, midi + tuning), 0.4) for midi in (36, 48, 55, 64))


@pytest.mark.parametrize("tuning", [-0.3, 0.0, 0.35])
def test_the_band_gives_the_tuning_and_the_pitch_classes(tuning):
    found = Tonality.of(band(200, tuning), np.full(200, np.nan))
    assert found.tuning == pytest.approx(tuning, abs=0.06)
    assert set(np.argsort(found.band)[-3:]) == {0, 4, 7}


@pytest.mark.parametrize("tuning", [0.0, 0.35])
def test_a_scoop_belongs_to_its_note(tuning):
    scoop = np.interp(np.arange(28), [0, 4, 8], [-2, -1.8, 0]) + 0.1 * np.sin(0.7 * np.arange(28))
    pitch = np.concatenate([np.append(np.full(6, np.nan), midi + tuning + scoop) for midi in TUNE])
    notes = sung_notes(tone(pitch) + band(len(pitch), tuning), pitch, 0.9 * np.isfinite(pitch))
    assert [note.midi for note in notes] == TUNE
    assert [note.onset for note in notes] == pytest.approx((6 + 34 * np.arange(8)) / 50, abs=0.05)


@pytest.mark.parametrize("frames", [7, 9])
def test_a_quick_slurred_line_that_passed_for_singing_keeps_its_notes(frames):
    reel = [74, 76, 78, 74, 71, 69, 71, 74, 76, 79, 78, 76, 73, 69, 73, 76] * 2
    pitch = np.convolve(np.pad(np.repeat(reel, frames), 1, "edge"), [0.15, 0.7, 0.15], "valid")
    notes = sung_notes(tone(pitch) + band(len(pitch), 0), pitch, np.full(len(pitch), 0.6))
    assert [note.midi for note in notes] == reel


@pytest.mark.parametrize("seed", range(8))
def test_any_line_gives_ordered_notes_within_it(seed):
    rng = np.random.default_rng(seed)
    frames = [1, 2, 7, 40, 199, 200, 201, 600][seed]
    pitch = np.repeat(np.where(rng.random(frames) < 0.7, rng.uniform(40, 90, frames), np.nan), 12)[:frames]
    pitch[0] = 60
    notes = sung_notes(tone(pitch)[: frames * HOP - 100] * (seed % 3), pitch, rng.random(frames))
    times = np.ravel([(note.onset, note.offset) for note in notes])
    assert np.all(np.diff([0, *times, frames / 50]) >= 0)
    assert all(0 <= note.confidence <= 1 and abs(note.pitch - note.midi) < 1 for note in notes)


def test_blocks_join_without_a_seam_and_gain_does_not_matter(monkeypatch):
    hum = synthesize_hum([(midi, 0.4) for midi in TUNE], Voice(syllable="la", centre=None))
    pitch = np.full(len(hum.samples) // HOP, np.nan)
    for note in hum.notes:
        pitch[round(note.onset * 50) : round(note.offset * 50)] = note.pitch
    whole = sung_notes(hum.samples, pitch, np.full(len(pitch), 0.9))
    monkeypatch.setattr(_sung_notes, "_BLOCK", 37)
    pieces = sung_notes(hum.samples / 1024, pitch, np.full(len(pitch), 0.9))
    assert len(whole) == len(TUNE)
    assert [(note.onset, note.midi) for note in pieces] == [(note.onset, note.midi) for note in whole]


def test_a_verse_is_heard_with_its_repeat_and_not_with_another_tune():
    verse, other = np.repeat(np.random.default_rng(0).uniform(55, 70, (2, 20)), 20, axis=1)
    pitch = np.concatenate([verse, other, verse])
    scores = np.repeat([[0.0, 0.0, 1.0]], 400, axis=1)
    (repeated,), weight = in_repeats(SungLine.of(tone(pitch), pitch, np.ones(1200)), scores)
    assert min(repeated[100:300].min(), weight[100:300].min()) > 0.8
    assert weight[550:650].max() < 0.2
