"""Rebuild the shipped models from the public data: python -m hmmhum.training DATA FOLDER [NAME...]

Named models are always fitted. With no names, all are, except those that the same data, settings and earlier models
have made already. They learn from the installed models, so FOLDER should be the `models` of an editable install.
"""

import argparse
import subprocess
import sys
from functools import cache
from pathlib import Path

from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._arrays import provenance_of
from hmmhum.training.recipes._catalogue import ORDER, check_needs, make, provenance
from hmmhum.training.recipes._job import Job


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(ORDER))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0, help="the share of the usual material, 0.05 to 1")
    given = parser.parse_intermixed_args()
    for name in set(given.names) - set(ORDER):
        parser.error(f"unknown model {name!r}; choose from {', '.join(ORDER)}")
    if given.seed < 0 or not 0.05 <= given.effort <= 1:
        parser.error("the seed must not be negative, and the effort must be 0.05 to 1")
    if not given.folder.is_dir():
        parser.error(f"{given.folder}: no such folder")
    names, say = [name for name in ORDER if name in (given.names or ORDER)], cache(lambda s: print(s, file=sys.stderr))
    check_needs(given.data, names)
    for name in names:
        job = Job(given.data, given.folder / f"{name}.npz", given.seed, given.effort, lambda stage, _: say(stage))
        if not given.names and provenance_of(job.output) == provenance(name, job):
            say(f"{name}.npz is up to date")
        elif len(names) == 1:
            say(f"Fitting {name}.npz")
            make(name, job)
        else:  # A process each, so that none learns from a model that it loaded before that was rebuilt.
            arguments = given.data, given.folder, name, f"--seed={job.seed}", f"--effort={job.effort}"
            if subprocess.run([sys.executable, "-m", "hmmhum.training", *arguments]).returncode:
                raise HmmhumError(f"{name}.npz could not be fitted")


if __name__ == "__main__":
    try:
        main()
    except HmmhumError as error:
        sys.exit(str(error))
