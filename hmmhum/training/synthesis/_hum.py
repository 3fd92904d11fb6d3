"""A hum synthesiser: harmonics shaped by formants, with the slips of a real voice. For tests, demos and training."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hmmhum._engine._jit import jit
from hmmhum.errors import HmmhumError
from hmmhum.notes import Note
from hmmhum.notes._music import midi_to_hz, step_symbols

SYLLABLES = ("da", "la", "hum", "legato")

_CONTROL_RATE = 400  # Pitch, loudness and timbre are drawn at this rate and interpolated.
_MAX_HARMONICS = 48
_VOWELS = ((750, 1250, 2600), (520, 1800, 2550), (310, 2200, 2950), (480, 850, 2550), (340, 800, 2300))
_MARGIN = 0.3  # Seconds of quiet before the first note and after the last, for a tune given as pairs.


@dataclass(frozen=True, kw_only=True)
class Voice:
    """How a synthetic singer sounds.

    Attributes:
        syllable: "da" stops before each note, "la" runs on through a consonant, "hum" is closed-mouth with a dip
            between notes, and "legato" is closed-mouth with a dip only before a repeated note.
        centre: The MIDI pitch, 45 for a bass or 67 for a soprano, to which the tune's middle is transposed by whole
            semitones. None sings it as given.
        glide: Seconds taken to slide from one note to the next.
        scoop: Semitones below a note at which it starts after a silence.
        vibrato: Semitones either side of the note.
        vibrato_hz: Its rate.
        drift: Semitones by which the key has moved at the end.
        error: Standard deviation of each note's pitch, in semitones.
        unsteadiness: Random wander within a note, in semitones; 0 sounds like a machine.
        tilt: Decibels by which harmonics fall an octave.
        fundamental: Gain of the first harmonic; 0.05 is a weak one.
        breath: Level of breath noise in the voice and in long rests, against the voice's.
        noise: Level of steady background noise, against the voice's.
    """

    syllable: str = "da"
    centre: float | None = None
    glide: float = 0.05
    scoop: float = 0.3
    vibrato: float = 0.1
    vibrato_hz: float = 5.5
    drift: float = 0.0
    error: float = 0.0
    unsteadiness: float = 0.05
    tilt: float = 8.0
    fundamental: float = 1.0
    breath: float = 0.02
    noise: float = 0.003

    def __post_init__(self) -> None:
        if self.syllable not in SYLLABLES:
            raise HmmhumError(f"unknown syllable {self.syllable!r}; choose from {', '.join(SYLLABLES)}")


@dataclass(frozen=True, eq=False)
class Hum:
    """Synthetic audio (mono float32) and the notes that it holds."""

    samples: np.ndarray
    sample_rate: int
    notes: list[Note]


def synthesize_hum(
    tune: Iterable[Note | tuple[float | None, float]],
    voice: Voice | None = None,
    *,
    sample_rate: int = 16_000,
    seed: int = 0,
) -> Hum:
    """Sing a tune, given as `Note`s or as (MIDI pitch, seconds) pairs in which a pitch of None is a rest."""
    voice, rng = voice or Voice(), np.random.default_rng(seed)
    onsets, offsets, written = _score(tune)
    times = np.arange(int((offsets[-1] + _MARGIN) * _CONTROL_RATE) + 2) / _CONTROL_RATE
    if voice.centre is not None:
        written += round(voice.centre - np.median(written))
    sung = written + voice.drift * onsets / offsets[-1] + rng.normal(0, voice.error, len(written))

    gain, closure, hiss, ends = _articulation(times, onsets, offsets, written, voice, rng)
    hertz = midi_to_hz(_pitch_curve(times, onsets, offsets, sung, voice, rng))
    vowels = np.array(_VOWELS)[rng.integers(len(_VOWELS), size=len(onsets)) * (rng.random() < 0.5)]
    formants = vowels[np.maximum(np.searchsorted(onsets - 0.02, times) - 1, 0)] * rng.uniform(0.88, 1.2)
    spectra = _harmonics(hertz, formants, closure, voice, sample_rate)
    samples = _oscillate(
        hertz / sample_rate,
        (spectra * gain[:, None]).astype(np.float32),
        sample_rate / _CONTROL_RATE,
    )
    noise = rng.standard_normal((2, len(samples) + 2), np.float32)
    air = np.interp(np.arange(len(samples)) / sample_rate, times, hiss + voice.breath * gain)
    samples += air * (noise[0, 2:] + noise[0, 1:-1] + noise[0, :-2]) * 0.4 + 0.7 * voice.noise * noise[1, 2:]
    midi = [round(pitch) for pitch in written]
    rows = zip(onsets.tolist(), ends.tolist(), sung.tolist(), midi, step_symbols(midi), strict=True)
    return Hum(samples * np.float32(0.5 / np.abs(samples).max()), sample_rate, [Note(*row) for row in rows])


def _score(tune: Iterable[Note | tuple[float | None, float]]) -> np.ndarray:
    """Onsets, offsets and pitches."""
    rows: list[tuple[float, float, float]] = []
    now = _MARGIN
    for item in tune:
        if isinstance(item, Note):
            rows.append((item.onset, item.offset, item.midi))
            now = item.offset
        else:
            pitch, seconds = item
            if pitch is not None:
                rows.append((now, now + seconds, pitch))
            now += seconds
    table = np.array(rows, float).reshape(-1, 3).T
    onsets, offsets, pitches = table
    if not rows or not np.all((onsets >= 0) & (offsets > onsets) & (pitches >= 12) & (pitches <= 115)):
        raise HmmhumError("a tune needs at least one note, each with a positive length and a MIDI pitch of 12 to 115")
    return table


def _ramp(x: np.ndarray) -> np.ndarray:
    """A smooth step from 0 at x = 0 to 1 at x = 1."""
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)


def _wander(times: np.ndarray, hertz: float, rng: np.random.Generator) -> np.ndarray:
    knots = rng.standard_normal(int(times[-1] * hertz) + 2)
    return np.interp(times * hertz, np.arange(len(knots)), knots)


def _span(begin: float, end: float) -> slice:
    return slice(max(round(begin * _CONTROL_RATE), 0), max(round(end * _CONTROL_RATE), 0))


def _pitch_curve(
    times: np.ndarray, onsets: np.ndarray, offsets: np.ndarray, sung: np.ndarray, voice: Voice, rng: np.random.Generator
) -> np.ndarray:
    index = np.maximum(np.searchsorted(onsets - 0.03, times) - 1, 0)
    curve = sung[index]
    for i, (onset, offset) in enumerate(zip(onsets, offsets, strict=True)):
        joined = i > 0 and onset - offsets[i - 1] < 0.03
        if joined:
            glide = max(min(voice.glide, 0.5 * (offset - onset), 0.5 * (onset - onsets[i - 1])), 1e-3)
            span = _span(onset - max(glide / 2, 0.035), onset + glide / 2)
            curve[span] = sung[i - 1] + (sung[i] - sung[i - 1]) * _ramp((times[span] - onset) / glide + 0.5)
        if not joined or voice.syllable == "da":
            length = min(rng.uniform(0.04, 0.08) + 0.04 * abs(voice.scoop), 0.35 * (offset - onset))
            span = _span(onset - 0.03, onset + length)
            curve[span] -= voice.scoop * np.clip(1 - (times[span] - onset) / length, 0, 1) ** rng.uniform(1, 2)
    cycles = voice.vibrato_hz * times + 3 * voice.unsteadiness * _wander(times, 1.5, rng) + rng.random()
    delay = rng.choice([1e-3, rng.uniform(0.1, 0.5)])  # Some singers let the vibrato grow on each note.
    depth = voice.vibrato * (_ramp((times - onsets[index]) / delay) if delay > 0.01 else 1)
    wander = _wander(times, 6, rng) + 0.5 * _wander(times, 25, rng) + 0.5 * _wander(times, 120, rng)
    return curve + depth * np.sin(2 * np.pi * cycles) + voice.unsteadiness * wander


def _articulation(
    times: np.ndarray,
    onsets: np.ndarray,
    offsets: np.ndarray,
    written: np.ndarray,
    voice: Voice,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Curves of loudness, mouth closure (0 to 1) and unvoiced noise, and the time at which each note really ends."""
    closed = voice.syllable in ("hum", "legato")
    gain, closure, hiss = np.zeros(len(times)), np.full(len(times), float(closed)), np.zeros(len(times))
    joined = np.append(onsets[1:] - offsets[:-1] < 0.03, False)
    rise, fall, decay = rng.uniform(0.008, 0.04), rng.uniform(0.01, 0.06), rng.uniform(0, 12) * voice.unsteadiness
    gap, dip = rng.uniform(0.04, 0.09), 10 ** rng.uniform(-1.4, -0.45)
    ends = np.where(joined, np.roll(onsets, -1), offsets)

    begins_run = np.append(True, ~joined[:-1])
    for begin, end in zip(onsets[begins_run], ends[~joined], strict=True):
        span = _span(begin - rise, end + fall)
        gain[span] = _ramp((times[span] - begin) / rise + 0.3) * _ramp((end - times[span]) / fall + 0.2)
    for i in np.flatnonzero(joined):
        onset, width = onsets[i + 1], min(gap * rng.uniform(0.8, 1.2), 0.35 * (ends[i] - onsets[i]))
        if voice.syllable == "legato" and abs(written[i + 1] - written[i]) > 0.5:
            continue
        span = _span(onset - width - 0.03, onset + 0.04)
        shut = _ramp((times[span] - onset + width) / 0.025 + 0.6) * _ramp((onset - times[span]) / rise + 0.6)
        gain[span] *= 1 - shut * {"da": 0.995, "la": 0.55}.get(voice.syllable, 1 - dip)
        closure[span] = np.maximum(closure[span], shut)
        ends[i] = onset - width
    if voice.syllable == "da":
        for onset in onsets:
            hiss[_span(onset - 0.012, onset + 0.003)] = rng.uniform(0.02, 0.15)
    for end, onset in zip(offsets[:-1], onsets[1:], strict=True):
        if onset - end > 0.3:
            span = _span(end + 0.08, onset - 0.06)
            hiss[span] += 3 * voice.breath * np.hanning(len(hiss[span]))

    accents = np.exp(rng.normal(0, 3 * voice.unsteadiness, len(onsets)))
    faded = accents * np.exp(-decay * np.minimum(ends - onsets, 1.5))
    knots = np.c_[onsets + 0.01, np.maximum(ends - 0.04, onsets + 0.011)].ravel()
    gain *= np.interp(times, knots, np.c_[accents, faded].ravel())
    gain *= np.exp(voice.unsteadiness * (_wander(times, 8, rng) + 0.5 * _wander(times, 90, rng)))
    return gain, closure, hiss, ends


def _harmonics(
    hertz: np.ndarray, formants: np.ndarray, closure: np.ndarray, voice: Voice, sample_rate: int
) -> np.ndarray:
    """Amplitudes shaped (control frames, harmonics), each frame of unit power."""
    top = min(0.47 * sample_rate, 7500)
    numbers = np.arange(1, max(min(_MAX_HARMONICS, int(top / hertz.min())), 1) + 1, dtype=np.float32)
    frequency = hertz[:, None].astype(np.float32) * numbers
    centres = formants.T[:, :, None].astype(np.float32)
    mouth = 0.3 + sum(gain / (1 + ((frequency - f) / 130) ** 2) for gain, f in zip((3, 3, 2), centres, strict=True))
    nose = 1 / (1 + (frequency / 450) ** 2) + 0.03
    blend = closure[:, None].astype(np.float32)
    spectra = (mouth + blend * (3 * nose - mouth)) * numbers ** (-voice.tilt / 6) * (frequency < top)
    spectra[:, 0] *= voice.fundamental
    return spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-20)


@jit
def _oscillate(cycles_per_sample: np.ndarray, amplitudes: np.ndarray, step: float) -> np.ndarray:
    samples = np.zeros(int((len(amplitudes) - 1) * step), np.float32)
    phase = 0.0
    for n in range(len(samples)):
        frame = int(n / step)
        later = n / step - frame
        phase += 2 * np.pi * ((1 - later) * cycles_per_sample[frame] + later * cycles_per_sample[frame + 1])
        phase -= 2 * np.pi * (phase > np.pi)
        # sin((k + 1) x) = 2 cos(x) sin(k x) - sin((k - 1) x)
        twice_cosine, below, sine, total = 2 * np.cos(phase), 0.0, np.sin(phase), 0.0
        for k in range(amplitudes.shape[1]):
            total += sine * ((1 - later) * amplitudes[frame, k] + later * amplitudes[frame + 1, k])
            below, sine = sine, twice_cosine * sine - below
        samples[n] = total
    return samples
