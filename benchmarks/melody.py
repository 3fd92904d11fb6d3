"""Melody extraction beside Essentia's Melodia, on one core; and its time and memory on long songs.

    python benchmarks/melody.py DATA

Accuracy and speed are measured on DATA/polyphonic/test. Melodia needs `pip install essentia`, and is left out
without it. Speed is seconds of audio a second of processor time, reading the file included.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import mir_eval
import numpy as np
import soundfile
import soxr
from threadpoolctl import threadpool_limits

from hmmhum import extract_melody

Extractor = Callable[[Path], tuple[np.ndarray, np.ndarray]]


def ours(method: str) -> Extractor:
    def extract(path: Path) -> tuple[np.ndarray, np.ndarray]:
        melody = extract_melody(path, method=method)
        return melody.times, melody.f0

    return extract


def melodia(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """With its defaults, which are for 44.1 kHz."""
    from essentia import standard

    samples, rate = soundfile.read(path, dtype="float32")
    f0, _ = standard.PredominantPitchMelodia()(standard.EqualLoudness()(soxr.resample(samples, rate, 44_100)))
    return np.arange(len(f0)) * 128 / 44_100, f0


def compare(paths: list[Path]) -> None:
    extractors = {"trees": ours("trees"), "svm": ours("svm"), **({"Melodia": melodia} if find_spec("essentia") else {})}
    for name, extract in extractors.items():
        extract(paths[0])
        rows, cost = [], 0.0
        for path in paths:
            start = time.process_time()
            found = extract(path)
            cost += time.process_time() - start
            times, f0 = np.loadtxt(path.parents[1] / f"test-f0/{path.stem}.csv", delimiter=",", skiprows=1).T
            scores, sung = mir_eval.melody.evaluate(times, f0, *found), np.mean(f0 > 0)
            voicing = sung * scores["Voicing Recall"] + (1 - sung) * (1 - scores["Voicing False Alarm"])
            rows.append((scores["Overall Accuracy"], scores["Raw Pitch Accuracy"], voicing))
        speed = sum(soundfile.info(path).duration for path in paths) / cost
        print("{:8} OA={:.3f} RPA={:.3f} voicing={:.3f} speed={:.0f}x".format(name, *np.mean(rows, axis=0), speed))


def long_songs(paths: list[Path]) -> None:
    """The whole `hmmhum melody` process on the test mixes end to end, as 44.1 kHz stereo."""
    with tempfile.TemporaryDirectory() as scratch:
        song = Path(scratch, "song.wav")
        for minutes in (0.1, 5, 10, 20):  # The first shows the cost of starting.
            # Written a mix at a time, for a child's peak memory is never less than its parent's.
            with soundfile.SoundFile(song, "w", 44_100, 2) as file:
                for path in paths * 100:
                    if (left := round(minutes * 60 * 44_100) - file.frames) > 0:
                        samples = soxr.resample(*soundfile.read(path, dtype="float32"), 44_100)[:left]
                        file.write(np.column_stack([samples, 0.8 * samples]))
            command = [sys.executable, "-m", "hmmhum", "melody", song, "--voice", Path(scratch, "voice.wav")]
            one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            process = subprocess.Popen(command, env=one_thread, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"hmmhum melody failed on {minutes} minutes")
            print(f"{minutes:4g} minutes: {usage.ru_utime + usage.ru_stime:.1f} s, peak {usage.ru_maxrss >> 10} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    paths = sorted((parser.parse_args().data / "polyphonic/test").glob("*.ogg"))
    long_songs(paths)
    with threadpool_limits(1):
        compare(paths)


if __name__ == "__main__":
    main()
