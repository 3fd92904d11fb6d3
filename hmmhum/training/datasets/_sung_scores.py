"""Takes that may be trained on and whose score is known, though not the times of its notes."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmmhum.melody.symbolic._song_melodies import read_midi_melody
from hmmhum.training.datasets._query_splits import is_tuning_singer, tuning_queries


@dataclass(frozen=True, eq=False)
class SungScore:
    """A recording and what was meant to be sung.

    Attributes:
        corpus: "pjs", "qbsh" or "ioacas".
        notes: Rows of onset, offset and MIDI number, in the score's key.
        metre, fifths: The time and key signatures. Where they are known, times are in quarter notes from a bar line.
            Otherwise they are in seconds, and the take may be any passage of the notes.
    """

    recording: Path
    corpus: str
    notes: np.ndarray
    metre: str | None = None
    fifths: int | None = None


def read_pages(data: Path, name: str) -> list[SungScore]:
    """The takes that a table in `pages/` lists, each with exactly the notes that were sung."""
    with (data / "pages" / f"{name}.csv").open(newline="", encoding="utf-8") as file:
        return [
            SungScore(
                data / row["recording"],
                name.removesuffix("-train"),
                np.array([note.split(":") for note in row["notes"].split()], float),
                row["metre"],
                int(row["fifths"]),
            )
            for row in csv.DictReader(file)
        ]


def tuning_pages(data: Path) -> list[SungScore]:
    """The takes with a full score that may be trained and tuned on."""
    students = [take for take in read_pages(data, "qbsh") if is_tuning_singer(take.recording.parent.name)]
    return read_pages(data, "pjs-train") + students


def tuning_query_scores(data: Path) -> list[SungScore]:
    """The tuning singers' search queries with their whole songs, but for those that have note labels already."""
    takes = []
    for corpus in ("qbsh", "ioacas"):
        for path, song in tuning_queries(data, corpus):
            if not (data / "notes" / corpus / path.parent.name / path.name).exists():
                notes = read_midi_melody(data / "search" / "songs" / f"{song}.mid")
                takes.append(SungScore(path, corpus, np.array([(one.onset, one.offset, one.midi) for one in notes])))
    return takes
