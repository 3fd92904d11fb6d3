"""Written songs as melodies."""

import re
import warnings
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._midi_read import read_midi
from hmmhum.formats.songs._parts import Part, Score
from hmmhum.formats.songs._songs import file_title, read_scores, song_format
from hmmhum.formats.songs._tune import skyline, to_notes
from hmmhum.formats.tables import _labels
from hmmhum.formats.text._titles import says_more
from hmmhum.melody.symbolic._part_selection import Line, tune_lines
from hmmhum.notes import Note

_DRUM_NAME = re.compile(r"(?<!steel )\bdrum|percussion|schlagzeug|batterie|ドラム", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Tune:
    """A written song.

    Attributes:
        title: Empty if the file states none.
        lines: The melody, then any lines that might be it instead. Each is shaped (notes, 3): onset and offset in
            seconds, and MIDI pitch; in order and never overlapping.
        part: Where the lines are from, in words; empty if the song has but one part.
        title_in_doubt, artist: As in `Score`.
    """

    title: str
    lines: list[np.ndarray]
    part: str = ""
    title_in_doubt: bool = False
    artist: str = ""


@dataclass(frozen=True)
class WrittenSong:
    """A song's `title`, and the `notes` of its tune, in seconds."""

    title: str
    notes: list[Note] = field(repr=False)


def read_tunes(path: StrPath, *, track: int | str | None = None, channel: int | None = None) -> list[Tune]:
    """The songs of a file that is not audio. `track` (number or name) and MIDI's `channel`, from 1, narrow the choice.

    Only ABC holds several; a bad one among them is a warning.
    """
    if track is not None or channel is not None:
        kind = song_format(path)
        track, channel = None if kind == "snippet" else track, channel if kind == "midi" else None
    tunes, errors = [], []
    for score in read_scores(path):
        try:
            tunes.append(tune_of(path, score, track=track, channel=channel))
        except HmmhumError as error:
            errors.append(error)
    if not tunes:
        raise errors[0]
    for fault in errors:
        warnings.warn(f"{fault}; that tune is left out", HmmhumWarning, stacklevel=2)
    return tunes


def read_songs(path: StrPath, *, track: int | str | None = None, channel: int | None = None) -> list[WrittenSong]:
    """The songs of a MIDI, MusicXML, ABC, UltraStar or snippet file, with a library's titles and tunes.

    `track`, a number or a name, and MIDI's `channel` say where the tune is; both count from 1.
    """
    if song_format(path) == "audio":
        raise HmmhumError(f"{path}: is a recording, not a written song; give it to hmmhum.transcribe")
    tunes, name, songs = read_tunes(path, track=track, channel=channel), file_title(path), []
    for number, tune in enumerate(tunes, 1):
        own = "" if tune.title_in_doubt and says_more(name, tune.title) else tune.title
        songs.append(WrittenSong(own or (f"{name} ({number})" if len(tunes) > 1 else name), to_notes(tune.lines[0])))
    return songs


def read_midi_melody(path: StrPath, *, track: int | str | None = None, channel: int | None = None) -> list[Note]:
    """The melody line of a MIDI file."""
    return to_notes(tune_of(path, read_midi(path), track=track, channel=channel).lines[0])


def read_labels(path: StrPath) -> _labels.Labels:
    """A table of notes, an Audacity label track, an HTK label file, or the tune of a MIDI file."""
    if Path(path).suffix.lower() in _labels.MIDI_EXTENSIONS:
        return _labels.Labels(read_midi_melody(path), written=True)
    return _labels.read_labels(path)


def tune_of(path: StrPath, score: Score, *, track: int | str | None = None, channel: int | None = None) -> Tune:
    """A score's melody. `path` is for messages."""
    parts = [part for part in score.parts if np.any(part.notes[:, 1] > part.notes[:, 0])]
    if not parts:
        raise HmmhumError(f"{path}: has no notes")
    if track is None and channel is None and score.all_sing:
        chosen = parts
    elif track is None and channel is None:
        chosen = [part for part in parts if not part.is_drums]
        if not chosen:
            raise HmmhumError(f"{path}: has only drums, no melody")
        chosen += [part for part in parts if part.is_drums and _is_melodic(part)]
        chosen = [part for part in chosen if not _DRUM_NAME.search(part.name)] or chosen
        if score.terms[1] == "channel":
            chosen = _by_track(chosen)
    else:
        chosen = [
            part
            for part in parts
            if channel in (None, part.channel)
            and (track is None or str(track).casefold() in (str(part.track), part.name.casefold()))
        ]
        if not chosen:
            asked = ", ".join(
                f"{kind} {it!r}" for kind, it in (("track", track), ("channel", channel)) if it is not None
            )
            offered = "; ".join(f"track {p.track} {p.name!r} channel {p.channel}" for p in parts[:16])
            raise HmmhumError(f"{path}: no notes on {asked}; it has {offered}")
    lines = _in_turns(chosen) if score.all_sing else tune_lines(chosen, score.syllables)
    part = _described(lines, score) if len(parts) > 1 else ""
    return Tune(score.title, [line.notes for line in lines], part, score.title_in_doubt, score.artist)


def _in_turns(singers: list[Part]) -> list[Line]:
    """The first singer's line with the others' notes in its rests; then each singer who is not wholly in that."""
    lines = [Line(part.notes[part.notes[:, 1] > part.notes[:, 0]], [part]) for part in singers]
    whole, left_out = lines[0].notes, []
    for line in lines[1:]:
        following = np.searchsorted(whole[:, 1], line.notes[:, 0], side="right")
        free = np.append(whole[:, 0], np.inf)[following] >= line.notes[:, 1]
        whole = np.concatenate([whole, line.notes[free]])
        whole = whole[np.argsort(whole[:, 0])]
        left_out += [] if free.all() else [line]
    return [Line(whole, singers), *left_out]


def _is_melodic(part: Part) -> bool:
    """Whether a part on the drums' channel moves as no drum kit does: some files give that channel an instrument."""
    line = skyline(part.notes)
    if len(line) < max(40, 0.8 * len(part.notes)) or len(np.unique(line[:, 2])) < 7:
        return False
    steps = np.abs(np.diff(line[:, 2]))
    return bool(np.median(line[:, 2]) > 52 and np.mean((steps > 0) & (steps <= 2)) > 0.25)


def _by_track(parts: list[Part]) -> list[Part]:
    """Where tracks are the players, the few channels of one track are one player changing or layering sounds."""
    tracks = defaultdict[int, list[Part]](list)
    for part in parts:
        tracks[part.track].append(part)
    if len(tracks) < 3:
        return parts
    return [one for same in tracks.values() for one in ([_as_one(same)] if 1 < len(same) <= 3 else same)]


def _as_one(parts: list[Part]) -> Part:
    notes = np.concatenate([part.notes for part in parts])
    played = np.concatenate([part.velocities for part in parts if part.velocities is not None])
    return replace(max(parts, key=lambda part: len(part.notes)), notes=notes, velocities=played)


def _described(lines: list[Line], score: Score) -> str:
    """Such as "track 4 (Flute) + track 6; or track 2"."""

    def label(part: Part) -> str:
        shared = sum(other.track == part.track for other in score.parts) > 1
        name = f" ({part.name[:30]})" if part.name not in ("", str(part.track)) else ""
        return f"{score.terms[0]} {part.track}" + f" {score.terms[1]} {part.channel}" * shared + name

    return "; or ".join(dict.fromkeys(" + ".join(map(label, line.parts)) for line in lines))
