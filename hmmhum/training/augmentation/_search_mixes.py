"""Mixes for the search to be fitted on: people's takes produced over bands, and instrumentals with hums of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from hmmhum.formats.sound._audio import load_audio
from hmmhum.notes import Note
from hmmhum.search.representation._songs import PITCH_HOP, SPECTRUM_HOP, SPECTRUM_PITCHES, StoredSong
from hmmhum.training.augmentation._mixes import Sources, in_key, labelled, mix_down, played, real_band, rendered_band
from hmmhum.training.synthesis._hum import Voice, synthesize_hum
from hmmhum.training.synthesis._rendered_bands import Rendering


def produced_take(path: Path, sources: Sources, rng: np.random.Generator) -> np.ndarray:
    """A take as the singer of a record, over a real or a rendered band."""
    singer = labelled(path.stem, load_audio(path))
    if rng.random() < 0.6:
        band = real_band(sources, len(singer.pitch), rng)
    else:
        band = rendered_band(sources.renderings[rng.integers(len(sources.renderings))], rng)
    return mix_down(singer, in_key(band, singer), rng, rests=False).sound


def instrumental(rendering: Rendering, rng: np.random.Generator) -> np.ndarray:
    """A rendering, mixed."""
    return mix_down(played(rendering), rendered_band(rendering, rng), rng, voice=False).sound


def hums_of(tune: np.ndarray, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Stretches of a tune's rows on synthetic voices, out of tune and out of time, with a few notes forgotten.

    People remember a plainer tune than a record has, so some notes take the pitch of the one before, or are a step out.
    """
    for _ in range(count):
        rows = tune[rng.integers(max(len(tune) - 30, len(tune) // 3) + 1) :]
        rows = rows[(rows[:, 0] < rows[0, 0] + rng.uniform(5, 11)) & (rows[:, 1] - rows[:, 0] > 0.09)]
        rows = rows[rng.random(len(rows)) > 0.05]
        if len(rows) < 8:
            continue
        astray = np.flatnonzero(rng.random(len(rows)) < rng.uniform(-0.1, 0.4))
        rows[astray, 2] = rows[(astray - rng.integers(2, size=len(astray))).clip(0), 2] + rng.integers(
            -2, 3, len(astray)
        )
        gaps = np.diff(rows[:, 0], append=rows[-1, 1]) * rng.uniform(0.8, 1.25) * np.exp(rng.normal(0, 0.1, len(rows)))
        onsets, held = 0.3 + np.cumsum(gaps) - gaps, np.minimum(gaps, 1.2 * (rows[:, 1] - rows[:, 0]))
        notes = [Note(on, on + length, key, int(key)) for on, length, key in zip(onsets, held, rows[:, 2], strict=True)]
        voice = Voice(
            syllable=str(rng.choice(["da", "la", "hum"])),
            centre=rng.uniform(48, 64),
            error=rng.uniform(0.2, 0.7),
            drift=rng.normal(0, 0.6),
        )
        yield synthesize_hum(notes, voice, seed=int(rng.integers(2**32))).samples


def medley(parts: Sequence[StoredSong]) -> StoredSong:
    """Mixes end to end, so that a short one lies in the middle of a song."""
    frames = np.array([int(part.duration / PITCH_HOP) + 2 for part in parts])
    lines, tracks = [], []
    for line in range(max(len(part.lines) for part in parts)):
        rows, track = [], np.zeros(frames.sum(), np.int16)
        for part, start in zip(parts, np.cumsum(frames) - frames, strict=True):
            if line < len(part.lines):
                rows.append(part.lines[line] + np.array([start, start, 0]) * PITCH_HOP)
                track[start : start + len(part.pitch[line])] = part.pitch[line]
        lines.append(np.concatenate(rows))
        tracks.append(track)
    edges = np.rint(np.cumsum([0, *frames]) * PITCH_HOP / SPECTRUM_HOP).astype(int)
    spectrum = np.zeros((edges[-1], len(SPECTRUM_PITCHES)), np.uint8)
    for part, (start, end) in zip(parts, pairwise(edges), strict=True):
        if part.spectrum is not None:
            spectrum[start:end][: len(part.spectrum)] = part.spectrum[: end - start]
    return replace(parts[0], duration=frames.sum() * PITCH_HOP, lines=lines, pitch=tracks, spectrum=spectrum)
