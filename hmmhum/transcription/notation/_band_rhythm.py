"""The rhythm of notes that were sung over a band: its beats serve as a click."""

import math
from collections.abc import Callable

from hmmhum.notes._beats import Beats
from hmmhum.notes._metre import METRES
from hmmhum.transcription.notation._rhythm_beam import Lattice
from hmmhum.transcription.notation._rhythm_search import Given, Rhythm

_SAME_TEMPO = 0.08  # Octaves within which a chosen tempo is the band's, or half or twice it.
_METRES_OF = {"4/4": ("4/4", "2/4"), "3/4": ("3/4",)}  # Those that keep a band's bar lines.


def rhythm_over(band: Beats, search: Callable[[Lattice, Given], Rhythm], lattice: Lattice, given: Given) -> Rhythm:
    """Search in the band's time, in which its beats are evenly spaced; or by the voice alone, where what is given
    goes against the band."""
    octaves = math.log2((given.tempo or band.tempo) / band.tempo)
    fits = abs(octaves - round(octaves)) < _SAME_TEMPO and abs(round(octaves)) <= 1
    if not fits or given.click or given.pickup is not None or given.metre not in (None, *_METRES_OF[band.metre]):
        return search(lattice, given)
    metre, bar = given.metre or band.metre, int(band.metre[0]) * max(2.0 ** -round(octaves), 1)
    positions = band.positions(lattice.onsets)
    positions -= bar * (positions[0] // bar - 1)  # A first note that is early for its beat still comes after time 0.
    found = search(
        lattice._replace(onsets=positions * 60 / band.tempo), Given(metre, band.tempo * 2 ** round(octaves), None, True)
    )
    return found._replace(ticks=found.ticks - found.ticks[0] // METRES[metre] * METRES[metre])
