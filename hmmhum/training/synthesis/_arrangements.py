"""Arrangements whose tune is known: real ones, rearranged in the ways that others are, and harmonised melodies."""

from dataclasses import dataclass, replace

import numpy as np

from hmmhum.formats.songs._parts import Part, Score, all_syllables
from hmmhum.formats.songs._tune import skyline

MAJOR_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
_CHORD_USE = np.array([5, 2, 0.7, 3, 4, 2, 0.3])  # How often a triad stands on each degree.
_NOTHING = np.zeros((0, 3))


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Parts without names, and for each the notes of it that are the tune. `syllables` are as in `Score`."""

    parts: list[Part]
    shares: list[np.ndarray]
    syllables: np.ndarray

    @property
    def tune(self) -> np.ndarray:
        """The whole of it, as one line."""
        return skyline(np.concatenate(self.shares))


def labelled(score: Score) -> Arrangement | None:
    """A score whose tune is the part named "melody", if it has one."""
    parts = [part for part in score.parts if not part.is_drums and np.any(part.notes[:, 1] > part.notes[:, 0])]
    sizes = [len(part.notes) * (part.name.casefold() == "melody") for part in parts]
    if max(sizes, default=0) < 30:
        return None
    shares = [skyline(part.notes) if place == np.argmax(sizes) else _NOTHING for place, part in enumerate(parts)]
    return Arrangement([replace(part, name="") for part in parts], shares, score.syllables)


def disguised(song: Arrangement, rng: np.random.Generator) -> Arrangement:
    """With some of what another file might lack taken away: lyrics, instruments, the usual channels, dynamics."""
    parts, chance = song.parts, rng.random()
    if chance < 0.3:
        parts = [replace(part, program=-1, velocities=None, bends=0) for part in parts]
    elif chance < 0.6:
        parts = [replace(part, channel=int(rng.integers(1, 17))) for part in parts]
    return Arrangement(parts, song.shares, song.syllables if rng.random() < 0.25 else np.zeros(0))


def thinned(song: Arrangement, rng: np.random.Generator) -> Arrangement:
    """For a smaller band, and perhaps only a stretch of the song."""
    keep = rng.uniform(0.15, 0.7)
    places = [place for place, share in enumerate(song.shares) if len(share) or rng.random() < keep]
    song = Arrangement([song.parts[at] for at in places], [song.shares[at] for at in places], song.syllables)
    return excerpt(song, rng.uniform(8, 60), rng) if rng.random() < 0.4 else song


def excerpt(song: Arrangement, seconds: float, rng: np.random.Generator) -> Arrangement:
    """From a note of the tune on."""
    onsets = song.tune[:, 0]
    start = rng.choice(onsets[onsets <= max(onsets[-1] - seconds, onsets[0])]) - 0.02

    def inside(times: np.ndarray) -> np.ndarray:
        return (times >= start) & (times < start + seconds)

    parts = [_some(part, inside(part.notes[:, 0])) for part in song.parts]
    return _arranged(parts, [one[inside(one[:, 0])] for one in song.shares], song.syllables[inside(song.syllables)])


def handed_over(song: Arrangement, rng: np.random.Generator) -> Arrangement:
    """With stretches of the tune given to another part: a new one, or one that accompanies the rest of the time."""
    lead, tune = int(np.argmax([len(share) for share in song.shares])), song.tune
    gaps, cuts = np.diff(tune[:, 0], prepend=-9), [tune[0, 0] - 1]
    span = min(rng.uniform(10, 40), (tune[-1, 0] - tune[0, 0]) / 2.5)
    for onset in tune[gaps >= np.percentile(gaps, 88), 0]:
        if onset - cuts[-1] > span:
            cuts.append(onset - 0.02)

    def away(notes: np.ndarray) -> np.ndarray:
        return np.searchsorted(cuts, notes[:, 0]) % 2 == 0

    parts, shares, first = list(song.parts), list(song.shares), song.parts[lead]
    given = _some(first, away(first.notes))
    parts[lead], shares[lead] = _some(first, ~away(first.notes)), tune[~away(tune)]
    hosts = [at for at, part in enumerate(parts) if at != lead and np.median(part.notes[:, 2]) > 50]
    if hosts and (first.program < 0 or rng.random() < 0.3):
        host = int(rng.choice(hosts))
        own = parts[host]
        parts[host], shares[host] = _together([_some(own, ~away(own.notes)), given]), tune[away(tune)]
        if rng.random() < 0.6:
            parts[lead] = _together([parts[lead], _some(own, away(own.notes))])
    else:
        shift = np.array([0, 0, rng.choice([0, 0, 0, 12, -12])])
        program = int(rng.choice([0, 11, 24, 26, 40, 53, 56, 65, 66, 68, 71, 73, 80])) if first.program >= 0 else -1
        parts.append(replace(given, notes=given.notes + shift, program=program, channel=int(rng.integers(1, 17))))
        shares.append(tune[away(tune)] + shift)
    return _arranged(parts, shares, song.syllables)


def merged(song: Arrangement, rng: np.random.Generator, *, others: int) -> Arrangement:
    """With the tune and up to so many other parts in one track, as a pianist or a careless export has them."""
    sizes = np.array([len(p.notes) * (not len(share)) for p, share in zip(song.parts, song.shares, strict=True)])
    count = min(others, int(np.count_nonzero(sizes)))
    joined = rng.choice(len(sizes), count, replace=False, p=sizes**2 / np.sum(sizes**2)).tolist() if count else []
    joined = [place for place, share in enumerate(song.shares) if len(share)] + joined
    flat, members = rng.random() < 0.7, []
    for place in joined:
        part = song.parts[place]
        touch = rng.normal(0, 5, len(part.notes)) if part.velocities is None else part.velocities
        level = 70 + (rng.uniform(-4, 22) if len(song.shares[place]) else 0)
        members.append(replace(part, velocities=np.rint(touch - touch.mean() + level)))
    one = _together(members)
    notes = one.notes.copy()
    for pitch in np.unique(notes[:, 2]):  # On one channel, a key's releases go to its strokes in turn.
        same = np.flatnonzero(notes[:, 2] == pitch)
        notes[same[np.argsort(notes[same, 0])], 1] = np.sort(notes[same, 1])
    one = replace(one, notes=notes, velocities=None if flat else one.velocities, program=min(one.program, 0))
    rest = [part for place, part in enumerate(song.parts) if place not in joined]
    return Arrangement([one, *rest], [song.tune] + [_NOTHING] * len(rest), song.syllables)


def two_hands(song: Arrangement, rng: np.random.Generator) -> Arrangement:
    """The first part alone, on two staves, the upper having the tune."""
    part, tune = song.parts[0], song.tune
    under = np.interp(part.notes[:, 0], tune[:, 0], tune[:, 2]) - rng.uniform(7, 13)
    upper = part.notes[:, 2] >= np.minimum(under, np.median(tune[:, 2]) - 5)
    return _arranged([_some(part, upper), _some(part, ~upper)], [tune, _NOTHING], song.syllables)


def harmonised(melody: np.ndarray, rng: np.random.Generator) -> Arrangement:
    """A melody set for two to five voices or instruments, as in a hymn, a quartet or a song with accompaniment."""
    choir = rng.random() < 0.5
    tune = melody[rng.integers(max(len(melody) - 60, 1)) :][: int(np.exp(rng.uniform(np.log(10), np.log(200))))].copy()
    tune[:, :2] -= tune[0, 0]
    if rng.random() < 0.35:  # In the even notes of a chorale.
        lengths = np.where(np.diff(tune[:, 0], append=np.inf) > 2.5 * np.median(np.diff(tune[:, 0])), 2.0, 1.0)
        tune[:, 0], tune[:, 1] = np.cumsum(lengths) - lengths, np.cumsum(lengths)
    tune[:, :2] *= rng.uniform(*((0.3, 0.9) if choir else (0.17, 0.7))) / np.median(np.diff(tune[:, 0]))
    tune[:, 2] += np.rint(rng.uniform(*((65, 73) if choir else (64, 85))) - np.median(tune[:, 2]))
    count = int(rng.choice([1, 2, 3, 3, 3, 3, 4]))
    styles = ["with"] * count if choir else rng.choice(["with", "held", "pulse", "broken", "free"], count).tolist()
    scale, chords = _chords(tune, rng)
    lines, ceiling = [tune], tune[:, 2]
    for place, style in enumerate(styles):
        bass = place == count - 1 and (count > 1 or rng.random() < 0.5)
        centre = rng.uniform(45, 54) if bass else np.median(ceiling) - rng.uniform(4, 6.5 if choir else 10)
        ceiling = _voice(chords, ceiling, centre, bass, rng)
        lines.append(_figured(tune, ceiling, chords, scale, style, rng))
    if not choir and rng.random() < 0.7:
        lines[0][:, 1] -= (tune[:, 1] - tune[:, 0]) * rng.choice([0, 0, 0.1, 0.4])
    parts = [Part(line) for line in lines]
    sung = rng.random() < (0.7 if choir else 0.2)
    if rng.random() < (0.4 if sung and not choir else 0.05):  # An obbligato above it.
        high = _voice(chords, tune[:, 2] + 17, np.median(tune[:, 2]) + 8, False, rng)
        parts.append(Part(_figured(tune, high, chords, scale, str(rng.choice(["held", "broken", "pulse"])), rng)))
    if sung:  # A closed score prints its words once, under either of the upper voices.
        singers = [range(count + 1), [0], [0], [1]][rng.integers(4)] if choir else [0]
        worded = tune[rng.random(len(tune)) < rng.uniform(0.75, 1.1), 0]
        for place in singers:
            parts[place] = replace(parts[place], syllables=np.intersect1d(worded, parts[place].notes[:, 0]))
    song = Arrangement(parts, [tune] + [_NOTHING] * (len(parts) - 1), all_syllables(parts))
    if count == 3 and len(parts) == 4 and rng.random() < 0.25:
        return Arrangement([_together(parts[:2]), _together(parts[2:])], [tune, _NOTHING], song.syllables)
    return handed_over(song, rng) if not (choir or sung) and len(tune) > 60 and rng.random() < 0.5 else song


def over_left_hand(melody: np.ndarray, rng: np.random.Generator) -> Arrangement:
    """An easy piano piece: a melody, legato or detached, over one low line such as an Alberti bass."""
    tune = melody[rng.integers(max(len(melody) - 40, 1)) :][:40].copy()
    tune[:, :2] = (tune[:, :2] - tune[0, 0]) * rng.uniform(0.25, 0.8) / np.median(np.diff(tune[:, 0]))
    tune[:, 2] += np.rint(rng.uniform(66, 81) - np.median(tune[:, 2]))
    scale, chords = _chords(tune, rng)
    bass = _voice(chords, tune[:, 2] - 5, rng.uniform(48, 62), False, rng)
    left = _figured(tune, bass, chords, scale, str(rng.choice(["broken", "broken", "broken", "pulse", "held"])), rng)
    tune[:, 1] -= (tune[:, 1] - tune[:, 0]) * rng.choice([0, rng.uniform(0, 0.5)])
    return Arrangement([Part(tune), Part(left)], [tune, _NOTHING], np.zeros(0))


def _chords(tune: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The pitch classes of the scale that fits best, and of a triad for each note, root first."""
    classes = np.rint(tune[:, 2]).astype(int) % 12
    scales = (np.arange(12)[:, None] + MAJOR_SCALE) % 12
    scale = scales[np.argmax(np.bincount(classes, minlength=12)[scales].sum(axis=1))]
    triads, stay = scale[(np.arange(7)[:, None] + (0, 2, 4)) % 7], rng.uniform(1, 12)
    degrees = [0]
    for note in classes:
        weights = _CHORD_USE * ((triads == note).any(axis=1) + 0.02)
        weights[degrees[-1]] *= stay
        degrees.append(int(np.searchsorted(np.cumsum(weights), rng.random() * weights.sum())))
    return scale, triads[degrees[1:]]


def _voice(chords: np.ndarray, ceiling: np.ndarray, centre: float, bass: bool, rng: np.random.Generator) -> np.ndarray:
    """A note of each chord, near the one before and seldom above the voice over it."""
    pitches, smooth = [centre], rng.uniform(0.2, 1.0)
    for chord, limit in zip(chords, ceiling, strict=True):
        options = chord + 12 * np.arange(2, 9)[:, None]
        costs = smooth * np.abs(options - pitches[-1]) + 0.4 * np.abs(options - centre) + rng.gumbel(0, 0.8, (7, 3))
        costs += 3 * (options == limit) + 8 * (options > limit) + bass * np.array([0, 3, 5])
        pitches.append(options.flat[np.argmin(costs)])
    return np.array(pitches[1:], float)


def _figured(
    tune: np.ndarray, pitches: np.ndarray, chords: np.ndarray, scale: np.ndarray, style: str, rng: np.random.Generator
) -> np.ndarray:
    """A voice's notes, one for each of the tune's, put into a rhythm of their own."""
    beat, end = np.median(np.diff(tune[:, 0])), tune[-1, 1]
    if style in ("with", "free"):
        moving = rng.uniform(0, 0.25) if style == "with" else 0.5
        kept = np.append(True, rng.random(len(tune) - 1) > moving * rng.random())
        line = np.column_stack([tune[:, :2], pitches])[kept]
        line[:-1, 1] = np.where(np.diff(np.flatnonzero(kept)) > 1, line[1:, 0], line[:-1, 1])
        between = np.rint((line[:-1, 2] + line[1:, 2]) / 2)
        between += ~np.isin(between % 12, scale)
        passing = np.flatnonzero((rng.random(len(between)) < 2 * moving) & (np.abs(np.diff(line[:, 2])) > 2))
        added = np.column_stack([line[passing, :2].mean(axis=1), line[passing, 1], between[passing]])
        line[passing, 1] = added[:, 0]
        return skyline(np.vstack([line, added]))
    step = beat * rng.choice([2, 4] if style == "held" else [0.5, 1, 1, 2] if beat > 0.25 else [1, 2])
    onsets = np.arange(0, end - 1e-3, step)
    under = np.searchsorted(tune[:, 0], onsets + 1e-3) - 1
    sounded = pitches[under]
    if style == "broken":
        turns = np.resize([[0, 2, 1, 2], [0, 1, 2, 1], [0, 2], [0, 1, 2]][rng.integers(4)], len(onsets))
        below = np.sort((sounded[:, None] - chords[under]) % 12, axis=1)[:, ::-1]
        sounded = sounded - below[np.arange(len(onsets)), turns]
    return np.column_stack([onsets, onsets + step * rng.choice([1, 1, 0.5]), sounded])


def _some(part: Part, chosen: np.ndarray) -> Part:
    played = None if part.velocities is None else part.velocities[chosen]
    return replace(part, notes=part.notes[chosen], velocities=played, bends=round(part.bends * chosen.mean()))


def _together(parts: list[Part]) -> Part:
    touches = [part.velocities for part in parts if part.velocities is not None]
    notes, played = np.concatenate([p.notes for p in parts]), np.concatenate(touches) if touches else None
    return replace(parts[0], notes=notes, velocities=played, syllables=all_syllables(parts))


def _arranged(parts: list[Part], shares: list[np.ndarray], syllables: np.ndarray) -> Arrangement:
    """Without the parts that are left with no notes."""
    kept = [place for place, part in enumerate(parts) if np.any(part.notes[:, 1] > part.notes[:, 0])]
    return Arrangement([parts[place] for place in kept], [shares[place] for place in kept], syllables)
