"""The musician's last word: key, metre, tempo, pickup and transposition."""

import re
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.notes import Key, Transcription
from hmmhum.notes._metre import METRES, TICKS
from hmmhum.notes._music import FIFTHS
from hmmhum.notes._notation import Choices
from hmmhum.transcription.notation._rhythm import checked_tempo, with_rhythm
from hmmhum.transcription.notation._tune_hmm import intended_tune
from hmmhum.transcription.notation._written_pitches import written
from hmmhum.transcription.segmentation._model import shipped_model
from hmmhum.transcription.segmentation._segments import Segment, median

_KEY = re.compile(r"([A-Ga-g])[ -]?((?i:#|♯|sharp|b|♭|flat))? *(m|M|(?i:maj|min|major|minor))?")
_WIDEST_TRANSPOSITION = 48
_USUAL_SPREAD = 0.2  # Of the pitch within a note, in semitones.
_CORRECTED = 1.0  # Semitones from what was sung; a note written further off was put there by somebody.


def checked_choices(
    earlier: Choices | None = None,
    *,
    key: Key | str | None = None,
    metre: str | None = None,
    tempo: float | None = None,
    pickup: float | None = None,
    transpose: int = 0,
    click: bool | None = None,
) -> Choices:
    """`earlier` choices with the given ones in their place. Its `transpose` is what is asked for now."""
    if metre is not None and (metre := str(metre).replace(" ", "")) not in METRES:
        raise HmmhumError(f"unknown metre {metre!r}; choose from {', '.join(METRES)}")
    if transpose is not None and (not isinstance(transpose, Integral) or abs(int(transpose)) > _WIDEST_TRANSPOSITION):
        raise HmmhumError(
            f"transpose must be whole semitones, at most {_WIDEST_TRANSPOSITION} either way, got {transpose!r}"
        )
    given: dict[str, Any] = {
        "key": None if key is None else parse_key(key),
        "metre": metre,
        "tempo": checked_tempo(tempo),
    }
    given |= {"pickup": pickup, "click": None if click is None else bool(click)}
    chosen = replace(earlier or Choices(), **{name: value for name, value in given.items() if value is not None})
    if chosen.click and not chosen.tempo:
        raise HmmhumError("a take sung to a click needs the click's tempo")
    if chosen.pickup is not None and not _is_pickup(chosen.pickup, chosen.metre or "4/4"):
        if pickup is not None:
            bar = METRES[chosen.metre or "4/4"] // TICKS
            raise HmmhumError(f"the pickup must be 0 to {bar} quarter notes, in sixteenths or triplets, got {pickup!r}")
        chosen = replace(chosen, pickup=None)  # It was for a longer bar.
    return replace(
        chosen, pickup=None if chosen.pickup is None else float(chosen.pickup), transpose=int(transpose or 0)
    )


def parse_key(key: Key | str) -> Key:
    """A key from a name such as "E minor", "F#m" or "Bb"."""
    if isinstance(key, Key) and key.tonic in range(12) and key.mode in ("major", "minor"):
        return key
    if not isinstance(key, str) or not (match := _KEY.fullmatch(key.strip())):
        raise HmmhumError(f"unknown key {key!r}; give one such as 'E minor', 'F#m' or 'Bb major'")
    letter, sign, mode = match[1].upper(), (match[2] or "").lower(), match[3] or ""
    place = FIFTHS.index(letter) - 1 + (0 if not sign else 7 if sign in ("#", "♯", "sharp") else -7)
    minor = mode == "m" or mode.lower().startswith("min")
    signature = place - 3 * minor
    return Key(7 * place % 12, "minor" if minor else "major", signature if abs(signature) <= 7 else None)


def rewritten(result: Transcription, **given: Any) -> Transcription:
    """See `Transcription.rewritten`."""
    earlier = result._notation.chosen
    chosen = checked_choices(
        replace(earlier, tempo=earlier.tempo or (result.tempo if given.get("click") else None)), **given
    )
    result = result._notated(chosen=replace(chosen, transpose=earlier.transpose))
    if given.get("key") is not None and chosen.key:
        result = _in_key(result._notated(key_changes=()), chosen.key)
    unwritten = any(note.beat is None for note in result.notes)
    if unwritten or any(given.get(name) is not None for name in ("metre", "tempo", "pickup", "click")):
        result = with_rhythm(result)
    return _transposed(result, chosen.transpose) if chosen.transpose else result


def _is_pickup(pickup: object, metre: str) -> bool:
    if not isinstance(pickup, Real) or not 0 <= float(pickup) * TICKS <= METRES[metre]:
        return False
    ticks = float(pickup) * TICKS
    return any(abs(ticks - step * round(ticks / step)) < 0.1 for step in ((3,) if metre == "6/8" else (3, 4)))


def _in_key(result: Transcription, key: Key) -> Transcription:
    if not result.notes or result._notation.fixed_pitches:
        return replace(result, key=key if result.notes else None)
    sung = np.array([note.pitch for note in result.notes]) + result._notation.chosen.transpose
    old = np.array([note.midi for note in result.notes])
    corrected = ~(np.abs(sung - old - result.tuning / 100) <= _CORRECTED)
    sung = np.where(corrected, old + result.tuning / 100, sung)
    segments = [
        Segment(n.onset, n.offset, pitch, _USUAL_SPREAD, 0) for n, pitch in zip(result.notes, sung, strict=True)
    ]
    midi, doubts = intended_tune(segments, shipped_model().intervals, key)
    return replace(
        result, notes=written(result.notes, np.array(midi), doubts), key=key, tuning=100 * median(sung - midi)
    )


def _transposed(result: Transcription, semitones: int) -> Transcription:
    midi = [note.midi + semitones for note in result.notes]
    if not all(12 <= number <= 127 for number in midi):
        raise HmmhumError(f"transposing by {semitones} would take a note outside MIDI's range")

    def moved(key: Any) -> Any:
        return Key((key.tonic + semitones) % 12, key.mode) if key and semitones % 12 else key

    chosen = replace(
        result._notation.chosen,
        key=moved(result._notation.chosen.key),
        transpose=result._notation.chosen.transpose + semitones,
    )
    others = [replace(note, midi=note.midi + semitones) for note in result._left_out.notes]
    notes = [replace(note, midi=number) for note, number in zip(result.notes, midi, strict=True)]
    result = replace(result, notes=notes, key=moved(result.key), _left_out=replace(result._left_out, notes=others))
    return result._notated(
        chosen=chosen, key_changes=tuple((at, moved(key)) for at, key in result._notation.key_changes)
    )


def as_chosen(result: Transcription, chosen: Choices) -> Transcription:
    """A new transcription, with or without a rhythm, in the checked choices of whoever asked for it."""
    return rewritten(
        result, **{name: value for name, value in vars(chosen).items() if value is not None and value is not False}
    )
