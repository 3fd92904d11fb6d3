"""Rebuild the melody model from the public data.

    python examples/train_melody_model.py DATA -o models/melody.npz
    python examples/train_melody_model.py DATA -o trial.npz --hold-out annar khair

DATA/polyphonic/train holds NAME.voice.ogg and NAME.accompaniment.ogg, named singer first, and train-f0 their pitch.
Five singers are few, so the sight-singers of DATA/notes/ssvd-train and synthetic voices are laid over the same
accompaniments. Singers that are held out are scored at the end.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import mir_eval
import numpy as np
from scipy import signal
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.svm import SVC

from hmmhum import synthesize_hum
from hmmhum._forest import Forest
from hmmhum._music import hz_to_midi
from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.features._yin import YinTracker
from hmmhum.formats._audio import RATE, load_audio
from hmmhum.melody._cues import Peaks, context_cues, describe
from hmmhum.melody._extraction import follow_singer, for_analysis
from hmmhum.melody._model import save_model
from hmmhum.melody._spectra import FRAME_RATE
from hmmhum.melody._svm import SvmModel, harmonic_sounds
from hmmhum.melody._trees import TreeModel, judge
from hmmhum.training._augment import change_speed, degrade
from hmmhum.training._synthetic import random_tune, random_voice

VERSIONS = 7  # of each song
ROWS = 500_000  # that a forest is fitted on
SVM_SOUNDS = 4000


@dataclass(frozen=True, eq=False)
class Song:
    """Stems at 16 kHz, and the voice's MIDI pitch in each frame, NaN for none."""

    singer: str
    voice: np.ndarray
    band: np.ndarray
    pitch: np.ndarray


@dataclass(frozen=True, eq=False)
class Example:
    """The peaks of a mix, which of them are the voice, and which half of the singers it belongs to."""

    peaks: Peaks
    sung: np.ndarray
    half: int


def read_songs(data: Path) -> list[Song]:
    songs = []
    for path in sorted((data / "polyphonic/train-f0").glob("*.csv")):
        voice, band = (load_audio(data / f"polyphonic/train/{path.stem}.{s}.ogg") for s in ("voice", "accompaniment"))
        times, hertz = np.loadtxt(path, delimiter=",", skiprows=1).T
        pitch = np.full(len(voice) * FRAME_RATE // RATE + 2, np.nan)
        pitch[np.rint(times * FRAME_RATE).astype(int)] = hz_to_midi(hertz)
        songs.append(Song(path.stem.rpartition("_")[0], voice, band, pitch))
    return songs


def guest_songs(data: Path, songs: list[Song], rng: np.random.Generator) -> Iterator[Song]:
    """Bare voices over a stretch of some accompaniment, model-labelled by YIN."""
    voices = [load_audio(path) for path in sorted((data / "notes/ssvd-train").glob("*.flac"))]
    for _ in range(30):
        singer = replace(random_voice(rng), noise=0, centre=rng.uniform(48, 72))
        voices.append(synthesize_hum(random_tune(rng, 20), singer, seed=int(rng.integers(2**32))).samples)
    for number, voice in enumerate(voices):
        pitch, aperiodicity = YinTracker(PITCH_RANGES["voice"]).push(voice, last=True)[:, ::2]
        hop = RATE // FRAME_RATE
        power = np.pad(voice, (hop // 2, hop))[: len(pitch) * hop].reshape(-1, hop).var(axis=1)
        sung = signal.medfilt(1.0 * (aperiodicity < 0.3) * (power > 0.003 * np.percentile(power, 90)), 5) > 0
        band = songs[rng.integers(len(songs))].band
        band = np.resize(np.roll(band, rng.integers(len(band))), len(voice))
        yield Song(f"guest{number}", voice, band * voice.std() / band.std(), np.where(sung, pitch, np.nan))


def remix(song: Song, others: list[Song], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Another balance, key, band, room and microphone, perhaps with an instrumental break; and its pitch."""
    voice, band, pitch = song.voice.copy(), song.band, song.pitch.copy()
    if rng.random() < 0.25:
        other = change_speed(others[rng.integers(len(others))].band, 2 ** (rng.integers(-3, 6) / 12))
        band = np.resize(other, len(voice)) * band.std() / other.std()
    if (kind := rng.random()) < 0.4:
        begin, end = (0, len(pitch)) if kind < 0.1 else np.sort(rng.integers(len(pitch), size=2))
        voice[begin * RATE // FRAME_RATE : end * RATE // FRAME_RATE], pitch[begin:end] = 0, np.nan
    if voice.any():
        coloured = signal.lfilter([1, rng.uniform(-0.85, 0.7)], 1, voice)
        if rng.random() < 0.3:
            seconds = np.arange(RATE) / RATE
            echo = rng.standard_normal(RATE) * 10 ** (-3 * seconds / rng.uniform(0.4, 1.6)) * (seconds > 0.02)
            echo *= 10 ** (-rng.uniform(7, 16) / 20) / np.linalg.norm(echo)
            coloured += signal.oaconvolve(coloured, echo)[: len(voice)]
        voice = coloured * voice.std() / coloured.std()
    decibels = rng.uniform(-7, 6) if rng.random() < 0.92 else rng.uniform(6, 40)
    semitones = rng.uniform(-5, 4) if np.nanmedian(song.pitch) > 57 else rng.uniform(-3, 5)
    speed = 2 ** (semitones / 12)
    mix = change_speed((voice + band * 10 ** (-decibels / 20)).astype(np.float32), speed)
    frames = np.arange(len(mix) * FRAME_RATE // RATE + 2) * speed
    nearest = pitch[np.minimum(np.rint(frames).astype(int), len(pitch) - 1)]
    between = np.interp(frames, np.arange(len(pitch)), pitch)
    return degrade(mix, rng) if rng.random() < 0.12 else mix, np.where(np.isnan(between), nearest, between) + semitones


def examples_of(songs: list[Song], guests: list[Song], rng: np.random.Generator) -> list[Example]:
    halves: dict[str, int] = {}
    sizes, singers = [0, 0], [song.singer for song in songs]
    for singer in sorted(set(singers), key=lambda name: (-singers.count(name), name)):
        halves[singer] = int(np.argmin(sizes))
        sizes[halves[singer]] += singers.count(singer)
    examples = []
    for number, song in enumerate(songs + guests):
        # A singer with many songs is remixed less, so as not to stand for all singers.
        versions = 1 if song.singer not in halves else VERSIONS if singers.count(song.singer) < 10 else VERSIONS // 2
        for version in range(versions):
            plain = version == 0 and song.singer in halves
            mix, pitch = (song.voice + song.band, song.pitch) if plain else remix(song, songs, rng)
            peaks = describe(for_analysis(mix))
            sung = np.abs(peaks.pitch - np.resize(pitch, len(peaks.pitch))[:, None]) < 0.5
            examples.append(Example(peaks, sung, halves.get(song.singer, number % 2)))
    return examples


def fit_forest(cues: Iterator[np.ndarray], examples: list[Example], trees: int, rng: np.random.Generator) -> Forest:
    """Fit on a sample in which the low-ranking peaks that are not the voice, being easy, are few and weigh more."""
    priorities = [np.where(example.sung, 1, [1, 0.7, 0.4, 0.25, 0.15, 0.15, 0.15]) for example in examples]
    share = min(ROWS / sum(priority.sum() for priority in priorities), 1)
    rows, labels, weights = [], [], []
    for table, example, priority in zip(cues, examples, priorities, strict=True):
        taken = rng.random(priority.shape) < share * priority
        rows.append(table[:, taken].T)
        labels.append(example.sung[taken])
        weights.append(1 / priority[taken])
    model = HistGradientBoostingClassifier(
        max_iter=trees,
        learning_rate=0.1,
        max_leaf_nodes=63,
        min_samples_leaf=100,
        l2_regularization=20,
        max_features=0.25,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    )
    return Forest.fit(model, np.concatenate(rows), np.concatenate(labels), np.concatenate(weights))


def fit_trees(examples: list[Example], rng: np.random.Generator) -> TreeModel:
    def fit_sound(chosen: list[Example], trees: int) -> Forest:
        return fit_forest((example.peaks.cues for example in chosen), chosen, trees, rng)

    # The second forest must learn how far to trust the first on a singer that the first has not heard.
    strangers = [fit_sound([example for example in examples if example.half != half], 150) for half in (0, 1)]
    context = (context_cues(one.peaks, judge(strangers[one.half], one.peaks.cues)) for one in examples)
    return TreeModel(fit_sound(examples, 400), fit_forest(context, examples, 150, rng))


def fit_svm(songs: list[Song], rng: np.random.Generator) -> SvmModel:
    """On as many sung contours as others, from mixes at -5, 0 and 5 dB; C and gamma by a grid search over singers."""
    rows = []
    for number, song in enumerate(songs):
        for decibels in (0, (-5, 5)[number % 2]):
            for sound in harmonic_sounds(for_analysis(song.voice + song.band * np.float32(10 ** (-decibels / 20))))[1]:
                sung = np.mean(np.abs(sound.pitch - song.pitch[sound.frames]) < 0.5) > 0.5
                rows.append((sound.features, sung, len(sound.frames), song.singer))
    features, sung, lengths, singers = map(np.array, zip(*rows, strict=True))
    # Accuracy is counted in time, so long contours are the likelier to be drawn.
    odds = [lengths * (sung == kind) / lengths[sung == kind].sum() for kind in (True, False)]
    taken = np.concatenate([rng.choice(len(rows), SVM_SOUNDS // 2, replace=False, p=p) for p in odds])
    mean, scale = features[taken].mean(axis=0), features[taken].std(axis=0)
    grid = {"C": [1, 4, 16], "gamma": [0.001, 0.003, 0.01, 0.03]}
    search = GridSearchCV(SVC(), grid, cv=GroupKFold(3))
    svm = search.fit((features[taken] - mean) / scale, sung[taken], groups=singers[taken]).best_estimator_
    print(f"SVM: {search.best_params_}, {search.best_score_:.3f} of other singers' contours right", file=sys.stderr)
    vectors, weights = svm.support_vectors_.astype(np.float16), svm.dual_coef_[0].astype(np.float32)
    return SvmModel(mean, scale, vectors, weights, svm.intercept_[0], np.array(svm.gamma))


def report(songs: list[Song], name: str, model: TreeModel | SvmModel) -> None:
    for decibels in (-5, 0, 5):
        rows = []
        for song in songs:
            melody = follow_singer(song.voice + song.band * np.float32(10 ** (-decibels / 20)), model)
            wanted = np.nan_to_num(mir_eval.util.midi_to_hz(song.pitch[: len(melody.f0)]))
            scores = mir_eval.melody.evaluate(melody.times, wanted, melody.times, melody.f0)
            voicing = np.mean((wanted > 0) == (melody.f0 > 0))
            rows.append((scores["Overall Accuracy"], scores["Raw Pitch Accuracy"], voicing))
        print("{} at {:+d} dB: OA={:.3f} RPA={:.3f} voicing={:.3f}".format(name, decibels, *np.mean(rows, axis=0)))
    alarms = sum(follow_singer(song.band, model).has_singing for song in songs)
    print(f"{name}: singing heard in {alarms} of {len(songs)} bare accompaniments")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--hold-out", nargs="+", default=[], metavar="SINGER")
    arguments = parser.parse_args()
    rng, everything = np.random.default_rng(0), read_songs(arguments.data)
    songs = [song for song in everything if song.singer not in arguments.hold_out]
    if not songs:
        parser.error(f"no songs to train on under {arguments.data / 'polyphonic'}")
    print("Mixing and analysing", file=sys.stderr)
    examples = examples_of(songs, list(guest_songs(arguments.data, songs, rng)), rng)
    print("Fitting", file=sys.stderr)
    trees, svm = fit_trees(examples, rng), fit_svm(songs, rng)
    save_model(arguments.output, trees, svm)
    if held_out := [song for song in everything if song.singer in arguments.hold_out]:
        report(held_out, "trees", trees)
        report(held_out, "svm", svm)


if __name__ == "__main__":
    main()
