"""What the studio keeps: a library, a corpus and a model, all under one folder that is made when first needed."""

import hashlib
import io
import re
import threading
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from hmmhum._synth import synthesize_hum
from hmmhum.errors import HmmhumError
from hmmhum.formats._audio import RATE
from hmmhum.formats._files import StrPath, write_bytes
from hmmhum.formats._listings import to_csv
from hmmhum.formats._songs import song_format
from hmmhum.formats._text import clean_title
from hmmhum.melody._anything import transcribe
from hmmhum.melody._kind import kind_of
from hmmhum.notes import Transcription
from hmmhum.search import Library, Song
from hmmhum.studio._limits import Refusal
from hmmhum.studio._takes import Take, Takes, limited_blocks
from hmmhum.training import train
from hmmhum.transcription._transcriber import Transcriber

_DEVICE_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # Windows keeps these for itself.


def safe_name(name: str) -> str:
    """A name that is one plain, visible file or folder name on any system."""
    stem, dot, extension = re.sub(r'[<>:"/\\|?*]', "_", clean_title(name)).strip(". ").rpartition(".")
    safe = "".join(part.encode()[:100].decode(errors="ignore") for part in (stem, dot, extension)).strip(". ")
    if not safe:
        raise HmmhumError("a name needs at least one letter or digit")
    return f"_{safe}" if _DEVICE_NAMES.match(safe) else safe


class Workspace:
    """The state behind the routes. Threads can share it."""

    def __init__(self, folder: StrPath, library: StrPath | None = None, model: StrPath | None = None) -> None:
        self.folder = Path(folder).absolute()
        if self.folder.exists() and not self.folder.is_dir():
            raise HmmhumError(f"{folder}: not a folder")
        self.corpus, self._trained = self.folder / "corpus", self.folder / "model.npz"
        self.takes, self._lock = Takes(), threading.Lock()
        self._base = model
        self.transcriber, self.model = Transcriber(model=model), "original"
        self.training: dict[str, Any] = {"state": "idle"}
        own = self.folder / "songs.db"
        self._in_memory = library is None and not own.exists()
        self.library = Library(None if self._in_memory else library or own)
        if self._in_memory:
            self.library.add_builtin()
        self._warm_up()

    def _warm_up(self) -> None:
        """Compile, load the songs and find out about a bad library now, not during somebody's first hum."""
        stream = self.transcriber.stream(RATE)
        samples = synthesize_hum([(midi, 0.3) for midi in (60, 62, 64, 65, 67, 65, 64, 62)]).samples
        stream.push(samples)
        kind_of(samples)
        self.library.search(stream.finish())

    def hear(self, data: bytes, name: str, kind: str | None = None) -> tuple[np.ndarray, Transcription]:
        """The samples and the notes of an uploaded recording."""
        samples = np.concatenate(list(limited_blocks(data, name)))
        if (kind := kind or kind_of(samples)) == "solo":
            return samples, self.transcriber.transcribe(samples, sample_rate=RATE)
        return samples, transcribe(data, kind=kind)

    def add_song_file(self, data: bytes, name: str) -> list[Song]:
        """Keep an uploaded song and index it; none if it is already in. Nothing is kept of one that fails."""
        path = self.folder / "songs" / hashlib.sha256(data).hexdigest()[:12] / safe_name(name)
        if new := not path.exists():
            _write(path, data)
        try:
            if song_format(path) == "audio":
                deque(limited_blocks(data, name), maxlen=0)
            report = self._lasting_library().add(path)
            for message in (*report.failed.values(), *(f"{name}: no melody found" for _ in report.instrumental)):
                raise HmmhumError(message)
        except HmmhumError as error:
            if new:
                path.unlink(missing_ok=True)
                if not any(path.parent.iterdir()):
                    path.parent.rmdir()
            raise Refusal(getattr(error, "status", 400), str(error).replace(str(path), name)) from None
        return report.added

    def add_take_as_song(self, take: Take, title: str) -> Song:
        """Teach the library a tune."""
        return self._lasting_library().add_transcription(take.current, title)

    def _lasting_library(self) -> Library:
        """The built-in tunes move from memory to a file when the first song joins them."""
        with self._lock:
            if self._in_memory:
                _make_folder(self.folder)
                library = Library(self.folder / "songs.db")
                library.add_builtin()
                self.library, self._in_memory = library, False
            return self.library

    def save_to_corpus(self, take: Take, speaker: str) -> Path:
        """Write a take's audio and labels; saving it again brings the labels up to date."""
        if not take.current.notes:
            raise HmmhumError("this take has no notes to learn from")
        path = self.corpus / safe_name(speaker) / f"take-{take.id}.flac"
        sound = io.BytesIO()
        soundfile.write(sound, take.samples / max(np.abs(take.samples).max(), 1), RATE, "PCM_24", format="FLAC")
        _write(path.with_suffix(".csv"), to_csv(take.current).encode())  # First, so training never meets bare audio.
        _write(path, sound.getvalue())
        return path

    def speakers(self) -> dict[str, int]:
        """How many takes the corpus has of each."""
        folders = [path.parent.name for path in sorted(self.corpus.glob("*/*.csv"))]
        return {name: folders.count(name) for name in dict.fromkeys(folders)}

    @property
    def has_trained_model(self) -> bool:
        """Whether `use_model("trained")` has one to use."""
        return self._trained.exists()

    def use_model(self, which: str) -> None:
        """Switch to the "original" or the "trained" model."""
        if which not in ("original", "trained"):
            raise HmmhumError('model must be "original" or "trained"')
        if which == "trained" and not self.has_trained_model:
            raise Refusal(409, "no model has been trained yet")
        self.transcriber, self.model = Transcriber(model=self._trained if which == "trained" else self._base), which

    def start_training(self) -> None:
        """Adapt the original model to the corpus in the background, then switch to the result."""
        with self._lock:
            if self.training["state"] == "running":
                raise Refusal(409, "training is already running")
            if not self.speakers():
                raise Refusal(409, "there is nothing to train on; save a take first")
            self._report("Starting", 0.0)
        threading.Thread(target=self._train, daemon=True).start()

    def _report(self, stage: str, fraction: float) -> None:
        self.training = {"state": "running", "stage": stage, "fraction": round(fraction, 3)}

    def _train(self) -> None:
        outcome = {"state": "failed", "error": "training stopped unexpectedly; see the terminal"}
        try:
            train(
                self.corpus, self._trained, methods="joint", start_from=self._base or "shipped", progress=self._report
            )
            self.use_model("trained")
            outcome = {"state": "done"}
        except HmmhumError as error:
            outcome["error"] = str(error)
        finally:
            self.training = outcome


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HmmhumError(f"{folder}: cannot make this folder: {str(error.strerror).lower()}") from None


def _write(path: Path, data: bytes) -> None:
    _make_folder(path.parent)
    write_bytes(path, data)
