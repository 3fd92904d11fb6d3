"""What an edit does to a take's page: it changes what was edited, and leaves the rest as it is shown."""

import math
from dataclasses import replace

from hmmhum.errors import HmmhumError
from hmmhum.notes import Transcription
from hmmhum.studio._disk import Json
from hmmhum.studio._draft import Draft
from hmmhum.studio._page import Page
from hmmhum.studio._writing import unwritten, worked_out
from hmmhum.transcription.notation._bar_lines import with_bar_line, with_metre
from hmmhum.transcription.notation._placing import placed
from hmmhum.transcription.notation._value_edits import scaled, with_note_after, with_value

_NEAR_TEMPO = 0.4  # Octaves within which a new tempo is meant for the same values.


def turned(heard: Transcription, old: Draft, page: Page, new: Draft, command: Json) -> tuple[Draft, Page]:
    """The draft and the page after an edit from `old` to `new`, which may have come with a command."""
    do, changed = command.get("do"), {name for name in old.choices | new.choices if _differs(old, new, name)}
    if do == "page":
        return new, Page.parse(command.get("page"), len(new.notes))
    shown = page.onto(unwritten(heard, old)) if "kind" not in changed else None
    if shown is None or do == "rework" or _is_another_tune(old, new):
        return new, worked_out(heard, new)
    base = unwritten(heard, new)
    if do == "add":
        result = _with_added(base, page, old, command)
    else:
        notes = placed(shown, base.notes)
        result = Page.of(replace(shown, notes=notes)).onto(base)
    if "key" in changed:
        result = replace(result, key=base.key)._notated(key_changes=base._notation.key_changes)
    if not page.by_hand and _asks_for_another_rhythm(changed, page, new.choices):
        keyed, held = Page.of(result), replace(new, choices=_unasked(changed, page, new.choices) | new.choices)
        return new, replace(worked_out(heard, held), key=keyed.key, key_changes=keyed.key_changes)
    result = _as_chosen(result, changed, new.choices, do == "bar")
    if do == "value":
        onsets = set(command["onsets"])
        chosen = {index for index, row in enumerate(new.notes) if row.onset in onsets}
        rows = dict(zip((note.onset for note in result.notes), new.notes, strict=True))
        result = with_value(result, chosen, command["ticks"], ripple=command["ripple"])
        new = replace(new, notes=[rows[note.onset] for note in result.notes])
    if do in ("halve", "double"):
        result = scaled(result, 2 if do == "double" else 0.5)
        if result.tempo and new.choices.keys() & {"tempo", "click"}:
            new = replace(new, choices=new.choices | {"tempo": result.tempo})
    after = Page.of(result, page.by_hand or do in ("value", "add"))
    if do not in ("halve", "double", "bar") and not changed & {"metre", "bar_start", "start"} and after.places:
        # A first note that is taken away leaves a rest, and does not turn its bar into a pickup.
        opening = page.places[0][0] if page.opening is None else page.opening
        if opening < after.places[0][0] and (page.opening is not None or new.notes[0].onset > old.notes[0].onset):
            after = replace(after, opening=opening)
    return new, after


def _differs(old: Draft, new: Draft, name: str) -> bool:
    return old.choices.get(name) != new.choices.get(name)


def _is_another_tune(old: Draft, new: Draft) -> bool:
    """Whether nothing on the page is left to go by."""
    kept = {row.onset for row in old.notes} & {row.onset for row in new.notes}
    return not old.notes or (not kept and len(new.notes) != len(old.notes))


def _asks_for_another_rhythm(changed: set[str], page: Page, choices: Json) -> bool:
    if "click" in changed or ("metre" in changed and choices.get("metre") != page.metre):
        return True
    if "tempo" not in changed or not page.tempo:
        return False
    return "tempo" not in choices or abs(math.log2(choices["tempo"] / page.tempo)) > _NEAR_TEMPO


def _unasked(changed: set[str], page: Page, choices: Json) -> Json:
    """A new tempo keeps the metre, and a new metre the tempo, unless 6/8 changes what a beat is."""
    if "metre" not in changed:
        return {"metre": page.metre}
    is_simple = "6/8" not in (page.metre, choices.get("metre", "6/8"))
    return {"tempo": page.tempo} if is_simple and "tempo" not in changed and "click" not in choices else {}


def _as_chosen(result: Transcription, changed: set[str], choices: Json, rebar: bool) -> Transcription:
    """With a newly chosen tempo, metre or bar line, and the values as they are."""
    if "tempo" in changed:
        result = replace(result, tempo=choices.get("tempo") or choices.get("click") or result.tempo)
    if "metre" in changed and "metre" in choices:
        result = with_metre(result, choices["metre"])
    if (rebar or changed & {"bar_start", "metre"}) and "bar_start" in choices and result.notes:
        result = with_bar_line(result, choices["bar_start"])
    return result


def _with_added(base: Transcription, page: Page, old: Draft, command: Json) -> Transcription:
    """The one new note of `base` is written after the note before it, whatever its time in the recording."""
    known = {row.onset for row in old.notes}
    added = [index for index, note in enumerate(base.notes) if round(note.onset, 4) not in known]
    if len(added) != 1 or not added[0] or len(base.notes) != len(old.notes) + 1:
        raise HmmhumError("a note can be added only after another, and one at a time")
    index = added[0]
    others = page.onto(replace(base, notes=[*base.notes[:index], *base.notes[index + 1 :]]))
    return with_note_after(others, index - 1, base.notes[index], ripple=command["ripple"])
