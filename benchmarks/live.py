"""How soon and how rightly a live voice is played: python benchmarks/live.py DATA

A labelled note is played if a note-on within a semitone of it comes after it begins and before it has ended by 150 ms;
each note-on counts once. Delay is the audio that had come in by then, in chunks of 10 ms, less the labelled onset.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.formats.sound._audio import RATE
from hmmhum.training.datasets._corpus import read_corpora
from hmmhum.transcription.live._note_events import LivePlayer

CHUNK = RATE // 100


def note_ons(samples: np.ndarray) -> list[tuple[float, int]]:
    """When each came, and its note."""
    events, found = [], []
    player = LivePlayer(PITCH_RANGES["auto"], events.append)
    for end in range(CHUNK, len(samples) + CHUNK, CHUNK):
        player.push(samples[end - CHUNK : end])
        found += [(end / RATE, event.midi) for event in events if event.kind == "on"]
        events.clear()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--set", default="ssvd-test", help="a folder in DATA/notes")
    parser.add_argument("--every", type=int, default=3, help="take every Nth clip")
    arguments = parser.parse_args()
    delays, labelled, sent, seconds, began = [], 0, 0, 0.0, time.process_time()
    for clip in read_corpora(arguments.data / "notes" / arguments.set)[:: arguments.every]:
        ons = note_ons(samples := clip.load())
        labelled, sent, seconds = labelled + len(clip.labels.notes), sent + len(ons), seconds + len(samples) / RATE
        for note in clip.labels.notes:
            near = (on for on in ons if note.onset <= on[0] <= note.offset + 0.15 and abs(on[1] - note.pitch) <= 1)
            if on := next(near, None):
                ons.remove(on)
                delays.append(on[0] - note.onset)
    print(f"{labelled} notes: {len(delays) / labelled:.3f} played, a median of {1000 * np.median(delays):.0f} ms late")
    print(
        f"{1 - len(delays) / sent:.3f} of the note-ons match no note; "
        f"{seconds / (time.process_time() - began):.0f} x real time"
    )


if __name__ == "__main__":
    main()
