"""Melody extraction beside Essentia's Melodia, on one core; its time and memory on long songs; and what
indexing a four-minute stereo song costs. It fails if that is over 5 s of processor time or 150 kB of library.

    python benchmarks/melody.py DATA

Accuracy and speed are measured on DATA/polyphonic/test and DATA/records. Melodia needs `pip install essentia`, and is
left out without it. Speed is seconds of audio a second of processor time, reading the file included.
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

from hmmhum import Library, extract_melody, transcribe
from hmmhum.evaluation._notes import note_f1s
from hmmhum.formats.tables._labels import read_labels
from hmmhum.melody.audio._extraction import mono

Extractor = Callable[[Path], tuple[np.ndarray, np.ndarray]]

MOST_SECONDS, MOST_KILOBYTES = 5, 150  # To index a four-minute stereo song.


def ours(method: str, lead: str = "voice") -> Extractor:
    def extract(path: Path) -> tuple[np.ndarray, np.ndarray]:
        melody = extract_melody(path, method=method, lead=lead)
        return melody.times, melody.f0

    return extract


def melodia(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """With its defaults, which are for 44.1 kHz."""
    from essentia import standard

    samples, rate = soundfile.read(path, dtype="float32")
    samples = mono(samples)
    f0, _ = standard.PredominantPitchMelodia()(standard.EqualLoudness()(soxr.resample(samples, rate, 44_100)))
    return np.arange(len(f0)) * 128 / 44_100, f0


def measure(folder: Path, extract: Extractor) -> tuple[float, ...]:
    """Overall accuracy, raw pitch accuracy, voicing, and speed against real time."""
    paths, rows, cost = sorted(folder.glob("*.ogg")), [], 0.0
    extract(paths[0])
    for path in paths:
        start = time.process_time()
        found = extract(path)
        cost += time.process_time() - start
        times, f0 = np.loadtxt(f"{path.parent}-f0/{path.stem}.csv", delimiter=",", skiprows=1).T
        scores, sung = mir_eval.melody.evaluate(times, f0, *found), np.mean(f0 > 0)
        voicing = sung * scores["Voicing Recall"] + (1 - sung) * (1 - scores["Voicing False Alarm"])
        rows.append((scores["Overall Accuracy"], scores["Raw Pitch Accuracy"], voicing))
    return *np.mean(rows, axis=0), sum(soundfile.info(path).duration for path in paths) / cost


def compare(folder: Path, extractors: dict[str, Extractor]) -> None:
    print(folder.name)
    for name, extract in (extractors | ({"Melodia": melodia} if find_spec("essentia") else {})).items():
        print("{:8} OA={:.3f} RPA={:.3f} voicing={:.3f} speed={:.0f}x".format(name, *measure(folder, extract)))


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


def indexing(data: Path) -> bool:
    """Whether the first four minutes of each long stereo record, as a 44.1 kHz MP3 and played again if it is shorter,
    are indexed within the limits."""
    paths = sorted((data / "records/songs").glob("*.ogg"))
    paths = [path for path in paths if soundfile.info(path).channels == 2 and soundfile.info(path).duration > 120]
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        song, store = Path(scratch, "song.mp3"), Path(scratch, "songs.db")
        with Library(store) as library:
            library.add(sorted((data / "records/sung").glob("*.ogg"))[:2])  # Loads the models and compiled code.
        for path in paths[::3]:
            samples = np.resize(soxr.resample(*soundfile.read(path, dtype="float32"), 44_100), (240 * 44_100, 2))
            song = song.with_stem(path.stem)
            with soundfile.SoundFile(song, "w", 44_100, 2) as file:
                for block in np.array_split(samples, 240):
                    file.write(block)
            size = store.stat().st_size
            with Library(store) as library:
                start = time.process_time()
                library.add(song)
                seconds = time.process_time() - start
            rows.append((seconds, (store.stat().st_size - size) / 1000))
    seconds, kilobytes = np.max(rows, axis=0)
    print(f"indexing four minutes of stereo, the worst of {len(rows)} songs: {seconds:.1f} s, {kilobytes:.0f} kB")
    return seconds <= MOST_SECONDS and kilobytes <= MOST_KILOBYTES


def notes(folder: Path) -> None:
    """Print the mean note F1 of `transcribe` on whole songs, and the mean confidence of its notes."""
    rows = []
    for path in sorted(folder.glob("*.ogg")):
        found = transcribe(path).notes
        scores = note_f1s(read_labels(path.with_suffix(".csv")).notes, found)
        rows.append((*scores, np.mean([note.confidence for note in found])))
    print("{}: COn {:.3f}, COnP {:.3f}, COnPOff {:.3f}, confidence {:.2f}".format(folder, *np.mean(rows, axis=0)))


def held_out_accuracy(data: Path, artists: list[str]) -> None:
    """Fit the melody model without some artists, and print its overall accuracy on them."""
    from hmmhum.melody.audio._extraction import follow
    from hmmhum.melody.audio._model import load_model
    from hmmhum.notes._music import hz_to_midi
    from hmmhum.training.augmentation._mixes import as_stereo, read_karaoke, read_records
    from hmmhum.training.recipes._job import Job
    from hmmhum.training.recipes._melody import fit

    songs = read_karaoke(data) + read_records(data)
    if unknown := set(artists) - (known := {song.artist for song in songs}):
        raise SystemExit(f"no artist {min(unknown)!r} to hold out; there are {', '.join(sorted(known))}")
    with tempfile.TemporaryDirectory() as scratch:
        fit(Job(data, path := Path(scratch, "melody.npz")), artists)
        models = load_model(path)._asdict()
    for artist in artists:
        for method, model in models.items():
            scores = []
            for song in (song for song in songs if song.artist == artist and song.band is not None):
                pitch = hz_to_midi(follow(as_stereo(song.sound) + as_stereo(song.band), model).f0)
                right = (np.abs(pitch - song.pitch) < 0.5) | np.isnan(pitch) & np.isnan(song.pitch)
                scores.append(right[~song.unsure].mean())
            print(f"{artist}: overall accuracy {np.mean(scores):.3f} with {method}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--indexing", action="store_true", help="measure only that")
    parser.add_argument("--notes", action="store_true", help="measure only the notes of DATA/hits/test")
    parser.add_argument("--hold-out", nargs="+", metavar="ARTIST", help="only fit a model without these, and score it")
    arguments = parser.parse_args()
    if arguments.hold_out:
        return held_out_accuracy(arguments.data, arguments.hold_out)
    if arguments.notes:
        return notes(arguments.data / "hits/test")
    paths = sorted((arguments.data / "polyphonic/test").glob("*.ogg"))
    if not arguments.indexing:
        long_songs(paths)
    with threadpool_limits(1):
        if not arguments.indexing:
            compare(arguments.data / "polyphonic/test", {"trees": ours("trees"), "svm": ours("svm")})
            compare(arguments.data / "records/sung", {"trees": ours("trees")})
            compare(arguments.data / "records/played", {"any lead": ours("trees", "any")})
        if not indexing(arguments.data):
            sys.exit(f"over the limit of {MOST_SECONDS} s or {MOST_KILOBYTES} kB")


if __name__ == "__main__":
    main()
