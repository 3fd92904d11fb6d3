"""Writing MIDI files, and the messages that bend a note."""

import io
import math
from collections.abc import Sequence

import mido
import numpy as np

from hmmhum.notes import Key, Transcription
from hmmhum.notes._spelling import keys_in_force

Curve = tuple[np.ndarray, np.ndarray]  # Seconds, and the semitones above its written note that a voice is then.

_TICKS = 960  # to the quarter note
_USUAL_BEND_RANGE = 2  # Semitones; what an instrument assumes until it is told otherwise.
_BEND_STEP, _LEAST_BEND = 0.004, 0.015  # Seconds between bends, at least; semitones that are worth one.


def to_midi(result: Transcription, curves: Sequence[Curve] | None = None) -> bytes:
    """One track that plays the notes at their `onset` and `offset`, with the tempo, metre and key.

    With `curves`, one a note, it bends each note along its own.
    """
    tempo, (upper, lower) = mido.bpm2tempo(result.tempo or 120), map(int, result.metre.split("/"))
    click = 36 if result.metre == "6/8" else 24
    events = [(0, mido.MetaMessage("set_tempo", tempo=tempo))]
    events.append((0, mido.MetaMessage("time_signature", numerator=upper, denominator=lower, clocks_per_click=click)))
    events += [(0, _key_signature(result.key))] if result.key else []
    keys = keys_in_force(result)
    reach = max([_USUAL_BEND_RANGE, *(math.ceil(np.abs(bends).max()) for _, bends in curves or ())])
    events += [(0, message) for message in bend_range(reach)] if curves is not None else []
    now, rate = 0, _TICKS * 1e6 / tempo
    for index, note in enumerate(result.notes):
        start = max(round(note.onset * rate), now)
        now = max(round(note.offset * rate), start + 1)
        number, velocity = min(max(note.midi, 0), 127), min(max(note.velocity, 1), 127)
        bends = _bends(curves[index], start, now, rate, reach) if curves else []
        events += [(start, _key_signature(keys[index]))] if index and keys[index] != keys[index - 1] else []
        events += [*bends[:1], (start, mido.Message("note_on", note=number, velocity=velocity)), *bends[1:]]
        events.append((now, mido.Message("note_off", note=number)))
    if curves:  # Whatever plays next on this channel starts in tune.
        events.append((now + _TICKS // 4, bend(0, reach)))
    ticks = [0, *(tick for tick, _ in events)]
    track = mido.MidiTrack(message.copy(time=tick - last) for last, (tick, message) in zip(ticks, events, strict=False))
    file = io.BytesIO()
    mido.MidiFile(type=0, ticks_per_beat=_TICKS, tracks=[track]).save(file=file)
    return file.getvalue()


def _key_signature(key: Key) -> mido.MetaMessage:
    tonic, mode = str(key).split()
    return mido.MetaMessage("key_signature", key=tonic + "m" * (mode == "minor"))


def bend_range(semitones: int) -> list[mido.Message]:
    """Registered parameter 0, which sets how far a full bend goes; then the null one, which closes it."""
    controls = ((101, 0), (100, 0), (6, semitones), (38, 0), (101, 127), (100, 127))
    return [mido.Message("control_change", control=control, value=value) for control, value in controls]


def bend(semitones: float, reach: int) -> mido.Message:
    """A pitch bend on an instrument whose range is `reach`."""
    return mido.Message("pitchwheel", pitch=min(max(round(8192 * semitones / reach), -8192), 8191))


def _bends(curve: Curve, start: int, end: int, rate: float, reach: int) -> list[tuple[int, mido.Message]]:
    """A bend holds until the next, so each takes the curve's value halfway there."""
    step = max(int(_BEND_STEP * rate), 1)
    ticks = np.arange(start, end, step)
    found, last = [], np.inf
    for tick, value in zip(ticks.tolist(), np.interp((ticks + step / 2) / rate, *curve).tolist(), strict=True):
        if abs(value - last) >= _LEAST_BEND:
            found.append((tick, bend(last := value, reach)))
    return found
