"""Fitting the quick trees that tell a live instrument when a note begins."""

import numpy as np

from hmmhum._engine._named_forest import NamedForest
from hmmhum.features._boundary_cues import cue_names
from hmmhum.training._fit_joint import fit_trees
from hmmhum.training._frame_examples import Examples, clip_examples, note_times, range_for, synthetic_examples
from hmmhum.training.datasets._corpus import read_corpora
from hmmhum.training.recipes._job import Job
from hmmhum.transcription.live._note_events import AHEAD, ONSET_MODEL

NEEDS = ("notes/ssvd-train/*.*",)
LEARNS_FROM = ()

_COPIES, _HUMS, _SHARE, _ROUNDS = 3, 400, 0.5, 60


def fit(job: Job) -> None:
    """On the exactly labelled training clips and synthetic hums."""
    rng, clips, parts = np.random.default_rng(job.seed), read_corpora(job.data / "notes" / "ssvd-train"), []
    for number, clip in enumerate(clips):
        job.progress("Measuring the recordings", number / len(clips))
        notes = clip.labels.notes
        parts.append(clip_examples(clip.load(), note_times(notes), range_for(notes), _COPIES, _SHARE, rng))
    parts += [synthetic_examples(_SHARE, rng) for _ in range(job.scaled(_HUMS, 10))]
    job.progress("Fitting the trees", 0.0)
    names = tuple(name for name in cue_names(AHEAD) if not name.startswith("mfcc"))
    forest = fit_trees(Examples.join(parts), names, _ROUNDS, seed=job.seed)
    ONSET_MODEL.save(job.output, NamedForest(names, forest).to_arrays())
