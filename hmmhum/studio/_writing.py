"""From what was heard and a musician's draft to the transcription that is shown, searched with and downloaded."""

from dataclasses import replace

from hmmhum.notes import Transcription
from hmmhum.studio._draft import Draft, Edit, Row
from hmmhum.transcription.notation._bar_lines import with_bar_line
from hmmhum.transcription.notation._revision import revise
from hmmhum.transcription.notation._rewriting import checked_choices
from hmmhum.transcription.notation._rhythm import with_rhythm


def rows_of(result: Transcription) -> list[Row]:
    """The notes of a first draft."""
    return list(map(Row.of, result.notes))


def written(heard: Transcription, draft: Draft) -> Transcription:
    """Work out all that a draft leaves open."""
    choices = draft.choices
    tempo = choices.get("tempo") or choices.get("click")
    click = bool(tempo) and tempo == choices.get("click")  # At any other tempo the clicks are no grid.
    chosen = checked_choices(key=choices.get("key"), metre=choices.get("metre"), tempo=tempo, click=click)
    result = replace(heard._notated(chosen=chosen), key=(chosen.key or heard.key) if heard.notes else None)
    if [row[:4] for row in draft.notes] != [row[:4] for row in rows_of(heard)]:
        result = revise(result, [row[:4] for row in draft.notes])
    elif chosen.metre or chosen.tempo:
        result = with_rhythm(result)
    checked = [replace(note, confidence=row.confidence) for note, row in zip(result.notes, draft.notes, strict=True)]
    result = replace(result, notes=checked)
    if result.notes and "bar_start" in choices:
        result = with_bar_line(result, choices["bar_start"])
    return result.rewritten(transpose=choices.get("transpose", 0))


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
