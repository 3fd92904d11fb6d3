"""Where the bar lines of a transcription fall, and moving them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.notes import Transcription
from hmmhum.notes._metre import METRES, TICKS, beat_ticks


def bar_line_times(result: Transcription) -> list[float]:
    """In seconds, from the first note to the last."""
    if not result.notes:
        return []
    beats, bar = [note.beat or 0 for note in result.notes], result.beats_per_bar
    lines = bar * np.arange(np.ceil(beats[0] / bar), beats[-1] // bar + 1)
    return np.interp(lines, beats, [note.onset for note in result.notes]).round(3).tolist()


def with_bar_line(result: Transcription, time: float) -> Transcription:
    """With the note nearest to a time at the start of a bar."""
    index = min(range(len(result.notes)), key=lambda index: abs(result.notes[index].onset - time))
    metre, bar, chosen = result.metre, METRES[result.metre], result._notation.chosen
    ticks = _ticks(result)
    if ticks[index] % beat_ticks(metre) and not chosen.click:  # It was taken for an offbeat, so the rhythm is in doubt.
        with suppress(HmmhumError):
            result = result.rewritten(metre=metre, pickup=(ticks[index] - ticks[0]) % bar / TICKS)
            ticks = _ticks(result)
    shift = -ticks[index] % bar
    if not chosen.click:
        shift -= (ticks[0] + shift) // bar * bar
    notes = [replace(note, beat=(tick + shift) / TICKS) for note, tick in zip(result.notes, ticks, strict=True)]
    chosen = replace(chosen, pickup=-(ticks[0] + shift) % bar / TICKS)
    return replace(result, notes=notes)._notated(chosen=chosen, beat_at_start=shift / TICKS * chosen.click)


def _ticks(result: Transcription) -> list[int]:
    return [round((note.beat or 0) * TICKS) for note in result.notes]
