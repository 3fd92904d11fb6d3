"""The hand-set numbers of the rhythm search."""

from typing import NamedTuple


class Habits(NamedTuple):
    """What goes with a way of keeping time: those who sing freely mostly sing simple tunes from their start.

    Attributes:
        plain, triple: The log odds by which such a singer prefers plain styles, and 3/4 or 6/8.
        downbeat: Those by which their tunes, but for waltzes, begin on a downbeat more often than written ones.
        triplet: The cost of each note on a triplet, which loose timing would otherwise pass for.
        fermata: The chance that the end of a phrase in a plain style is held for extra whole beats.
    """

    plain: float
    downbeat: float
    triple: float
    triplet: float
    fermata: float


class Settings(NamedTuple):
    """The search's hand-set numbers, chosen on held-out training tunes and on the tuning half of the real singers.

    Attributes:
        usual_tempo, tempo_spread: The log-normal prior of the tempo, in quarter notes a minute.
        pull: The share of that prior which every note pays again; otherwise small values would always win.
        accent_weight, loudness_weight: Of the accent trees, and of each decibel by which a note stands out.
        echo_weight: Of a tune's repeating itself after whole bars.
        habits: Those of the singers of each of the prior's `timings`.
        softening: The least `Timing.softening` in a plain style, whose dotted rhythms few people sing sharply.
        beam, paths: Paths this far below the best are dropped, and all but about this many.
    """

    usual_tempo: float = 120.0
    tempo_spread: float = 0.3
    pull: float = 0.025
    accent_weight: float = 0.5
    loudness_weight: float = 0.08
    echo_weight: float = 0.3
    habits: tuple[Habits, ...] = (
        Habits(plain=-1.0, downbeat=0.5, triple=-0.5, triplet=0.0, fermata=0.1),
        Habits(plain=-1.0, downbeat=0.7, triple=-0.5, triplet=0.0, fermata=0.15),
        Habits(plain=0.0, downbeat=1.2, triple=0.0, triplet=0.6, fermata=0.12),
        Habits(plain=1.0, downbeat=1.2, triple=0.0, triplet=0.6, fermata=0.12),
    )
    softening: float = 1.4
    beam: float = 10.0
    paths: int = 200


USUAL = Settings()
