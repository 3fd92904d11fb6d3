"""Deciding notes, rhythm and key together: which of the doubtful onsets the musical model takes for notes.

An onset that falls on no likely place in the bar may be spurious, and a long note may be two if the rhythm asks for
it. A note counts for more if its pitch lies in the scale.
"""

from typing import NamedTuple

import numpy as np

from hmmhum.transcription.notation import _rhythm_settings
from hmmhum.transcription.notation._modulation import follow_scale, scale_fit
from hmmhum.transcription.notation._phrasing import echoes, gaps_before
from hmmhum.transcription.notation._rhythm_beam import Lattice
from hmmhum.transcription.notation._rhythm_prior import RHYTHM_MODEL, STRENGTHS
from hmmhum.transcription.notation._rhythm_search import Given, find_rhythm
from hmmhum.transcription.segmentation._onset_lattice import OnsetLattice
from hmmhum.transcription.segmentation._segments import Segment, median


class Settings(NamedTuple):
    """Chosen on the tuning singers, as heard by models that had not met them.

    Attributes:
        onset_weight, scale_weight: Of an onset's log odds and of a pitch's fit to the scale, against the rhythm.
        bonus, heard: The log odds that every note gains, and those by which the HMM's own onsets are preferred.
        quick: What is added for each doubling of the take's rate of notes, since quick syllables are easily missed.
        repeat: The cost of cutting a note in two at one pitch.
        outside: The cost of a note where the HMM heard none, since most such sounds are consonants.
        certain: The log odds from which one of the HMM's onsets is kept without question.
        brief: The cost of a note for each halving of its length below 120 ms.
        rhythm: The search's settings. Only the notes are kept from it, so its beam can be narrow.
    """

    onset_weight: float = 2.4
    scale_weight: float = 0.7
    bonus: float = 0.8
    heard: float = 0.5
    quick: float = 1.5
    repeat: float = 0.8
    outside: float = 2.0
    certain: float = 1.5
    brief: float = 0.8
    rhythm: _rhythm_settings.Settings = _rhythm_settings.USUAL._replace(paths=80, beam=9.0)


USUAL = Settings()

_REACH = 4  # The most onsets that one note can span.
_NO_NOTE = -20.0  # The score of an arc that has no note, which only keeps the lattice connected.


def chosen_notes(lattice: OnsetLattice, settings: Settings = USUAL) -> list[Segment]:
    """The notes along the best path through the lattice."""
    count, heard = len(lattice.times), np.flatnonzero(lattice.heard >= 0)
    sung = np.array([note[:3] for note in lattice.notes])
    ends, breaths = gaps_before(sung[:, 0], sung[:, 1])
    certain = np.zeros(count + 1, bool)
    certain[heard], certain[count] = breaths | (lattice.odds[heard] > settings.certain), True
    if certain.all() or len(heard) < 4:
        return list(lattice.notes)

    found = []
    for first in range(count):
        for following in range(first + 1, min(first + _REACH, count) + 1):
            if note := lattice.note(first, following):
                found.append((first, following, note.offset - note.onset, note.pitch))
            if certain[following]:
                break
    starts, stops, lengths, pitches = map(np.array, zip(*found, strict=True))
    within = np.maximum.accumulate(lattice.heard)[starts]  # The heard note in or after which each begins.
    tonics = follow_scale(sung)[within]
    odds = np.append(settings.onset_weight * lattice.odds + settings.heard * np.sign(lattice.heard + 0.5), 0)
    # A split that leaves the pitch as it was always suits the scale, and often the beat, so those say little for it.
    splits = (lattice.heard[starts] < 0) & (np.abs(pitches - sung[within, 2]) < 0.5)
    arcs = np.full((count, _REACH), -np.inf)
    arcs[:, 0] = _NO_NOTE
    arcs[starts, stops - starts - 1] = (
        odds[stops]
        + settings.bonus
        - settings.repeat * splits
        + settings.quick * np.log2(np.clip(0.3 / median(np.diff(sung[:, 0])), 0.6, 1.8))
        - settings.outside * lattice.outside[starts]
        + settings.scale_weight * scale_fit(pitches, lengths, np.nan_to_num(tonics)) * np.isfinite(tonics)
        - settings.brief * np.log2(np.maximum(0.12 / lengths, 1))
    )

    def at_heard(values: np.ndarray) -> np.ndarray:
        spread = np.zeros((count, *values.shape[1:]), values.dtype)
        spread[heard] = values
        return spread

    repeats = echoes(sung[:, 0], sung[:, 2])
    repeats[:, 0] = heard[repeats[:, 0]]
    # The accents compare a note with its neighbours, which are not known yet.
    evidence = np.zeros((count, 2 * STRENGTHS)), at_heard(repeats), at_heard(ends), at_heard(breaths)
    graph = Lattice(lattice.times, arcs, *evidence)
    path = find_rhythm(RHYTHM_MODEL.shipped(), graph, Given(), settings.rhythm, with_doubts=False).onsets.tolist()
    return [note for span in zip(path, [*path[1:], count], strict=True) if (note := lattice.note(*span))]
