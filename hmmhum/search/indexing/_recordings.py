"""Analysing a recording into the notes, pitch track and salience that a library stores."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._tune import check_size, to_line
from hmmhum.formats.sound._audio import RATE, audio_blocks, sections
from hmmhum.formats.sound._cue_sheets import CueTrack, parse_cue_sheet
from hmmhum.formats.sound._tags import audio_tags
from hmmhum.formats.text._decoding import clean_title
from hmmhum.melody.audio._extraction import mono
from hmmhum.notes import Transcription
from hmmhum.notes._music import hz_to_midi
from hmmhum.pipeline._transcribe import hear
from hmmhum.search.indexing._mix_lines import mix_lines
from hmmhum.search.indexing._salience import harmonic_to_noise
from hmmhum.search.representation._line_table import MIN_NOTES
from hmmhum.search.representation._songs import PITCH_HOP, StoredSong, track_part
from hmmhum.transcription._transcriber import Transcriber

MAX_RECORDING_SECONDS = 3600


def read_recording(
    path: str, kind: str | None, transcriber: Transcriber | None, tracks: Iterable[Sequence[Any]] = ()
) -> list[StoredSong]:
    """Read a recording as one song, or as a song for each cue sheet track. Those without a melody are left out.

    `kind` is "solo", "mix", or None to detect it.
    """
    tags = audio_tags(path)
    album = [CueTrack(*track) for track in tracks] or _embedded_tracks(path, tags.cue_sheet) or [CueTrack(1, 0.0)]
    if len(album) > 1 or album[0].start:
        songs = list(_read_album(path, album, kind, transcriber))
    else:
        content = recorded_content(path, _joined(path, audio_blocks(path, stereo=True)), kind, transcriber)
        songs = [replace(content, title=album[0].title, artist=album[0].artist)] if content else []
    title = tags.title if len(album) == 1 else ""
    return [replace(song, title=song.title or title, artist=song.artist or clean_title(tags.artist)) for song in songs]


def _embedded_tracks(path: str, sheet: str) -> list[CueTrack]:
    """The tracks of a cue sheet in the tags. A sheet with several files describes the whole album, and is ignored."""
    try:
        files = list(parse_cue_sheet(f"{path}: its embedded cue sheet", sheet).values()) if sheet else []
    except HmmhumError as error:
        warnings.warn(f"{error}; the recording is read as one song", HmmhumWarning, stacklevel=2)
        return []
    return files[0] if len(files) == 1 else []


def _read_album(
    path: str, album: list[CueTrack], kind: str | None, transcriber: Transcriber | None
) -> Iterator[StoredSong]:
    """The file is decoded once, and only one track is in memory at a time."""
    pieces, place = sections(audio_blocks(path, stereo=True), [round(track.start * RATE) for track in album]), -1
    for place, blocks in groupby(pieces, itemgetter(0)):
        if place < 0:
            continue
        track = album[place]
        name = f"{path}, track {track.number}"
        samples = _joined(name, map(itemgetter(1), blocks))
        try:
            if not (content := recorded_content(name, samples, kind, transcriber)):
                raise HmmhumError(f"{name}: no melody found")
        except HmmhumError as error:
            warnings.warn(f"{error}; that track is left out", HmmhumWarning, stacklevel=2)
        else:
            yield replace(content, title=track.title, artist=track.artist, part=track_part(track.number, track.start))
    if place + 1 < len(album):
        cause = f"ends before track {album[place + 1].number} of its cue sheet; is the sheet for another recording?"
        warnings.warn(f"{path}: {cause}", HmmhumWarning, stacklevel=2)


def _joined(name: str, blocks: Iterable[np.ndarray]) -> np.ndarray:
    kept, heard = [], 0
    for block in blocks:
        kept.append(block)
        if (heard := heard + len(block)) > MAX_RECORDING_SECONDS * RATE:
            limit = f"the limit of {MAX_RECORDING_SECONDS // 60} minutes for one song"
            raise HmmhumError(f"{name}: longer than {limit}; a cue sheet beside it can divide it into tracks")
    return np.concatenate(kept or [np.zeros(0, np.float32)])


def recorded_content(
    name: str, samples: np.ndarray, kind: str | None, transcriber: Transcriber | None
) -> StoredSong | None:
    """Analyse 16 kHz mono or stereo samples into an untitled song. Return None if they have no melody."""
    sound, heard = mono(samples), hear(samples, kind=kind, sample_rate=RATE, transcriber=transcriber)
    if isinstance(heard, Transcription):
        if len(heard.notes) >= MIN_NOTES or (kind and heard.notes):
            return replace(transcribed_content(name, heard, ""), spectrum=harmonic_to_noise(sound))
        # A recording that was detected as a solo but has no sung melody may be an instrument, so try it as a mix.
        return None if kind else recorded_content(name, samples, "mix", transcriber)
    lines, tracks = mix_lines(sound, heard._posteriors) if heard._posteriors else ([], [])
    return StoredSong("", "mix", len(sound) / RATE, lines, tracks, harmonic_to_noise(sound)) if lines else None


def transcribed_content(name: str, transcription: Transcription, title: str) -> StoredSong:
    """The notes and pitch track of a transcription. `name` is for messages."""
    line, track = to_line(transcription.notes), transcription.pitch_track
    if len(line) < MIN_NOTES:
        raise HmmhumError(f"{name}: only {len(line)} notes were heard; a song needs {MIN_NOTES} or more")
    if not (np.all((line >= 0) & (line[:, 2:] < 140)) and np.all(np.diff(line[:, 0]) > 0)):
        raise HmmhumError(f"{name}: the notes must be in order, with times from 0 and MIDI pitches")
    check_size(name, len(line), line.max())
    pitch = np.zeros(0)
    if len(track.times):
        nearest = np.interp(np.arange(0, line[-1, 1], PITCH_HOP), track.times, np.arange(len(track.times)))
        pitch = np.nan_to_num(hz_to_midi(track.f0[np.rint(nearest).astype(int)])).clip(0, 140)
    duration = max(transcription.duration, line[-1, 1])
    return StoredSong(title, transcription.kind, duration, [line], [np.rint(pitch * 100).astype(np.int16)])
