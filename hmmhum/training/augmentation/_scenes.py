"""Takes in rooms: a singer, or nobody, among talk, household sounds and beeps, with each source kept apart."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import RATE, load_audio
from hmmhum.training.augmentation._degradation import change_speed
from hmmhum.training.augmentation._effects import reverberate
from hmmhum.training.augmentation._voice import creaky, whistled
from hmmhum.training.datasets._corpus import read_corpora
from hmmhum.training.datasets._query_splits import tuning_queries
from hmmhum.training.synthesis._interference import babble, calls, gain_of, loudness, metronome, steady_noise
from hmmhum.training.synthesis._random_hums import plain_tones, random_hum

SCENE_FILES = (
    *("notes/ssvd-train/*.*", "polyphonic/train/*.voice.*", "surroundings/train/rooms/*"),
    *(f"search/{name}.csv" for name in ("qbsh", "ioacas", "hums")),
    *(f"surroundings/train/speech/{corpus}*" for corpus in ("librispeech", "emodb", "ami")),
    *(f"surroundings/train/household/{corpus}*" for corpus in ("esc", "moodist")),
)

_load = cache(load_audio)
_SHARES = {"ssvd": 0.22, "qbsh": 0.18, "ioacas": 0.19, "hums": 0.06, "karaoke": 0.15, "synthetic": 0.14, "tones": 0.06}


@dataclass(frozen=True, eq=False)
class Take:
    """A singer alone. `notes` are rows of onset, offset and pitch, or None where there are no labels."""

    samples: np.ndarray
    notes: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Scene:
    """Sources of one length, whose sum is what the microphone hears; `notes` are as in `Take`."""

    singer: np.ndarray
    talk: np.ndarray
    other: np.ndarray
    notes: np.ndarray | None

    @property
    def samples(self) -> np.ndarray:
        """The sum."""
        return self.singer + self.talk + self.other


class SceneMixer:
    """Makes scenes from the training part of the public data.

    With `fold` as (n, of), only from every `of`th singer and sound, so that scenes of other folds share none.
    """

    def __init__(self, data: Path, fold: tuple[int, int] = (0, 1), surroundings: str = "train") -> None:
        def share(paths: list[Path]) -> list[Path]:
            if not paths:
                raise HmmhumError(f"{data}: lacks some of the recordings that the model card lists")
            number, of = fold  # Names sort by person, so a run of them holds whole people but for its ends.
            return sorted(paths)[len(paths) * number // of : len(paths) * (number + 1) // of]

        def sounds(folder: str, pattern: str = "*") -> list[Path]:
            return share(list((data / "surroundings" / surroundings / folder).glob(pattern)))

        self._labels = {clip.path: clip.labels.notes for clip in read_corpora(data / "notes" / "ssvd-train")}
        self._takes = {
            name: share([path for path, _ in tuning_queries(data, name)]) for name in ("qbsh", "ioacas", "hums")
        }
        self._takes["ssvd"] = share(list(self._labels))
        self._takes["karaoke"] = share(list((data / "polyphonic" / "train").glob("*.voice.*")))
        self._speech = [sounds("speech", f"{corpus}*") for corpus in ("librispeech", "emodb", "ami")]
        self._household = sounds("household", "esc*") + 2 * sounds("household", "moodist*")
        self._synthetic_talk = 0.1 if surroundings == "train" else 0.0
        self._rooms = sounds("rooms")

    def take(self, rng: np.random.Generator, source: str | None = None) -> Take:
        """A few notes or a long stretch of some singer, at unit loudness."""
        source = source or str(rng.choice(list(_SHARES), p=list(_SHARES.values())))
        if source in ("synthetic", "tones"):
            hum = plain_tones(rng) if source == "tones" else random_hum(rng, whistled=rng.random() < 0.15)
            samples, labels = hum.samples, hum.notes
        else:
            path = self._takes[source][rng.integers(len(self._takes[source]))]
            samples, labels = _load(path), self._labels.get(path, [])
        notes = np.array([(note.onset, note.offset, note.pitch) for note in labels]).reshape(-1, 3)
        length = int(RATE * (rng.uniform(0.7, 4) if rng.random() < 0.12 else rng.uniform(7, 20)))
        begin = rng.integers(max(len(samples) - length, 0) + 1)
        speed = np.exp(rng.uniform(-0.2, 0.2)) if rng.random() < 0.6 else 1
        samples, level = change_speed(samples[begin : begin + length], speed), loudness(samples)
        notes = np.c_[(notes[:, :2] - begin / RATE) / speed, notes[:, 2] + 12 * np.log2(speed)]
        notes = notes[(notes[:, 1] > 0) & (notes[:, 0] < len(samples) / RATE)]
        notes[:, :2] = notes[:, :2].clip(0, len(samples) / RATE)
        manner = rng.random()
        if manner < 0.1 and source not in ("synthetic", "tones"):
            samples, shift = whistled(samples, rng)
            notes[:, 2] += shift
            level = loudness(samples)
        elif manner > 0.96:
            samples = creaky(samples, notes[:, :2], rng)
        return Take(samples / np.float32(level), notes if labels else None)

    def scene(self, rng: np.random.Generator, take: Take | None = None) -> tuple[Scene, np.ndarray]:
        """A scene about a `take`, or about any or none; and the gain that the singer was given at each sample."""
        nobody = take is None and rng.random() < 0.2
        before, after = (int(RATE * rng.uniform(0, 6)) * (rng.random() < 0.6) for _ in range(2))
        silence = int(RATE * rng.uniform(1.5, 12)) if nobody else 0
        take = Take(np.zeros(silence, np.float32), np.zeros((0, 3))) if nobody else take or self.take(rng)
        middle = int(rng.integers(len(take.samples)))
        if take.notes is not None and len(take.notes):
            middle = int(RATE * rng.choice(take.notes[:, 1]))
        pause = int(RATE * rng.uniform(1.2, 5)) * (rng.random() < 0.25 and not nobody)
        gain = np.ones(len(take.samples), np.float32)
        if rng.random() < 0.22:  # A soft verse, or a singer who moves away.
            turn = np.clip((np.arange(len(gain)) - middle) / (RATE * rng.choice([0.01, 0.01, 3])), 0, 1)
            gain = (10 ** (-rng.uniform(8, 34) / 20 * (turn if rng.random() < 0.6 else 1 - turn))).astype(np.float32)

        def laid_out(values: np.ndarray) -> np.ndarray:
            return np.concatenate([np.pad(values[:middle], (before, pause)), np.pad(values[middle:], (0, after))])

        singer, notes = laid_out(take.samples * gain), take.notes
        if notes is not None:
            notes = notes + np.outer(before + pause * (notes[:, :2].mean(axis=1) * RATE > middle), [1, 1, 0]) / RATE
        talk, other = np.zeros((2, len(singer)), np.float32)
        count, softest = len(singer), float(gain.min())
        if nobody:
            if rng.random() < 0.5:
                talk += self.reverberant(self.speech(count, rng), 0.3, rng)
            else:
                other += self._intrusion(count, rng, one=True)
        elif rng.random() < 0.75:
            if rng.random() < 0.5:
                for begin, length in ((0, before), (before + middle, pause), (count - after, after)):
                    lead, tail = (int(RATE * rng.uniform(0.15, 0.8)) for _ in "ab")
                    if (spoken := length - lead - tail) > RATE // 3 and rng.random() < 0.85:
                        talk[begin + lead :][:spoken] = self.speech(spoken, rng) * gain_of(rng.uniform(-10, 5))
            if rng.random() < 0.3:
                far = self.reverberant(self.speech(count, rng), 0.85, rng)
                talk += far * gain_of(rng.uniform(-32, -13)) * softest
            if rng.random() < 0.55:
                other += self._intrusion(count, rng, one=False) * softest
        hiss = rng.standard_normal(count, np.float32) * gain_of(rng.uniform(-70, -38))
        other += hiss * softest**0.5 * (rng.random() < 0.8)
        if rng.random() < 0.07:
            other += steady_noise(count, rng) * gain_of(rng.uniform(-14, -1)) * softest
        if rng.random() < 0.12 and not nobody:
            singer = self.reverberant(singer, 1, rng, direct=rng.uniform(1, 3)) * np.float32(loudness(singer))
        return Scene(singer, talk, other, notes), laid_out(gain)

    def speech(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Talk at unit loudness."""
        if rng.random() < self._synthetic_talk:
            return babble(count, rng)
        return self._run(self._speech[rng.choice(3, p=(0.42, 0.42, 0.16))], count, 0.13, rng)

    def household(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Household sounds, one after another, at unit loudness."""
        return self._run(self._household, count, 0.35, rng)

    def _intrusion(self, count: int, rng: np.random.Generator, *, one: bool) -> np.ndarray:
        kind = rng.random()
        if kind < (0.06 if one else 0.3):
            return self.reverberant(metronome(count, rng), 0.25, rng) * gain_of(rng.uniform(-22, -4))
        if kind > 0.92 and not one:
            return calls(count, rng) * gain_of(rng.uniform(-28, -12))
        pool = [self._household[rng.integers(len(self._household))]] if one else self._household
        return self.reverberant(self._run(pool, count, 0.35, rng), 0.2, rng) * gain_of(rng.uniform(-26, -7))

    def _run(self, paths: list[Path], count: int, pace: float, rng: np.random.Generator) -> np.ndarray:
        parts: list[np.ndarray] = []
        while (wanted := count - sum(map(len, parts))) > 0:
            clip = _load(paths[rng.integers(len(paths))])
            begin = rng.integers(max(len(clip) - wanted, len(clip) // 4) + 1) * (
                rng.random() < 0.6 or len(clip) > 12 * RATE
            )
            piece = change_speed(clip[begin : begin + 2 * wanted + 100], np.exp(rng.uniform(-pace, pace)))
            parts.append(piece / np.float32(loudness(clip)))
        return np.concatenate(parts)[:count]

    def reverberant(
        self, samples: np.ndarray, chance: float, rng: np.random.Generator, direct: float = 0
    ) -> np.ndarray:
        """Perhaps as heard across a room, and then at unit loudness."""
        if rng.random() >= chance:
            return samples
        room = _load(self._rooms[rng.integers(len(self._rooms))])
        response = change_speed(room, np.exp(rng.uniform(-0.3, 0.3)))[:RATE]
        response = response / np.linalg.norm(response)
        response[0] += direct
        heard = reverberate(samples, response)
        return heard / np.float32(loudness(heard))
