"""What a library keeps of a recording."""

from dataclasses import replace

import numpy as np

from hmmhum._music import hz_to_midi
from hmmhum.errors import HmmhumError
from hmmhum.features._frames import FRAME_RATE, HOP
from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.features._yin import YinTracker
from hmmhum.formats._audio import RATE, audio_blocks
from hmmhum.formats._tune import check_size, to_line
from hmmhum.melody import extract_melody
from hmmhum.notes import Transcription
from hmmhum.search._melodies import MIN_NOTES
from hmmhum.search._salience import harmonic_to_noise
from hmmhum.search._store import PITCH_HOP, Content
from hmmhum.transcription._transcriber import Transcriber

MAX_RECORDING_SECONDS = 3600

_HEARD_SECONDS = 60  # From the middle of a recording, to tell a solo from a mix.
_SOLO_BELOW = -22.5  # Between noisy solos (about -26) and mixes whose voice is 6 dB above the band (about -19).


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
    kind = kind or ("solo" if is_solo(samples) else "mix")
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


def is_solo(samples: np.ndarray) -> bool:
    """Whether 16 kHz audio is one voice alone: its loud moments are cleanly periodic, and it falls quiet between."""
    begin = max(len(samples) - _HEARD_SECONDS * RATE, 0) // 2
    samples = samples[begin : begin + min(_HEARD_SECONDS * RATE, len(samples) // HOP * HOP)]
    if len(samples) < RATE // 2 or not np.ptp(samples):
        return True
    samples = samples / np.abs(samples).max()
    power = np.convolve(samples.reshape(-1, HOP).var(axis=1), np.ones(FRAME_RATE // 20), "same")
    level = 10 * np.log10(power + 1e-12)
    level -= np.percentile(level[level > level.max() - 60], 90)
    aperiodicity = YinTracker(PITCH_RANGES["voice"]).push(samples, last=True)[1, : len(level)]
    roughness = 10 * np.log10(np.percentile(aperiodicity[level > -10], 25) + 1e-6)
    return bool(roughness + 0.5 * max(np.percentile(level, 5), -22) < _SOLO_BELOW)
