"""Reading Standard MIDI Files and .kar, as found in the wild.

The events are parsed here, not by mido, which refuses a whole file for one unknown chunk, bad key signature or
cut-off track. Mending a file for it would take the same parser.
"""

import struct
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from hmmhum._engine._files import StrPath, read_bytes
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._midi_events import track_events
from hmmhum.formats.songs._parts import Part, Score
from hmmhum.formats.songs._tune import MAX_NOTES, check_size, to_seconds
from hmmhum.formats.text._code_pages import guess_encoding
from hmmhum.formats.text._decoding import clean_title
from hmmhum.formats.text._titles import is_plainly_title, may_be_title, without_credits
from hmmhum.notes import Key

MAX_MIDI_BYTES = 16 * 2**20

_DRUM_CHANNEL = 9
_TEXT, _NAME, _LYRIC, _TEMPO, _METRE, _KEY = 0x01, 0x03, 0x05, 0x51, 0x58, 0x59


@dataclass
class _Track:
    """Times are in ticks."""

    name: str = ""
    notes: dict[int, np.ndarray] = field(default_factory=dict)  # by channel
    tempos: list[tuple[int, int]] = field(default_factory=list)
    metres: list[tuple[int, int, int]] = field(default_factory=list)
    key: Key | None = None
    syllables: list[int] = field(default_factory=list)
    karaoke_title: str = ""
    guessed_encoding: str = ""
    drum_channels: set[int] = field(default_factory=lambda: {_DRUM_CHANNEL})
    programs: dict[int, int] = field(default_factory=dict)  # The first of each channel,
    volumes: dict[int, int] = field(default_factory=dict)  # and its highest.
    bends: list[int] = field(default_factory=lambda: [0] * 16)
    note_count: int = 0
    end: int = 0


def read_midi(path: StrPath, *, in_quarters: bool = False) -> Score:
    """A MIDI file's title, and a part for each channel of each track.

    Positions are in seconds, or with `in_quarters` in quarter notes, which a file timed in film frames does not have.
    """
    data = read_bytes(path, limit=MAX_MIDI_BYTES)
    start = data.find(b"MThd", 0, 4096)  # RIFF and MacBinary put a wrapper first.
    if start < 0 or len(data) < start + 14:
        raise HmmhumError(f"{path}: {'not a MIDI file' if data else 'the file is empty'}")
    kind, declared, division = struct.unpack_from(">HHH", data, start + 8)
    if not division & (0xFF if division & 0x8000 else 0x7FFF):
        raise HmmhumError(f"{path}: damaged MIDI header: it gives no length for a tick")
    chunks, whole = _track_chunks(data, start)
    tracks: list[_Track] = []
    notes = 0
    for chunk in chunks:
        tracks.append(_Track())
        whole &= _parse(chunk, tracks[-1], tracks[-2].end if kind == 2 and len(tracks) > 1 else 0)
        notes += tracks[-1].note_count
        check_size(path, notes)
    if notes and (not whole or len(tracks) < declared):
        message = f"{path}: the file is cut off or damaged; using the {notes} notes that could be read"
        warnings.warn(message, HmmhumWarning, stacklevel=2)

    tempos = sorted((tempo for track in tracks for tempo in track.tempos), key=lambda tempo: tempo[0])
    changes: list[tuple[float, float]] = []
    if in_quarters:
        if division & 0x8000:
            raise HmmhumError(f"{path}: is timed in film frames, so it has no quarter notes")
        first = 1 / division
    elif division & 0x8000:  # SMPTE: ticks are fractions of a film frame, and tempo has no say.
        frames = 256 - (division >> 8)
        first = 1 / ((29.97 if frames == 29 else frames) * (division & 0xFF))
    else:
        first = 0.5 / division
        changes = [(float(tick), pace / 1e6 / division) for tick, pace in tempos]
    keys = [(number, channel) for number, track in enumerate(tracks) for channel in sorted(track.notes)]
    rows = np.concatenate([np.zeros((0, 4)), *(tracks[number].notes[channel] for number, channel in keys)])
    rows[:, :2] = to_seconds(rows[:, :2], changes, first)
    check_size(path, notes, rows[:, 1].max(initial=0))
    pieces = np.split(rows, np.cumsum([len(tracks[number].notes[channel]) for number, channel in keys], dtype=int))
    # A channel is often set up in another track than the one that plays on it.
    programs = {channel: program for track in tracks for channel, program in track.programs.items()}
    volumes = {channel: volume for track in tracks for channel, volume in track.volumes.items()}
    parts, songs_name = [], tracks[0].name if tracks and _share_a_name(tracks) else ""
    for (number, channel), piece in zip(keys, pieces, strict=False):
        track = tracks[number]
        part = Part(
            piece[:, :3],
            "" if track.name == songs_name else track.name,
            number + 1,
            channel + 1,
            is_drums=channel in track.drum_channels,
            velocities=piece[:, 3],
            program=track.programs.get(channel, programs.get(channel, -1)),
            volume=track.volumes.get(channel, volumes.get(channel, 100)),
            bends=track.bends[channel],
        )
        parts.append(part)
    syllables = to_seconds(np.unique([tick for track in tracks for tick in track.syllables]), changes, first)
    title, sure = _title(tracks)
    guesses = (track.guessed_encoding for track in tracks if title in f"{track.name} {track.karaoke_title}")
    guessed = "" if title.isascii() else next(guesses, "")
    signatures = sorted((metre for track in tracks for metre in track.metres), key=lambda metre: metre[0])
    places = to_seconds(np.array([tick for tick, _, _ in signatures]), changes, first).tolist()
    metres = [(place, upper, lower) for place, (_, upper, lower) in zip(places, signatures, strict=True)]
    tempo = next((round(60e6 / pace, 3) for _, pace in tempos), None)
    key = next((track.key for track in tracks if track.key), None)
    score = Score(title, parts, syllables, title_in_doubt=not sure, guessed_encoding=guessed)
    ticks = np.unique([0, *(tick for tick, _ in tempos), 2.0**40])
    clock = np.column_stack([to_seconds(ticks, changes, first), ticks / division])
    return replace(score, tempo=tempo, key=key, metres=metres, clock=clock[:0] if division & 0x8000 else clock)


def _track_chunks(data: bytes, position: int) -> tuple[list[bytes], bool]:
    """The bodies of the tracks, and whether all are complete. A length that leads nowhere is not believed."""
    chunks: list[bytes] = []
    whole = True
    position += 14
    while (position := data.find(b"MTrk", position)) >= 0 and len(chunks) < 2**16:
        position += 8
        end = position + int.from_bytes(data[position - 4 : position])
        if data[end - 3 : end] != b"\xff\x2f\x00" and data[end : end + 4] != b"MTrk":
            following = data.find(b"MTrk", position)
            end = following if following >= 0 else len(data)
            whole &= b"\xff\x2f\x00" in data[position:end] or end - position == int.from_bytes(
                data[position - 4 : position]
            )
        chunks.append(data[position:end])
        position = end
    return chunks, whole


def _parse(data: bytes, track: _Track, tick: int) -> bool:
    """Fill `track` from its events. False if they break off; what came before is kept."""
    values = np.frombuffer(data, np.uint8).astype(np.int16)
    notes, metas, channels, track.end, whole = track_events(values, tick, MAX_NOTES)
    for when, kind, start, size in metas.tolist():
        _read_meta(track, when, kind, data[start : start + size])
    for channel, (program, volume, bends, is_drums) in enumerate(channels.tolist()):
        track.bends[channel] = bends
        if program >= 0:
            track.programs[channel] = program
        if volume >= 0:
            track.volumes[channel] = volume
        if is_drums:
            track.drum_channels.add(channel)
    for channel in set(notes[:, 4].tolist()):
        track.notes[channel] = notes[notes[:, 4] == channel, :4]
        _end_open_notes(track.notes[channel], track.end)
    track.note_count = len(notes)
    return whole


def _end_open_notes(notes: np.ndarray, end: int) -> None:
    """A note with no note-off lasts until the next one begins."""
    unended = notes[:, 1] <= notes[:, 0]
    if not unended.any():
        return
    onsets = np.unique(notes[:, 0])
    usual = int(np.median(np.diff(onsets))) if len(onsets) > 1 else 96
    last = min(end, onsets[-1] + 8 * usual) if end > onsets[-1] else onsets[-1] + usual
    notes[unended, 1] = np.append(onsets[1:], last)[onsets.searchsorted(notes[unended, 0])]


def _read_meta(track: _Track, tick: int, kind: int, body: bytes) -> None:
    if kind == _TEMPO and len(body) == 3 and any(body):
        track.tempos.append((tick, int.from_bytes(body)))
    elif kind == _METRE and len(body) >= 2 and body[0] and body[1] < 8:
        track.metres.append((tick, body[0], 2 ** body[1]))
    elif kind == _KEY and len(body) == 2 and abs(fifths := int.from_bytes(body[:1], signed=True)) <= 7 and body[1] < 2:
        track.key = track.key or Key((7 * fifths + 9 * body[1]) % 12, "minor" if body[1] else "major", fifths)
    elif kind == _NAME and not track.name:
        track.name = _words(track, body)
    elif kind == _TEXT and body.startswith(b"@T") and not track.karaoke_title:
        track.karaoke_title = _words(track, body[2:])
    elif body.strip() and (kind == _LYRIC or (kind == _TEXT and track.karaoke_title and body[:1] != b"@")):
        track.syllables.append(tick)


def _share_a_name(tracks: list[_Track]) -> bool:
    """A lone track's name is the song's, and stays on every piece when a program splits the track by channel."""
    return len(tracks) == 1 or 2 * sum(track.name == tracks[0].name for track in tracks) > len(tracks) > 2


def _words(track: _Track, body: bytes) -> str:
    """The text of an event. The track notes a doubtful guess at its code page."""
    body = body[:2000].rstrip(b"\0")
    encoding, sure = guess_encoding(body)
    track.guessed_encoding = track.guessed_encoding if sure else encoding
    return clean_title(body.decode(encoding, "replace"))


def _title(tracks: list[_Track]) -> tuple[str, bool]:
    """A karaoke title, or the first track's name unless it is one part among several; and whether that is sure."""
    for track in tracks:
        if may_be_title(track.karaoke_title):
            return track.karaoke_title, True
    if not tracks or (tracks[0].notes and any(track.notes for track in tracks[1:]) and not _share_a_name(tracks)):
        return "", False
    name = without_credits(tracks[0].name)
    return (name, is_plainly_title(name, names_notes=bool(tracks[0].notes))) if may_be_title(name) else ("", False)
