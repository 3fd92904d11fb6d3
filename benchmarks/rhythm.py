"""The rhythm of written tunes on a synthetic voice: python benchmarks/rhythm.py DATA

The openings in DATA/rhythm are sung with onsets that stray by 22 ms and a tempo that wanders. Writing a whole tune in
values twice or half as long is no error. Real voices are measured by pages.py.
"""

import argparse
import csv
from fractions import Fraction
from pathlib import Path

import numpy as np

from hmmhum import Note, Transcriber, Voice, synthesize_hum
from hmmhum.training.datasets._written_melodies import Written
from hmmhum.training.synthesis._performance import perform


def opening(row: dict[str, str], seed: int) -> tuple[float, float, float]:
    """The share of a tune's values that come out right, whether all do, and the share of notes in their place."""
    table = np.array([note.split(":") for note in row["notes"].split()], float)
    written = Written("", "4/4", float(row["tempo"]), np.c_[table * (12, 12, 1), np.full(len(table), 80)])
    sung = [Note(*note[:3], int(note[2])) for note in perform(written, np.random.default_rng(seed)).tolist()]
    hum = synthesize_hum(sung, Voice(centre=50 + 6 * (seed % 3), error=0.15), seed=seed)
    result = Transcriber().transcribe(hum.samples, sample_rate=hum.sample_rate)
    heard, beats = np.array([(note.onset, note.beat) for note in result.notes]).T
    misses = np.abs(heard - [[note.onset] for note in sung])
    beats = np.where(misses.min(axis=1) < 0.1, beats[misses.argmin(axis=1)], np.nan)
    right = {k: np.mean(abs(np.diff(beats) * k - np.diff(table[:, 0])) < 0.04) for k in (1, 0.5, 2, 1.5, 0.75, 3)}
    scale = max(right, key=right.__getitem__)
    bar = min(result.beats_per_bar * scale, 4 * float(Fraction(row["metre"])))
    return right[scale], right[scale] == 1, np.mean((beats * scale - table[:, 0] + 0.04) % bar < 0.08)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    for name in ("lead-sheets", "pop"):
        rows = list(csv.DictReader((data / "rhythm" / f"{name}.csv").read_text().splitlines()))
        values, whole, placed = np.mean([opening(row, seed) for seed, row in enumerate(rows)], axis=0)
        print(f"{name}: tunes={len(rows)} values={values:.3f} flawless={whole:.3f} place_in_bar={placed:.3f}")


if __name__ == "__main__":
    main()
