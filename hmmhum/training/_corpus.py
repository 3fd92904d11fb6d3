"""A corpus is a folder of audio files with a label file beside each; a sub-folder is a speaker."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats._audio import AUDIO_EXTENSIONS, RATE, load_audio
from hmmhum.formats._files import StrPath
from hmmhum.formats._labels import LABEL_EXTENSIONS, Labels
from hmmhum.melody._tunes import read_labels

Corpora = StrPath | Iterable[StrPath]


@dataclass(frozen=True)
class Clip:
    """A labelled recording. Those that lie in the corpus folder itself have its name for their speaker."""

    path: Path
    label_path: Path
    speaker: str
    labels: Labels

    def load(self) -> np.ndarray:
        """The samples, at 16 kHz."""
        samples = load_audio(self.path)
        seconds = len(samples) / RATE
        if self.labels.notes and self.labels.notes[-1].onset > seconds + 0.5:
            last = self.labels.notes[-1].onset
            raise HmmhumError(f"{self.path}: lasts {seconds:.1f} s, but its labels have a note at {last:.1f} s")
        return samples


def read_corpora(corpora: Corpora) -> list[Clip]:
    """The clips of one folder or several, in a fixed order."""
    folders = [corpora] if isinstance(corpora, str | os.PathLike) else corpora
    return [clip for folder in folders for clip in _read_corpus(Path(folder))]


def _read_corpus(folder: Path) -> list[Clip]:
    if not folder.is_dir():
        raise HmmhumError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    files = sorted(
        Path(parent, name) for parent, _, names in os.walk(folder, followlinks=True) for name in names if name[0] != "."
    )
    files = [path for path in files if not any(part[0] == "." for part in path.relative_to(folder).parts)]
    by_name = {(path.with_suffix(""), path.suffix.lower()): path for path in files}
    clips, unlabelled = [], []
    for path in files:
        if path.suffix.lower() not in AUDIO_EXTENSIONS:
            continue
        beside = (by_name.get((path.with_suffix(""), extension)) for extension in LABEL_EXTENSIONS)
        if label_path := next(filter(None, beside), None):
            parts = path.relative_to(folder).parts
            clips.append(
                Clip(path, label_path, parts[0] if len(parts) > 1 else folder.resolve().name, read_labels(label_path))
            )
        else:
            unlabelled.append(path)
    if not clips:
        raise HmmhumError(f"{folder}: holds no audio file with a label file ({', '.join(LABEL_EXTENSIONS)}) beside it")
    if unlabelled:
        others = f" and {len(unlabelled) - 1} more" if len(unlabelled) > 1 else ""
        warnings.warn(f"{unlabelled[0]}{others}: no label file, so left out", HmmhumWarning, stacklevel=2)
    return clips
