"""Bands and instrumental leads with exact labels: MIDI arrangements played by FluidSynth, which only this needs."""

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import mido
import numpy as np
import soxr

from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.formats.songs._songs import read_scores
from hmmhum.formats.songs._tune import skyline
from hmmhum.formats.sound._audio import RATE
from hmmhum.training.synthesis._lead_parts import Event, free_part, plain_part

STYLES = ("band", "sparse", "piano", "strings")
SOUND_FONTS = tuple(Path("/usr/share/sounds/sf2", name) for name in ("FluidR3_GM.sf2", "TimGM6mb.sf2"))

_SYNTH_RATE = 22050  # FluidSynth does not filter before it resamples; at this rate little folds below 4 kHz.
_TICKS = 1000  # a second
_GAP = 1.5  # Seconds between the band and the lead, which are played one after the other in one run.
_DRUMS = 9
_NOTES = ("note_on", "note_off")
_PLAYED = (*_NOTES, "program_change", "pitchwheel")
_CONTROLS = {1, 6, 7, 10, 11, 64, 91, 93, 100, 101}  # Vibrato, bend range, volume, pan, pedal and effects.


@dataclass(frozen=True, eq=False)
class Rendering:
    """An excerpt of an arrangement.

    Attributes:
        name: The stem of the MIDI file.
        style: One of `STYLES`.
        band, lead: (samples, 2) at 16 kHz, each of unit power: the accompaniment, and the tune on one instrument.
        pitch: The lead's MIDI pitch in each frame, NaN for none.
        notes: (notes, 3): the lead's onsets and offsets in seconds, and MIDI pitches.
    """

    name: str
    style: str
    band: np.ndarray
    lead: np.ndarray
    pitch: np.ndarray
    notes: np.ndarray


def require_fluidsynth() -> list[Path]:
    """The installed sound fonts. Raises if nothing can be rendered."""
    fonts = [font for font in SOUND_FONTS if font.exists()]
    if not (fonts and shutil.which("fluidsynth")):
        raise HmmhumError(
            "rendering training material needs FluidSynth and a General MIDI sound font; on Debian or Ubuntu run "
            "apt install fluidsynth fluid-soundfont-gm timgm6mb-soundfont"
        )
    return fonts


def render_bands(
    paths: Sequence[Path], seconds: float, rng: np.random.Generator, *, bass: bool = False, free: bool = False
) -> Iterator[Rendering]:
    """An excerpt of each MIDI file that has a track named "melody" and something to accompany it. With `bass`, a bass
    plays the tune. With `free`, the tune is a `free_part`."""
    fonts = require_fluidsynth()
    for path in paths:
        try:
            events, notes, tune = _read(path)
        except (HmmhumError, OSError, EOFError, ValueError, KeyError, IndexError, mido.KeySignatureError):
            continue
        if len(tune) < 20:
            continue
        begin = max(rng.choice(tune[: len(tune) * 2 // 3, 0]) - rng.uniform(0.2, 0.2 * seconds), 0)
        style = str(rng.choice(STYLES, p=(0.61, 0.17, 0.13, 0.09)))
        band = _accompaniment(events, notes, tune, begin, seconds, style, rng)
        inside = tune[(tune[:, 0] >= begin) & (tune[:, 0] < begin + seconds - 0.1)] - (begin, begin, 0)
        if free:
            lead, pitch, played = free_part(inside, seconds, rng)
        else:
            lead, pitch, played = plain_part(inside, seconds, "bass" if bass else style, rng)
        sound = _synthesise(band, lead, seconds, fonts[0] if rng.random() < 0.6 else fonts[-1], rng)
        if min(stem.std() for stem in sound) > 1e-4:
            yield Rendering(path.stem, style, sound[0] / sound[0].std(), sound[1] / sound[1].std(), pitch, played)


def _read(path: Path) -> tuple[list[Event], dict[int, np.ndarray], np.ndarray]:
    """The events and each channel's (onset, offset, pitch) rows without the tune, and the tune."""
    file, notes, tune = mido.MidiFile(path, clip=True), dict[int, np.ndarray](), np.zeros((0, 3))
    with warnings.catch_warnings(action="ignore", category=HmmhumWarning):
        for part in read_scores(path)[0].parts:
            if part.name.casefold() == "melody":
                tune = max(tune, part.notes[part.notes[:, 1] > part.notes[:, 0]], key=len)
            else:
                notes[part.channel - 1] = np.vstack([notes.get(part.channel - 1, tune[:0]), part.notes])
    for track in (track for track in file.tracks if track.name.strip().casefold() == "melody"):
        track[:] = [mido.MetaMessage("marker", time=m.time) if m.type in _NOTES else m for m in track]
    messages = list(file)  # Merged, with their times in seconds.
    timed = zip(accumulate(message.time for message in messages), messages, strict=True)
    events = [(at, m.bytes()) for at, m in timed if m.type in _PLAYED or (m.is_cc() and m.control in _CONTROLS)]
    return events, notes, skyline(tune) if len(tune) else tune


def _accompaniment(
    events: list[Event],
    notes: dict[int, np.ndarray],
    tune: np.ndarray,
    begin: float,
    seconds: float,
    style: str,
    rng: np.random.Generator,
) -> list[Event]:
    """The events of an excerpt, without the parts that double the tune."""
    playing = {}
    for channel, rows in notes.items():
        rows = rows[(rows[:, 0] >= begin) & (rows[:, 0] < begin + seconds)]
        together = np.abs(rows[:, None, 0] - tune[:, 0]) < 0.06
        doubled = (together & ((rows[:, None, 2] - tune[:, 2]) % 12 == 0)).any(axis=1).sum()
        if len(rows) and (channel == _DRUMS or doubled < 0.6 * len(np.unique(rows[:, 0].round(1)))):
            playing[channel] = len(rows)
    if style != "band":
        pitched = sorted(set(playing) - {_DRUMS}, key=lambda channel: -playing[channel] * rng.uniform(0.3, 1))
        playing = dict.fromkeys(pitched[: rng.integers(1, 3) if style == "sparse" else 4], 0)
    programs = {"piano": (0,), "strings": (48, 49, 48, 45, 42)}.get(style)
    excerpt: list[Event] = [(0, [0xC0 | channel, int(rng.choice(programs))]) for channel in playing if programs]
    for time, data in events:
        command = data[0] & 0xF0
        if time >= begin + seconds:
            break
        if data[0] & 15 in playing and (time >= begin or command > 0x90) and not (programs and command in (0xC0, 0xE0)):
            excerpt.append((max(time - begin, 0), data))
    return excerpt


def _synthesise(
    band: list[Event], lead: list[Event], seconds: float, font: Path, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    later = seconds + _GAP
    hush = [(seconds, [0xB0 | channel, control, 0]) for channel in range(16) for control in (120, 121)]
    end = (later + seconds, [0xB0, 120, 0])
    track, last = mido.MidiTrack(), 0
    for time, data in sorted([*band, *hush, *((time + later, data) for time, data in lead), end], key=lambda e: e[0]):
        tick = round(time * _TICKS)
        track.append(mido.Message.from_bytes(data, time=tick - last))
        last = tick
    options = {
        "dynamic-sample-loading": 1,
        "lock-memory": 0,
        "polyphony": 96,
        "reverb.room-size": round(rng.uniform(0.2, 0.75), 2),
        "reverb.width": round(rng.uniform(0.8, 4), 2),
    }
    with tempfile.TemporaryDirectory() as folder, Path(folder, "errors").open("w+") as errors:
        score = Path(folder, "score.mid")
        mido.MidiFile(ticks_per_beat=_TICKS // 2, tracks=[track]).save(score)  # At the default 120 beats a minute.
        command = ["fluidsynth", "-niq", "-r", str(_SYNTH_RATE), "-T", "raw", "-O", "float", "-F", "-"]
        command += [*(f"-osynth.{name}={value}" for name, value in options.items()), str(font), str(score)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process:
            assert process.stdout
            raw = process.stdout.read(8 * int((later + seconds) * _SYNTH_RATE))
            process.kill()  # It plays on for as long as any note does, which can be for ever.
        if len(raw) < 8 * later * _SYNTH_RATE:
            errors.seek(0)
            raise HmmhumError(f"FluidSynth failed: {errors.read().strip()[-200:]}")
    samples = soxr.resample(np.frombuffer(raw, np.float32).reshape(-1, 2), _SYNTH_RATE, RATE)
    count, start = int(seconds * RATE), int(later * RATE)
    samples = np.pad(samples, ((0, max(start + count - len(samples), 0)), (0, 0)))
    return samples[:count], samples[start : start + count]
