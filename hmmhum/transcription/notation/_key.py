"""How melodies move within a key, and finding the key of written notes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmhum.formats.tables._model_file import ModelFile
from hmmhum.notes import Key, Note
from hmmhum.transcription.notation._phrasing import phrase_ends
from hmmhum.transcription.segmentation._segments import median

MODES = ("major", "minor")
KEYS = [Key(tonic, mode) for mode in MODES for tonic in range(12)]
SIGNATURES = np.eye(12)[[key.fifths % 12 for key in KEYS]]  # Which signature each of the keys has.


@dataclass(frozen=True, eq=False)
class TunePrior:
    """Tables by mode and by degree, in semitones above the tonic.

    Attributes:
        steps: (modes, 12, steps): the probability of each of `STEPS` from a degree.
        degrees, first: (modes, 12): that of a degree anywhere in a tune, and at its start.
        profiles: (modes, `key_features`, 12): the weights of a conditional logit model of the key. They generalise the
            key profiles of Krumhansl and Kessler (1982).
    """

    steps: np.ndarray
    degrees: np.ndarray
    first: np.ndarray
    profiles: np.ndarray


TUNE_MODEL = ModelFile("tune", 2, lambda arrays: TunePrior(**arrays))


def key_features(onsets: np.ndarray, offsets: np.ndarray, midi: np.ndarray) -> dict[str, np.ndarray]:
    """Histograms over the pitch classes of one or more notes."""
    count, classes = len(midi), np.eye(12)[midi.astype(int) % 12]
    lengths = np.clip(np.append(np.diff(onsets), offsets[-1] - onsets[-1]), 0.01, 1.5)
    ends, time = phrase_ends(onsets, offsets)[:-1], lengths @ classes / lengths.sum()
    return {
        "count": classes.sum(axis=0) / np.sqrt(count),
        "time": time,
        "root of time": np.sqrt(time),
        "log count": np.log1p(np.clip(offsets - onsets, 0, 0.4) / 0.2 @ classes),
        "present": classes.max(axis=0),
        "first": classes[0],
        "second": classes[min(1, count - 1)],
        "opening": np.exp(-np.arange(count) / 5) @ classes,
        "last": classes[-1],
        "last, if long": classes[-1] * min(lengths[-1] / median(lengths), 4) / 2,
        "last but one": classes[max(count - 2, 0)],
        "phrase ends": ends @ classes[:-1] / np.sqrt(count),
        "phrase starts": ends @ classes[1:] / np.sqrt(count),
        "lowest": classes[midi.argmin()],
        "highest": classes[midi.argmax()],
    }


def key_scores(features: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """(takes, `KEYS`) logits, for `key_features` shaped (takes, features, 12)."""
    rotated = profiles[:, :, (np.arange(12)[:, None] - np.arange(12)) % 12]
    return np.asarray(features.reshape(len(features), -1) @ np.hstack(list(rotated.reshape(len(MODES), -1, 12))))


def ranked_keys(notes: Sequence[Note]) -> list[tuple[Key, float]]:
    """For each signature, its likelier key and the signature's probability; the likeliest first."""
    features = key_features(*np.array([(note.onset, note.offset, note.midi) for note in notes]).T)
    scores = key_scores(np.array([[*features.values()]]), TUNE_MODEL.shipped().profiles)[0]
    chances = np.exp(scores - scores.max())[:, None] * SIGNATURES
    totals = chances.sum(axis=0) / chances.sum()
    likelier = np.argmax(chances + 1e-300 * SIGNATURES, axis=0)
    return [(KEYS[likelier[i]], float(totals[i])) for i in np.argsort(-totals)]


def find_key(notes: Sequence[Note]) -> Key:
    """The likeliest key of one or more notes."""
    return ranked_keys(notes)[0][0]
