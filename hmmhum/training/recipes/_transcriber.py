"""The recipe for transcriber.npz: the training that users have too, and singing with words besides."""

import numpy as np

from hmmhum.formats.sound._audio import load_audio
from hmmhum.melody.symbolic._song_melodies import read_labels
from hmmhum.training._fit_joint import fit_classifier
from hmmhum.training._fit_two_stage import require_hmmlearn
from hmmhum.training._frame_examples import Examples, clip_examples, note_times, range_for
from hmmhum.training._material import Plan, prepare
from hmmhum.training._material import fit as fit_model
from hmmhum.training._sung_words import aligned_take, separated_voice
from hmmhum.training.datasets._corpus import read_corpora
from hmmhum.training.datasets._sung_scores import read_pages, tuning_query_scores
from hmmhum.training.recipes._job import Job
from hmmhum.transcription.segmentation._joint_hmm import FrameClassifier
from hmmhum.transcription.segmentation._model import METHODS

NEEDS = (
    *("notes/ssvd-train/*.*", "notes/qbsh/*/*.*", "pages/pjs-train.csv", "pages/pjs-train/*.*", "hits/train/*.*"),
    *("search/qbsh.csv", "search/ioacas.csv", "search/songs/*.mid", require_hmmlearn),
)
LEARNS_FROM = ()

_CORPUS_EFFORT = 0.6  # The sight-singers and the synthetic hums leave this much room for the words.
_WORDS_SHARE = 0.25  # Of the frames of each version of a take with words.
_VERSIONS = {"pjs": 16, "qbsh": 4, "ioacas": 5, "records": 3}  # Of each take, the original among them.


def fit(job: Job) -> None:
    """The two-stage HMMs and the interval models learn only from the corpora of labelled notes."""
    plan = Plan(METHODS, job.seed, effort=max(_CORPUS_EFFORT * job.effort, 0.05))
    materials, synthetic = prepare(
        read_corpora([job.data / "notes/ssvd-train", job.data / "notes/qbsh"]), plan, job.progress
    )
    assert synthetic
    rng, share = np.random.default_rng([job.seed, 4]), _WORDS_SHARE * job.effort
    aligner = _aligner(job, [one.examples for one in materials[::2] if one.examples], rng)
    parts, takes = [synthetic], read_pages(job.data, "pjs-train") + tuning_query_scores(job.data)
    for number, take in enumerate(takes):
        job.progress("Aligning takes with their scores", number / len(takes))
        if labelled := aligned_take(take, aligner):
            parts.append(labelled.examples(_VERSIONS[take.corpus], share, rng))
    job.progress("Separating the voices of records", 0.0)
    parts += [
        separated_voice(path).examples(_VERSIONS["records"], share, rng) for path in job.files("hits/train/*.ogg")
    ]
    fit_model(materials, Examples.join(parts), plan, job.progress).save(job.output)


def _aligner(job: Job, labelled: list[Examples], rng: np.random.Generator) -> FrameClassifier:
    """A small classifier for the forced alignment, which has also met the few takes with words that have labels."""
    job.progress("Fitting the aligner", 0.0)
    for path in job.files("pages/pjs-train/*.csv"):
        samples, notes = load_audio(path.with_suffix(".ogg")), read_labels(path).notes
        labelled.append(clip_examples(samples, note_times(notes), range_for(notes), 8, _WORDS_SHARE, rng))
    return fit_classifier(Examples.join(labelled), live=False, rounds=job.scaled(35, 8), seed=job.seed)
