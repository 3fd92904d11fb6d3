"""Notes from a line of pitch alone, for instruments, which the transcriber's models of a voice do not fit."""

from dataclasses import replace

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.notes import Note
from hmmhum.notes._music import midi_velocity, step_symbols
from hmmhum.transcription.segmentation._segments import Segment

_NOTE_COST = 2.2  # In squared semitones summed over frames; more than half a cycle of wide vibrato would save.
_ATTACK = 5.0  # The rise in decibels, within 60 ms, at which a note begins even at the same pitch.
_SHORTEST, _LONGEST = 4, 4 * MELODY_FRAME_RATE  # frames


def played_notes(pitch: np.ndarray, level: np.ndarray, confidence: np.ndarray) -> list[Note]:
    """The `segments_of` a line, written in its own tuning. They have neither symbols nor rhythm yet."""
    segments, notes = segments_of(pitch, level), []
    tuning = float(np.angle(sum(np.exp(2j * np.pi * one.pitch) for one in segments))) / (2 * np.pi)
    usual = float(np.median([one.level for one in segments] or [0]))
    for onset, offset, heard, _, decibels in segments:
        velocity = midi_velocity(decibels - usual)
        sure = float(confidence[int(onset * MELODY_FRAME_RATE + 0.6) : int(offset * MELODY_FRAME_RATE + 0.6)].mean())
        notes.append(Note(onset, offset, heard, round(heard - tuning), velocity=velocity, confidence=round(sure, 3)))
    return notes


def in_one_line(notes: list[Note]) -> list[Note]:
    """Notes from several sources in order, none overlapping, with the symbols of their steps."""
    notes = sorted({note.onset: note for note in notes}.values(), key=lambda note: note.onset)
    ends = [*(note.onset for note in notes[1:]), np.inf]
    rows = zip(notes, ends, step_symbols([note.midi for note in notes]), strict=False)
    return [replace(note, offset=min(note.offset, end), symbol=symbol) for note, end, symbol in rows]


def segments_of(pitch: np.ndarray, level: np.ndarray) -> list[Segment]:
    """Cut a line, MIDI pitch with NaN for none and decibels a frame, into the level stretches that fit it best."""
    frames = np.arange(len(pitch))
    sounding = np.isfinite(pitch)
    before, after = np.maximum(frames - 1, 0), np.minimum(frames + 2, len(pitch) - 1)
    rise = np.nan_to_num((level[after] - level[before]) * (np.abs(pitch[after] - pitch[before]) < 1))
    attacks = (rise > _ATTACK) & (rise >= np.roll(rise, 1)) & (rise > np.roll(rise, -1))
    costs, segments = np.where(attacks, -0.1, _NOTE_COST), []
    for first, last in np.flatnonzero(np.diff(sounding, prepend=False, append=False)).reshape(-1, 2).tolist():
        starts, end = _best_starts(pitch[first:last], costs[first:last]) + first, last
        while end > first:
            begin = int(starts[end - first])
            if end - begin >= _SHORTEST:
                piece = np.sort(pitch[begin:end])
                times = max(begin - 0.5, 0) / MELODY_FRAME_RATE, (end - 0.5) / MELODY_FRAME_RATE
                segments.append(Segment(*times, float(piece[len(piece) // 2]), 0.0, float(level[begin:end].max())))
            end = begin
    return sorted(segments)


@jit
def _best_starts(pitch: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """For each count of frames, where the last piece begins in their cheapest division: a piece costs its squared
    errors, and its first frame's `costs`."""
    totals, starts = np.zeros(len(pitch) + 1), np.zeros(len(pitch) + 1, np.int64)
    for end in range(1, len(pitch) + 1):
        totals[end], linear, square = np.inf, 0.0, 0.0
        for begin in range(end - 1, max(end - _LONGEST, 0) - 1, -1):
            step = pitch[begin] - pitch[end - 1]
            linear, square = linear + step, square + step * step
            cost = costs[begin] if end - begin >= _SHORTEST else _NOTE_COST
            total = totals[begin] + cost + square - linear * linear / (end - begin)
            if total < totals[end]:
                totals[end], starts[end] = total, begin
    return starts
