"""All the takes of a studio, a folder each: adding, listing, editing and deleting them."""

import hashlib
import io
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np
import soundfile

from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import AUDIO_EXTENSIONS, RATE, load_audio
from hmmhum.formats.text._decoding import clean_title
from hmmhum.notes import Transcription
from hmmhum.pipeline._load import saved_extension
from hmmhum.pipeline._solo_or_mix import kind_of
from hmmhum.studio import _limits as limits
from hmmhum.studio._disk import Json, locked, write, writing
from hmmhum.studio._draft import Draft, Edit
from hmmhum.studio._editing import turned
from hmmhum.studio._limits import Refusal
from hmmhum.studio._page import Page, difference, patched
from hmmhum.studio._take import DELETED, RECORD, TAPE, Take, read_heard, read_record, write_heard
from hmmhum.studio._writing import followed_through, rows_of, worked_out

Hear = Callable[[np.ndarray, bytes | None, str | None], Transcription]  # Of samples, their file and a kind.

_ID = re.compile(r"[0-9a-f]{16}")
_REMEMBERED_EDITS = 50
_OUTLINE_NOTES = 20
_SIGNATURES = {b"RIFF": ".wav", b"fLaC": ".flac", b"OggS": ".ogg", b"ID3": ".mp3", b"\x1aE\xdf\xa3": ".webm"}


class Takes:
    """Nothing is held only in memory, so threads, and other studios, can share the folder."""

    def __init__(self, folder: Path, hear: Hear) -> None:
        self.folder, self._hear = folder, hear
        self._opened = lru_cache(maxsize=16)(Take.parse)
        self._summaries: dict[str, tuple[object, Json]] = {}

    def __getitem__(self, take_id: str) -> Take:
        folder = self._folder(take_id)
        if (folder / DELETED).exists():
            raise Refusal(404, "this take was deleted; restore it from the list of takes")
        if self._open(folder).recording_rate:  # Its studio was killed while recording it.
            with locked(folder, limits.LOCK_SECONDS):
                if (take := Take.read(folder)).recording_rate:
                    self.finish(take, None, cut_off=True)
        take = self._open(folder)
        self._ensure_heard(take, take.draft.choices["kind"])
        return take

    def _ensure_heard(self, take: Take, kind: str) -> None:
        """Transcribe it as a kind, unless that is done and the result has not been lost to a power cut."""
        if not take.has_heard(kind):
            samples = take.samples()
            write_heard(take.folder, self._hear(samples, take.audio.read_bytes(), kind), samples)

    def _folder(self, take_id: str) -> Path:
        if not _ID.fullmatch(take_id):
            raise Refusal(404, "the studio no longer has this take")
        read_record(self.folder / take_id)
        return self.folder / take_id

    def _open(self, folder: Path) -> Take:
        """The same object while its file is the same, so that what has been worked out for it is kept."""
        return self._opened(folder, read_record(folder))

    def summaries(self) -> list[Json]:
        """A few facts about each take, deleted or not, newest first."""
        found, listed = {}, []
        with suppress(OSError), os.scandir(self.folder) as entries:
            for entry in entries:  # Path objects would take most of the time.
                with suppress(OSError):
                    status, name = os.stat(f"{entry.path}/{RECORD}"), entry.name  # noqa: PTH116
                    stamp, known = (status.st_ino, status.st_mtime_ns, status.st_size), self._summaries.get(name)
                    if _ID.fullmatch(name):
                        settled = known and known[0] == stamp and known[1].get("notes") is not None
                        found[name] = known if known and settled else (stamp, _summary(self.folder / name))
                        deleted = os.access(f"{entry.path}/{DELETED}", os.F_OK)
                        listed.append({**found[name][1], "id": name, "deleted": deleted})
        self._summaries = found
        return sorted(listed, key=lambda summary: summary["created"], reverse=True)

    def _new(self, name: str, choices: Json) -> Take:
        if not name:
            numbered = (re.fullmatch(r"Take (\d{1,9})", summary["name"]) for summary in self.summaries())
            name = f"Take {max((int(found[1]) for found in numbered if found), default=0) + 1}"
        return Take(self.folder / secrets.token_hex(8), name, _now(), Draft([], choices))

    def add(self, data: bytes, file_name: str, samples: np.ndarray, heard: Transcription) -> Take:
        """Keep an upload, byte for byte, under its file's name if it has one. A file of notes also gets a sound."""
        stem, dot, extension = file_name.rpartition(".")
        if of_notes := saved_extension(data, file_name):
            stem, suffix = stem or file_name, of_notes
        elif (suffix := f"{dot}{extension}".lower()) not in AUDIO_EXTENSIONS:
            known = (suffix for start, suffix in _SIGNATURES.items() if data.startswith(start))
            stem, suffix = file_name, next(known, ".m4a" if data[4:8] == b"ftyp" else ".bin")
        take = self._new(clean_title(stem), {})
        try:
            if of_notes:
                write(take.folder / f"source{suffix}", data)
                suffix, data = _packed(samples, RATE)
            write(take.folder / f"audio{suffix}", data)
            return self._first_draft(take, samples, heard)
        except HmmhumError:
            shutil.rmtree(take.folder, ignore_errors=True)
            raise

    def _first_draft(self, take: Take, samples: np.ndarray, heard: Transcription) -> Take:
        """A file of notes brings its own choices and its own page."""
        transpose = heard._notation.chosen.transpose
        heard = write_heard(take.folder, heard.rewritten(transpose=-transpose), samples)
        chosen = heard._notation.chosen
        own: Json = {"key": chosen.key and str(chosen.key), "metre": chosen.metre, "transpose": transpose}
        own["click" if chosen.click else "tempo"] = chosen.tempo
        choices = {name: value for name, value in own.items() if value} | take.draft.choices | {"kind": heard.kind}
        draft = Draft(rows_of(heard), choices)
        page = worked_out(heard, draft) if take.draft.choices else Page.of(heard)
        replace(take, draft=draft, stored_page=page, duration=heard.duration, recording_rate=None).save()
        return self._open(take.folder)

    @contextmanager
    def recording(self, rate: int, choices: Json) -> Iterator[tuple[Take, Callable[[bytes], None]]]:
        """A new take, and what adds 32-bit floats to its tape. It is in the list at once, and locked until the end."""
        take = replace(self._new("", {"kind": "solo"} | choices), recording_rate=rate)
        with ExitStack() as held:
            with writing(take.folder):
                held.enter_context(locked(take.folder, limits.LOCK_SECONDS))
                tape = held.enter_context((take.folder / TAPE).open("wb", buffering=0))

            def append(data: bytes) -> None:
                with writing(take.folder):
                    while data:
                        data = data[tape.write(data) :]

            yield take.save(), append

    def finish(self, take: Take, solo: Transcription | None, *, cut_off: bool) -> Take:
        """Turn a locked take's tape into its sound and notes. `solo` is what was heard live, if that is to hand."""
        rate, tape = take.recording_rate or 0, take.folder / TAPE
        with writing(take.folder):
            recorded = np.fromfile(tape, "<f4", tape.stat().st_size // 4)
        samples = load_audio(recorded, sample_rate=rate) if len(recorded) else recorded
        suffix, data = _packed(recorded, rate)
        write(take.folder / f"audio{suffix}", data)
        # A click from the loudspeaker is no band; without one, the microphone may have been held to a song.
        kind = "solo" if "click" in take.draft.choices else kind_of(samples)
        heard = solo if solo and kind == "solo" else self._hear(samples, None, kind)
        take = self._first_draft(replace(take, cut_off=cut_off), samples, heard)
        with suppress(OSError):
            tape.unlink()
        return take

    def edit(self, take_id: str, edit: Edit) -> tuple[Take, Edit | None]:
        """The take that now has an edit, and the edit as it was carried out, unless it had been already.

        One that clashes with what has happened since its sender looked goes to a copy, so that both are kept.
        """
        self.restore(take_id)  # Somebody is still working on it.
        take = self[take_id]
        if "kind" in edit.choices and not take.has_heard(kind := edit.choices["kind"][1]):
            if not take.duration:
                raise HmmhumError("this take has no sound")
            self._ensure_heard(take, kind)
        with locked(take.folder, limits.LOCK_SECONDS):
            take = self._open(take.folder)
            if edit.id in take.recent_edits:
                return take, None
            draft, clash = take.draft.edited(edit)
            draft = followed_through(draft, edit, read_heard(take.folder, draft.choices["kind"]).result)
            draft.check(take.duration)
            former, (draft, page) = take.page, _turned(take, draft, edit)
            if clash:
                copy = self.folder / hashlib.sha256(f"{take.id} {edit.id}".encode()).hexdigest()[:16]
                if (copy / RECORD).exists():
                    return self._open(copy), None
                take = replace(_copied(take, copy), stored_page=former)
            return self._revised(take, draft, page, id=edit.id, undoes=edit.undoes)

    def replace_draft(self, take_id: str, change: Callable[[Take], Draft]) -> Take:
        """Put what `change` makes of the take in place of its draft, as one edit."""
        folder = self[take_id].folder
        with locked(folder, limits.LOCK_SECONDS):
            take = self._open(folder)
            (draft := change(take)).check(take.duration)
            return self._revised(take, *_turned(take, draft, Edit()))[0] if draft != take.draft else take

    def _revised(self, take: Take, draft: Draft, page: Page, **names: str | None) -> tuple[Take, Edit]:
        edit = take.draft.edit_to(draft, **names)
        recent = (*take.recent_edits, edit.id)[-_REMEMBERED_EDITS:]
        change = difference(take.page.entries(take.draft.notes), page.entries(draft.notes))
        take = replace(take, draft=draft, stored_page=page, revision=take.revision + 1, recent_edits=recent)
        take.log(edit, change)
        return self._open(take.save().folder), edit

    def rename(self, take_id: str, name: str, was: str | None) -> Take:
        """`was` is the name that the caller saw, if a newer one is not to be overwritten."""
        if not (name := clean_title(name)):
            raise HmmhumError("a take needs a name")
        folder = self[take_id].folder
        with locked(folder, limits.LOCK_SECONDS):
            take = self._open(folder)
            if was is not None and take.name not in (was, name):
                raise Refusal(409, f"this take has meanwhile been renamed to “{take.name}”")
            return replace(take, name=name, stored_page=take.page).save()

    def delete(self, take_id: str) -> None:
        """Mark a take as deleted. Its files stay until `empty_bin`."""
        folder = self._folder(take_id)
        with locked(folder, limits.LOCK_SECONDS):
            write(folder / DELETED, b"")

    def restore(self, take_id: str) -> None:
        """Undo `delete`."""
        if (mark := self._folder(take_id) / DELETED).exists():
            with writing(mark.parent):
                mark.unlink(missing_ok=True)

    def empty_bin(self) -> None:
        """Erase the deleted takes."""
        for summary in self.summaries():
            if summary["deleted"]:
                with writing(self.folder):
                    shutil.rmtree(self.folder / summary["id"])


def _turned(take: Take, draft: Draft, edit: Edit) -> tuple[Draft, Page]:
    """Undoing and redoing bring back the very page that there was, unless another tab has changed that part of it."""
    change = take.page_change(edit)
    if change is not None and (page := patched(take.page.entries(take.draft.notes), change, draft.notes)):
        return draft, page
    heard = read_heard(take.folder, draft.choices["kind"]).result
    draft, page = turned(heard, take.draft, take.page, draft, edit.command)
    return draft, Page.parse(vars(page), len(draft.notes))


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _summary(folder: Path) -> Json:
    try:
        take = Take.read(folder)
    except HmmhumError as error:
        changed = datetime.fromtimestamp((folder / RECORD).stat().st_mtime, UTC)
        return {"name": folder.name, "created": changed.isoformat(timespec="milliseconds"), "error": str(error)}
    summary = {name: getattr(take, name) for name in ("name", "created", "duration", "revision", "cut_off")}
    summary |= {"kind": take.draft.choices["kind"], "notes": len(take.draft.notes), "recording": False}
    if take.recording_rate:
        summary |= {"notes": None, "duration": (folder / TAPE).stat().st_size / 4 / take.recording_rate}
        try:
            with locked(folder, 0):
                summary["cut_off"] = True
        except Refusal as error:
            summary["recording"] = error.status == 409
    return summary | {"outline": [row[:3] for row in take.draft.notes[:_OUTLINE_NOTES]]}


def _copied(take: Take, folder: Path) -> Take:
    """The files of a take in another folder, which becomes a take when the result is saved."""
    with writing(folder):
        for path in take.folder.iterdir():
            if path.name.startswith(("audio.", "source.", "heard-", "edits.")):
                write(folder / path.name, path.read_bytes())
    return replace(take, folder=folder, name=clean_title(f"{take.name} (other version)"), created=_now())


def _packed(samples: np.ndarray, rate: int) -> tuple[str, bytes]:
    """The extension and the bytes of a file: FLAC wherever that can hold the samples."""
    fits = len(samples) and -1 <= samples.min() <= samples.max() <= 1 and (rate < 2**16 or rate in (88_200, 96_000))
    kind, subtype = ("FLAC", "PCM_24") if fits else ("WAV", "FLOAT")
    soundfile.write(file := io.BytesIO(), samples, rate, subtype, format=kind)
    return f".{kind.lower()}", file.getvalue()
