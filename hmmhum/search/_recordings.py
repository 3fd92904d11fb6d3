"""What a library keeps of a recording."""

from dataclasses import replace

import numpy as np

from hmmhum._music import hz_to_midi
from hmmhum.errors import HmmhumError
from hmmhum.formats._audio import RATE, audio_blocks
from hmmhum.formats._tune import check_size, to_line
from hmmhum.melody import extract_melody
from hmmhum.melody._kind import kind_of
from hmmhum.notes import Transcription
from hmmhum.search._melodies import MIN_NOTES
from hmmhum.search._salience import harmonic_to_noise
from hmmhum.search._store import PITCH_HOP, Content
from hmmhum.transcription._transcriber import Transcriber

MAX_RECORDING_SECONDS = 3600


def read_recording(path: str, kind: str | None, transcriber: Transcriber | None) -> list[Content]:
    """A recording as a song, or nothing if nobody sings in it. `kind` is "solo", "mix", or None to find out."""
    blocks, heard = [np.zeros(0, np.float32)], 0
    for block in audio_blocks(path):
        blocks.append(block)
        if (heard := heard + len(block)) > MAX_RECORDING_SECONDS * RATE:
            raise HmmhumError(f"{path}: longer than the limit of {MAX_RECORDING_SECONDS // 60} minutes for one song")
    samples = np.concatenate(blocks)
    del blocks
    content = recorded_content(path, samples, kind, transcriber)
    return [content] if content else []


def recorded_content(
    name: str, samples: np.ndarray, kind: str | None, transcriber: Transcriber | None
) -> Content | None:
    """The same for 16 kHz samples, without a title."""
    kind = kind or kind_of(samples)
    if kind == "solo":
        transcription = (transcriber or Transcriber()).transcribe(samples, sample_rate=RATE)
        if not transcription.notes:
            return None
    else:
        transcription = extract_melody(samples, sample_rate=RATE).transcription
        if len(transcription.notes) < MIN_NOTES:
            return None
    return replace(transcribed_content(name, transcription, "", kind), spectrum=harmonic_to_noise(samples))


def transcribed_content(name: str, transcription: Transcription, title: str, kind: str) -> Content:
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
    return Content(title, kind, duration, [line], [np.rint(pitch * 100).astype(np.int16)])
