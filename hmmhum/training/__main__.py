"""Rebuild the shipped models from the public data: python -m hmmhum.training DATA FOLDER [NAME...]

Named models are always fitted. With no names, all are, except those that the same data, settings and earlier models
have made already. They learn from the installed models, so FOLDER should be the `models` of an editable install.
"""

import argparse
import os
import subprocess
import sys
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path

from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._arrays import provenance_of
from hmmhum.training.recipes._catalogue import ORDER, RECIPES, check_needs, make, provenance
from hmmhum.training.recipes._job import Job

# Sums that are spread over threads round differently, and a model should not depend on the number of cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(ORDER))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0, help="the share of the usual material, 0.05 to 1")
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 2), help="models to fit at a time")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_intermixed_args()
    for name in set(given.names) - set(ORDER):
        parser.error(f"unknown model {name!r}; choose from {', '.join(ORDER)}")
    if given.seed < 0 or given.jobs < 1 or not 0.05 <= given.effort <= 1:
        parser.error("the seed must not be negative, the jobs must be 1 or more, and the effort must be 0.05 to 1")
    if not given.folder.is_dir():
        parser.error(f"{given.folder}: no such folder")
    names = [name for name in ORDER if name in (given.names or ORDER)]
    check_needs(given.data, names)
    jobs = {name: Job(given.data, given.folder / f"{name}.npz", given.seed, given.effort) for name in names}
    if given.here:
        say = cache(lambda stage: _say(f"{names[0]}: {stage}"))
        make(names[0], jobs[names[0]]._replace(progress=lambda stage, _: say(stage)))
    else:
        _fit_all(jobs, given.jobs, resume=not given.names)


def _fit_all(waiting: dict[str, Job], at_once: int, *, resume: bool) -> None:
    """Each after those that it learns from. If one fails, those that are running are finished and kept."""
    running: dict[Future[None], str] = {}
    with ThreadPoolExecutor(at_once) as pool:
        while waiting or running:
            unfinished = {*waiting, *running.values()}
            ready = [name for name in RECIPES if name in waiting and unfinished.isdisjoint(RECIPES[name].LEARNS_FROM)]
            for name in ready[: at_once - len(running)]:
                running[pool.submit(_fit, name, waiting.pop(name), resume)] = name
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                del running[future]
                future.result()


def _fit(name: str, job: Job, resume: bool) -> None:
    """In a process of its own, so that it cannot learn from a model that was loaded before that was rebuilt."""
    if resume and provenance_of(job.output) == provenance(name, job):
        _say(f"{name}.npz is up to date")
        return
    _say(f"Fitting {name}.npz")
    arguments = job.data, job.output.parent, name, "--here", f"--seed={job.seed}", f"--effort={job.effort}"
    if subprocess.run([sys.executable, "-m", "hmmhum.training", *arguments], env=os.environ | _ONE_THREAD).returncode:
        raise HmmhumError(f"{name}.npz could not be fitted")


def _say(message: str) -> None:
    sys.stderr.write(message + "\n")


if __name__ == "__main__":
    try:
        main()
    except HmmhumError as error:
        sys.exit(str(error))
