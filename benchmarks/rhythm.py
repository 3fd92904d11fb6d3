"""How often the written rhythm of real singing agrees with the song's score.

    python benchmarks/rhythm.py DATA

The labelled notes of DATA/notes/qbsh are given a rhythm and compared with DATA/search/songs/qbsh_*.mid. Writing a
whole tune in values twice or half as long is no error. Songs whose MIDI file is off the beat grid are left out.
Then the openings in DATA/rhythm are sung on a synthetic voice, whose onsets stray by 22 ms and whose tempo wanders.
"""

import argparse
import csv
import time
from fractions import Fraction
from functools import cache
from pathlib import Path

import mido
import numpy as np

from hmmhum import Note, Transcriber, Transcription, Voice, synthesize_hum
from hmmhum.training.datasets._written_melodies import Written
from hmmhum.training.recipes._rhythm import perform
from hmmhum.transcription.notation._rhythm import with_rhythm


@cache
def score_of(path: Path) -> tuple[np.ndarray, int]:
    """Onsets in quarter notes, and the upper figure of the time signature."""
    midi, tick, onsets, upper = mido.MidiFile(path), 0, [], 0
    for message in mido.merge_tracks(midi.tracks):
        tick += message.time
        if message.type == "note_on" and message.velocity:
            onsets.append(tick / midi.ticks_per_beat)
        elif message.type == "time_signature":
            upper = message.numerator
    return np.array(onsets), upper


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
    halves: dict[str, list[tuple[float, ...]]] = {"singers tuned on": [], "other singers": []}
    for number, folder in enumerate(sorted((data / "notes/qbsh").iterdir())):
        for path in sorted(folder.glob("*.csv")):
            onsets, upper = score_of(data / f"search/songs/qbsh_{path.stem}.mid")
            rows = np.loadtxt(path, delimiter=",", skiprows=1)
            if not upper or len(rows) > len(onsets):
                continue
            sung = Transcription([Note(on, off, pitch, int(midi)) for on, off, pitch, midi in rows])
            start = time.process_time()
            result = with_rhythm(sung)
            cost = time.process_time() - start
            beats, wanted = np.array([note.beat for note in result.notes]), onsets[: len(rows)]
            right = {k: np.mean(abs(np.diff(beats) * k - np.diff(wanted)) < 0.05) for k in (1, 0.5, 2, 0.25, 4, 1.5)}
            scale = max(right, key=right.__getitem__)
            bar = result.beats_per_bar * scale
            placed = np.mean(abs((beats * scale - wanted + 0.05) % min(bar, upper)) < 0.1) if upper < 6 else np.nan
            meter = (result.beats_per_bar == 3 or scale == 1.5) == (upper % 3 == 0)
            row = (right[scale], right[scale] == 1, meter, placed, 1000 * cost)
            list(halves.values())[number % 2].append(row)
    for name, results in halves.items():
        values, whole, meter, placed, _ = np.nanmean(results, axis=0)
        print(
            f"{name}: clips={len(results)} values={values:.3f} flawless={whole:.3f} meter={meter:.3f} "
            f"place_in_bar={placed:.3f} ms={np.median([row[-1] for row in results]):.2f}"
        )
    for name in ("lead-sheets", "pop"):
        rows = list(csv.DictReader((data / "rhythm" / f"{name}.csv").read_text().splitlines()))
        values, whole, placed = np.mean([opening(row, seed) for seed, row in enumerate(rows)], axis=0)
        print(f"{name}: tunes={len(rows)} values={values:.3f} flawless={whole:.3f} place_in_bar={placed:.3f}")


if __name__ == "__main__":
    main()
