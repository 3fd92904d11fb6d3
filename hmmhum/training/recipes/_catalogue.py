"""The recipes in order: checking what they need, running them, and knowing which are finished."""

import hashlib
import json
import tempfile
from collections.abc import Iterable
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._arrays import add_provenance, shipped
from hmmhum.training.recipes._job import Job

# Those that take longest, with all that waits for them, are begun first.
_NAMES = ("transcriber", "melody", "foreground", "parts", "lead", "rhythm", "tune", "search", "kind", "onsets")
RECIPES = {name: import_module(f"hmmhum.training.recipes._{name}") for name in _NAMES}
ORDER = tuple(TopologicalSorter({name: recipe.LEARNS_FROM for name, recipe in RECIPES.items()}).static_order())


def check_needs(data: Path, names: Iterable[str]) -> None:
    """Raise one error that names every file and tool that these recipes lack."""
    missing = []
    for need in dict.fromkeys(need for name in names for need in RECIPES[name].NEEDS):
        try:
            if callable(need):
                need()
            elif not any(data.glob(need)):
                missing.append(f"{data}: has no {need}")
        except HmmhumError as error:
            missing.append(str(error))
    if missing:
        raise HmmhumError("\n".join(missing))


def provenance(name: str, job: Job) -> str:
    """As JSON: the recipe, its seed and effort, the files and bytes of its data, and the models that it learns from."""
    recipe = RECIPES[name]
    sizes = {need: [p.stat().st_size for p in job.data.glob(need)] for need in recipe.NEEDS if isinstance(need, str)}
    data = {need: {"files": len(some), "bytes": sum(some)} for need, some in sizes.items()}
    models = {one: hashlib.sha256(shipped(f"{one}.npz").read_bytes()).hexdigest() for one in recipe.LEARNS_FROM}
    return json.dumps({"recipe": name, "seed": job.seed, "effort": job.effort, "data": data, "learnt from": models})


def make(name: str, job: Job) -> None:
    """Run a recipe. Its file appears only when it is whole, with its provenance."""
    with tempfile.TemporaryDirectory() as scratch:
        record, fitted = provenance(name, job), Path(scratch, "model.npz")
        RECIPES[name].fit(job._replace(output=fitted))
        add_provenance(fitted, job.output, record)
