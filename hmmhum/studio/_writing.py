"""From what was heard and a musician's draft to the transcription that is shown, searched with and downloaded."""

from dataclasses import replace

from hmmhum.notes import Transcription
from hmmhum.notes._metre import METRES, TICKS
from hmmhum.studio._draft import Draft, Edit, Row
from hmmhum.studio._page import Page
from hmmhum.transcription.notation._bar_lines import with_bar_line
from hmmhum.transcription.notation._key import find_key
from hmmhum.transcription.notation._revision import revise
from hmmhum.transcription.notation._rewriting import checked_choices
from hmmhum.transcription.notation._rhythm import with_rhythm

DOUBT = 0.25  # The probability of another pitch or value from which a note is marked.


def rows_of(result: Transcription) -> list[Row]:
    """The notes of a first draft. One that is in doubt never has the confidence of 1, which means checked."""
    return [
        Row.of(replace(note, confidence=min(note.confidence, 0.999)))
        if max(note.pitch_doubt, note.value_doubt) >= DOUBT
        else Row.of(note)
        for note in result.notes
    ]


def unwritten(heard: Transcription, draft: Draft) -> Transcription:
    """A draft's notes and choices, not transposed. Their rhythm is for a page to give."""
    choices = draft.choices
    tempo = choices.get("tempo") or choices.get("click")
    click = bool(tempo) and tempo == choices.get("click")  # At any other tempo the clicks are no grid.
    chosen = checked_choices(key=choices.get("key"), metre=choices.get("metre"), tempo=tempo, click=click)
    result = heard._notated(chosen=chosen)
    if not _is_as_heard(draft, heard):
        result = revise(result, [row[:4] for row in draft.notes])
    if chosen.key and chosen.key != heard._notation.chosen.key:
        result = result._notated(key_changes=())
    checked = [replace(note, confidence=row.confidence) for note, row in zip(result.notes, draft.notes, strict=True)]
    return replace(result, notes=checked, key=(chosen.key or heard.key) if checked else None)


def _is_as_heard(draft: Draft, heard: Transcription) -> bool:
    return [row[:4] for row in draft.notes] == [Row.of(note)[:4] for note in heard.notes]


def worked_out(heard: Transcription, draft: Draft) -> Page:
    """A page on which all that the draft leaves open is decided afresh."""
    result, corrected = unwritten(heard, draft), not _is_as_heard(draft, heard)
    chosen, doubts = result._notation.chosen, {Row.of(note)[:3]: note.pitch_doubt for note in heard.notes}
    rows = zip(result.notes, draft.notes, strict=True)
    result = replace(result, notes=[replace(note, pitch_doubt=doubts.get(row[:3], 0.0)) for note, row in rows])
    if corrected and result.notes and not (chosen.key or result._notation.key_changes):
        result = replace(result, key=find_key(result.notes))
    if corrected or chosen.metre or chosen.tempo:
        result = with_rhythm(result)
    if result.notes and "bar_start" in draft.choices:
        result = with_bar_line(result, draft.choices["bar_start"])
    return Page.of(result)


def written(heard: Transcription, draft: Draft, page: Page) -> Transcription:
    """The notes as the page has them. Those that somebody has corrected or checked are not in doubt."""
    result = page.onto(unwritten(heard, draft))
    notes = [replace(note, pitch_doubt=0.0, value_doubt=0.0) if note.confidence == 1 else note for note in result.notes]
    if notes and "bar_start" in draft.choices:
        pickup = -page.places[0][0] % METRES[page.metre] / TICKS
        result = result._notated(chosen=replace(result._notation.chosen, pickup=pickup))
    return replace(result, notes=notes).rewritten(transpose=draft.choices.get("transpose", 0))


def trimmed(result: Transcription, choices: dict[str, float]) -> Transcription:
    """In the time of the part of the recording that is kept."""
    start, end = choices.get("start", 0), choices.get("end", result.duration)
    start = min([start, *(note.onset for note in result.notes[:1])])
    notes = [replace(note, onset=note.onset - start, offset=note.offset - start) for note in result.notes]
    track = replace(result.pitch_track, times=result.pitch_track.times - start)
    changes = tuple((time - start, key) for time, key in result._notation.key_changes)
    return replace(result, notes=notes, duration=end - start, pitch_track=track)._notated(key_changes=changes)


def followed_through(draft: Draft, edit: Edit, heard: Transcription) -> Draft:
    """An edited draft with the notes that its new kind or key calls for. Corrected and checked notes outlast a key."""
    if edit.exact or not {"kind", "key"} & edit.choices.keys():
        return draft
    key = draft.choices.get("key")
    spelt = rows_of(heard.rewritten(key=key) if key else heard)
    if "kind" in edit.choices:
        return replace(draft, notes=spelt)
    midi = {(row.onset, row.offset): row.midi for row in spelt}
    notes = [row._replace(midi=midi.get(row[:2], row.midi)) if row.confidence < 1 else row for row in draft.notes]
    return replace(draft, notes=notes)
