"""What a stretch of sound is like as a whole: the evidence for whether it is somebody's sung note.

No feature depends on gain, except `level`, which is only ever compared with that of other stretches.
"""

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum.features._boundary_cues import MEL, POWER
from hmmhum.features._frames import FRAME_RATE
from hmmhum.features._mel_spectrum import FILTERS, combine

# The rows of `summarise` after pitch, aperiodicity and power. Purity is the share of power in the strongest bands.
PURITY, MFCC = POWER + 1, POWER + 2
MFCCS = 4
ROWS = MFCC + MFCCS
VOICED_BELOW = 0.45  # Aperiodicity.

_COSINES = np.cos(np.pi * np.outer(np.arange(1, MFCCS + 1), np.arange(FILTERS) + 0.5) / FILTERS).astype(np.float32)
_COSINES /= FILTERS
_REACHES = (35, 130)  # Frames either side of a stretch that count as its surroundings.
_AROUND = ("voiced", "loose", "pitch motion", "steady", "mfcc motion", "level motion", "floor", "ceiling")
NOTE_FEATURES = (
    *("onset", "offset", "pitch", "level", "length", "voiced", "log aperiodicity", "cleanest", "impurity"),
    *(f"mfcc {i}" for i in range(MFCCS)),
    *("mfcc spread", "slope", "wobble", "range", "on pitch", "longest flat", "pitch motion", "jitter"),
    *("opening pitch", "closing pitch", "level slope", "level wobble", "rise", "fall"),
    *("attack", "attack within", "attack before"),
    *(f"{name} {side} {reach}" for reach in _REACHES for side in ("before", "after") for name in _AROUND),
)
ONSET, OFFSET = NOTE_FEATURES.index("onset"), NOTE_FEATURES.index("offset")
# The columns of `_own`, in the order of `NOTE_FEATURES`, as constants that compiled code can use.
_LEVEL, _LENGTH, _VOICED, _LOG_APERIODICITY, _CLEANEST, _IMPURITY, _MFCC = range(7)
_MFCC_SPREAD, _SLOPE, _WOBBLE, _RANGE, _ON_PITCH, _LONGEST_FLAT, _PITCH_MOTION, _JITTER = range(10, 18)
_OPENING, _CLOSING, _LEVEL_SLOPE, _LEVEL_WOBBLE, _RISE, _FALL, _ATTACK, _ATTACK_WITHIN, _ATTACK_BEFORE = range(18, 27)


def summarise(measurements: np.ndarray) -> np.ndarray:
    """The `ROWS` of each frame that are kept for the whole recording, from those of `Measurements`."""
    mel = measurements[MEL:]
    shares = mel / mel.sum(axis=0)
    purity = (shares[:-2] + shares[1:-1] + shares[2:]).max(axis=0)
    return np.concatenate([measurements[:MEL], purity[None], combine(_COSINES, np.log(shares + np.float32(1e-4)))])


def note_features(frames: np.ndarray, attacks: np.ndarray, spans: np.ndarray, pitches: np.ndarray) -> np.ndarray:
    """(stretches, `NOTE_FEATURES`), for one or more stretches in order.

    Args:
        frames: From `summarise`.
        attacks: The log odds that a note begins, for as many of the frames as have them.
        spans: Rows of first frame and frame after the last. Each must hold a voiced frame.
        pitches: The pitch of each.
    """
    first = max(spans[0, 0] - _REACHES[-1], 0)
    kept = slice(first, spans[-1, 1] + _REACHES[-1])
    pitch, aperiodicity, power, purity = frames[:MFCC, kept]
    mfccs, (begins, ends) = frames[MFCC:, kept], (spans - first).T
    level, voiced = 10 * np.log10(power), aperiodicity < VOICED_BELOW
    attack = np.zeros(len(pitch), np.float32)
    attack[: len(attacks[kept])] = attacks[kept][: len(pitch)]
    log_aperiodicity, impurity = np.log(aperiodicity + np.float32(0.002)), np.log(np.float32(1.001) - purity)
    rows = pitch.copy(), level, log_aperiodicity, impurity, attack, mfccs.copy()
    own = np.zeros((len(spans), _ATTACK_BEFORE + 1))
    _own(*rows, voiced, begins.copy(), ends.copy(), np.asarray(pitches, float), own)

    inside = np.zeros(len(pitch) + 1)
    np.add.at(inside, np.r_[begins, ends], np.repeat([1, -1], len(spans)))
    loose = voiced & (np.cumsum(inside[:-1]) == 0)
    earlier = np.maximum(np.arange(-3, len(pitch) - 3), 0)
    moved, both = np.minimum(np.abs(pitch - pitch[earlier]), 1.5), voiced & voiced[earlier]
    mfcc_change, swelled = np.abs(mfccs - mfccs.take(earlier, axis=1)).sum(axis=0), np.abs(level - level[earlier])
    counted = np.array(
        [voiced, loose, both * moved, both * (moved < 0.15), both * mfcc_change, swelled.clip(0, 15), both]
    )
    totals = np.zeros((len(counted), len(pitch) + 1))
    totals[:, 1:] = counted
    np.cumsum(totals, axis=1, out=totals)
    columns = [spans / FRAME_RATE, pitches, own]
    for reach in _REACHES:
        for low, high in ((np.maximum(begins - reach, 0), begins), (ends, np.minimum(ends + reach, len(pitch)))):
            voicing, stray, motion, steady, timbre, swell, pairs = totals[:, high] - totals[:, low]
            width, pairs = np.maximum(high - low, 1), pairs + 1
            columns += [voicing / width, stray / width, (motion + 0.4) / pairs, (steady + 0.4) / pairs]
            columns += [(timbre + 0.5) / pairs, swell / width]
            columns.append(extremes := np.zeros((len(spans), 2)))
            _extremes(level, low.copy(), high.copy(), own[:, _LEVEL].copy(), extremes)
    return np.column_stack(columns)


@kernel
def _extremes(level: np.ndarray, begins: np.ndarray, ends: np.ndarray, against: np.ndarray, result: np.ndarray) -> None:
    """Fill in the lowest and highest level in each span, against another."""
    for n in range(len(begins)):
        for t in range(begins[n], ends[n]):
            difference = min(max(level[t] - against[n], -45.0), 45.0)
            result[n, 0] = difference if t == begins[n] else min(result[n, 0], difference)
            result[n, 1] = difference if t == begins[n] else max(result[n, 1], difference)


@kernel
def _line(values: np.ndarray, used: np.ndarray, begin: int, end: int, origin: float, limit: float) -> tuple[float, ...]:
    """The mean, slope a frame and residual deviation of the used values, each first held within `limit` of `origin`."""
    count = x = y = xx = xy = yy = 0.0
    for t in range(begin, end):
        if used[t]:
            at, value = t - begin, min(max(values[t] - origin, -limit), limit)
            count, x, y, xx, xy, yy = count + 1, x + at, y + value, xx + at * at, xy + at * value, yy + value * value
    count = max(count, 1.0)
    xx, xy, yy = xx - x * x / count, xy - x * y / count, yy - y * y / count
    slope = xy / (xx + 1e-6)
    return origin + y / count, slope, (max(yy - slope * xy, 0.0) / count) ** 0.5


@kernel
def _own(
    pitch: np.ndarray,
    level: np.ndarray,
    log_aperiodicity: np.ndarray,
    impurity: np.ndarray,
    attack: np.ndarray,
    mfccs: np.ndarray,
    voiced: np.ndarray,
    begins: np.ndarray,
    ends: np.ndarray,
    pitches: np.ndarray,
    result: np.ndarray,
) -> None:
    """Fill in the features from "level" to "attack before"."""
    for n in range(len(begins)):
        begin, end, centre, row = begins[n], ends[n], pitches[n], result[n]
        length = end - begin
        early, late = begin + length // 6, end - length // 6
        peak, cleanest, highest, lowest = -1000.0, 0.0, -3.0, 3.0
        count = near = longest = motion = jitter = 0.0
        flat_from = begin
        for t in range(begin, end):
            peak, cleanest = max(peak, level[t]), min(cleanest, log_aperiodicity[t])
            if not voiced[t] or abs(pitch[t] - pitch[flat_from]) > 0.35:
                flat_from = t
            if voiced[t]:
                off, before = min(max(pitch[t] - centre, -3.0), 3.0), max(t - 1, begin)
                count, near, longest = count + 1, near + (abs(off) < 0.4), max(longest, t - flat_from)
                highest, lowest = max(highest, off), min(lowest, off)
                motion += min(abs(pitch[t] - pitch[before]), 0.6)
                jitter += min(abs(pitch[min(t + 1, end - 1)] - 2 * pitch[t] + pitch[before]), 0.5)
        count = max(count, 1.0)
        mean_level = _line(level, voiced, begin, end, peak, 20.0)[0]
        row[_LEVEL], row[_LENGTH], row[_VOICED] = mean_level, np.log(length / FRAME_RATE), count / length
        row[_LOG_APERIODICITY], row[_CLEANEST] = _line(log_aperiodicity, voiced, begin, end, 0.0, 9.0)[0], cleanest
        row[_IMPURITY] = _line(impurity, voiced, begin, end, 0.0, 9.0)[0]
        for i in range(MFCCS):
            row[_MFCC + i], slope, spread = _line(mfccs[i], voiced, begin, end, 0.0, 99.0)
            row[_MFCC_SPREAD] += spread + abs(slope) * length / 3.5
        _, row[_SLOPE], row[_WOBBLE] = _line(pitch, voiced, early, late, centre, 3.0)
        row[_RANGE], row[_ON_PITCH], row[_LONGEST_FLAT] = highest - lowest, near / length, np.log(longest + 1)
        row[_PITCH_MOTION], row[_JITTER] = motion / count, jitter / count
        row[_OPENING] = _line(pitch, voiced, begin, begin + length // 4, centre, 3.0)[0] - centre
        row[_CLOSING] = _line(pitch, voiced, end - length // 4, end, centre, 3.0)[0] - centre
        _, row[_LEVEL_SLOPE], row[_LEVEL_WOBBLE] = _line(level, voiced, early, late, peak, 30.0)
        row[_RISE] = min(mean_level - level[max(begin - 3, 0)], 40.0)
        row[_FALL] = min(mean_level - level[min(end + 3, len(level) - 1)], 40.0)
        row[_ATTACK] = row[_ATTACK_WITHIN] = row[_ATTACK_BEFORE] = -12.0
        for t in range(max(begin - 12, 0), end):
            place = _ATTACK_BEFORE if t < begin - 2 else _ATTACK if t < begin + 3 else _ATTACK_WITHIN
            if not begin + 3 <= t < begin + 5:
                row[place] = max(row[place], attack[t])
