"""Fitting the transcriber, by the training that users have too."""

from hmmhum.training._fit_two_stage import require_hmmlearn
from hmmhum.training._train import train
from hmmhum.training.recipes._job import Job

NEEDS = ("notes/ssvd-train/*.*", "notes/qbsh/*/*.*", require_hmmlearn)
LEARNS_FROM = ()


def fit(job: Job) -> None:
    """On the exactly labelled clips and the roughly labelled ones."""
    corpora = [job.data / "notes/ssvd-train", job.data / "notes/qbsh"]
    train(corpora, job.output, seed=job.seed, effort=job.effort, progress=job.progress)
