"""What the studio keeps: takes, a library, a corpus and a model, all in one folder that is made when first needed."""

import hashlib
import io
import tempfile
import threading
import warnings
from collections import deque
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from hmmhum._engine._files import StrPath, is_blank
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.collections._archives import is_archive
from hmmhum.formats.songs._songs import song_format
from hmmhum.formats.sound._audio import RATE
from hmmhum.formats.tables._listings import to_csv
from hmmhum.notes import Transcription
from hmmhum.pipeline._load import saved_extension
from hmmhum.pipeline._transcribe import transcribe
from hmmhum.search import Library, Song
from hmmhum.search.store._database import BlankLibrary
from hmmhum.studio._disk import can_write, safe_name, write, writing
from hmmhum.studio._limits import Refusal
from hmmhum.studio._settings import Settings
from hmmhum.studio._songs import Catalogue
from hmmhum.studio._take import Take
from hmmhum.studio._takes import Takes
from hmmhum.studio._uploads import limited_blocks, played_notes
from hmmhum.training import train
from hmmhum.transcription._transcriber import Transcriber


class Workspace:
    """The state behind the routes. Threads can share it."""

    def __init__(self, folder: StrPath, library: StrPath | None = None, model: StrPath | None = None) -> None:
        self.folder = Path(folder).absolute()
        if self.folder.exists() and not self.folder.is_dir():
            raise HmmhumError(f"{folder}: not a folder")
        self.corpus, self._trained = self.folder / "corpus", self.folder / "model.npz"
        # Where nothing can be written the studio still works, on takes that last only as long as it runs.
        self.keeps_takes = can_write(self.folder) or (self.folder / "takes").is_dir()
        self._scratch = None if self.keeps_takes else tempfile.TemporaryDirectory(prefix="hmmhum-")
        home = Path(self._scratch.name) if self._scratch else self.folder
        self.takes = Takes(home / "takes", self._transcribe)
        self.settings, self.catalogue, self._lock = Settings(home / "settings.json"), Catalogue(), threading.Lock()
        self._base = None if model is None else str(Path(model).absolute())
        self.transcriber, self.model = Transcriber(model=model), "original"
        self.training: dict[str, Any] = {"state": "idle"}
        self._resume_model()
        self._library_fault = ""
        kept = self._own_library() if library is None else Library(library)
        self.library, self._in_memory = kept or Library(), kept is None
        if self._in_memory:
            self.library.add_builtin()
        self.library.search(Transcription([]))  # This loads the songs, and finds out now if the library is bad.
        self.takes.summaries()

    def close(self) -> None:
        """Let go of the library, and of takes that had nowhere to be kept."""
        self.library.close()
        if self._scratch:
            self._scratch.cleanup()

    def _own_library(self) -> Library | None:
        """The folder's library, if it has one that works. A bad one must not keep anybody from their takes."""
        path = self.folder / "songs.db"
        try:
            with ExitStack() as opened:
                library = opened.enter_context(Library(path))
                if library._store.has_held_songs():  # If not, a full disk or a kill stopped the making of it.
                    library.search(Transcription([]))
                    opened.pop_all()
                    return library
        except HmmhumError as error:
            cause = self._library_fault = str(error)
            if isinstance(error, BlankLibrary):
                with suppress(OSError):
                    path.unlink()
                    cause, self._library_fault = f"{path}: held only zeros, as after a power cut, and was deleted", ""
            warnings.warn(f"{cause}. The studio starts with the built-in tunes.", HmmhumWarning, stacklevel=2)
        return None

    def _resume_model(self) -> None:
        """Go on with the trained model, unless the original was chosen since, or another is given to start with."""
        kept = self.settings.read()
        if self.has_trained_model and kept.get("model") != "original" and kept.get("original_model") == self._base:
            try:
                self.transcriber, self.model = Transcriber(model=self._trained), "trained"
            except HmmhumError as error:
                self.training = {"state": "failed", "error": str(error)}

    def hear(self, data: bytes, name: str, kind: str | None = None) -> tuple[np.ndarray, Transcription]:
        """The samples and the notes of an uploaded recording, or of a file of notes."""
        if saved_extension(data, name):
            return played_notes(data, name)
        samples = np.concatenate(list(limited_blocks(data, name)))
        return samples, self._transcribe(samples, data, kind)

    def _transcribe(self, samples: np.ndarray, data: bytes | None, kind: str | None) -> Transcription:
        """From the file's `data` if there is any, because a mix is heard better with its channels."""
        return transcribe(data or samples, kind=kind, sample_rate=None if data else RATE, transcriber=self.transcriber)

    def add_song_file(self, data: bytes, name: str) -> list[Song]:
        """Keep and index an uploaded song or archive; none if it is already in. Nothing is kept of one that fails."""
        path = self.folder / "songs" / hashlib.sha256(data).hexdigest()[:12] / safe_name(name)
        if new := is_blank(path):
            write(path, data)
        try:
            if not is_archive(path.name) and song_format(path) == "audio":
                deque(limited_blocks(data, name), maxlen=0)
            report = self.lasting_library().add(path)
            faults = [*report.failed.values(), *(f"{name}: no melody found" for _ in report.instrumental)]
            if faults and not (is_archive(path.name) and (report.added or not new)):  # One bad member spoils no other.
                raise HmmhumError(faults[0])
        except HmmhumError as error:
            if new:
                path.unlink(missing_ok=True)
                if not any(path.parent.iterdir()):
                    path.parent.rmdir()
            raise Refusal(getattr(error, "status", 400), str(error).replace(str(path), name)) from None
        return report.added

    def add_take_as_song(self, take: Take, title: str) -> Song:
        """Teach the library a tune."""
        return self.lasting_library().add_transcription(take.meant, title)

    def lasting_library(self) -> Library:
        """The built-in tunes move from memory to a file when the library is first changed."""
        if self._library_fault:  # Even if it can be read by now, the ids on the page are not those of its songs.
            raise Refusal(409, f"{self._library_fault}. Then start the studio again.")
        with self._lock:
            if self._in_memory:
                with writing(self.folder), ExitStack() as opened:
                    library = opened.enter_context(Library(self.folder / "songs.db"))
                    if not library._store.has_held_songs():  # Another studio may have made it meanwhile.
                        library.add_builtin()
                    opened.pop_all()
                self.library, self._in_memory = library, False
            return self.library

    def save_to_corpus(self, take: Take, speaker: str) -> Path:
        """Write a take's audio and labels; saving it again brings the labels up to date."""
        if not take.current.notes:
            raise HmmhumError("this take has no notes to learn from")
        path = self.corpus / safe_name(speaker) / f"take-{take.id}.flac"
        sound, samples = io.BytesIO(), take.samples()
        soundfile.write(sound, samples / max(np.abs(samples).max(), 1), RATE, "PCM_24", format="FLAC")
        as_sung = take.current.rewritten(transpose=-take.current._notation.chosen.transpose)
        write(path.with_suffix(".csv"), to_csv(as_sung).encode())  # First, so that training never meets bare audio.
        write(path, sound.getvalue())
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
        if self.has_trained_model:
            with suppress(Refusal):  # In a folder that is read-only, the choice holds until the studio stops.
                self.settings.update({"model": which, "original_model": self._base})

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
