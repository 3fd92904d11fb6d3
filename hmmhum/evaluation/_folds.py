"""The experiment of Shih et al. (2003): train on every speaker but one, test on that one, for each in turn."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from hmmhum._engine._parallel import process_count
from hmmhum.errors import HmmhumError
from hmmhum.evaluation._notes import NoteScores, score_clip, summarise
from hmmhum.features._functions import hop_samples
from hmmhum.training.datasets._corpus import Clip, Corpora, read_corpora
from hmmhum.transcription._transcriber import Transcriber

if TYPE_CHECKING:
    from hmmhum.training._frame_examples import Examples
    from hmmhum.training._material import Material, Plan


def leave_one_speaker_out(
    corpus: Corpora,
    *,
    method: str = "joint",
    also_train_on: Corpora = (),
    jobs: int | None = 1,
    seed: int = 0,
    hop_ms: float = 3.0,
    states: int = 3,
    mixtures: int = 2,
    iterations: int = 10,
    effort: float = 1.0,
    progress: Callable[[str, float], None] | None = None,
) -> NoteScores:
    """Score each speaker of a corpus with a model trained afresh on the others.

    Args:
        corpus: A folder with a sub-folder for each speaker; or takes as (samples, sample rate, labels, speaker).
        method: "joint" or "two-stage".
        also_train_on: Corpora of other people, added to the training of every fold.
        jobs: Folds to run at once; -1 or None for one on each core.
        seed, hop_ms, states, mixtures, iterations, effort: As for `train`.
        progress: Called with the name of a stage and the fraction of it that is done.
    """
    from hmmhum.training._fit_two_stage import Design
    from hmmhum.training._material import Plan, prepare  # Brings in scikit-learn and hmmlearn.

    jobs, design = process_count(jobs), Design(hop_samples(hop_ms), states, mixtures, iterations)
    clips, extra = read_corpora(corpus), read_corpora(also_train_on)
    speakers = list(dict.fromkeys(clip.speaker for clip in clips))
    if len(speakers) < 2:
        name = corpus if isinstance(corpus, str | os.PathLike) else "the takes"
        raise HmmhumError(f"{name}: leaving a speaker out needs two or more sub-folders, one for each speaker")
    tested_files, extra_files = ({c.path.resolve() for c in some if c.samples is None} for some in (clips, extra))
    if shared := tested_files & extra_files:
        raise HmmhumError(f"{min(shared)}: would be both trained and tested on")
    plan, report = Plan((method,), seed, design, effort=effort), progress or (lambda stage, fraction: None)
    materials, synthetic = prepare(extra + clips, plan, report, never_held_out=len(extra))
    owners = [None] * len(extra) + [clip.speaker for clip in clips]
    tested = [[clip for clip in clips if clip.speaker == speaker] for speaker in speakers]
    folds = (
        ([m for m, owner in zip(materials, owners, strict=True) if owner != held[0].speaker], synthetic, plan, held)
        for held in tested
    )
    results: Iterable[list[NoteScores]]
    if jobs == 1:
        results = (_run_fold(*fold) for fold in folds)
    else:
        import joblib

        parallel = joblib.Parallel(jobs, return_as="generator", pre_dispatch="n_jobs")
        results = parallel(joblib.delayed(_run_fold)(*fold) for fold in folds)
    scored: list[NoteScores] = []
    report("Training and testing folds", 0.0)
    for done, scores in enumerate(results, 1):
        scored += scores
        report("Training and testing folds", done / len(speakers))
    return summarise([clip.speaker for held in tested for clip in held], scored)


def _run_fold(
    materials: Sequence["Material"], synthetic: "Examples | None", plan: "Plan", held_out: Sequence[Clip]
) -> list[NoteScores]:
    from hmmhum.training._material import fit

    model = fit(materials, synthetic, plan, lambda stage, fraction: None, live=False)
    transcriber = Transcriber(plan.methods[0], model=model, foreground=False)  # Its model is not fitted anew.
    return [score_clip(clip, transcriber) for clip in held_out]
