"""Accuracy and speed of transcription, for hmmhum and for whichever peers are installed, in one run on one core.

The peers are SwiftF0 (`pip install swift-f0`) and Basic Pitch (`pip install basic-pitch`), both at their defaults.
Speed is audio time over CPU time, from samples in memory to notes; Basic Pitch can only read files. hmmhum's is
that of `hmmhum.transcribe`, which also decides between solo and mix and writes the rhythm.
"""

import argparse
import contextlib
import io
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal
from threadpoolctl import threadpool_limits

from hmmhum import Note, Transcriber, transcribe
from hmmhum.evaluation import NoteScores
from hmmhum.evaluation._notes import align_symbols, note_f1s
from hmmhum.notes._music import hz_to_midi, step_symbols
from hmmhum.training.datasets._corpus import Clip, read_corpora

System = Callable[[np.ndarray, int], list[Note]]
CONDITIONS = ("clean", "noise", "room", "muffled", "phone", "quiet")


def offline(method: str) -> System:
    transcriber = Transcriber(method)
    return lambda samples, rate: transcribe(samples, sample_rate=rate, transcriber=transcriber).notes


def live(method: str) -> System:
    """The notes that `push` delivers from 50 ms chunks, with 300 ms of silence after the recording."""
    transcriber = Transcriber(method)

    def run(samples: np.ndarray, rate: int) -> list[Note]:
        stream, padded, step = transcriber.stream(rate), np.pad(samples, (0, int(0.3 * rate))), rate // 20
        return [note for begin in range(0, len(padded), step) for note in stream.push(padded[begin : begin + step])]

    return run


def as_notes(rows: list[tuple[float, float, float]]) -> list[Note]:
    midi = [round(pitch) for _, _, pitch in sorted(rows)]
    return [Note(*row, *written) for row, *written in zip(sorted(rows), midi, step_symbols(midi), strict=True)]


def swift_f0() -> System:
    from swift_f0 import SwiftF0, segment_notes

    detector = SwiftF0(threads=1)
    return lambda samples, rate: as_notes(
        [(n.start, n.end, float(hz_to_midi(n.pitch_hz))) for n in segment_notes(detector.detect(samples, rate))]
    )


def basic_pitch() -> System:
    from basic_pitch import ICASSP_2022_MODEL_PATH
    from basic_pitch.inference import Model, predict

    model = Model(ICASSP_2022_MODEL_PATH)

    def run(samples: np.ndarray, rate: int) -> list[Note]:
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            soundfile.write(path := Path(folder, "clip.wav"), samples, rate, "FLOAT")
            return as_notes([(float(a), float(b), float(pitch)) for a, b, pitch, *_ in predict(path, model)[2]])

    return run


SYSTEMS: dict[str, Callable[[], System]] = {
    "joint": lambda: offline("joint"),
    "joint-live": lambda: live("joint"),
    "two-stage": lambda: offline("two-stage"),
    "two-stage-live": lambda: live("two-stage"),
    **{peer.__name__: peer for peer in (swift_f0, basic_pitch) if find_spec(peer.__name__)},
}


def in_condition(samples: np.ndarray, rate: int, condition: str) -> np.ndarray:
    white = np.random.default_rng(0).standard_normal(len(samples))
    match condition:
        case "noise":  # Pink, 15 dB down.
            pink = np.fft.irfft(np.fft.rfft(white) * np.fft.rfftfreq(len(white), 1 / rate).clip(50) ** -0.5, len(white))
            samples = samples + pink * (0.178 * samples.std() / pink.std())
        case "room":  # A tail 6 dB down that loses 60 dB in 0.4 s.
            tail = white[: int(0.4 * rate)] * np.geomspace(1, 1e-3, int(0.4 * rate))
            samples = samples + signal.oaconvolve(samples, tail / (2 * np.linalg.norm(tail)))[: len(samples)]
        case "muffled":
            samples = signal.sosfilt(signal.butter(4, 600, fs=rate, output="sos"), samples)
        case "phone":
            samples = signal.sosfilt(signal.butter(4, (300, 3400), "bandpass", fs=rate, output="sos"), samples)
        case "quiet":
            samples = samples / 100
    return samples.astype(np.float32)


def wait_until_idle() -> None:
    """ONNX Runtime's threads spin for a while after Basic Pitch returns, which would be charged to the next system."""
    while True:
        before = time.process_time()
        time.sleep(0.02)
        if time.process_time() - before < 0.002:
            return


def measure(systems: dict[str, System], clips: list[Clip], condition: str) -> dict[str, str]:
    """A row of figures for each system. They take each clip in turn, so that a busy machine slows them alike."""
    for system in systems.values():
        system(*soundfile.read(clips[0].path, dtype="float32"))  # Loading and compiling are not timed.
    heard, cpu, seconds = {label: [] for label in systems}, Counter(), 0.0
    for clip in clips:
        samples, rate = soundfile.read(clip.path)
        samples, seconds = in_condition(samples, rate, condition), seconds + len(samples) / rate
        for label, system in systems.items():
            wait_until_idle()
            began = time.process_time()
            heard[label].append(system(samples, rate))
            cpu[label] += time.process_time() - began
    rows = {label: f"{accuracy(clips, heard[label])}{seconds / cpu[label]:11.0f}" for label in systems}
    return {label: row + f"{cpu['swift_f0'] / cpu[label]:11.2f}" * ("swift_f0" in cpu) for label, row in rows.items()}


def accuracy(clips: list[Clip], heard: list[list[Note]]) -> str:
    f1s, confusion = [], Counter()
    for clip, notes in zip(clips, heard, strict=True):
        f1s.append(note_f1s(clip.labels.notes, notes))
        if clip.labels.written:
            confusion.update(align_symbols([n.symbol for n in clip.labels.notes], [n.symbol for n in notes]))
    scores = NoteScores(len(clips), confusion, *np.mean(f1s, axis=0))
    rates = scores.f1_onset_pitch_offset, scores.f1_onset_pitch, scores.f1_onset, scores.crr, scores.ar
    return "".join(f"{rate:9.3f}" for rate in rates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("--sets", nargs="+", default=["ssvd-test", "singreal"], help="folders in DATA/notes")
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=["clean"])
    arguments = parser.parse_args()
    heads = "".join(f"{head:>9}" for head in ("COnPOff", "COnP", "COn", "CRR", "AR"))
    print(f"{'set':<11}{'condition':<10}{'system':<15}{heads}{'x real':>11}{'x SwiftF0':>11}")
    systems = {label: SYSTEMS[label]() for label in arguments.systems}
    for name in arguments.sets:
        clips = read_corpora(arguments.data / "notes" / name)
        for condition in arguments.conditions:
            with threadpool_limits(1):
                rows = measure(systems, clips, condition)
            for label, row in rows.items():
                print(f"{name:<11}{condition:<10}{label:<15}{row}", flush=True)


if __name__ == "__main__":
    main()
