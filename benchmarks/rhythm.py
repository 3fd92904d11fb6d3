"""How often the written rhythm of real singing agrees with the song's score.

    python benchmarks/rhythm.py DATA

The labelled notes of DATA/notes/qbsh are given a rhythm and compared with DATA/search/songs/qbsh_*.mid. Writing a
whole tune in values twice or half as long is no error. Songs whose MIDI file is off the beat grid are left out.
"""

import argparse
import time
from pathlib import Path

import mido
import numpy as np

from hmmhum import Note, Transcription
from hmmhum.transcription._rhythm import with_rhythm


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


if __name__ == "__main__":
    main()
