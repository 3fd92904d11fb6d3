"""What users of other tools complain of, on plain tones that owe nothing to the synthesiser used in training."""

import numpy as np
import pytest
from scipy import signal

from hmmhum import Transcriber, Voice, synthesize_hum
from hmmhum.notes._music import hz_to_midi, midi_to_hz

RATE = 16_000
TIME = np.arange(int(1.8 * RATE)) / RATE
NOISE = np.random.default_rng(0).standard_normal(len(TIME))

at_several_pitches = pytest.mark.parametrize("midi", [48, 57, 67])


def tone(curve, harmonics=(1, 0.5, 0.3, 0.2, 0.1)):
    phase = 2 * np.pi * np.cumsum(midi_to_hz(np.broadcast_to(curve, TIME.shape))) / RATE
    fade = np.minimum(1, np.minimum(TIME, TIME[::-1]) / 0.02)
    return np.pad(0.2 * fade * sum(gain * np.sin(k * phase) for k, gain in enumerate(harmonics, 1)), 4000)


def notes(samples):
    hiss = 1e-3 * np.random.default_rng(1).standard_normal(len(samples))
    return Transcriber().transcribe(samples + hiss, sample_rate=RATE).notes


def heard(samples):
    return [note.midi for note in notes(samples)]


@at_several_pitches
@pytest.mark.parametrize(("depth", "hertz"), [(0.5, 6.5), (1, 5), (1, 6)])
def test_vibrato_stays_one_note_at_its_centre(midi, depth, hertz):
    (note,) = notes(tone(midi + depth * np.sin(2 * np.pi * hertz * TIME)))
    assert note.pitch == pytest.approx(midi, abs=0.05)


@at_several_pitches
@pytest.mark.parametrize(("depth", "seconds"), [(2, 0.08), (2, 0.15), (4, 0.1)])
def test_a_scoop_adds_no_note(midi, depth, seconds):
    assert heard(tone(midi - depth * np.clip(1 - TIME / seconds, 0, 1))) == [midi]


@at_several_pitches
@pytest.mark.parametrize("dip", [0.7, 1])
def test_repeated_notes_stay_apart(midi, dip):
    gain = 1 - dip * sum(np.exp(-(((TIME - centre) / 0.03) ** 2)) for centre in (0.45, 0.9, 1.35))
    assert heard(tone(midi) * np.pad(gain, 4000)) == [midi] * 4


@at_several_pitches
@pytest.mark.parametrize("glide", [0.001, 0.06])
def test_a_legato_step_splits(midi, glide):
    line = midi + np.array([0, 2, 1, 2, 7, 5])
    knots = np.c_[np.arange(6) * 0.3 + glide / 2, np.arange(1, 7) * 0.3 - glide / 2].ravel()
    assert heard(tone(np.interp(TIME, knots, np.repeat(line, 2)))) == line.tolist()


@pytest.mark.parametrize("phase", [0, 0.25, 0.5, 0.75])
def test_a_legato_semitone_splits_under_vibrato(phase):
    assert heard(tone(57 + (TIME > 0.9) + 0.5 * np.sin(2 * np.pi * (5.5 * TIME + phase)))) == [57, 58]


@pytest.mark.parametrize("harmonics", [(1, 0.5, 0.3), (0.05, 1, 0.7, 0.5), (0.1, 1, 0.3, 0.2)])
@pytest.mark.parametrize("midi", [37.2, 45, 62])  # The first is 70 Hz.
def test_a_bass_or_a_weak_fundamental_gets_the_right_octave(midi, harmonics):
    assert heard(tone(midi, harmonics)) == [round(midi)]


def mains(hertz):
    return 0.02 * sum(np.sin(2 * np.pi * hertz * k * TIME) / k for k in (1, 2, 3, 5))


NOT_SINGING = {
    "breaths": signal.lfilter(*signal.butter(2, (500, 1800), "bandpass", fs=RATE), NOISE) * np.sin(4 * TIME) ** 8,
    "clicks": 0.9 * (np.arange(len(TIME)) % 5000 == 2000),
    "hiss": 0.05 * NOISE,
    "rumble": signal.lfilter(*signal.butter(4, 200, fs=RATE), NOISE),
    **{f"mains {hertz}": mains(hertz) for hertz in (50, 60, 100, 120)},
}


@pytest.mark.parametrize("kind", NOT_SINGING)
def test_what_is_not_singing_gives_no_notes(kind):
    assert heard(NOT_SINGING[kind]) == []


@pytest.mark.parametrize("hertz", [100, 120, 150, 180])
def test_a_hum_that_fills_the_clip_is_not_the_mains(hertz):
    midi = float(hz_to_midi(hertz))
    (note,) = notes(synthesize_hum([(midi, 3.5)], Voice(vibrato=0)).samples[RATE // 2 : 3 * RATE])
    assert note.pitch == pytest.approx(midi, abs=0.3)
    assert heard(mains(hertz) + 0.004 * NOISE) == []


@pytest.mark.parametrize("midi", [46.5, 60])  # The first is 120 Hz.
def test_singing_over_the_mains_is_kept(midi):
    samples = tone(midi)
    (note,) = notes(samples + np.resize(mains(60), len(samples)) / 2)
    assert note.pitch == pytest.approx(midi, abs=0.1)


LINE = np.array([0, 2, 4, 5, 7, 9, 7, 5, 4, 2, 0, 4, 7, 12, 11, 7])


def legato(line, seconds, *, glide=0.02, gain=lambda time: 1, creak=lambda time: 0, harmonics=(1, 0.5, 0.3, 0.2)):
    """Equal notes with no gap. `creak` is how much weaker every second period is."""
    time, starts = np.arange(int(len(line) * seconds * RATE)) / RATE, np.arange(len(line)) * seconds
    curve = np.interp(time, np.c_[starts + glide / 2, starts + seconds - glide / 2].ravel(), np.repeat(line, 2))
    cycles = np.cumsum(midi_to_hz(curve)) / RATE
    wave = sum(level * np.sin(2 * np.pi * k * cycles) for k, level in enumerate(harmonics, 1))
    fade = np.minimum(1, np.minimum(time, time[::-1]) / 0.02)
    return np.pad(0.2 * fade * gain(time) * (1 - creak(time) * (cycles.astype(int) % 2)) * wave, 4000)


@pytest.mark.parametrize(("lowest", "harmonics"), [(79, [1]), (93, [1]), (77, [1, 0.4, 0.2]), (36, [1, 0.7, 0.5])])
def test_the_default_range_takes_a_whistle_a_soprano_and_a_bass(lowest, harmonics):
    assert heard(legato(lowest + LINE, 0.4, harmonics=harmonics)) == list(lowest + LINE)


@at_several_pitches
@pytest.mark.parametrize("glide", [0.002, 0.03])
def test_a_legato_line_of_100_ms_notes(midi, glide):
    assert heard(legato(midi + LINE, 0.1, glide=glide)) == list(midi + LINE)


@at_several_pitches
@pytest.mark.parametrize("weaker", [0.3, 0.5, 0.7])
def test_creak_adds_no_note(midi, weaker):
    assert heard(legato(midi + LINE[:8], 0.6, creak=lambda time: weaker * (time % 0.6 > 0.3))) == list(midi + LINE[:8])


@at_several_pitches
@pytest.mark.parametrize("harmonics", [(1, 0.5, 0.3), (0.4, 1, 0.3, 0.3)])
def test_a_true_fall_of_an_octave_is_not_creak(midi, harmonics):
    assert heard(legato([midi + 7, midi - 5], 0.6, glide=0.08, harmonics=harmonics)) == [midi + 7, midi - 5]


@at_several_pitches
@pytest.mark.parametrize(("seconds", "width"), [(0.25, 0.02), (0.4, 0.03), (0.5, 0.05)])
def test_repeats_with_dips_of_6_decibels(midi, seconds, width):
    def gain(time):
        return 1 - 0.5 * sum(np.exp(-(((time - n * seconds) / width) ** 2)) for n in range(1, 8))

    assert heard(legato([midi] * 8, seconds, gain=gain)) == [midi] * 8


def test_a_chromatic_scale_sung_roughly():
    scale, rng = 50 + np.r_[0:13, 11:-1:-1], np.random.default_rng(0)
    takes = [heard(legato(scale + rng.normal(0, 0.2, len(scale)), 0.35, gain=detached)) for _ in range(6)]
    assert np.mean(np.array(takes) == scale) >= 0.95


def detached(time):
    return np.clip((0.15 - np.abs(time % 0.35 - 0.175)) / 0.015, 0, 1)


def test_a_legato_tune_at_the_pitches_of_the_mains():
    line = np.array([50, 52, 53, 55, 53, 52, 50, 48] * 2) + 0.37
    assert [note.pitch for note in notes(legato(line, 0.4))] == pytest.approx(line, abs=0.05)


def test_the_shortest_note_is_a_setting():
    def lengths(samples, **options):
        return Transcriber(foreground=False, **options).transcribe(samples, sample_rate=RATE).durations

    blips = np.concatenate([legato([64 + step], 0.055)[2000:] for step in LINE[:6]])
    assert len(lengths(blips, shortest_note=0.04)) == 6
    assert min(lengths(blips, shortest_note=0.04)) < 0.075 < min(lengths(blips), default=1)
    for method in ("joint", "two-stage"):
        assert min(lengths(np.r_[blips, tone(60)], method=method, shortest_note=0.2)) > 0.199
