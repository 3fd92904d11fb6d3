import shutil
from dataclasses import replace

import mido
import numpy as np
import pytest

from hmmhum import HmmhumError, Voice, synthesize_hum
from hmmhum.training.augmentation import _mixes
from hmmhum.training.augmentation._effects import produce_voice
from hmmhum.training.augmentation._layers import second_voice
from hmmhum.training.augmentation._mixes import Sources, is_as_written, labelled, mix_down, random_mix
from hmmhum.training.augmentation._scenes import Take
from hmmhum.training.augmentation._takes import in_turn
from hmmhum.training.recipes import _melody
from hmmhum.training.synthesis import _rendered_bands
from hmmhum.training.synthesis._lead_parts import free_part

HUM = synthesize_hum([(midi, 0.4) for midi in (57, 59, 61, 62, 64, 61, 57)], Voice(syllable="la", vibrato=0.3))
SINGER = labelled("singer", HUM.samples)


@pytest.mark.parametrize("seed", range(6))
def test_a_produced_voice_sounds_at_its_label(seed):
    sound, pitch = produce_voice(SINGER.sound, SINGER.pitch, np.random.default_rng(seed), transpose=5)
    sung = np.isfinite(pitch)
    assert np.nanmedian(pitch - SINGER.pitch) == pytest.approx(5, abs=0.3)
    assert np.mean(np.abs(labelled("", sound).pitch - pitch)[sung] < 0.6) > 0.6


def test_fitted_trees_find_the_singer(monkeypatch):
    for name in ("_PILOT", "_SOUND", "_CONTEXT"):
        monkeypatch.setattr(_melody, name, (5000, 10, 0.5))
    rng = np.random.default_rng(0)
    examples = [
        _melody.Example.of(mix_down(SINGER, rng.standard_normal(16000, np.float32), rng, rests=False)) for _ in range(9)
    ]
    model = _melody.fit_trees([examples[:4], examples[4:8]], rng, 1)
    right, _ = examples[8].answers("voice")
    chosen = model.chances(examples[8].widened())[0].argmax(axis=1)
    assert right[np.arange(len(right)), chosen][right.any(axis=1)].mean() > 0.8


def test_a_real_singer_stands_in_where_a_files_melody_is_only_clicks(monkeypatch):
    monkeypatch.setattr(_mixes, "_KINDS", {"synthetic singer": 1})
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((len(SINGER.sound), 2), np.float32)
    clicks = _rendered_bands.Rendering("drums", "band", noise, noise, SINGER.pitch, np.array([[0.5, 0.53, 60]]))
    songs = [replace(SINGER, band=noise[:, 0])]
    assert random_mix(Sources(songs, songs, songs, [clicks]), rng).sung.any()


@pytest.mark.parametrize("seed", range(12))
def test_a_free_part_is_valid_midi_and_keeps_near_its_notes(seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.uniform(0.15, 0.9, 9))
    tune = np.column_stack([edges[:-1], edges[1:], rng.choice([60, 62, 64, 67, 69], 8)])
    events, pitch, notes = free_part(tune, 9, rng)
    assert "pitchwheel" in {mido.Message.from_bytes(data).type for _, data in events}
    assert np.all(np.diff(notes[:, :2].ravel()) >= 0)
    assert set(notes[:, 2] % 12) <= set(tune[:, 2] % 12)
    middles = np.rint(25 * notes[:, :2].sum(axis=1) + 1).astype(int)
    assert np.mean(np.abs(pitch[middles] - notes[:, 2]) < 0.6) > 0.8


def test_rendering_says_what_to_install(monkeypatch):
    monkeypatch.setattr(_rendered_bands, "SOUND_FONTS", ())
    with pytest.raises(HmmhumError, match="apt install fluidsynth"):
        next(_rendered_bands.render_bands([], 4, np.random.default_rng(0)))


@pytest.mark.skipif(
    not (shutil.which("fluidsynth") and _rendered_bands.SOUND_FONTS[0].exists()),
    reason="needs FluidSynth and its sound font",
)
@pytest.mark.parametrize("free", [False, True])
def test_a_rendered_lead_sounds_as_labelled(tmp_path, free):
    file = mido.MidiFile()
    for channel, (name, keys) in enumerate([("Melody", [60, 62, 64, 67] * 8), ("Bass", [45, 41] * 16)]):
        track = file.add_track(name)
        for key in keys:
            track.append(mido.Message("note_on", channel=channel, note=key))
            track.append(mido.Message("note_off", channel=channel, note=key, time=480))
    file.save(tmp_path / "song.mid")
    (rendering,) = _rendered_bands.render_bands([tmp_path / "song.mid"], 4, np.random.default_rng(0), free=free)
    assert rendering.band.shape == rendering.lead.shape == (64000, 2)
    assert is_as_written(rendering)


@pytest.mark.parametrize("seed", range(6))
def test_a_second_voice_sings_at_another_pitch_at_the_same_time(seed):
    other = labelled("", second_voice(SINGER.sound, SINGER.pitch, np.random.default_rng(seed))).pitch
    assert np.mean(np.isfinite(other) == np.isfinite(SINGER.pitch)) > 0.8
    assert np.nanmean(np.abs(other - SINGER.pitch)) > 2


@pytest.mark.parametrize("seed", range(4))
def test_a_second_singers_turn_is_labelled_where_it_sounds(seed):
    take = Take(HUM.samples, np.array([(note.onset, note.offset, note.pitch) for note in HUM.notes]))
    both = in_turn(take, take, np.random.default_rng(seed))
    heard = labelled("", both.samples).pitch[np.rint(25 * both.notes[:, :2].sum(axis=1)).astype(int)]
    assert len(both.notes) > len(take.notes)
    assert np.mean(np.abs(heard - both.notes[:, 2]) < 0.7) > 0.85
