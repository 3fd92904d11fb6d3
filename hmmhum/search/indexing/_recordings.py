"""What a library keeps of a recording."""

from dataclasses import replace

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.formats.songs._tune import check_size, to_line
from hmmhum.formats.sound._audio import RATE, audio_blocks
from hmmhum.melody._extraction import judge, mono
from hmmhum.melody._kind import kind_of
from hmmhum.melody._model import shipped_trees
from hmmhum.notes import Transcription
from hmmhum.notes._music import hz_to_midi
from hmmhum.search.indexing._mix_lines import mix_lines
from hmmhum.search.indexing._salience import harmonic_to_noise
from hmmhum.search.matchers._line_table import MIN_NOTES
from hmmhum.search.store._values import PITCH_HOP, StoredSong
from hmmhum.transcription._transcriber import Transcriber

MAX_RECORDING_SECONDS = 3600


def read_recording(path: str, kind: str | None, transcriber: Transcriber | None) -> list[StoredSong]:
    """A recording as a song, or nothing if it has no melody. `kind` is "solo", "mix", or None to find out."""
    blocks, heard = [], 0
    for block in audio_blocks(path, stereo=True):
        blocks.append(block)
        if (heard := heard + len(block)) > MAX_RECORDING_SECONDS * RATE:
            raise HmmhumError(f"{path}: longer than the limit of {MAX_RECORDING_SECONDS // 60} minutes for one song")
    samples = np.concatenate(blocks or [np.zeros(0, np.float32)])
    del blocks
    content = recorded_content(path, samples, kind, transcriber)
    return [content] if content else []


def recorded_content(
    name: str, samples: np.ndarray, kind: str | None, transcriber: Transcriber | None
) -> StoredSong | None:
    """The same for 16 kHz samples, mono or stereo, without a title."""
    sound = mono(samples)
    if (kind or kind_of(sound)) == "solo":
        transcription = (transcriber or Transcriber()).transcribe(sound, sample_rate=RATE)
        if len(transcription.notes) >= MIN_NOTES or (kind and transcription.notes):
            return replace(transcribed_content(name, transcription, "", "solo"), spectrum=harmonic_to_noise(sound))
        if kind:
            return None
    # What seemed a solo, but has no sung tune, may be an instrument alone.
    lines, tracks = mix_lines(judge(samples, shipped_trees()))
    return StoredSong("", "mix", len(sound) / RATE, lines, tracks, harmonic_to_noise(sound)) if lines else None


def transcribed_content(name: str, transcription: Transcription, title: str, kind: str) -> StoredSong:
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
    return StoredSong(title, kind, duration, [line], [np.rint(pitch * 100).astype(np.int16)])
