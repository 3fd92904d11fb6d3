"""The experiment of Shih, Narayanan and Kuo (2003): train on all speakers but one, test on that one, in turn.

Every fold trains a new model. With no corpus it runs on eight synthetic speakers.
"""

import argparse
import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

from hmmhum import HmmhumError
from hmmhum.evaluation import NoteScores, leave_one_speaker_out
from hmmhum.training import write_synthetic_corpus

COLUMNS = ("speaker", "N", "D", "S", "I", "CRR", "AR", "COnP")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", nargs="?", type=Path, help="a folder with a sub-folder for each speaker")
    parser.add_argument("--method", choices=("joint", "two-stage"), default="joint")
    parser.add_argument("--also-train-on", nargs="+", default=[], metavar="CORPUS", help="added to every fold")
    parser.add_argument("--states", type=int, default=3, help="of each of the two-stage method's HMMs")
    parser.add_argument("--mixtures", type=int, default=2, help="Gaussians in each state")
    parser.add_argument("--iterations", type=int, default=10, help="rounds of Baum-Welch")
    parser.add_argument("--hop-ms", type=float, default=3.0, help="time between its frames")
    parser.add_argument("--effort", type=float, default=1.0, help="below 1, the joint method trains sooner")
    parser.add_argument("--jobs", type=int, default=-1, help="folds at once (default: one on each core)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--csv", type=Path, help="save the table")
    parser.add_argument("--plot", type=Path, help="save a picture of the confusions")
    return parser.parse_args()


def figures(scores: NoteScores) -> list[float]:
    counts = scores.n, scores.deletions, scores.substitutions, scores.insertions
    return [*counts, scores.crr, scores.ar, scores.f1_onset_pitch]


def table(scores: NoteScores) -> list[list[object]]:
    """A row for each speaker, the mean of those rows, and all notes pooled."""
    rows = [(speaker, figures(one)) for speaker, one in scores.by_speaker.items()]
    rows += [("mean", np.mean([row for _, row in rows], axis=0).tolist()), ("pooled", figures(scores))]
    return [[name, *(round(n, 1) for n in row[:4]), *(round(rate, 3) for rate in row[4:])] for name, row in rows]


def as_text(name: object) -> str:
    """With an apostrophe before whatever a spreadsheet would run as a formula."""
    return f"'{name}" if str(name).lstrip(" ").startswith(tuple("=+-@\t\r")) else str(name)


def show_progress(stage: str, fraction: float) -> None:
    if sys.stderr.isatty():
        print(f"\r\033[K{stage}: {fraction:.0%}", end="", file=sys.stderr, flush=True)
    elif fraction == 0 or "folds" in stage:
        print(f"{stage}: {fraction:.0%}", file=sys.stderr, flush=True)


def main() -> None:
    arguments = parse_arguments()
    for output in filter(None, (arguments.csv, arguments.plot)):
        if not output.parent.is_dir():
            raise HmmhumError(f"{output}: no such folder")
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.corpus is None:
            print("No corpus given: these eight speakers are synthetic, and say nothing about real voices.")
            write_synthetic_corpus(scratch, clips=2, seed=arguments.seed)
        scores = leave_one_speaker_out(
            arguments.corpus or scratch,
            method=arguments.method,
            also_train_on=arguments.also_train_on,
            jobs=arguments.jobs,
            seed=arguments.seed,
            states=arguments.states,
            mixtures=arguments.mixtures,
            iterations=arguments.iterations,
            hop_ms=arguments.hop_ms,
            effort=arguments.effort,
            progress=show_progress,
        )
    print(file=sys.stderr)
    rows = [list(COLUMNS), *table(scores)]
    for name, *cells in rows:
        print(f"{name!s:<14}" + "".join(f"{cell!s:>8}" for cell in cells))
    if arguments.csv:
        with arguments.csv.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([as_text(name), *cells] for name, *cells in rows)
    if arguments.plot:
        from hmmhum import plot

        plot.confusion(scores.confusion, title=arguments.method).figure.savefig(arguments.plot, dpi=120)


if __name__ == "__main__":
    try:
        main()
    except (HmmhumError, OSError) as error:
        sys.exit(str(error))
