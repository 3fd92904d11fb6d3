"""Fitting the trees that tell a solo from a mix: one pitch at a time from several."""

from collections.abc import Iterator, Sequence

import numpy as np

from hmmhum._engine._forest import Forest
from hmmhum._engine._named_forest import NamedForest
from hmmhum.features._polyphony import SECONDS, texture
from hmmhum.formats.sound._audio import RATE, load_audio
from hmmhum.melody.audio._extraction import mono
from hmmhum.pipeline._solo_or_mix import KIND_MODEL
from hmmhum.training._boosting import boosting
from hmmhum.training.augmentation._degradation import change_speed, degrade
from hmmhum.training.augmentation._effects import HOP
from hmmhum.training.augmentation._hits import HIT_FILES
from hmmhum.training.augmentation._layers import layered
from hmmhum.training.augmentation._mixes import read_stems, yin_pitch
from hmmhum.training.augmentation._scenes import SCENE_FILES, SceneMixer
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._interference import gain_of, loudness, steady_noise
from hmmhum.training.synthesis._oscillators import oscillator_tune
from hmmhum.training.synthesis._rendered_bands import render_bands, require_fluidsynth

NEEDS = (*SCENE_FILES, *HIT_FILES, "records/train/*.voice.ogg", "written/pop-train/*.mid", require_fluidsynth)
LEARNS_FROM = ()

Stems = tuple[np.ndarray, np.ndarray]  # An accompaniment and its lead.

_RECORDINGS, _STRETCHES = 5000, 2
_BANDS, _BAND_SECONDS = 130, 8
_SOLOS = {"scene": 0.32, "noise": 0.11, "instrument": 0.07, "oscillator": 0.04}
_MIXES = {"band": 0.22, "record": 0.04, "layers": 0.2}


def fit(job: Job) -> None:
    """On stretches of random solos and mixes."""
    rows, is_mix = [], []
    for kind, samples in stretches(job):
        rows.append(texture(samples))
        is_mix.append(kind in _MIXES)
    trees = boosting(300, 16, ridge=5.0, features=0.15, bins=47)
    table = np.array([list(row.values()) for row in rows], np.float32)
    KIND_MODEL.save(job.output, NamedForest(tuple(rows[0]), Forest.fit(trees, table, np.array(is_mix))).to_arrays())


def stretches(job: Job) -> Iterator[tuple[str, np.ndarray]]:
    """Each with its kind, which is one of `_SOLOS` or `_MIXES`."""
    rng, stage, count = np.random.default_rng(job.seed), SceneMixer(job.data), job.scaled(_RECORDINGS, 40)
    job.progress("Rendering bands", 0.0)
    scores = job.files("written/pop-train/*.mid")[::4][:_BANDS]
    renderings = [*render_bands(scores[::3], _BAND_SECONDS, rng, bass=True)]
    renderings += render_bands([path for path in scores if path not in scores[::3]], _BAND_SECONDS, rng)
    leads = [mono(one.lead) for one in renderings]
    hits = [mono(load_audio(path, stereo=True)) for path in sorted(job.data.glob(HIT_FILES[0]))]
    hits = [song[: len(song) // HOP * HOP] for song in hits]
    recorded = (read_stems(job.data / name / "train") for name in ("polyphonic", "records"))
    songs = [[(mono(one.band), mono(one.lead)) for one in renderings]]
    songs += [[(band, voice) for _, voice, band in stems] for stems in recorded]
    makers = {
        "scene": lambda: stage.scene(rng)[0].samples,
        "noise": lambda: _in_noise(stage.take(rng).samples, rng),
        "instrument": lambda: _at_any_speed(leads[rng.integers(len(leads))], rng),
        "oscillator": lambda: oscillator_tune(rng).samples,
        "band": lambda: _with_band(songs[rng.choice(3, p=(0.45, 0.3, 0.25))], stage, rng),
        "record": lambda: _at_any_speed(_piece(hits[rng.integers(len(hits))], rng), rng),
        "layers": lambda: _with_layers(stage.take(rng).samples, rng),
    }
    shares = _SOLOS | _MIXES
    for number, kind in enumerate(rng.choice(list(shares), count, p=list(shares.values())).tolist()):
        job.progress("Measuring solos and mixes", number / count)
        whole = _piece(makers[kind](), rng)
        whole = degrade(whole, rng) if rng.random() < 0.35 else whole
        for samples in np.array_split(whole, _STRETCHES if len(whole) > SECONDS * RATE else 1):
            if len(samples) >= RATE and samples.std() > max(0.1 * whole.std() * (kind in _MIXES), 1e-6):
                yield kind, samples


def _span(count: int, rng: np.random.Generator) -> slice:
    length = int(RATE * (rng.uniform(1, 3) if rng.random() < 0.06 else _STRETCHES * rng.uniform(2.5, SECONDS)))
    begin = rng.integers(max(count - length, 0) + 1)
    return slice(begin, begin + length)


def _piece(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return samples[_span(len(samples), rng)] if len(samples) > _STRETCHES * SECONDS * RATE else samples


def _at_any_speed(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return change_speed(samples, np.exp(rng.uniform(-0.25, 0.25)) if rng.random() < 0.6 else 1)


def _in_noise(take: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    take = _piece(take, rng)
    return take + steady_noise(len(take), rng) * gain_of(rng.uniform(-30, 6))


def _with_layers(take: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    take = _piece(take, rng)
    return layered(take, yin_pitch(take), rng)


def _with_band(songs: Sequence[Stems], stage: SceneMixer, rng: np.random.Generator) -> np.ndarray:
    """An accompaniment alone, with its lead, or under some other singer."""
    band, lead = songs[int(rng.integers(len(songs)))]
    span, choice = _span(min(len(band), len(lead)), rng), rng.random()
    band, lead = band[span] / np.float32(loudness(band[span])), lead[span] / np.float32(loudness(lead))
    if choice < 0.25:
        lead = np.resize(stage.take(rng).samples, len(band))
    return _at_any_speed(band + lead * gain_of(rng.uniform(-6, 12)) * (choice < 0.85), rng)
