"""The experiment of Shih et al. (2003): train on every speaker but one, test on that one, for each in turn."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from hmmhum._extras import require
from hmmhum.errors import HmmhumError
from hmmhum.evaluation._notes import NoteScores, score_clip, summarise
from hmmhum.formats._files import StrPath
from hmmhum.training._corpus import Clip, Corpora, read_corpora
from hmmhum.transcription._transcriber import Transcriber

if TYPE_CHECKING:
    from hmmhum.training._examples import Examples
    from hmmhum.training._material import Material, Recipe


def leave_one_speaker_out(
    corpus: StrPath,
    *,
    method: str = "joint",
    also_train_on: Corpora = (),
    jobs: int = 1,
    seed: int = 0,
    effort: float = 1.0,
    progress: Callable[[str, float], None] | None = None,
) -> NoteScores:
    """Score each speaker of a corpus with a model trained afresh on the others.

    Args:
        corpus: A folder with a sub-folder for each speaker.
        method: "joint" or "two-stage".
        also_train_on: Corpora of other people, added to the training of every fold.
        jobs: Folds to run at once; -1 for one on each core. More than 1 needs the `parallel` extra.
        seed, effort: As for `train`.
        progress: Called with the name of a stage and the fraction of it that is done.
    """
    from hmmhum.training._material import Recipe, prepare  # Brings in scikit-learn and hmmlearn.

    if jobs == 0:
        raise HmmhumError("jobs must be 1 or more, or -1 for every core")
    clips, extra = read_corpora(corpus), read_corpora(also_train_on)
    speakers = list(dict.fromkeys(clip.speaker for clip in clips))
    if len(speakers) < 2:
        raise HmmhumError(f"{corpus}: leaving a speaker out needs two or more sub-folders, one for each speaker")
    if shared := {clip.path.resolve() for clip in clips} & {clip.path.resolve() for clip in extra}:
        raise HmmhumError(f"{min(shared)}: would be both trained and tested on")
    recipe, report = Recipe((method,), seed, effort=effort), progress or (lambda stage, fraction: None)
    materials, synthetic = prepare(extra + clips, recipe, report, never_held_out=len(extra))
    owners = [None] * len(extra) + [clip.speaker for clip in clips]
    tested = [[clip for clip in clips if clip.speaker == speaker] for speaker in speakers]
    folds = (
        ([m for m, owner in zip(materials, owners, strict=True) if owner != held[0].speaker], synthetic, recipe, held)
        for held in tested
    )
    results: Iterable[list[NoteScores]]
    if jobs == 1:
        results = (_run_fold(*fold) for fold in folds)
    else:
        joblib = require("joblib", "parallel", "Running folds in parallel")
        parallel = joblib.Parallel(jobs, return_as="generator", pre_dispatch="n_jobs")
        results = parallel(joblib.delayed(_run_fold)(*fold) for fold in folds)
    scored: list[NoteScores] = []
    report("Training and testing folds", 0.0)
    for done, scores in enumerate(results, 1):
        scored += scores
        report("Training and testing folds", done / len(speakers))
    return summarise([clip for held in tested for clip in held], scored)


def _run_fold(
    materials: Sequence["Material"], synthetic: "Examples | None", recipe: "Recipe", held_out: Sequence[Clip]
) -> list[NoteScores]:
    from hmmhum.training._material import fit

    model = fit(materials, synthetic, recipe, lambda stage, fraction: None, live=False)
    transcriber = Transcriber(recipe.methods[0], model=model, foreground=False)  # Its model is not fitted anew.
    return [score_clip(clip, transcriber) for clip in held_out]
