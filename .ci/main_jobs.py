"""Run the installed command's main jobs on an M4A, in the current folder, and check what they answer."""

import json
import subprocess
import sys
from pathlib import Path

import av

import hmmhum

RATE = 44_100
TUNES = {"kettle": [55, 57, 59, 62, 60, 57, 59, 55, 52, 55], "other": [60, 53, 60, 58, 51, 58, 56, 63, 61, 54]}


def write_m4a(path: str, pitches: list[int], seconds: float) -> None:
    samples = hmmhum.synthesize_hum([(pitch, seconds) for pitch in pitches], sample_rate=RATE).samples
    frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
    frame.sample_rate, frame.pts = RATE, 0
    with av.open(path, "w", format="ipod") as container:
        stream = container.add_stream("aac", rate=RATE, layout="mono")
        container.mux([*stream.encode(frame), *stream.encode()])


def run(line: str) -> str:
    print("hmmhum", line, flush=True)
    command = [str(Path(sys.executable).with_name("hmmhum")), *line.split()]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def main() -> None:
    assert Path(hmmhum.__file__).is_relative_to(sys.prefix), f"not the installed package: {hmmhum.__file__}"
    for name, pitches in TUNES.items():
        write_m4a(f"{name}.m4a", pitches, 0.45)
    write_m4a("hum.m4a", [pitch + 3 for pitch in TUNES["kettle"]], 0.4)

    assert "transcribe" in run("--help")
    assert "--output" in run("transcribe --help")
    notes = json.loads(run("transcribe kettle.m4a --format json"))["notes"]
    assert [note["midi"] for note in notes] == TUNES["kettle"], notes
    run("index songs.db other.m4a kettle.m4a")
    found = run("search songs.db hum.m4a --format json")
    assert 0 <= found.find("kettle.m4a") < found.find("other.m4a"), found


if __name__ == "__main__":
    main()
