"""One take, and the files in its folder. docs/studio-files.md describes them.

`take.json` is replaced whole at each change, and is written after whatever it relies on. So a studio that is killed at
any moment leaves a take as it was before the change, or as it is after.
"""

import json
import os
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from hmmhum._engine._files import is_blank
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import load_audio
from hmmhum.formats.tables._arrays import load_arrays, save_arrays
from hmmhum.formats.tables._listings import to_dict
from hmmhum.formats.tables._saved import from_dict
from hmmhum.notes import Note, PitchTrack, Transcription
from hmmhum.notes._notation import LeftOut
from hmmhum.studio import _limits as limits
from hmmhum.studio._disk import Json, json_bytes, read, write, writing
from hmmhum.studio._draft import Draft, Edit, check_choices, parse_rows
from hmmhum.studio._limits import Refusal
from hmmhum.studio._page import Page
from hmmhum.studio._writing import worked_out, written
from hmmhum.transcription.notation._revision import as_meant
from hmmhum.transcription.notation._rewriting import parse_key

FORMAT_VERSION = 2
RECORD, EDITS, WRITTEN, TAPE, DELETED = "take.json", "edits.jsonl", "written.json", "recording.f32", "deleted"

_HEARD_KIND, _HEARD_VERSION = "heard take", 1
_WAVEFORM_STEP = 160  # samples
_MOST_WAVEFORM_POINTS = 24_000


@dataclass(frozen=True, eq=False)
class Heard:
    """What hmmhum made of the sound. `waveform` has evenly spaced peaks from 0 to 100."""

    result: Transcription
    waveform: np.ndarray


@dataclass(frozen=True, eq=False)
class Take:
    """A take at one revision.

    Attributes:
        created: ISO 8601, in UTC.
        revision: How many edits it has had.
        recent_edits: The ids of the last of them.
        cut_off: Whether the recording ended without anybody's stopping it.
        recording_rate: The sample rate of its tape, until that has been transcribed.
        stored_page: None until then, and in format version 1.
    """

    folder: Path
    name: str
    created: str
    draft: Draft
    duration: float = 0.0
    revision: int = 0
    recent_edits: tuple[str, ...] = ()
    cut_off: bool = False
    recording_rate: int | None = None
    stored_page: Page | None = None
    _working: threading.Lock = field(default_factory=threading.Lock, init=False, repr=False)

    @classmethod
    def read(cls, folder: Path) -> "Take":
        """Raises if the take is damaged, or is from a later release."""
        return cls.parse(folder, read_record(folder))

    @classmethod
    def parse(cls, folder: Path, data: bytes) -> "Take":
        """As `read`, from the bytes of its record."""
        path = folder / RECORD
        try:
            values = json.loads(data)
            if (version := values["format_version"]) > FORMAT_VERSION:
                cause = f"take format version {version} is newer than this hmmhum reads ({FORMAT_VERSION})"
                raise Refusal(409, f"{path}: {cause}; upgrade hmmhum")
            check_choices({"kind": None} | values["choices"])
            return cls(
                folder,
                str(values["name"]),
                str(values["created"]),
                Draft(parse_rows(values["notes"]), values["choices"]),
                float(values["duration"]),
                int(values["revision"]),
                tuple(values["recent_edits"]),
                bool(values["cut_off"]),
                int(values["recording_rate"] or 0) or None,
                Page.parse(values["page"], len(values["notes"])) if values.get("page") else None,
            )
        except Refusal:
            raise
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError, HmmhumError) as error:
            raise Refusal(
                409, f"{path}: the take is damaged ({str(error)[:80]}); its sound is in that folder"
            ) from None

    def save(self) -> "Take":
        """Make this the take's present state."""
        names = ("name", "created", "duration", "revision", "recent_edits", "cut_off", "recording_rate")
        values = {"format_version": FORMAT_VERSION, **{name: getattr(self, name) for name in names}, **vars(self.draft)}
        values["page"] = self.stored_page and vars(self.stored_page)
        write(self.folder / RECORD, json_bytes(values) + b"\n")
        return self

    @property
    def id(self) -> str:
        """The name of its folder."""
        return self.folder.name

    @property
    def audio(self) -> Path:
        """The sound as it was uploaded or recorded."""
        for path in self.folder.glob("audio.*"):
            return path
        raise Refusal(404, f"{self.folder}: the take's sound is gone")

    def samples(self) -> np.ndarray:
        """At 16 kHz."""
        return load_audio(self.audio) if self.duration else np.zeros(0, np.float32)

    def has_heard(self, kind: str) -> bool:
        """Whether it has been transcribed as a "solo", or as a "mix"."""
        return not is_blank(_heard_path(self.folder, kind))

    @property
    def heard(self) -> Heard:
        """As the kind that it is now taken for."""
        return read_heard(self.folder, self.draft.choices["kind"])

    @property
    def current(self) -> Transcription:
        """With every edit and choice."""
        with self._working:
            return self._current

    @cached_property
    def meant(self) -> Transcription:
        """`current` as if it had been sung as corrected."""
        return as_meant(self.current, self.heard.result)

    @cached_property
    def _current(self) -> Transcription:
        return written(self.heard.result, self.draft, self.page)

    @cached_property
    def page(self) -> Page:
        """How the notes are written. Format version 1 kept the page that was last shown in a file of its own."""
        if self.stored_page:
            return self.stored_page
        data = read(path := self.folder / WRITTEN) or b""
        with suppress(ValueError, TypeError, KeyError, HmmhumError):
            if (kept := json.loads(data))["revision"] == self.revision:
                shown = from_dict(kept["transcription"], str(path), parse_key)
                page = Page.of(shown.rewritten(transpose=-shown._notation.chosen.transpose))
                return Page.parse(vars(page), len(self.draft.notes))
        return worked_out(self.heard.result, self.draft)

    def log(self, edit: Edit, page: Json) -> None:
        """Record the edit that leads to this revision, and the difference that it makes to the page."""
        entry = {"revision": self.revision, **vars(edit), "page": page}
        with writing(self.folder), (self.folder / EDITS).open("a+b") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
            torn = file.read(1) not in (b"", b"\n")
            file.write(b"\n" * torn + json_bytes(entry) + b"\n")

    def _logged(self) -> list[tuple[str, str | None, Json]]:
        """Each edit's id, the id of the one that it undoes, and its entry."""
        entries = {}
        with suppress(OSError):
            for line in (self.folder / EDITS).read_bytes().splitlines():
                with suppress(ValueError, TypeError, KeyError):  # A kill may have torn a line, or left one unused.
                    if (entry := json.loads(line))["revision"] <= self.revision:
                        entries[entry["revision"]] = entry["id"], entry["undoes"], entry
        return list(entries.values())

    def page_change(self, edit: Edit) -> Json | None:
        """What undoing or redoing an edit does to the page, if that was recorded."""
        for name, _, entry in reversed(self._logged() if edit.undoes or edit.redoes else []):
            if name == (edit.undoes or edit.redoes) and "page" in entry:
                return {key: pair[::-1] if edit.undoes else pair for key, pair in entry["page"].items()}
        return None

    def history(self) -> list[Json]:
        """The latest edits that have not been undone, oldest first."""
        past = dict[str, Json]()
        for name, undoes, entry in self._logged():
            if undoes:
                past.pop(undoes, None)
            else:
                past[name] = {key: value for key, value in entry.items() if key != "page"}
        return list(past.values())[-limits.UNDO_STEPS :]


def read_record(folder: Path) -> bytes:
    """Only a take that is gone gives 404, for the page drops an edit that gets that answer."""
    if (data := read(folder / RECORD)) is None:
        raise Refusal(404, "the studio no longer has this take")
    return data


def write_heard(folder: Path, result: Transcription, samples: np.ndarray) -> Transcription:
    """Keep a first transcription, and return it as it will be read."""
    step = max(_WAVEFORM_STEP, len(samples) // _MOST_WAVEFORM_POINTS)
    peaks = np.abs(samples[: len(samples) // step * step]).reshape(-1, step).max(axis=1)
    arrays = {
        "transcription": np.frombuffer(json_bytes(to_dict(result)), np.uint8),
        "times": result.pitch_track.times,
        "f0": np.nan_to_num(result.pitch_track.f0).astype(np.float32),
        "ignored_notes": np.array([(n.onset, n.offset, n.pitch, n.midi) for n in result._left_out.notes]).reshape(
            -1, 4
        ),
        "talk": np.array(result._left_out.is_talk),
        "waveform": np.rint(100 * peaks / (peaks.max(initial=0) + 1e-4)).astype(np.uint8),
    }
    with writing(folder):
        save_arrays(_heard_path(folder, result.kind), arrays, kind=_HEARD_KIND, version=_HEARD_VERSION)
    return read_heard(folder, result.kind).result


def read_heard(folder: Path, kind: str) -> Heard:
    """The inverse of `write_heard`."""
    path = _heard_path(folder, kind)
    try:
        return _read_heard(path, path.stat().st_mtime_ns)
    except (OSError, ValueError, TypeError, KeyError, HmmhumError):
        raise Refusal(409, f"{path}: the take is damaged; its sound is in that folder") from None


@lru_cache(maxsize=16)
def _read_heard(path: Path, stamp: int) -> Heard:
    arrays = load_arrays(path, kind=_HEARD_KIND, version=_HEARD_VERSION)
    ignored = arrays["ignored_notes"].round(4).tolist()
    result = replace(
        from_dict(json.loads(arrays["transcription"].tobytes()), str(path), parse_key),
        pitch_track=PitchTrack(arrays["times"], arrays["f0"].astype(float)),
        _left_out=LeftOut(
            [Note(onset, offset, pitch, round(midi)) for onset, offset, pitch, midi in ignored], bool(arrays["talk"])
        ),
    )
    return Heard(result, arrays["waveform"])


def _heard_path(folder: Path, kind: str) -> Path:
    return folder / f"heard-{kind}.npz"
