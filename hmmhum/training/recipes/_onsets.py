"""Fitting the quick trees that tell a live instrument when a note begins."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hmmhum._engine._forest import Forest
from hmmhum.features._boundary_cues import Cues
from hmmhum.features._mel_spectrum import FILTERS
from hmmhum.training._fit_joint import fit_trees
from hmmhum.training._frame_examples import Examples, clip_examples, note_times, range_for, synthetic_examples
from hmmhum.training.datasets._corpus import read_corpora
from hmmhum.transcription.live._note_events import AHEAD

_COPIES, _HUMS, _SHARE, _ROUNDS = 3, 400, 0.5, 60


def fit_onsets(data: Path, progress: Callable[[str, float], None]) -> tuple[tuple[str, ...], Forest]:
    """The cues and the trees, from the exactly labelled training clips and synthetic hums."""
    rng, clips, parts = np.random.default_rng(0), read_corpora(data / "notes" / "ssvd-train"), []
    for number, clip in enumerate(clips):
        progress("Measuring the recordings", number / len(clips))
        notes = clip.labels.notes
        parts.append(clip_examples(clip.load(), note_times(notes), range_for(notes), _COPIES, _SHARE, rng))
    parts += [synthetic_examples(_SHARE, rng) for _ in range(_HUMS)]
    progress("Fitting the trees", 0.0)
    available = Cues(live=True, after=AHEAD).push(np.ones((3 + FILTERS, 1), np.float32), last=True)
    names = tuple(name for name in available if not name.startswith("mfcc"))
    return names, fit_trees(Examples.join(parts), names, _ROUNDS, seed=0)
