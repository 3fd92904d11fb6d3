"""The written page beside the true score: python benchmarks/pages.py DATA [SET...]

Each set is a table in DATA/pages. A page may be in any key, and in note values twice or half as long. The measures are
defined in docs/figures.md.
"""

import argparse
from fractions import Fraction
from pathlib import Path

import numpy as np

import hmmhum
from hmmhum.training.datasets._sung_scores import SungScore, read_pages

SCALES = (1, 0.5, 2, 1.5, 0.75, 3)
MEASURES = ("pitches", "values", "bars", "key", "keep", "keep3")


def edit_path(wanted: np.ndarray, got: np.ndarray) -> tuple[int, np.ndarray]:
    """The edit distance between two lines, and the pairs of notes that it matches or substitutes."""
    differences = np.abs(wanted[:, None] - got)
    swaps = (differences > 0) + differences / 100  # Of two equal alignments, the one with nearer pitches wins.
    costs, columns = np.zeros((len(wanted) + 1, len(got) + 1)), np.arange(len(got) + 1)
    costs[0] = columns
    for i, row in enumerate(swaps):
        direct = np.append(i + 1, np.minimum(costs[i, :-1] + row, costs[i, 1:] + 1))
        costs[i + 1] = np.minimum.accumulate(direct - columns) + columns
    i, j, pairs = len(wanted), len(got), []
    while i and j:
        moves = costs[i - 1, j - 1] + swaps[i - 1, j - 1], costs[i - 1, j] + 1, costs[i, j - 1] + 1
        move = int(np.argmin(np.round(moves, 6)))
        i, j = i - (move < 2), j - (move != 1)
        pairs += [(i, j)] * (move == 0)
    found = np.array(pairs[::-1]).reshape(-1, 2)
    return len(wanted) + len(got) - len(found) - int(np.sum(wanted[found[:, 0]] == got[found[:, 1]])), found


def compare(take: SungScore, page: hmmhum.Transcription) -> list[float]:
    """The first five of the `MEASURES`."""
    if len(page.notes) < 2 or not page.key:
        return [0] * 5
    (places, _, pitches), (midi, beats) = take.notes.T, np.array([(note.midi, note.beat) for note in page.notes]).T
    middle = round(np.median(midi) - np.median(pitches))
    errors, shift, pairs = min(
        ((found := edit_path(pitches + shift, midi))[0], shift, found[1]) for shift in range(middle - 3, middle + 4)
    )
    places, beats = places[pairs[:, 0]], beats[pairs[:, 1]]
    right = [np.sum(np.abs(np.diff(beats) * scale - np.diff(places)) < 0.04) for scale in SCALES]
    scale = SCALES[int(np.argmax(right))]
    shorter, longer = sorted((page.beats_per_bar * scale, 4 * float(Fraction(take.metre))))
    bars = (longer / shorter in (1, 2, 4)) * np.mean((beats * scale - places + 0.04) % shorter < 0.08)
    shares = [max(1 - errors / len(pitches), 0), max(right) / (len(pitches) - 1), bars]
    key = (page.key.fifths - take.fifths - 7 * shift) % 12 == 0
    return [*shares, key, key and min(shares) >= 0.85]


def measure(data: Path, name: str) -> dict[str, float]:
    """The mean of each of the `MEASURES` over a set."""
    rows = []
    for take in read_pages(data, name):
        result = hmmhum.transcribe(take.recording)
        readings = [compare(take, page) for page in (result, *result.alternatives()[:2])]
        rows.append([*readings[0], any(reading[-1] for reading in readings)])
    return dict(zip(MEASURES, np.mean(rows, axis=0).tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="*", default=["singreal", "wordless", "pjs", "qbsh"], metavar="SET")
    given = parser.parse_args()
    for name in given.sets:
        print(f"{name}:", *(f"{key}={value:.3f}" for key, value in measure(given.data, name).items()))


if __name__ == "__main__":
    main()
