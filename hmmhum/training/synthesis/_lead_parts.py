"""A tune as the MIDI events of a lead instrument, played plainly or with a folk or jazz player's freedom."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE

Event = tuple[float, list[int]]  # When, in seconds, and the bytes of a message.

_BEND_RANGE = 12
_SPEAKING = 0.02  # The seconds that a note takes to sound.
_CONTROL_RATE = 100  # Pitch bends a second.
_WIDEST_SLUR = 5  # Semitones. A sample that is bent further no longer sounds like its instrument.
_SHORTEST_SCOOPED = 0.3  # Seconds. A player has no time to scoop into a shorter note.
# General MIDI programs that sound at the written pitch, and the range that the middle of a tune may lie in.
_LEADS = (
    ((0, 0, 0, 1, 4, 5, 11, 46), 62, 79),  # struck
    ((24, 25, 26, 27, 29, 30, 30), 55, 74),  # guitars
    ((40, 40, 41, 48, 110), 62, 81),  # bowed
    ((42, 57, 60, 66, 66, 70), 51, 65),  # tenors
    ((56, 56, 59, 61, 64, 65, 65, 68, 71, 22), 60, 76),  # brass and reeds
    ((72, 73, 73, 74, 75, 79), 69, 83),  # flutes
    ((80, 81, 82, 62, 84), 58, 79),  # synthesisers
)
_BASSES = ((32, 33, 33, 34, 35, 36, 38, 39, 43, 58), 36, 48)
_SUSTAINING = (
    ((40, 40, 41, 110, 110), 62, 79),  # fiddles
    ((73, 73, 74, 75, 77, 79), 65, 81),  # flutes
    ((21, 22, 23, 109, 111), 62, 79),  # accordions, harmonicas and pipes
    ((56, 59, 64, 65, 68, 69, 71), 59, 77),  # brass and reeds
    ((26, 29, 30, 42, 57, 66, 70), 51, 68),  # tenors and electric guitars
)


class LeadPart(NamedTuple):
    """The events to play; the MIDI pitch in each frame, NaN for none; and rows of onset, offset and MIDI number."""

    events: list[Event]
    pitch: np.ndarray
    notes: np.ndarray


def plain_part(notes: np.ndarray, seconds: float, style: str, rng: np.random.Generator) -> LeadPart:
    """Every note is struck afresh, at times with scoops and vibrato. The `style` of the band narrows the choice of
    instrument, and "bass" chooses a bass."""
    family = {"piano": 0, "strings": 2}.get(style, int(rng.integers(len(_LEADS))))
    programs, low, high = _BASSES if style == "bass" else _LEADS[family]
    notes, times = _in_range(notes, low, high, seconds, rng), _frame_times(seconds)
    pitch, bend = np.full(len(times), np.nan), np.zeros(len(times))
    expressive = family > 0 and rng.random() < 0.6
    depth, speed, force = expressive * rng.uniform(0, 0.35), rng.uniform(4.5, 6.8), rng.uniform(75, 115)
    events = _set_up(0, 0 if style == "piano" else int(rng.choice(programs)), 110, rng)
    for onset, offset, key in notes:
        inside = _sounding(times, onset, offset)
        age = times[inside] - onset
        scoop = rng.uniform(0.3, 1.5) * (expressive and rng.random() < 0.25) * np.exp(-age / 0.05)
        bend[inside] = _vibrato(age, depth, speed) - scoop + expressive * rng.normal(0, 0.06)
        pitch[inside] = key + bend[inside]
        events += _note(0, onset, offset, key, force + rng.normal(0, 7))
    if expressive:
        fine = np.arange(0, seconds, 1 / _CONTROL_RATE)
        events += _bends(0, fine, np.interp(fine, times, bend))
    return LeadPart(events, pitch, notes)


def free_part(notes: np.ndarray, seconds: float, rng: np.random.Generator) -> LeadPart:
    """With runs, slurs, scoops, grace notes and an unsteady pitch, and at times with other players in unison.

    Such a line is as continuous and restless as a singer's, and the melody model often takes it for one.
    """
    programs, low, high = _SUSTAINING[rng.integers(len(_SUSTAINING))]
    notes, times = _in_range(notes, low, high, seconds, rng), _frame_times(seconds)
    if len(notes) and rng.random() < 0.65:
        notes = _with_runs(notes, rng)
    events, pitch = _set_up(0, int(rng.choice(programs)), 110, rng), np.full(len(times), np.nan)
    if not len(notes):
        return LeadPart(events, pitch, notes)
    played, curve = _slurred(0, notes, seconds, rng)
    events += played
    for channel in range(1, rng.choice([1, 2, 3], p=(0.7, 0.2, 0.1))):
        others = _SUSTAINING[rng.integers(len(_SUSTAINING) - 1)][0]
        late = rng.uniform(0, 0.025)
        copy = notes + np.array([late, late, -12 * (rng.random() < 0.2)])
        events += _set_up(channel, int(rng.choice(others)), int(rng.integers(65, 100)), rng)
        events += _slurred(channel, copy, seconds, rng)[0]
    for onset, offset, _ in notes:
        inside = _sounding(times, onset, offset)
        pitch[inside] = curve[np.minimum(np.rint(times[inside] * _CONTROL_RATE).astype(int), len(curve) - 1)]
    return LeadPart(events, pitch, notes)


def _with_runs(notes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Long notes and short rests are filled with quick notes that wander through the tune's own scale."""
    step, share = rng.uniform(0.1, 0.24), rng.uniform(0.6, 1)
    near = np.arange(notes[:, 2].min() - 5, notes[:, 2].max() + 6)
    scale, rows = near[np.isin(near % 12, notes[:, 2] % 12)], []
    for (onset, offset, key), following in zip(notes, [*notes[1:, 0], notes[-1, 1]], strict=True):
        end = following if following - offset < 1.5 else offset
        count = round((end - onset) / step)
        if count < 2 or rng.random() > share:
            rows.append((onset, offset, key))
            continue
        moves = np.append(0, rng.choice([-2, -1, 0, 1, 2], count - 1, p=(0.17, 0.3, 0.06, 0.3, 0.17)))
        keys = scale[(np.searchsorted(scale, key) + np.cumsum(moves)).clip(0, len(scale) - 1)]
        edges = np.linspace(onset, end, count + 1)
        edges[1:-1] += rng.normal(0, 0.1 * step, count - 1).clip(-0.2 * step, 0.2 * step)
        rows += zip(edges[:-1], edges[1:], keys, strict=True)
    return np.array(rows)


def _slurred(
    channel: int, notes: np.ndarray, seconds: float, rng: np.random.Generator
) -> tuple[list[Event], np.ndarray]:
    """One player's events, and their MIDI pitch at the control rate. A slur is a pitch bend of the sounding sample."""
    times = np.arange(0, seconds, 1 / _CONTROL_RATE)
    slurs, graces, scoops = rng.uniform(0.2, 0.95), rng.uniform(0, 0.5) ** 2, rng.uniform(0, 0.8)
    depth, speed, force = rng.uniform(0, 0.7) ** 2, rng.uniform(4.5, 7), rng.uniform(75, 115)
    intonation, struck = rng.uniform(0.03, 0.18), list[list[float]]()
    keys, wanted, loudness = np.zeros((3, len(times)))
    for number, (onset, offset, key) in enumerate(notes):
        joined = number and onset - struck[-1][1] < 0.01 and key != notes[number - 1, 2]
        if joined and abs(key - struck[-1][2]) <= _WIDEST_SLUR and rng.random() < slurs:
            struck[-1][1] = offset
        else:
            struck.append([onset, offset, key])
        since = times >= (onset if number else 0)
        age = (times[since] - onset).clip(0)
        grace = rng.choice([-2, 2, 3, 4]) * (rng.random() < graces) * (age < rng.uniform(0.025, 0.06))
        scoop = _scoop(age, rng) * (offset - onset > _SHORTEST_SCOOPED and rng.random() < scoops)
        keys[since] = struck[-1][2]
        wanted[since] = key + rng.normal(0, intonation) + grace - scoop + _vibrato(age, depth, speed)
        loudness[since] = rng.uniform(0.8, 1) * (1 - rng.uniform(0, 0.35) * np.exp(-age / rng.uniform(0.02, 0.15)))
    wander = ndimage.gaussian_filter1d(rng.standard_normal(len(times)), rng.uniform(1.5, 6))
    curve = ndimage.gaussian_filter1d(wanted, rng.uniform(0.4, 2)) + wander * rng.uniform(0.02, 0.12) / wander.std()
    levels = np.rint(127 * ndimage.gaussian_filter1d(loudness, 2)).astype(int).tolist()
    events = _bends(channel, times, curve - keys)
    events += [(time, [0xB0 | channel, 11, level]) for time, level in zip(times[::2], levels[::2], strict=True)]
    for onset, offset, key in struck:
        events += _note(channel, onset, offset, key, force + rng.normal(0, 7))
    return events, curve


def _in_range(notes: np.ndarray, low: int, high: int, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """A copy that is moved by octaves into an instrument's range, with each note held a little longer."""
    notes = notes.copy()
    if len(notes):
        notes[:, 2] += 12 * np.rint((rng.uniform(low + 3, high - 3) - np.median(notes[:, 2])) / 12)
        notes[:, 1] = np.minimum(notes[:, 1] + rng.uniform(0.02, 0.15), np.append(notes[1:, 0], seconds))
    return notes


def _frame_times(seconds: float) -> np.ndarray:
    return np.arange(int(seconds * MELODY_FRAME_RATE) + 1) / MELODY_FRAME_RATE


def _sounding(times: np.ndarray, onset: float, offset: float) -> np.ndarray:
    return (times >= onset + _SPEAKING) & (times < offset + _SPEAKING)


def _vibrato(age: np.ndarray, depth: float, speed: float) -> np.ndarray:
    return depth * np.clip((age - 0.12) / 0.3, 0, 1) * np.sin(2 * np.pi * speed * age)


def _scoop(age: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The semitones by which a note lies low. It may linger there before it rises, and is still one note."""
    lingers, rises = rng.uniform(0, 0.1), rng.uniform(0.05, 0.14)
    return rng.uniform(0.7, 2.5) * np.interp(age, [0, lingers, lingers + rises], [1, 0.9, 0])


def _set_up(channel: int, program: int, volume: int, rng: np.random.Generator) -> list[Event]:
    """The instrument, its bend range and volume, and a random reverberation and place."""
    settings = {101: 0, 100: 0, 6: _BEND_RANGE, 7: volume, 91: int(rng.integers(20, 110))}
    settings[10] = 64 if rng.random() < 0.65 else int(rng.integers(25, 104))
    return [(0, [0xC0 | channel, program]), *((0, [0xB0 | channel, *setting]) for setting in settings.items())]


def _note(channel: int, onset: float, offset: float, key: float, force: float) -> list[Event]:
    on, off = [0x90 | channel, int(key), int(np.clip(force, 1, 127))], [0x80 | channel, int(key), 0]
    return [(onset, on), (max(offset - 0.002, onset), off)]


def _bends(channel: int, times: np.ndarray, semitones: np.ndarray) -> list[Event]:
    wheel = np.rint(8192 * (1 + semitones / _BEND_RANGE)).clip(0, 16383).astype(int).tolist()
    return [(time, [0xE0 | channel, value & 127, value >> 7]) for time, value in zip(times, wheel, strict=True)]
