"""Accuracy, confidence and speed of search on real queries: python benchmarks/search.py DATA

Each set is scored whole, and in the parts that `hmmhum.training.datasets._query_splits` defines: "held out" singers,
whom no model has met, and queries that were "not tuned on" but whose singer may have been.
"""

import argparse
import csv
import time
from pathlib import Path

import numpy as np

from hmmhum import Library, Note, Transcriber, Voice, synthesize_hum
from hmmhum.formats.sound._audio import RATE, load_audio
from hmmhum.training.datasets._query_splits import HELD_OUT, UNCLEAN, split_queries

SETS = {  # name: the query list, and the folders searched
    "qbsh": ("qbsh", ["search/songs"]),
    "ioacas": ("ioacas", ["search/songs"]),
    "hums": ("hums", ["search/hummed-songs"]),
    "recordings": ("recordings", ["search/songs", "polyphonic/test"]),
    "records": ("records", ["search/songs", "records/songs", "records/sung", "records/played"]),
    "hits": ("hits", ["search/songs", "hits/test", "hits/excerpts", "records/songs"]),
    **{name: (name, ["search/songs", f"written/{name}"]) for name in ("pop", "hymns", "piano")},
    "recordings-alone": ("recordings", ["polyphonic/test"]),
}
POOLED = ("qbsh", "ioacas")  # The sets that have held-out singers among the same songs.
FOLDS = 5  # The songs asked for are taken out a fifth at a time.


def hummed(text: str, seed: int) -> np.ndarray:
    """A query given as onset:offset:midi, on a synthetic voice that is out of tune, goes flat and has its own tempo."""
    pace, rows = (0.88, 1.0, 1.15)[seed // 3 % 3], [map(float, note.split(":")) for note in text.split()]
    notes = [Note(0.3 + pace * onset, 0.3 + pace * offset, midi, int(midi)) for onset, offset, midi in rows]
    voice = Voice(syllable=("da", "la", "hum", "hum")[seed % 4], centre=50 + 6 * (seed % 3), error=0.4, drift=-0.4)
    return synthesize_hum(notes, voice, seed=seed).samples


def transcribed(data: Path, name: str) -> tuple[list, list[str], np.ndarray, float]:
    """The queries, their songs, their parts, and the CPU seconds that transcribing one takes."""
    table, transcriber = list(csv.DictReader((data / "search" / f"{name}.csv").read_text().splitlines())), Transcriber()
    rows = split_queries(data, name) if "notes" not in table[0] else [(None, row["song"], HELD_OUT) for row in table]
    sounds = [
        load_audio(data / "search" / row["query"]) if row["query"] else hummed(row["notes"], n)
        for n, row in enumerate(table)
    ]
    transcriber.transcribe(sounds[0], sample_rate=RATE)
    start = time.process_time()
    hums = [transcriber.transcribe(sound, sample_rate=RATE) for sound in sounds]
    seconds = (time.process_time() - start) / len(rows)
    return hums, [song for _, song, _ in rows], np.array([part for _, _, part in rows]), seconds


def searched(library: Library, hums: list, songs: list[str], method: str = "cascade") -> tuple[np.ndarray, np.ndarray]:
    """The rank of each right song or its copy, infinite past 20, and the confidence of each first match."""
    results = []
    for hum, song in zip(hums, songs, strict=True):
        matches = library.search(hum, top=20, method=method)
        right = [any(Path(one.source).stem == song for one in (match, *match.copies)) for match in matches]
        results.append((right.index(True) + 1 if any(right) else np.inf, matches[0].confidence if matches else 0))
    return tuple(np.array(results).reshape(-1, 2).T)


def without_the_song(library: Library, hums: list, songs: list[str], method: str) -> np.ndarray:
    """The confidence of each first match when the right song is not in the library."""
    confidences, asked = np.zeros(len(hums)), sorted(set(songs))
    for fold in range(FOLDS):
        gone = set(asked[fold::FOLDS])
        removed = library.remove([song for song in library.songs() if Path(song.source).stem in gone])
        which = [n for n, song in enumerate(songs) if song in gone]
        confidences[which] = searched(library, [hums[n] for n in which], [songs[n] for n in which], method)[1]
        library.add([song.source for song in removed])
    return confidences


def accuracy(ranks: np.ndarray) -> str:
    return f"MRR {np.mean(1 / ranks):.3f}  top 1 {np.mean(ranks == 1):.3f}  top 10 {np.mean(ranks <= 10):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--methods", nargs="+", default=["cascade"], help="cascade, notes, snippet, spectral")
    parser.add_argument("--confidence", action="store_true", help="also search with the right song removed")
    arguments = parser.parse_args()
    held_out = {method: {} for method in arguments.methods}
    for name in arguments.sets:
        queries, folders = SETS[name]
        hums, songs, parts, listening = transcribed(arguments.data, queries)
        with Library() as library:
            library.add([arguments.data / folder for folder in folders])
            for method in arguments.methods:
                if method == "spectral" and "search/songs" in folders:
                    continue
                library.search(hums[0], method=method)
                start = time.process_time()
                ranks, confidences = searched(library, hums, songs, method)
                matching = (time.process_time() - start) / len(hums)
                print(f"{name}, {method}: CPU {1000 * listening:.0f} ms to transcribe + {1000 * matching:.0f} to match")
                held_out[method][name] = ranks[parts == HELD_OUT]
                absent = without_the_song(library, hums, songs, method) if arguments.confidence else None
                chosen = {label: parts == label for label in (HELD_OUT, UNCLEAN) if 0 < np.mean(parts == label) < 1}
                for label, part in {"all": np.ones(len(hums), bool), **chosen}.items():
                    line = f"  {label:12} {part.sum():4}  {accuracy(ranks[part])}"
                    line += f"  confident: right {np.mean(confidences[part & (ranks == 1)] > 0.5):.3f}"
                    print(
                        line + ("" if absent is None else f", song removed {np.mean(absent[part] > 0.5):.3f}"),
                        flush=True,
                    )
    for method, by_set in held_out.items():
        if set(POOLED) <= set(by_set):
            ranks = np.concatenate([by_set[name] for name in POOLED])
            print(f"{' and '.join(POOLED)}, {method}: {len(ranks)} held out  {accuracy(ranks)}")


if __name__ == "__main__":
    main()
