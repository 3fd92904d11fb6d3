"""Where the bar lines of a transcription fall, and moving them."""

from dataclasses import replace

import numpy as np

from hmmhum.notes import Transcription
from hmmhum.notes._metre import METRES, TICKS
from hmmhum.transcription.notation._placing import at_ticks, end_of, start_of
from hmmhum.transcription.notation._rhythm import MAX_TEMPO, MIN_TEMPO, in_rhythm, searcher
from hmmhum.transcription.notation._rhythm_search import Given


def bar_line_times(result: Transcription) -> list[float]:
    """In seconds, from the first note to the last."""
    if not result.notes:
        return []
    beats, bar = [note.beat or 0 for note in result.notes], result.beats_per_bar
    lines = bar * np.arange(np.ceil(beats[0] / bar), beats[-1] // bar + 1)
    return np.interp(lines, beats, [note.onset for note in result.notes]).round(3).tolist()


def with_bar_line(result: Transcription, time: float) -> Transcription:
    """With the note nearest to a time at the start of a bar. The tempo and the metre stay.

    So do the values, unless the note stands within a triplet: they could then be written only as tied triplets, and
    so the rhythm is found again at the same tempo.
    """
    index = min(range(len(result.notes)), key=lambda index: abs(result.notes[index].onset - time))
    bar = METRES[result.metre]
    if start_of(result.notes[index]) % 3 and not result._notation.chosen.click:
        search = searcher(result)
        pickups = [pickup for pickup in range(bar) if pickup % 3 == 0]
        found = [search(Given(result.metre, result.tempo, pickup)) for pickup in pickups]
        best = max(found, key=lambda rhythm: (rhythm.ticks[index] % bar == 0, rhythm.score))
        result = in_rhythm(result, best, result.tempo)
    return _shifted(result, -start_of(result.notes[index]) % bar)


def with_metre(result: Transcription, metre: str) -> Transcription:
    """The same values in other bars. The first bar line stays one."""
    first = start_of(result.notes[0]) if result.notes else 0
    line = first + -first % METRES[result.metre]
    result = replace(result, beats_per_bar=METRES[metre] // TICKS)._notated(compound=metre == "6/8")
    return _shifted(result, -line % METRES[metre]) if result.notes else result


def _shifted(result: Transcription, ticks: int) -> Transcription:
    """Later by some ticks, and then earlier by whole bars where that would leave the first one empty."""
    bar, click = METRES[result.metre], result._notation.chosen.click
    lead = round(result._notation.beat_at_start * TICKS) + ticks if click else 0
    ticks -= (lead if click else start_of(result.notes[0]) + ticks) // bar * bar
    notes = [at_ticks(note, start_of(note) + ticks, end_of(note) + ticks) for note in result.notes]
    return replace(result, notes=notes)._notated(beat_at_start=lead % bar / TICKS)


def on_beats(result: Transcription, metre: str, known: dict[int, float]) -> Transcription:
    """In a metre, given the rising beats, counted from any bar line, of three or more notes by their indices.

    The recording's time is warped so that those notes fall on their beats, and is then read as if sung to a click.
    """
    times, beats = np.array([(result.notes[index].onset, beat) for index, beat in sorted(known.items())]).T
    tempo = round(min(max(60 * float(np.ptp(beats) / np.ptp(times)), MIN_TEMPO), MAX_TEMPO), 1)
    edges = np.array([(note.onset, note.offset) for note in result.notes])
    edges = np.interp(edges, times, beats) + (edges - edges.clip(times[0], times[-1])) * tempo / 60
    bar = METRES[metre]
    edges = (edges - (edges[0, 0] * TICKS // bar - 1) * bar / TICKS) * 60 / tempo
    rows = zip(result.notes, edges.tolist(), strict=True)
    warped = replace(result, notes=[replace(note, onset=onset, offset=offset) for note, (onset, offset) in rows])
    found = searcher(warped)(Given(metre, tempo, None, True))
    barred = in_rhythm(warped, found._replace(ticks=found.ticks - found.ticks[0] // bar * bar), tempo)
    pairs = zip(barred.notes, result.notes, strict=True)
    notes = [replace(written, onset=note.onset, offset=note.offset) for written, note in pairs]
    chosen = replace(result._notation.chosen, metre=metre, click=False)
    return replace(barred, notes=notes)._notated(chosen=chosen, beat_at_start=0.0)
