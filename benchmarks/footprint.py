"""Wall time and peak memory of the whole `hmmhum transcribe` process, from an 8 s clip to an hour of synthetic hum."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import soundfile

from hmmhum import synthesize_hum


def transcribe(path: Path, method: str) -> tuple[float, float]:
    """Seconds and megabytes."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "hmmhum", "transcribe", str(path), "--method", method]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def main() -> None:
    line = (48, 48, 55, 55, 57, 57, 55, 53, 53, 52, 52, 50, 50, 48, 52, 55)
    hum = synthesize_hum([(midi, 7.4 / len(line)) for midi in line], sample_rate=44_100)
    with tempfile.TemporaryDirectory() as folder:
        for repeats in (1, 75, 450):
            with soundfile.SoundFile(path := Path(folder, "hum.wav"), "w", hum.sample_rate, 1) as file:
                for _ in range(repeats):
                    file.write(hum.samples)
            for method in ("joint", "two-stage"):
                runs = [transcribe(path, method) for _ in range(6)][1:] if repeats == 1 else [transcribe(path, method)]
                seconds, megabytes = sorted(runs)[len(runs) // 2]
                print(f"{8 * repeats:5d} s of audio  {method:<10}{seconds:7.2f} s{megabytes:6.0f} MB", flush=True)


if __name__ == "__main__":
    main()
