"""Other readings of a take: another metre, bar line, scale of note values or key."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hmmhum.notes import Transcription
from hmmhum.notes._metre import METRES, TICKS, beat_ticks
from hmmhum.transcription.notation._key import ranked_keys
from hmmhum.transcription.notation._rewriting import rewritten
from hmmhum.transcription.notation._rhythm import MAX_TEMPO, MIN_TEMPO, in_rhythm, searcher
from hmmhum.transcription.notation._rhythm_search import Given, Rhythm
from hmmhum.transcription.notation._rhythm_settings import USUAL

_MOST = 5
_DIFFERENT = 0.3  # The share of the notes that must stand elsewhere in the bar for a reading to be another.
# The search's scores are surer than they should be, so they are tempered before they are compared with the keys'.
_TEMPERATURE = 2.0
# Log odds against readings that keep every bar line or every second one, and so tell a musician little that is new.
_NESTED = 2.0
_KEY_BONUS = 0.5

Reading = tuple[float, Transcription]  # With its log odds against the best.


def alternatives(result: Transcription) -> list[Transcription]:
    """See `Transcription.alternatives`."""
    if len(result.notes) < 3:
        return []
    result = rewritten(result)
    shown = [result]
    for _, reading in sorted([*_rhythms(result), *_keys(result)], key=lambda reading: -reading[0]):
        if len(shown) <= _MOST and all(_differ(reading, other) for other in shown):
            shown.append(reading)
    return shown[1:]


def _keys(result: Transcription) -> Iterator[Reading]:
    if result._notation.chosen.key or result._notation.key_changes:
        return
    ranked = ranked_keys(result.notes)
    for key, chance in ranked[:3]:
        if not result.key or (key.fifths - result.key.fifths) % 12:
            yield math.log(chance / ranked[0][1] + 1e-30) + _KEY_BONUS, rewritten(result, key=key)


def _rhythms(result: Transcription) -> Iterator[Reading]:
    chosen, search = result._notation.chosen, searcher(result)
    given = Given(
        chosen.metre, chosen.tempo, None if chosen.pickup is None else round(chosen.pickup * TICKS), chosen.click
    )
    if given.click:  # The click fixes the tempo and the first bar line.
        given = given._replace(pickup=None)
    metres = [metre for metre in METRES if chosen.metre in (None, metre) and (given.pickup or 0) < METRES[metre]]
    found = [search(given._replace(metre=metre)) for metre in metres if metre != "6/8" or not (given.pickup or 0) % 3]
    best = max(found, key=lambda rhythm: rhythm.score)
    if chosen.pickup is None and not chosen.click:
        bar, beat = METRES[best.metre], beat_ticks(best.metre)
        places = {*range(best.ticks[0] % beat, bar, beat), 0} - {best.ticks[0] % bar}
        found += [search(given._replace(metre=best.metre, pickup=-place % bar)) for place in sorted(places)]
    for rhythm in found:
        nested = rhythm.metre != best.metre and _is_nested(rhythm, best)
        yield (rhythm.score - best.score) / _TEMPERATURE - _NESTED * nested, _held(result, rhythm, chosen.tempo)
    if not chosen.tempo and chosen.pickup is None and result.tempo:
        for factor in (0.5, 2):
            if MIN_TEMPO <= (tempo := round(result.tempo * factor, 1)) <= MAX_TEMPO:
                old, new = (math.log(one / USUAL.usual_tempo) / USUAL.tempo_spread for one in (result.tempo, tempo))
                odds = min((old**2 - new**2) / 2 / _TEMPERATURE, 0) - _NESTED
                yield odds, _held(result, search(given._replace(tempo=tempo)), tempo)


def _is_nested(one: Rhythm, other: Rhythm) -> bool:
    """Whether the notes that begin a bar in one rhythm all do so in the other, or the other way about."""
    first, second = (rhythm.ticks % METRES[rhythm.metre] == 0 for rhythm in (one, other))
    return bool(min(np.sum(first & ~second), np.sum(second & ~first)) == 0)


def _held(result: Transcription, rhythm: Rhythm, tempo: float | None) -> Transcription:
    """In a rhythm whose metre and pickup count as chosen, so that later rewriting keeps them."""
    chosen, pickup = result._notation.chosen, float(-rhythm.ticks[0] % METRES[rhythm.metre] / TICKS)
    chosen = replace(chosen, metre=rhythm.metre, tempo=tempo, pickup=None if chosen.click else pickup)
    return in_rhythm(result, rhythm, tempo)._notated(chosen=chosen, beat_at_start=0.0)


def _differ(one: Transcription, other: Transcription) -> bool:
    if (one.key, one.metre) != (other.key, other.metre):
        return True
    first, second = (np.array([note.beat or 0 for note in result.notes]) for result in (one, other))
    return bool(np.mean((first - second + 0.01) % one.beats_per_bar > 0.02) > _DIFFERENT)
