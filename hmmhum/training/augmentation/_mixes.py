"""Mixes whose lead is known: real voices and rendered instruments, over real and rendered bands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import fft, ndimage, special

from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.features._yin import YinTracker
from hmmhum.formats.sound._audio import RATE, load_audio
from hmmhum.melody.audio._extraction import for_analysis, mono
from hmmhum.melody.audio._f0_tracking import best_path
from hmmhum.melody.audio._f0gram import f0gram
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.notes import Note
from hmmhum.notes._music import hz_to_midi
from hmmhum.training.augmentation._degradation import change_speed, degrade
from hmmhum.training.augmentation._effects import (
    HOP,
    add_reverb,
    compress,
    equalise,
    pan,
    produce_voice,
    psola_stretch,
    saturate,
    widen,
)
from hmmhum.training.synthesis._hum import synthesize_hum
from hmmhum.training.synthesis._random_hums import random_voice
from hmmhum.training.synthesis._rendered_bands import Rendering

MIX_FILES = ("polyphonic/train/*.voice.*", "polyphonic/train-f0/*.csv", "records/train/*.voice.ogg")

_KINDS = {
    "instrumental": 0.15,
    "synthetic singer": 0.05,
    "karaoke": 0.24,
    "record": 0.12,
    "ballad": 0.18,
    "guest": 0.26,
}


@dataclass(frozen=True, eq=False)
class Stem:
    """A lead at 16 kHz, mono or stereo, and the band that played with it, if any.

    Attributes:
        artist: Whose it is; an artist is held out whole.
        pitch: MIDI in each frame, NaN for none.
        unsure: The frames in which something sounds whose pitch could not be told.
    """

    artist: str
    sound: np.ndarray
    pitch: np.ndarray
    unsure: np.ndarray
    band: np.ndarray | None = None

    def cut(self, begin: int, frames: int) -> "Stem":
        """Some of its frames."""
        kept, samples = slice(begin, begin + frames), slice(begin * HOP, (begin + frames) * HOP)
        band = None if self.band is None else self.band[samples]
        return Stem(self.artist, self.sound[samples], self.pitch[kept], self.unsure[kept], band)

    def at_speed(self, semitones: float) -> "Stem":
        """Faster and higher, or slower and lower, as a tape would play it."""
        speed = 2 ** (semitones / 12)
        sound = change_speed(self.sound, speed)
        frames = np.arange(len(sound) // HOP) * speed
        nearest = np.minimum(np.rint(frames).astype(int), len(self.pitch) - 1)
        between = np.interp(frames, np.arange(len(self.pitch)), self.pitch)
        pitch = np.where(np.abs(between - self.pitch[nearest]) < 0.5, between, self.pitch[nearest]) + semitones
        band = None if self.band is None else change_speed(self.band, speed)
        return Stem(self.artist, sound, pitch, self.unsure[nearest], band).cut(0, len(frames))


@dataclass(frozen=True, eq=False)
class Mix:
    """Sound at 16 kHz, mono or stereo, and its labels in each frame.

    Attributes:
        pitch: The lead's, NaN for none.
        sung: Whether that lead is a voice.
        voice_known, lead_known: Whether the labels can be trusted about the voice, and about a lead of any kind. A
            real band may have a tune of its own while the singer rests.
    """

    sound: np.ndarray
    pitch: np.ndarray
    sung: np.ndarray
    voice_known: np.ndarray
    lead_known: np.ndarray


@dataclass(frozen=True)
class Sources:
    """What mixes are made of: songs as two stems, from karaoke and from studios; bare voices; and renderings."""

    karaoke: list[Stem]
    records: list[Stem]
    voices: list[Stem]
    renderings: list[Rendering]


def read_stems(folder: Path, *, stereo: bool = False) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The name, voice and accompaniment of each song of a folder."""
    for path in sorted(folder.glob("*.voice.*")):
        band = path.with_name(path.name.replace(".voice.", ".accompaniment."))
        yield path.name.partition(".voice.")[0], load_audio(path, stereo=stereo), load_audio(band, stereo=stereo)


def read_karaoke(data: Path) -> list[Stem]:
    """The songs of polyphonic/train, with their published pitch labels."""
    songs = []
    for name, voice, band in read_stems(data / "polyphonic/train"):
        times, hertz = np.loadtxt(data / f"polyphonic/train-f0/{name}.csv", delimiter=",", skiprows=1).T
        frames = len(voice) // HOP
        pitch = np.full(frames + 3, np.nan)
        pitch[np.rint(times * MELODY_FRAME_RATE).astype(int)] = hz_to_midi(hertz)
        songs.append(Stem(name.rpartition("_")[0], voice, pitch, np.zeros(frames, bool), band).cut(0, frames))
    return songs


def read_records(data: Path) -> list[Stem]:
    """The songs of records/train, model-labelled."""
    stems = read_stems(data / "records/train", stereo=True)
    return [labelled("-".join(name.split("-")[:2]), voice, band) for name, voice, band in stems]


def labelled(artist: str, voice: np.ndarray, band: np.ndarray | None = None) -> Stem:
    """A voice, model-labelled: the best path through the clear peaks of its F0gram, favouring those that YIN bears
    out. YIN alone fails on a stem that holds harmonies or reverberation."""
    frames = min(len(voice), len(voice if band is None else band)) // HOP
    samples = mono(voice)[: frames * HOP]
    gram = f0gram(for_analysis(samples))
    peaks, heights = gram.pitch[:frames], gram.height[:frames]
    yin, aperiodicity = _track(samples)[:, :, None]
    power = np.roll(samples, HOP // 2).reshape(-1, HOP).var(axis=1)[:, None]
    level = 10 * np.log10(power / np.percentile(power, 92) + 1e-9)
    clarity = heights - np.median(gram.salience[:frames], axis=1, keepdims=True)
    clarity += 0.8 * (np.abs(peaks - yin) < 0.6) * (aperiodicity < 0.3)
    middle = np.median(peaks[level[:, 0] > -10, 0])
    clarity -= 0.3 * np.maximum(np.abs(peaks - middle) - 8, 0)  # Far from the singer's range, it is spill.
    odds = np.exp(3 * (clarity - clarity.max(axis=1, keepdims=True)))
    sung = special.expit(4 * (clarity.max(axis=1, keepdims=True) - 1.7)) * special.expit((level + 22) / 2)
    pitch, chance = best_path(peaks, sung * odds / odds.sum(axis=1, keepdims=True), -0.4)
    unsure = np.where(np.isnan(pitch), sung[:, 0] > 0.4, chance < 0.3)
    return Stem(artist, voice, pitch, unsure, band).cut(0, frames)


def is_as_written(rendering: Rendering) -> bool:
    """Whether the lead sounds at its labelled pitch; a sound font may have an instrument in another octave."""
    pitch = _track(mono(rendering.lead))[0]
    wanted = rendering.pitch[: len(pitch)]
    return bool(np.sum(np.abs(pitch - wanted) < 0.6) > 0.5 * np.sum(wanted < 84))


def random_mix(sources: Sources, rng: np.random.Generator) -> Mix:
    """One of the kinds of mix that the melody model learns from."""
    kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
    rendering = sources.renderings[rng.integers(len(sources.renderings))]
    frames = len(rendering.band) // HOP
    if kind == "instrumental":
        lead = played(rendering)
        if rng.random() < 0.75:
            return mix_down(lead, rendered_band(rendering, rng), rng, voice=False)
        return mix_down(lead, in_key(real_band(sources, frames, rng), lead), rng, voice=False, real=True)
    if kind == "synthetic singer" and (singer := _synthetic_singer(rendering, rng)):
        return mix_down(singer, rendered_band(rendering, rng), rng)
    if kind in ("karaoke", "record"):  # With its own band.
        song = _excerpt(sources.karaoke if kind == "karaoke" else sources.records, frames * 3 // 2, rng)
        song = song.at_speed(rng.uniform(-3, 4))
        assert song.band is not None
        return mix_down(song, song.band, rng, real=True, produced=rng.random() < (0.25 if kind == "karaoke" else 0.6))
    group = (sources.karaoke, sources.records, sources.voices)[rng.choice(3, p=(0.3, 0.25, 0.45))]
    singer = replace(_excerpt(group, frames * 5 // 4, rng), band=None).at_speed(rng.uniform(-2, 3)).cut(0, frames)
    if kind == "ballad" and np.isfinite(singer.pitch[: frames // 2]).sum() > MELODY_FRAME_RATE:
        singer = singer.cut(int(np.argmax(np.isfinite(singer.pitch))), frames // 2)
        sound, pitch = psola_stretch(mono(singer.sound), singer.pitch, rng)
        singer = Stem(singer.artist, sound, pitch, np.zeros(len(pitch), bool)).cut(0, frames)
    if rng.random() < 0.42:
        return mix_down(singer, in_key(real_band(sources, frames, rng), singer), rng, real=True)
    shift = _key_shift(rendering.band, singer)
    lead = replace(played(rendering), band=rendered_band(rendering, rng)).at_speed(shift)
    assert lead.band is not None
    return mix_down(singer, lead.band, rng, interlude=lead if rng.random() < 0.4 else None)


def played(rendering: Rendering) -> Stem:
    """The lead of a rendering."""
    frames = len(rendering.lead) // HOP
    return Stem(rendering.name, rendering.lead, rendering.pitch, np.zeros(frames, bool)).cut(0, frames)


def rendered_band(rendering: Rendering, rng: np.random.Generator) -> np.ndarray:
    """The band of a rendering; at times with a wall of distortion, which a sound font's guitars lack."""
    band = rendering.band
    if rendering.style == "band" and rng.random() < 0.3:
        tracked_twice = np.column_stack([band[:, 0], np.roll(band[:, 1], int(rng.uniform(0.008, 0.025) * RATE))])
        wall = equalise(saturate(equalise(tracked_twice, rng, 4), rng.uniform(2, 8)), rng, 3, low_cut=120, presence=4)
        band = band + wall * np.float32(rng.uniform(0.5, 1.3) / wall.std())
    return add_reverb(band, rng) if rng.random() < 0.4 else band


def real_band(sources: Sources, frames: int, rng: np.random.Generator) -> np.ndarray:
    """A stretch of some real accompaniment."""
    band = _excerpt(sources.records if rng.random() < 0.7 else sources.karaoke, frames, rng).band
    assert band is not None
    return band


def in_key(band: np.ndarray, lead: Stem) -> np.ndarray:
    """The band at the speed that brings it into the lead's key and tuning, so that their partials meet."""
    return change_speed(band, 2 ** (_key_shift(band, lead) / 12))


def mix_down(
    lead: Stem,
    band: np.ndarray,
    rng: np.random.Generator,
    *,
    voice: bool = True,
    real: bool = False,
    produced: bool = True,
    interlude: Stem | None = None,
    rests: bool = True,
) -> Mix:
    """Produce a lead, lay it over a band, `real` or rendered, and master the two.

    With `rests`, a singer may sit out some of it; `interlude` then takes over.
    """
    pitch, unsure, frames = lead.pitch.copy(), lead.unsure.copy(), len(lead.pitch)
    sound, mono_band = lead.sound.copy(), band.ndim == 1
    band = np.resize(as_stereo(band), (len(sound), 2))
    rest = np.zeros(frames, bool)
    if voice and rests and (interlude or rng.random() < 0.3):
        edge = int(rng.uniform(0.25, 0.6) * frames) if interlude or rng.random() < 0.7 else frames
        rest[slice(edge) if rng.random() < 0.5 else slice(frames - edge, None)] = True
        sound[np.repeat(rest, HOP)], pitch[rest], unsure[rest] = 0, np.nan, False
    if not voice:
        sound = equalise(sound, rng, 3)
        sound = add_reverb(sound, rng) if rng.random() < 0.5 else sound
    elif produced and sound.ndim == 1 and np.isfinite(pitch).any():
        # Amateurs sing lower than singers on records do.
        higher = int(rng.choice([2, 5, 7])) if np.nanmedian(pitch) < 66 and rng.random() < 0.3 else 0
        sound, pitch = produce_voice(sound, pitch, rng, transpose=higher)
    else:
        sound = equalise(as_stereo(sound), rng, 2.5)
    sung = np.isfinite(pitch) & voice
    band = equalise(widen(band, rng.uniform(0.5, 1.8)), rng, 3, presence=rng.uniform(-2, 6))
    decibels = rng.uniform(-7, 4) if rng.random() < 0.94 else rng.uniform(4, 30)
    mix = band / (band.std() + np.float32(1e-9)) + _at_level(sound, pitch, decibels)
    if interlude:
        tune = np.resize(interlude.pitch, frames)
        solo = _at_level(np.resize(interlude.sound, sound.shape), tune, decibels + rng.uniform(-4, 1))
        mix += solo * np.repeat(rest, HOP)[:, None]
        pitch[rest] = tune[rest]
    if rng.random() < 0.4:
        mix = saturate(compress(mix, rng.uniform(0.1, 0.6)), rng.uniform(0.1, 0.5))
    if mono_band or rng.random() < 0.35:
        mix = degrade(mono(mix), rng) if rng.random() < 0.08 else mono(mix)
    near_lead = ndimage.maximum_filter1d(np.isfinite(pitch), 2 * MELODY_FRAME_RATE)
    return Mix(mix.astype(np.float32), pitch, sung, ~unsure, ~unsure & (near_lead | (not real and not voice)))


def _excerpt(stems: Sequence[Stem], frames: int, rng: np.random.Generator) -> Stem:
    """An artist with much material is drawn more often, but not so much as to stand for all."""
    totals: dict[str, int] = {}
    for stem in stems:
        totals[stem.artist] = totals.get(stem.artist, 0) + len(stem.pitch)
    odds = np.array([len(stem.pitch) / totals[stem.artist] ** 0.55 for stem in stems])
    stem = stems[rng.choice(len(stems), p=odds / odds.sum())]
    return stem.cut(int(rng.integers(max(len(stem.pitch) - frames, 0) + 1)), frames)


def _synthetic_singer(rendering: Rendering, rng: np.random.Generator) -> Stem | None:
    """None if no note is long enough to sing, as in a file that calls its drums the melody."""
    octaves = 12 * round((rng.uniform(50, 72) - np.median(rendering.notes[:, 2])) / 12)
    notes = [Note(on, off, key + octaves, int(key + octaves)) for on, off, key in rendering.notes if off - on > 0.05]
    if not notes:
        return None
    voice = replace(random_voice(rng), centre=None, noise=0, drift=0, unsteadiness=rng.uniform(0.01, 0.13))
    voice = replace(voice, syllable=str(rng.choice(["da", "la", "hum"])), glide=rng.uniform(0.04, 0.15))
    sound = synthesize_hum(notes, voice, seed=int(rng.integers(2**32))).samples
    return labelled(rendering.name, np.pad(sound, (0, len(rendering.band)))[: len(rendering.band)])


def _key_shift(band: np.ndarray, lead: Stem) -> float:
    """The semitones, from -4 to 4, by which a band's pitch classes best cover a lead's."""
    size = 8192
    spectra = np.abs(
        fft.rfft(np.resize(mono(band), (len(band) // size + 1, size)) * np.hanning(size).astype(np.float32))
    )
    bins = np.arange(100, 1000)
    classes = np.rint(10 * hz_to_midi(bins * RATE / size)).astype(int) % 120
    chroma = np.bincount(classes, spectra.mean(axis=0)[bins], 120) / np.maximum(np.bincount(classes, minlength=120), 1)
    sung = np.rint(10 * lead.pitch[np.isfinite(lead.pitch)]).astype(int)
    return max(range(-40, 41), key=lambda shift: chroma[(sung - shift) % 120].sum()) / 10


def yin_pitch(samples: np.ndarray) -> np.ndarray:
    """The MIDI pitch of a bare voice in each frame, NaN for none. It is quicker than `labelled`, and rougher."""
    pitch, aperiodicity = _track(samples)
    return np.where(aperiodicity < 0.3, pitch, np.nan)


def _track(samples: np.ndarray) -> np.ndarray:
    """YIN's pitch and aperiodicity in each frame."""
    return YinTracker(PITCH_RANGES["voice"]).push(samples, last=True)[:, ::2][:, : len(samples) // HOP]


def _at_level(stereo: np.ndarray, pitch: np.ndarray, decibels: float) -> np.ndarray:
    """With this power while it has a pitch."""
    if not np.isfinite(pitch).any():
        return np.zeros_like(stereo)
    power = (stereo.reshape(len(pitch), -1)[np.isfinite(pitch)] ** 2).mean()
    return stereo * np.float32(10 ** (decibels / 20) / np.sqrt(power + 1e-20))


def as_stereo(sound: np.ndarray) -> np.ndarray:
    """Mono is put in the centre."""
    return sound if sound.ndim == 2 else pan(sound, 0)
