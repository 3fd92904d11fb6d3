"""A query as it would have been had the singer started again, repeated a phrase or jumped."""

from dataclasses import replace

import numpy as np

from hmmhum.notes import Note, PitchTrack, Transcription


def broken_take(take: Transcription, rng: np.random.Generator) -> Transcription:
    """Stretches of a take of a dozen notes or more, one after another with pauses between."""
    count = len(take.notes)
    early, late = int(count * rng.uniform(0.15, 0.5)), int(count * rng.uniform(0.5, 0.75))
    plans = (
        [(0, early + 2), (0, count)],  # A false start, which is listed twice as the commonest.
        [(0, early + 2), (0, count)],
        [(0, early + 1), (0, late), (0, count)],  # Two false starts.
        [(0, late), (early, count)],  # Going back a little.
        [(0, late), (0, late)],  # One phrase twice.
        [(0, early + 2), (late, count)],  # A jump ahead.
        [(late - 2, count), (0, late - 2)],  # A jump back.
    )
    notes: list[Note] = []
    track, curve, hop = take.pitch_track, [], take.pitch_track.times[1] - take.pitch_track.times[0]
    for first, after in plans[rng.integers(len(plans))]:
        some = take.notes[first:after]
        curve.append(np.zeros(int(np.exp(rng.uniform(np.log(0.25), np.log(3))) / hop)))
        shift, key = sum(map(len, curve)) * hop - some[0].onset, rng.normal(0, 0.6) if notes else 0
        notes += [replace(n, onset=n.onset + shift, offset=n.offset + shift, pitch=n.pitch + key) for n in some]
        curve.append(track.f0[slice(*np.searchsorted(track.times, [some[0].onset, some[-1].offset]))] * 2 ** (key / 12))
    f0 = np.concatenate(curve)
    return Transcription(notes, len(f0) * hop, PitchTrack(np.arange(len(f0)) * hop, f0))
