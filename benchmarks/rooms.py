"""Hearing the singer among other sounds: python benchmarks/rooms.py DATA

The sounds are from DATA/surroundings/test, which nothing was trained on. Each figure is given with the foreground model
and then without it.
"""

import argparse
import csv
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmhum import Library, Transcriber
from hmmhum.evaluation import NoteScores
from hmmhum.evaluation._notes import align_symbols, note_f1s
from hmmhum.formats.sound._audio import RATE, load_audio
from hmmhum.notes._music import step_symbols
from hmmhum.pipeline._solo_or_mix import kind_of
from hmmhum.training.augmentation._retakes import narrow_take, octave_take
from hmmhum.training.augmentation._scenes import SceneMixer
from hmmhum.training.augmentation._voice import whistled
from hmmhum.training.datasets._corpus import read_corpora
from hmmhum.training.datasets._query_splits import HELD_OUT, split_queries
from hmmhum.training.synthesis._interference import loudness, metronome

BOTH = Transcriber(), Transcriber(foreground=False)
LEAD_IN = 4 * RATE


def in_room(samples: np.ndarray, condition: str, stage: SceneMixer, seed: int) -> np.ndarray:
    """The take, with 4 s before it and after it."""
    rng, samples = np.random.default_rng(seed), samples / loudness(samples)
    half, remark = len(samples) // 2, np.pad(stage.speech(3 * RATE, rng), RATE // 2)
    match condition:
        case "whistled":
            samples = whistled(samples, rng)[0]
        case "interrupted":
            samples = np.concatenate([samples[:half], remark, samples[half:]])
        case "restarted":
            samples = np.concatenate([np.pad(samples[:half], (0, RATE)), samples])
    samples = np.pad(samples / loudness(samples), LEAD_IN)
    match condition:
        case "talk":
            samples[:LEAD_IN], samples[-LEAD_IN:] = remark, np.pad(stage.speech(3 * RATE, rng), RATE // 2)
        case "voices":
            samples += 10 ** (-22 / 20) * stage.reverberant(stage.speech(len(samples), rng), 1, rng)
        case "household":
            samples += 10 ** (-15 / 20) * stage.household(len(samples), rng)
        case "beeps":
            samples += 10 ** (-10 / 20) * metronome(len(samples), rng)
    return (samples + rng.normal(0, 0.002, len(samples))).astype(np.float32)


def notes(data: Path, stage: SceneMixer) -> Iterator[str]:
    clips = read_corpora(data / "notes" / "ssvd-test")[::2]
    for condition in ("talk", "voices", "household", "beeps"):
        f1s = []
        for seed, clip in enumerate(clips):
            samples = in_room(clip.load(), condition, stage, seed)
            labels = [replace(n, onset=n.onset + 4, offset=n.offset + 4) for n in clip.labels.notes]
            f1s.append([note_f1s(labels, one.transcribe(samples, sample_rate=RATE).notes)[1] for one in BOTH])
        yield f"ssvd-test COnP, {condition}: {np.mean(f1s, axis=0).round(3)}"


def confidence(data: Path, _: SceneMixer) -> Iterator[str]:
    rows, strays = [], []
    for name in ("ssvd-test", "singreal"):
        for clip in read_corpora(data / "notes" / name):
            found, labels = (
                BOTH[0].transcribe(clip.path).notes,
                np.array([(n.onset, n.pitch) for n in clip.labels.notes]),
            )
            strays.append(any(not labels[:, 1].min() - 7 <= note.pitch <= labels[:, 1].max() + 7 for note in found))
            if name == "ssvd-test":
                rows += [
                    (n.confidence, np.all(np.abs(labels - (n.onset, n.pitch)) <= (0.05, 0.5), axis=1).any())
                    for n in found
                ]
    yield f"takes with a note over 7 semitones outside the labels: {sum(strays)} of {len(strays)}"
    sure, right = np.array(rows).T
    for low, high in ((0, 0.5), (0.5, 0.8), (0.8, 0.9), (0.9, 1.01)):
        some = (sure >= low) & (sure < high)
        yield f"{some.sum()} notes from confidence {low}: mean {sure[some].mean():.2f}, right {right[some].mean():.2f}"


def wordless(data: Path, stage: SceneMixer) -> Iterator[str]:
    rows = list(csv.DictReader((data / "wordless" / "tunes.csv").read_text().splitlines()))
    systems = {"joint": BOTH[0], "without foreground": BOTH[1], "two-stage": Transcriber("two-stage")}
    for condition in ("clean", "talk", "voices", "whistled"):
        for name, transcriber in list(systems.items())[: 2 + (condition == "clean")]:
            confusion = Counter()
            for seed, row in enumerate(rows):
                samples = load_audio(data / "wordless" / row["recording"])
                samples = samples if condition == "clean" else in_room(samples, condition, stage, seed)
                wanted = step_symbols([int(step) for step in row["tune"].split()])
                confusion.update(align_symbols(wanted, transcriber.transcribe(samples, sample_rate=RATE).symbols))
            scores = NoteScores(len(rows), confusion, 0, 0, 0)
            yield f"wordless, {condition}, {name}: CRR {scores.crr:.3f} AR {scores.ar:.3f}"


def nobody(data: Path, _: SceneMixer) -> Iterator[str]:
    for name in ("speech", "household"):
        paths = sorted((data / "surroundings" / "test" / name).iterdir())
        empty = np.mean([[not one.transcribe(path).notes for one in BOTH] for path in paths], axis=0)
        yield f"{len(paths)} clips of {name}, share with no notes: {empty.round(2)}"


def kinds(data: Path, _: SceneMixer) -> Iterator[str]:
    for name, kind in (("noisy-hums", "solo"), ("wordless", "solo"), ("whistles", "solo"), ("records/songs", "mix")):
        found = [kind_of(load_audio(path)) for path in (data / name).glob("*.ogg")]
        yield f"{name}: {found.count(kind)} of {len(found)} taken for a {kind}"


def search(data: Path, stage: SceneMixer) -> Iterator[str]:
    queries = [(load_audio(path), song) for path, song, part in split_queries(data, "ioacas") if part == HELD_OUT]
    with Library() as library:
        library.add(data / "search" / "songs")
        for condition in ("talk", "voices", "interrupted", "restarted", "whistled"):
            rows = []
            for seed, (samples, song) in enumerate(queries):
                matches = library.search(in_room(samples, condition, stage, seed), sample_rate=RATE, top=20)
                names = [Path(match.source).stem for match in matches]
                rows.append(
                    (1 / (names.index(song) + 1) if song in names else 0, matches[0].confidence if matches else 0)
                )
            rank, sure = np.array(rows).T
            confident = np.mean(sure[rank == 1] > 0.5)
            yield f"ioacas, {len(rows)} held out, {condition}: MRR {rank.mean():.3f}, confident {confident:.2f}"
        takes, rng = [BOTH[0].transcribe(samples, sample_rate=RATE) for samples, _ in queries], np.random.default_rng(0)
        for change in (narrow_take, octave_take):
            found = ([Path(one.source).stem for one in library.search(change(take, rng), top=20)] for take in takes)
            ranks = [
                1 / (names.index(song) + 1) if song in names else 0
                for names, (_, song) in zip(found, queries, strict=True)
            ]
            yield f"ioacas, {len(ranks)} held out, {change.__name__}: MRR {np.mean(ranks):.3f}"


def main() -> None:
    parts = {part.__name__: part for part in (notes, confidence, wordless, nobody, kinds, search)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    stage = SceneMixer(arguments.data, surroundings="test")
    for name in arguments.parts:
        for line in parts[name](arguments.data, stage):
            print(line, flush=True)


if __name__ == "__main__":
    main()
