"""Beats and bar lines of rendered bands, against those of their MIDI files: python benchmarks/beats.py DATA [SET]

SET is a folder of DATA/written: "pop" to measure, which is the default, or "pop-train" to tune. It needs FluidSynth.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import mido
import mir_eval
import numpy as np

from hmmhum.melody.audio._beat_tracking import track_beats
from hmmhum.melody.audio._extraction import mono
from hmmhum.melody.audio._tonality import Tonality
from hmmhum.training.synthesis._rendered_bands import _read, _synthesise, require_fluidsynth

SONGS, BEGIN, SECONDS = 30, 30, 30


def bands(folder: Path) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The sound, beats and downbeats of a stretch of each file that keeps to 3/4 or 4/4."""
    paths, rng = sorted(folder.glob("*.mid")), np.random.default_rng(0)
    for path in paths[:: len(paths) // SONGS][:SONGS]:
        file = mido.MidiFile(path, clip=True)
        metres = {(m.numerator, m.denominator) for track in file.tracks for m in track if m.type == "time_signature"}
        if metres not in (set(), {(4, 4)}, {(3, 4)}):
            continue
        seconds = np.cumsum([message.time for message in file])
        quarters = np.cumsum([message.time for message in file.merged_track]) / file.ticks_per_beat
        beats = np.interp(np.arange(quarters[-1]), quarters, seconds) - BEGIN
        events = [
            (max(t - BEGIN, 0), d) for t, d in _read(path)[0] if t < BEGIN + SECONDS and (t >= BEGIN or d[0] >= 0xA0)
        ]
        sound = mono(_synthesise(events, [], SECONDS, require_fluidsynth()[-1], rng)[0])
        bar = 3 if metres == {(3, 4)} else 4
        yield sound, *(times[(times >= 0) & (times < SECONDS)] for times in (beats, beats[::bar]))


def scores(sound: np.ndarray, beats: np.ndarray, downbeats: np.ndarray) -> list[float]:
    """Whether a beat is heard; its F-measure; and that of the beats and the bar lines at the nearest metrical level."""
    found = track_beats(sound, Tonality.of(sound, np.full(len(sound) // 320, np.nan)).chroma)
    if not found:
        return [0, 0, 0, 0]
    times = np.array(found.times)

    def at_any_level(true: np.ndarray, heard: np.ndarray) -> float:
        levels = true, true[::2], true[1::2], np.sort(np.append(true, (true[1:] + true[:-1]) / 2))
        return max(mir_eval.beat.f_measure(level, heard) for level in levels)

    bars = times[:: int(found.metre[0])]
    return [1, mir_eval.beat.f_measure(beats, times), at_any_level(beats, times), at_any_level(downbeats, bars)]


if __name__ == "__main__":
    rows = [scores(*band) for band in bands(Path(sys.argv[1], "written", (sys.argv[2:] or ["pop"])[0]))]
    names = "beat heard", "beat F", "beat F at half or double tempo too", "downbeat F likewise"
    print(len(rows), "songs:", *(f"{name} {value:.3f};" for name, value in zip(names, np.mean(rows, 0), strict=True)))
