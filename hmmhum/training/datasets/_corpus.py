"""A corpus is a folder of audio files with a label file beside each; a sub-folder is a speaker."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._tune import to_notes
from hmmhum.formats.sound._audio import AUDIO_EXTENSIONS, RATE, load_audio
from hmmhum.formats.tables._labels import LABEL_EXTENSIONS, Labels
from hmmhum.melody.symbolic._song_melodies import read_labels
from hmmhum.notes import Note

# A folder, or several; or among them takes as (samples, sample rate, labels), with a speaker's name or without.
Corpora = StrPath | Iterable[Any]


@dataclass(frozen=True, eq=False)
class Clip:
    """A labelled recording. Those that lie in the corpus folder itself have its name for their speaker.

    One that was given as an array has its 16 kHz `samples`, and paths that serve only to name it.
    """

    path: Path
    label_path: Path
    speaker: str
    labels: Labels
    samples: np.ndarray | None = None

    def load(self) -> np.ndarray:
        """The samples, at 16 kHz."""
        samples = load_audio(self.path) if self.samples is None else self.samples
        seconds = len(samples) / RATE
        if self.labels.notes and self.labels.notes[-1].onset > seconds + 0.5:
            last = self.labels.notes[-1].onset
            raise HmmhumError(f"{self.path}: lasts {seconds:.1f} s, but its labels have a note at {last:.1f} s")
        return samples


def read_corpora(corpora: Corpora) -> list[Clip]:
    """The clips of folders and of arrays, in a fixed order."""
    clips = []
    for number, one in enumerate([corpora] if isinstance(corpora, str | os.PathLike) else corpora, 1):
        clips += _read_corpus(Path(one)) if isinstance(one, str | os.PathLike) else [_given(one, f"take {number}")]
    return clips


def as_labels(given: Any) -> Labels:
    """From a label file's path, anything with `notes`, `Note`s, or rows of onset, offset and MIDI pitch."""
    if isinstance(given, Labels | str | os.PathLike):
        return given if isinstance(given, Labels) else read_labels(given)
    try:
        notes = list(getattr(given, "notes", given))
        if not (written := all(isinstance(note, Note) for note in notes)):
            rows = np.array(notes, float).reshape(len(notes), 3)
            if not np.all((rows[:, 2] >= 0) & (rows[:, 2] <= 127)):
                raise HmmhumError("pitches must be MIDI numbers from 0 to 127, not hertz")
            notes, written = to_notes(rows[np.argsort(rows[:, 0])]), not np.any(rows[:, 2] % 1)
    except (TypeError, ValueError):
        raise HmmhumError("labels must be Notes, a label file, or rows of onset, offset and pitch") from None
    for note in notes:
        if not 0 <= note.onset < note.offset < np.inf:
            raise HmmhumError(f"a note must end after it starts, got {note.onset:g} to {note.offset:g} s")
    return Labels(sorted(notes, key=lambda note: note.onset), written)


def label_files(folder: Path) -> dict[Path, Path]:
    """The label files under a folder, by their path from it without the extension."""
    files = [path for path in _files(folder) if path.suffix.lower() in LABEL_EXTENSIONS]
    preferred = sorted(files, key=lambda path: -LABEL_EXTENSIONS.index(path.suffix.lower()))
    return dict(sorted({path.relative_to(folder).with_suffix(""): path for path in preferred}.items()))


def speaker_of(folder: Path, name: Path) -> str:
    """For a path from the corpus folder."""
    return name.parts[0] if len(name.parts) > 1 else folder.resolve().name


def _given(take: Any, name: str) -> Clip:
    if not (isinstance(take, tuple | list) and len(take) in (3, 4)):
        raise HmmhumError(f"{name}: expected a folder, or (samples, sample rate, labels) and perhaps a speaker")
    try:
        samples, labels = load_audio(np.asarray(take[0]), sample_rate=take[1]), as_labels(take[2])
    except HmmhumError as error:
        raise HmmhumError(f"{name}: {str(error).removeprefix('audio: ')}") from None
    return Clip(Path(name), Path(name), str(take[3]) if len(take) > 3 else "speaker", labels, samples)


def _files(folder: Path) -> list[Path]:
    """Those that are not hidden. Links are followed, but to no folder twice and to none that holds the corpus."""
    if not folder.is_dir():
        raise HmmhumError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    root, files = folder.resolve(), []
    seen = {root, *root.parents}
    for parent, folders, names in os.walk(folder, followlinks=True):
        kept = []
        for name in sorted(name for name in folders if name[0] != "."):
            path = Path(parent, name)
            real = path.resolve()
            if real not in seen and not (path.is_symlink() and real.is_relative_to(root)):
                seen.add(real)
                kept.append(name)
        folders[:] = kept
        files += [Path(parent, name) for name in names if name[0] != "."]
    return sorted(files)


def _read_corpus(folder: Path) -> list[Clip]:
    labels, clips, unlabelled = label_files(folder), [], []
    for path in _files(folder):
        if path.suffix.lower() not in AUDIO_EXTENSIONS:
            continue
        name = path.relative_to(folder).with_suffix("")
        if label_path := labels.get(name):
            clips.append(Clip(path, label_path, speaker_of(folder, name), read_labels(label_path)))
        else:
            unlabelled.append(path)
    if not clips:
        raise HmmhumError(f"{folder}: holds no audio file with a label file ({', '.join(LABEL_EXTENSIONS)}) beside it")
    if unlabelled:
        others = f" and {len(unlabelled) - 1} more" if len(unlabelled) > 1 else ""
        warnings.warn(f"{unlabelled[0]}{others}: no label file, so left out", HmmhumWarning, stacklevel=2)
    return clips
