"""Playing along with a live voice: note-on as a note begins, bends while it lasts, and note-off.

A stream's notes come when they have ended. For an instrument that is too late, so small trees that look only 60 ms
ahead say when one begins. Its pitch then is a first guess, which the bends put right.
"""

from collections import deque
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import numpy as np

from hmmhum._engine._named_forest import NamedForest
from hmmhum.features._boundary_cues import APERIODICITY, PITCH, POWER, Measurements, cue_flow
from hmmhum.features._frames import FRAME_RATE, Conditioner
from hmmhum.features._tracker import PitchRange
from hmmhum.features._yin import YinTracker
from hmmhum.formats.tables._model_file import ModelFile
from hmmhum.notes import NoteEvent
from hmmhum.notes._music import midi_velocity
from hmmhum.transcription.segmentation._topology import ATTACK, REST

AHEAD = 6  # Frames.
WIDEST_BEND = 12  # Semitones.

# Its trees give the logits of the joint model's frame classes.
ONSET_MODEL = ModelFile("onsets", 1, NamedForest.from_arrays)


class Triggers(NamedTuple):
    """When a note is played and bent. The values were chosen on the training clips."""

    attack: float = 0.35  # The probability from which a frame is an attack.
    rest: float = 0.6  # The probability from which a frame is a rest.
    spacing: int = 9  # The fewest frames between note-ons.
    wait: int = 10  # Frames for which an attack waits for a pitch, and a voice with no attack for its note.
    voiced: float = 0.35  # The aperiodicity below which a frame has a pitch.
    scoop: float = 0.2  # Semitones that a voice has yet to rise at note-on, beyond where it is heading.
    least_bend: float = 0.03  # Semitones.


_TRIGGERS = Triggers()


class LivePlayer:
    """Takes 16 kHz chunks, and tells `on_event`. One note sounds at a time, and every "on" gets its "off"."""

    def __init__(self, pitch_range: PitchRange, on_event: Callable[[NoteEvent], object], transpose: int = 0) -> None:
        self._tell, self._transpose = on_event, transpose
        self._conditioner, self._cues = Conditioner(), cue_flow(ONSET_MODEL.shipped().columns, AHEAD)
        self._measurements = Measurements(YinTracker(pitch_range, lag=1))
        self._ahead: deque[list[float]] = deque()  # Pitch, aperiodicity and power, from the frame being decided on.
        self._levels: deque[float] = deque(maxlen=16)
        self._frame, self._began, self._unplayed, self._was_attack = 0, -_TRIGGERS.spacing, 0, False
        self._attack: int | None = None
        self._sounding: NoteEvent | None = None

    def push(self, samples: np.ndarray, *, last: bool = False) -> None:
        """Tell the events that this chunk settles."""
        measured = self._measurements.push(self._conditioner.push(samples), last=last)
        self._ahead.extend(measured[[PITCH, APERIODICITY, POWER]].T.tolist())
        if (cues := self._cues.push(measured, last=last)).shape[1]:
            odds = np.exp(ONSET_MODEL.shipped().forest.scores(cues.T))
            for attack, rest in (odds[:, [ATTACK, REST]] / odds.sum(axis=1, keepdims=True)).tolist():
                self._decide(attack > _TRIGGERS.attack, rest > _TRIGGERS.rest)
                self._ahead.popleft()
                self._frame += 1
        if last:
            self._release(self._frame)

    def _decide(self, attack: bool, rest: bool) -> None:
        now, newest = self._frame, min(AHEAD, len(self._ahead) - 1)
        latest = (self._ahead[n] for n in range(max(newest - 2, 0), newest + 1))
        clear = [frame for frame in latest if frame[APERIODICITY] < _TRIGGERS.voiced]
        pitch = median(frame[PITCH] for frame in clear) + self._transpose if len(clear) > 1 else None
        self._unplayed = 0 if self._sounding or rest or pitch is None else self._unplayed + 1
        if (
            (attack and not self._was_attack) or self._unplayed > _TRIGGERS.wait
        ) and now - self._began >= _TRIGGERS.spacing:
            self._attack = now
        self._was_attack = attack
        if self._attack is not None and now - self._attack > _TRIGGERS.wait:
            self._attack = None
        if self._attack is not None and pitch is not None and 0 <= pitch <= 127:
            self._release(self._attack)
            self._levels.append(level := 10 * float(np.log10(clear[-1][POWER])))
            velocity = midi_velocity(level - median(self._levels))
            going = min(max(clear[-1][PITCH] - clear[0][PITCH], -1), 1)
            midi = min(max(round(pitch + going + _TRIGGERS.scoop), 0), 127)
            self._send(NoteEvent("on", self._seconds(self._attack), midi, velocity, pitch - midi))
            self._attack, self._began = None, now
        elif rest and now - self._began >= AHEAD:
            self._release(now)
        elif (note := self._sounding) and pitch is not None:
            bend = pitch - note.midi
            if abs(bend - note.bend) >= _TRIGGERS.least_bend and abs(bend) < WIDEST_BEND + 0.5:
                self._send(NoteEvent("bend", self._seconds(now + newest - 1), note.midi, note.velocity, bend))

    def _send(self, event: NoteEvent) -> None:
        self._sounding = event
        self._tell(event)

    def _release(self, frame: int) -> None:
        if note := self._sounding:
            self._sounding = None
            self._tell(NoteEvent("off", self._seconds(frame), note.midi, note.velocity, note.bend))

    def _seconds(self, frame: int) -> float:
        return round(self._conditioner.start + frame / FRAME_RATE, 4)
