"""Fitting the trees that tell a solo from a mix."""

from collections.abc import Sequence

import numpy as np

from hmmhum._engine._forest import Forest
from hmmhum._engine._named_forest import NamedForest
from hmmhum.features._polyphony import SECONDS, texture
from hmmhum.formats.sound._audio import RATE
from hmmhum.pipeline._solo_or_mix import KIND_MODEL
from hmmhum.training._boosting import boosting
from hmmhum.training.augmentation._degradation import change_speed, degrade
from hmmhum.training.augmentation._mixes import read_stems
from hmmhum.training.augmentation._scenes import SCENE_FILES, SceneMixer
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._interference import gain_of, loudness, steady_noise
from hmmhum.training.synthesis._rendered_bands import render_bands, require_fluidsynth

NEEDS = (*SCENE_FILES, "records/train/*.voice.ogg", "written/pop-train/*.mid", require_fluidsynth)
LEARNS_FROM = ()

Stems = tuple[np.ndarray, np.ndarray]  # An accompaniment and its lead.

_EXAMPLES = 5000
_BANDS, _BAND_SECONDS = 160, 8


def fit(job: Job) -> None:
    """On random solos and mixes, as many of each."""
    rng, data, stage, count = np.random.default_rng(job.seed), job.data, SceneMixer(job.data), job.scaled(_EXAMPLES, 60)
    job.progress("Rendering bands", 0.0)
    scores = job.files("written/pop-train/*.mid")[::4][:_BANDS]
    rendered = [(one.band.mean(axis=1), one.lead.mean(axis=1)) for one in render_bands(scores, _BAND_SECONDS, rng)]
    recorded = (read_stems(data / name / "train") for name in ("polyphonic", "records"))
    songs = [rendered, *([(band, voice) for _, voice, band in stems] for stems in recorded)]
    rows, is_mix = [], []
    for number in range(count):
        job.progress("Measuring solos and mixes", number / count)
        samples = _mix(songs[rng.choice(3, p=(0.45, 0.3, 0.25))], stage, rng) if number % 2 else _solo(stage, rng)
        samples = degrade(samples, rng) if rng.random() < 0.35 else samples
        if len(samples) >= RATE and samples.std() > 1e-6:
            rows.append(texture(samples))
            is_mix.append(number % 2)
    trees = boosting(200, 12, ridge=5.0, features=0.15, bins=47)
    table = np.array([list(row.values()) for row in rows], np.float32)
    KIND_MODEL.save(job.output, NamedForest(tuple(rows[0]), Forest.fit(trees, table, np.array(is_mix))).to_arrays())


def _stretch(count: int, rng: np.random.Generator) -> slice:
    length = int(RATE * (rng.uniform(1, 3) if rng.random() < 0.12 else rng.uniform(3, SECONDS)))
    begin = rng.integers(max(count - length, 0) + 1)
    return slice(begin, begin + length)


def _solo(stage: SceneMixer, rng: np.random.Generator) -> np.ndarray:
    """A scene, or a take over loud steady noise."""
    if rng.random() < 0.6:
        samples = stage.scene(rng)[0].samples
        return samples[_stretch(len(samples), rng)]
    samples = stage.take(rng).samples
    samples = samples[_stretch(len(samples), rng)]
    return samples + steady_noise(len(samples), rng) * gain_of(rng.uniform(-30, 6))


def _mix(songs: Sequence[Stems], stage: SceneMixer, rng: np.random.Generator) -> np.ndarray:
    """An accompaniment alone, with its lead, or under some other singer."""
    band, lead = songs[int(rng.integers(len(songs)))]
    stretch, choice = _stretch(min(len(band), len(lead)), rng), rng.random()
    band, lead = band[stretch] / np.float32(loudness(band[stretch])), lead[stretch] / np.float32(loudness(lead))
    if choice < 0.25:
        lead = np.resize(stage.take(rng).samples, len(band))
    samples = band + lead * np.float32(10 ** (rng.uniform(-6, 12) / 20) * (choice < 0.8))
    return change_speed(samples, np.exp(rng.uniform(-0.25, 0.25)) if rng.random() < 0.6 else 1)
