"""Tempo, metre, bar lines and note values for sung notes, within whatever the musician has chosen."""

from dataclasses import replace
from numbers import Real

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.notes import Transcription
from hmmhum.notes._metre import METRES, TICKS, beat_ticks
from hmmhum.transcription.notation._key import find_key
from hmmhum.transcription.notation._rhythm_prior import RhythmPrior, accent_cues, echoes, shipped_rhythm
from hmmhum.transcription.notation._rhythm_search import USUAL, Settings, place_onsets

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
    notes, chosen = transcription.notes, transcription._notation.chosen
    tempo = checked_tempo(tempo) or chosen.tempo
    if not notes:
        return _in_metre(replace(transcription, tempo=None), chosen.metre or "4/4")
    rows = np.array([(note.onset, note.offset, note.midi, note.velocity) for note in notes], float)
    if not np.isfinite(rows).all():
        raise HmmhumError("a note's times must be finite numbers")
    onsets, prior = rows[:, 0], prior or shipped_rhythm()
    heard = onsets, prior.accents(accent_cues(rows, transcription.key or find_key(notes))), echoes(onsets, rows[:, 2])

    def placed(metre: str | None, pickup: int | None = None) -> tuple[np.ndarray, np.ndarray, str]:
        return place_onsets(
            prior, *heard, metre=metre, tempo=tempo, pickup=pickup, click=chosen.click, settings=settings
        )

    (ticks, paces, metre), shift = placed(chosen.metre), 0
    if chosen.pickup is not None:
        pickup = round(chosen.pickup * TICKS)
        if pickup > METRES[metre] or (metre == "6/8" and pickup % 3):
            ticks, paces, metre = placed("4/4")
        swung = pickup % TICKS == 6 and ticks[0] % TICKS == 8  # A written eighth is then a third of a beat.
        shift = (2 * swung - pickup - ticks[0]) % METRES[metre]
        # Moving the bar lines by whole beats leaves every value as it is; anything else is another rhythm.
        if shift % beat_ticks(metre):
            if chosen.click:
                raise HmmhumError(
                    f"a pickup of {chosen.pickup:g} would move the first note off its place against the click"
                )
            (ticks, paces, metre), shift = placed(metre, pickup), 0
        shift -= 0 if chosen.click else (ticks[0] + shift) // METRES[metre] * METRES[metre]
    ticks = ticks + shift
    lengths = _written_lengths(ticks, (rows[:, 1] - onsets) / paces, np.diff(onsets) / paces[:-1], beat_ticks(metre))
    places = zip(notes, (ticks / TICKS).tolist(), (lengths / TICKS).tolist(), strict=True)
    written = [replace(note, beat=beat, value=value) for note, beat, value in places]
    tempo = tempo or round(min(max(60 / TICKS / float(paces.mean()), MIN_TEMPO), MAX_TEMPO), 1)
    origin = float(shift / TICKS) if chosen.click else 0.0
    return _in_metre(replace(transcription, notes=written, tempo=tempo)._notated(beat_at_start=origin), metre)


def _in_metre(transcription: Transcription, metre: str) -> Transcription:
    return replace(transcription, beats_per_bar=METRES[metre] // TICKS)._notated(compound=metre == "6/8")


def _written_lengths(ticks: np.ndarray, sung: np.ndarray, gaps: np.ndarray, beat: int) -> np.ndarray:
    """A note lasts until the next unless the silence is most of a quarter; then it ends on a beat, before a rest.

    All are in ticks: the onsets as written, and the lengths and the gaps between onsets as sung.
    """
    ends = np.maximum(np.ceil((ticks + sung) / beat - 0.3), ticks // beat + 1).astype(int) * beat
    silence = gaps - sung[:-1]
    rests = (silence > 0.9 * TICKS) & (silence > 0.4 * np.minimum(gaps, 3 * TICKS))
    ends[:-1] = np.where(rests, np.minimum(ends[:-1], ticks[1:]), ticks[1:])
    return ends - ticks
