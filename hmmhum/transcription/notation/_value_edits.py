"""Edits in musical terms: a note's value, a note after another, and the scale of all values. Lengths are in ticks."""

from collections.abc import Collection
from dataclasses import replace

from hmmhum.errors import HmmhumError
from hmmhum.notes import Note, Transcription
from hmmhum.notes._metre import METRES
from hmmhum.transcription.notation._placing import at_ticks, end_of, start_of
from hmmhum.transcription.notation._rhythm import MAX_TEMPO, MIN_TEMPO


def with_value(result: Transcription, chosen: Collection[int], length: int, *, ripple: bool) -> Transcription:
    """Give the notes at some indices one length. Chosen notes that followed each other without a rest still do.

    With `ripple`, all later notes move by the difference. Otherwise they stay, as in a notation program: a shorter
    note leaves a rest, and a longer one takes its time from what follows, so that a note which it covers is gone.
    """
    notes, shift, free_from = list[Note](), 0, 0
    for index, note in enumerate(result.notes):
        joined = index in chosen and index - 1 in chosen and end_of(result.notes[index - 1]) == start_of(note)
        start = free_from if joined else max(start_of(note) + shift, free_from)
        end = start + length if index in chosen else end_of(note) + shift
        if ripple:
            shift = end - end_of(note)
        if end > start:
            notes.append(at_ticks(note, start, free_from := end))
    return replace(result, notes=notes)


def with_note_after(result: Transcription, index: int, note: Note, *, ripple: bool) -> Transcription:
    """Write a new note after the one at an index, as long as that one if there is room.

    It goes into the rest that follows. Without one it takes the second half of the other, unless `ripple` makes room.
    """
    before, later = result.notes[index], result.notes[index + 1 :]
    first, start = start_of(before), end_of(before)
    length, room = start - first, start_of(later[0]) - start if later else None
    if ripple:
        later = [at_ticks(one, start_of(one) + length, end_of(one) + length) for one in later]
    elif room == 0:
        if length < 2:
            raise HmmhumError("there is no room for a note here; let the later notes move")
        length = length // 3 if length % 9 == 0 or length == 3 else length // 2  # A dotted note gives up its dot.
        start -= length
    elif room:
        length = min(length, room)
    pair = [at_ticks(before, first, start), at_ticks(note, start, start + length)]
    return replace(result, notes=[*result.notes[:index], *pair, *later])


def scaled(result: Transcription, factor: float) -> Transcription:
    """With every value and the tempo halved or doubled, so that it sounds the same. The first bar line stays one."""
    if not result.notes or not result.tempo:
        return result
    if not MIN_TEMPO <= (tempo := round(result.tempo * factor, 2)) <= MAX_TEMPO:
        raise HmmhumError(f"the tempo would be {tempo:g}, and must be {MIN_TEMPO} to {MAX_TEMPO}")
    if any(start_of(note) * factor % 1 for note in result.notes):
        raise HmmhumError("there are sixteenths, which are the shortest values that can be written")
    bar, first = METRES[result.metre], start_of(result.notes[0])
    line = first + -first % bar
    lead = -(int((first - line) * factor) // bar) * bar

    def moved(tick: int) -> int:
        return lead - int(-(tick - line) * factor // 1)

    notes = [at_ticks(note, moved(start_of(note)), moved(end_of(note))) for note in result.notes]
    return replace(result, notes=notes, tempo=tempo)._notated(beat_at_start=0.0)
