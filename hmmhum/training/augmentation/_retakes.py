"""A query as it would have been had the singer started again, jumped, sung timidly or changed octave."""

from dataclasses import replace

import numpy as np

from hmmhum.notes import Note, PitchTrack, Transcription
from hmmhum.notes._music import midi_to_hz


def broken_take(take: Transcription, rng: np.random.Generator) -> Transcription:
    """Stretches of a take of a dozen notes or more, one after another with pauses between."""
    count = len(take.notes)
    early, late = int(count * rng.uniform(0.15, 0.5)), int(count * rng.uniform(0.5, 0.75))
    plans = (
        [(0, early + 2), (0, count)],  # A false start, which is listed twice as the commonest.
        [(0, early + 2), (0, count)],
        [(0, early + 1), (0, late), (0, count)],  # Two false starts.
        [(0, late), (early, count)],  # Going back a little.
        [(0, late), (0, late)],  # One phrase twice.
        [(0, early + 2), (late, count)],  # A jump ahead.
        [(late - 2, count), (0, late - 2)],  # A jump back.
    )
    notes: list[Note] = []
    track, curve, hop = take.pitch_track, [], take.pitch_track.times[1] - take.pitch_track.times[0]
    for first, after in plans[rng.integers(len(plans))]:
        some = take.notes[first:after]
        curve.append(np.zeros(int(np.exp(rng.uniform(np.log(0.25), np.log(3))) / hop)))
        shift, key = sum(map(len, curve)) * hop - some[0].onset, rng.normal(0, 0.6) if notes else 0
        notes += [replace(n, onset=n.onset + shift, offset=n.offset + shift, pitch=n.pitch + key) for n in some]
        curve.append(track.f0[slice(*np.searchsorted(track.times, [some[0].onset, some[-1].offset]))] * 2 ** (key / 12))
    f0 = np.concatenate(curve)
    return Transcription(notes, len(f0) * hop, PitchTrack(np.arange(len(f0)) * hop, f0))


def narrow_take(take: Transcription, rng: np.random.Generator) -> Transcription:
    """Every interval shrunk, some more than others, so that some neighbouring notes run together."""
    pitch = np.array([note.pitch for note in take.notes])
    width, steps = rng.uniform(0.4, 0.85), np.diff(pitch, prepend=pitch[0])
    wander = np.cumsum(steps * rng.normal(0, rng.uniform(0, 0.08), len(pitch)))
    take = _moved(take, (width - 1) * (pitch - np.median(pitch)) + wander, width)
    notes, slurring = take.notes[:1], rng.random()
    for note in take.notes[1:]:
        close = note.onset - notes[-1].offset < 0.03 and abs(note.pitch - notes[-1].pitch) < 0.8
        notes.append(replace(notes.pop(), offset=note.offset) if close and rng.random() < slurring / 2 else note)
    return replace(take, notes=notes)


def octave_take(take: Transcription, rng: np.random.Generator) -> Transcription:
    """A passage an octave lower, or less often higher. Half begin at a leap, and a third end before the take does."""
    pitch, way = np.array([note.pitch for note in take.notes]), -1 if rng.random() < 0.7 else 1
    starts = np.arange(len(pitch) // 5 + 1, len(pitch) * 4 // 5 + 1)
    first = rng.choice(starts) if rng.random() < 0.5 else starts[np.argmin(way * np.diff(pitch)[starts - 1])]
    after = first + rng.integers(3, 12) if rng.random() < 1 / 3 else len(pitch)
    shifts = np.zeros(len(pitch))
    shifts[first:after] = 12 * way + rng.normal(0, 0.4)
    return _moved(take, shifts)


def _moved(take: Transcription, shifts: np.ndarray, width: float = 1.0) -> Transcription:
    """Each note raised by its number of semitones, with the bends within it multiplied by `width`."""
    onsets, pitch = np.array([(note.onset, note.pitch) for note in take.notes]).T
    track = take.pitch_track
    note = (np.searchsorted(onsets, track.times, side="right") - 1).clip(0)
    f0 = midi_to_hz(pitch + shifts)[note] * (track.f0 / midi_to_hz(pitch)[note]) ** width
    notes = [replace(one, pitch=one.pitch + shift) for one, shift in zip(take.notes, shifts.tolist(), strict=True)]
    return replace(take, notes=notes, pitch_track=PitchTrack(track.times, f0))
