"""Commercial songs as training material. They have no stems, and their labels are notes in whole semitones."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage, special

from hmmhum.formats.sound._audio import load_audio
from hmmhum.melody.audio._extraction import mono
from hmmhum.melody.audio._f0_tracking import best_path
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.training.augmentation._effects import HOP, equalise, widen
from hmmhum.training.augmentation._mixes import Mix, Stem, as_stereo, excerpt

HIT_FILES = ("hits/train/*.ogg", "hits/train/*.csv")

_PASSAGE, _SHORTEST_INTERLUDE = 14 * MELODY_FRAME_RATE, 6 * MELODY_FRAME_RATE
_SLACK = 5  # Frames by which a singer may be ahead of a note or behind it.
_LONGEST_CONSONANT = 9  # frames


def read_notes(recording: Path) -> np.ndarray:
    """The rows of onset, offset and pitch in the table beside a recording."""
    return np.loadtxt(recording.with_suffix(".csv"), delimiter=",", skiprows=1, usecols=(0, 1, 2), ndmin=2)


def read_hits(data: Path) -> list[Stem]:
    """The songs of hits/train. The sound of each is the whole mix, and its pitch is that of the written notes."""
    songs = []
    for path in sorted(data.glob(HIT_FILES[0])):
        sound = load_audio(path, stereo=True)
        pitch = np.full(len(sound) // HOP, np.nan)
        for onset, offset, midi in read_notes(path):
            pitch[round(onset * MELODY_FRAME_RATE) : round(offset * MELODY_FRAME_RATE)] = midi
        songs.append(Stem(path.stem, sound, pitch, np.zeros(len(pitch), bool)).cut(0, len(pitch)))
    return songs


def interludes(songs: Sequence[Stem]) -> list[Stem]:
    """The long stretches without a note, as bands for other singers."""
    found = []
    for song in songs:
        audible = song.sound.reshape(len(song.pitch), -1).std(axis=1) > 0.05 * song.sound.std()
        free = ~_within(np.isfinite(song.pitch), MELODY_FRAME_RATE) & _within(audible, MELODY_FRAME_RATE // 4)
        for begin, end in np.flatnonzero(np.diff(free, prepend=False, append=False)).reshape(-1, 2):
            if end - begin >= _SHORTEST_INTERLUDE:
                found.append(replace(song, band=song.sound).cut(begin, end - begin))
    return found


def remastered(sound: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A mix with another tone and width, or in mono."""
    sound = equalise(widen(as_stereo(sound), rng.uniform(0.6, 1.4)), rng, 2.5)
    return mono(sound) if rng.random() < 0.35 else sound


def random_passage(songs: Sequence[Stem], rng: np.random.Generator) -> Mix:
    """Some of a song, at another speed. Its labels are still the written notes; see `pitch_near_notes`."""
    song = excerpt(songs, _PASSAGE, rng).at_speed(rng.uniform(-2.5, 3.5))
    return Mix(remastered(song.sound, rng), song.pitch, np.isfinite(song.pitch), ~song.unsure, ~song.unsure)


def pitch_near_notes(written: Mix, candidates: np.ndarray, logits: np.ndarray) -> Mix:
    """Model-labelled pitch: the best path through the F0 candidates, given the notes and each one's log odds of being
    a voice. A singer scoops from up to three semitones below a note, and sings some things that nobody wrote down."""
    inside, span = np.isfinite(written.pitch), 2 * _SLACK + 1
    lowest = ndimage.minimum_filter1d(np.where(inside, written.pitch, np.inf), span)[:, None]
    highest = ndimage.maximum_filter1d(np.where(inside, written.pitch, -np.inf), span)[:, None]
    on_note = np.abs(candidates - written.pitch[:, None]) < 0.8
    near = (candidates > lowest - 3.2) & (candidates < highest + 1.6)
    odds = np.exp(logits) * np.select([on_note, near & inside[:, None], near], [12, 4, 1], 0.03)
    pitch, chance = best_path(candidates, odds / (1 + odds.sum(axis=1, keepdims=True)), -0.4)
    pitch[~_within(inside, _SLACK)] = np.nan
    sung, voice = np.isfinite(pitch), special.expit(logits.max(axis=1))
    buried = ndimage.binary_opening(inside & ~sung, np.ones(_LONGEST_CONSONANT))
    close = _within(inside, MELODY_FRAME_RATE)
    unwritten = ~sung & (ndimage.uniform_filter1d(voice, span) > np.where(close, 0.5, 0.8))
    known = ~(buried | unwritten | (sung & (chance < 0.3)))
    return Mix(written.sound, pitch, sung, known, known & _within(sung, MELODY_FRAME_RATE))


def _within(frames: np.ndarray, reach: int) -> np.ndarray:
    return np.asarray(ndimage.maximum_filter1d(frames, 2 * reach + 1))
