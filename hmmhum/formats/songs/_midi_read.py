"""Reading Standard MIDI Files and .kar, as found in the wild.

The events are parsed here, not by mido, which refuses a whole file for one unknown chunk, bad key signature or
cut-off track. Mending a file for it would take the same parser.
"""

import struct
import warnings
from collections import defaultdict, deque
from dataclasses import dataclass, field, replace

import numpy as np

from hmmhum._engine._files import StrPath, read_bytes
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._parts import Part, Score
from hmmhum.formats.songs._tune import MAX_NOTES, check_size, to_seconds
from hmmhum.formats.text._code_pages import guess_encoding
from hmmhum.formats.text._decoding import clean_title
from hmmhum.formats.text._titles import is_plainly_title, may_be_title, without_credits
from hmmhum.notes import Key

MAX_MIDI_BYTES = 16 * 2**20

_DRUM_CHANNEL = 9
_TEXT, _NAME, _LYRIC, _END, _TEMPO, _METRE, _KEY = 0x01, 0x03, 0x05, 0x2F, 0x51, 0x58, 0x59
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}


@dataclass
class _Track:
    """Times are in ticks."""

    name: str = ""
    notes: dict[int, list[list[int]]] = field(default_factory=lambda: defaultdict(list))  # by channel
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
    rows = np.array([note for number, channel in keys for note in tracks[number].notes[channel]], float).reshape(-1, 4)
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


def _number(data: bytes, position: int) -> tuple[int, int]:
    """A variable-length quantity, and the position after it."""
    value = 0
    for after in range(position + 1, position + 5):
        value = value << 7 | data[after - 1] & 0x7F
        if data[after - 1] < 0x80:
            return value, after
    raise IndexError("a number of more than four bytes")


def _parse(data: bytes, track: _Track, tick: int) -> bool:
    """Fill `track` from its events. False if they break off; what came before is kept."""
    held: dict[tuple[int, int], deque[list[int]]] = defaultdict(deque)
    position, running, whole = 0, 0, True
    try:
        while position < len(data) and track.note_count <= MAX_NOTES:
            delta, position = _number(data, position)
            status = data[position]
            if status >= 0x80:
                position += 1
            elif not (status := running):
                raise IndexError("data without a status byte")
            tick += delta
            if status < 0xF0:
                running, command, channel = status, status >> 4, status & 15
                position += 1 if command in (0xC, 0xD) else 2
                key, value = min(data[position - 2], 127), data[position - 1]
                if command == 0x9 and value:
                    note = [tick, -1, key, value]
                    held[channel, key].append(note)
                    track.notes[channel].append(note)
                    track.note_count += 1
                elif command in (0x8, 0x9) and (sounding := held[channel, key]):
                    # A key struck again just before its release is a repeat; much before, a lost note-off.
                    while len(sounding) > 1 and tick - sounding[1][0] > (sounding[1][0] - sounding[0][0]) / 4 > 0:
                        sounding.popleft()
                    sounding.popleft()[1] = tick
                elif command == 0xB and key == 0 and value in (120, 127) and channel in (8, 10):
                    track.drum_channels.add(channel)  # A second drum kit, chosen by bank.
                elif command == 0xB and key == 7:
                    track.volumes[channel] = max(track.volumes.get(channel, 0), min(value, 127))
                elif command == 0xC:
                    track.programs.setdefault(channel, min(value, 127))
                elif command == 0xE:
                    track.bends[channel] += value != 64
            elif status == 0xFF:
                kind = data[position]
                if kind == _END:
                    break
                size, position = _number(data, position + 1)
                _read_meta(track, tick, kind, data[position : position + size])
                position += size
            elif status in (0xF0, 0xF7):
                size, position = _number(data, position)
                position += size
            else:
                position += _SYSTEM_DATA_BYTES.get(status, 0)
    except IndexError:
        whole = False
    track.end = tick
    for notes in track.notes.values():
        _end_open_notes(notes, tick)
    return whole


def _end_open_notes(notes: list[list[int]], end: int) -> None:
    """A note with no note-off lasts until the next one begins."""
    if all(offset > onset for onset, offset, _, _ in notes):
        return
    onsets = np.unique([note[0] for note in notes])
    usual = int(np.median(np.diff(onsets))) if len(onsets) > 1 else 96
    last = min(end, onsets[-1] + 8 * usual) if end > onsets[-1] else onsets[-1] + usual
    following = dict(zip(onsets.tolist(), [*onsets[1:].tolist(), int(last)], strict=True))
    for note in notes:
        if note[1] <= note[0]:
            note[1] = following[note[0]]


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
