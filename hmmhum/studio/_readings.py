"""The other ways of writing a take, each as a small score with the edit that would choose it."""

from dataclasses import replace

from hmmhum.notes import Transcription
from hmmhum.search import Library
from hmmhum.search._match import CONFIDENT
from hmmhum.search._song_bars import barred_as
from hmmhum.studio._disk import Json
from hmmhum.studio._page import Page
from hmmhum.studio._score import opening_view
from hmmhum.studio._take import Take
from hmmhum.studio._writing import unwritten


def readings_view(take: Take, library: Library, pixels: int) -> Json:
    """That of a song which surely matches comes first. Earlier choices hide none, for they may have been mistakes."""
    choices = take.draft.choices
    clicked = choices.get("tempo") in (None, choices.get("click")) and "click" in choices
    free = {name: choices[name] for name in ("kind", *(("click", "metre") if clicked else ())) if name in choices}
    shown = replace(take.page, opening=None).onto(unwritten(take.heard.result, replace(take.draft, choices=free)))
    readings = [*_of_song(take, shown, library), *(("", other) for other in shown.alternatives())]
    views, seen = [], [_look(shown)]
    for song, reading in readings:
        if _look(reading) in seen:
            continue
        seen.append(_look(reading))
        moved = reading.rewritten(transpose=choices.get("transpose", 0))
        views.append(
            {
                "song": song,
                "key": str(moved.key),
                "metre": moved.metre,
                "tempo": moved.tempo,
                "pickup": -(moved.notes[0].beat or 0) % moved.beats_per_bar,
                "edit": _edit_for(reading, shown, free),
                **opening_view(moved, pixels),
            }
        )
    return {"revision": take.revision, "readings": views}


def _of_song(take: Take, shown: Transcription, library: Library) -> list[tuple[str, Transcription]]:
    best = next(iter(library.search(take.meant)), None)
    if best is None or best.confidence < CONFIDENT:
        return []
    origin = library._store.origins_of([best.song_id]).get(best.song_id)
    reading = origin and barred_as(shown, best, origin)
    return [(best.title, reading)] if reading else []


def _look(result: Transcription) -> object:
    return result.key, result.metre, [place[:2] for place in Page.of(result).places]


def _edit_for(reading: Transcription, shown: Transcription, free: Json) -> Json:
    if reading.key != shown.key:
        return {"choices": {"key": str(reading.key)}}
    choices: Json = {"metre": reading.metre, "tempo": None, "bar_start": None}
    if "click" in free and not reading._notation.chosen.click:
        choices["tempo"] = reading.tempo
    return {"choices": choices, "command": {"do": "page", "page": vars(Page.of(reading))}}
