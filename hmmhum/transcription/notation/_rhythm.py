"""Tempo, metre, bar lines and note values for sung notes, within whatever the musician has chosen."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.notes import Transcription
from hmmhum.notes._metre import METRES, TICKS, beat_ticks
from hmmhum.notes._spelling import keys_in_force
from hmmhum.transcription.notation._band_rhythm import rhythm_over
from hmmhum.transcription.notation._key import find_key
from hmmhum.transcription.notation._note_values import written_lengths
from hmmhum.transcription.notation._phrasing import echoes, gaps_before
from hmmhum.transcription.notation._rhythm_beam import Lattice
from hmmhum.transcription.notation._rhythm_prior import RHYTHM_MODEL, RhythmPrior
from hmmhum.transcription.notation._rhythm_search import Given, Rhythm, find_rhythm
from hmmhum.transcription.notation._rhythm_settings import USUAL, Settings

MIN_TEMPO, MAX_TEMPO = 20, 400


def checked_tempo(tempo: object) -> float | None:
    """A tempo that a user gave, in quarter notes a minute, or None."""
    if tempo is None:
        return None
    if not isinstance(tempo, Real) or not MIN_TEMPO <= float(tempo) <= MAX_TEMPO:
        raise HmmhumError(f"the tempo must be {MIN_TEMPO} to {MAX_TEMPO} quarter notes a minute, got {tempo!r}")
    return float(tempo)


def with_rhythm(
    transcription: Transcription,
    *,
    tempo: float | None = None,
    prior: RhythmPrior | None = None,
    settings: Settings = USUAL,
) -> Transcription:
    """Fill in the tempo, the metre and each note's `beat` and `value`. Unless to a click, a given tempo may drift."""
    chosen = transcription._notation.chosen
    given = Given(chosen.metre, checked_tempo(tempo) or chosen.tempo, None, chosen.click)
    if not transcription.notes:
        return _in_metre(replace(transcription, tempo=None), chosen.metre or "4/4")
    search = searcher(transcription, prior, settings)
    found, shift = search(given), 0
    if chosen.pickup is not None:
        pickup = round(chosen.pickup * TICKS)
        if pickup > METRES[found.metre] or (found.metre == "6/8" and pickup % 3):
            found = search(given._replace(metre="4/4"))
        first, bar = found.ticks[0], METRES[found.metre]
        swung = pickup % TICKS == 6 and first % TICKS == 8  # A written eighth is then a third of a beat.
        shift = (2 * swung - pickup - first) % bar
        # Moving the bar lines by whole beats leaves every value as it is; anything else is another rhythm.
        if shift % beat_ticks(found.metre):
            if chosen.click:
                raise HmmhumError(
                    f"a pickup of {chosen.pickup:g} would move the first note off its place against the click"
                )
            found, shift = search(given._replace(metre=found.metre, pickup=pickup)), 0
        shift -= 0 if chosen.click else (found.ticks[0] + shift) // bar * bar
    result = in_rhythm(transcription, found._replace(ticks=found.ticks + shift), given.tempo)
    return result._notated(beat_at_start=float(shift / TICKS) if chosen.click else 0.0)


def searcher(
    transcription: Transcription, prior: RhythmPrior | None = None, settings: Settings = USUAL
) -> Callable[[Given], Rhythm]:
    """What finds the rhythm of one or more notes, none of which is in doubt."""
    notes, prior = transcription.notes, prior or RHYTHM_MODEL.shipped()
    rows = np.array([(note.onset, note.offset, note.midi, note.velocity) for note in notes], float)
    if not np.isfinite(rows).all():
        raise HmmhumError("a note's times must be finite numbers")
    onsets, offsets, midi, _ = np.ascontiguousarray(rows.T)
    key = transcription.key or find_key(notes)
    if transcription._notation.key_changes:  # The accents go by degree, so later keys are brought back to the first.
        rows[:, 2] -= [(other.tonic - key.tonic + 6) % 12 - 6 for other in keys_in_force(transcription)]
    accents = prior.accents(rows, key, (settings.accent_weight, settings.loudness_weight))
    evidence = accents, echoes(onsets, midi), *gaps_before(onsets, offsets)
    search, band = partial(find_rhythm, prior, settings=settings), transcription._notation.band
    lattice = Lattice(onsets, np.zeros((len(notes), 1)), *evidence)
    return partial(rhythm_over, band, search, lattice) if band else partial(search, lattice)


def in_rhythm(transcription: Transcription, rhythm: Rhythm, tempo: float | None = None) -> Transcription:
    """With its notes written in a rhythm that was found for them, and that rhythm's tempo unless one is given."""
    notes, notation = transcription.notes, transcription._notation
    sung = np.array([note.duration for note in notes]) / rhythm.paces
    # Only a sequencer's notes are on a click and have pitches that were given rather than measured.
    sequenced = notation.chosen.click and notation.fixed_pitches and all(note.pitch == note.midi for note in notes)
    lengths = written_lengths(rhythm.ticks, sung, rhythm.metre, exact=sequenced)
    rows = zip(
        notes, (rhythm.ticks / TICKS).tolist(), (lengths / TICKS).tolist(), rhythm.doubts.round(3).tolist(), strict=True
    )
    written = [replace(note, beat=beat, value=value, value_doubt=doubt) for note, beat, value, doubt in rows]
    tempo = tempo or round(min(max(60 / TICKS / float(rhythm.paces.mean()), MIN_TEMPO), MAX_TEMPO), 1)
    return _in_metre(replace(transcription, notes=written, tempo=tempo), rhythm.metre)


def _in_metre(transcription: Transcription, metre: str) -> Transcription:
    return replace(transcription, beats_per_bar=METRES[metre] // TICKS)._notated(compound=metre == "6/8")
